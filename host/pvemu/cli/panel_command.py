"""`pvemu panel`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pvemu.cli.bench_options import bench_from, bench_options
from pvemu.cli.options import out_option, resource_option, transcript_option
from pvemu.cli.output import json_option, note
from pvemu.cli.watching import HOST_HELP, PORT, PORT_HELP, served
from pvemu.errors import InputError

if TYPE_CHECKING:
    from pvemu.bench.config import Bench

_FIRST_MODULE = "cec:Kyocera Solar KC200GT"


@click.command()
@click.argument("bench", required=False)
@bench_options
@resource_option
@click.option("--host", metavar="ADDRESS", help=HOST_HELP)
@click.option("--port", type=PORT, metavar="PORT", help=PORT_HELP)
@out_option
@transcript_option
@json_option
def panel(
    bench: str | None,
    host: str | None,
    port: int | None,
    out: Path | None,
    transcript: Path | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Control a bench from a browser or over HTTP.

    BENCH is a bench file, or a MODULE as for `pvemu emulate`. With no bench file and no
    --resource, it uses the ideal source, which takes any curve. A real supply then needs
    --max-voltage and --max-current.

    It starts with the output off. Ctrl-C switches off, writes the report and ends.

    \b
    Example: pvemu panel
             pvemu panel hil_configs/shaded-string.toml
    """
    from pvemu.cli.emulating import emulating, tell_assumptions
    from pvemu.panel.manual_control import ManualControl

    parsed = _bench(bench, options)
    tell_assumptions(parsed)
    control = ManualControl()
    with (
        served(control, host, port),
        emulating(parsed, out, transcript, as_json, control) as session,
    ):
        note("The output stays off until you switch it on. Ctrl-C ends the session.")
        session.serve()


def _bench(name: str | None, options: dict[str, Any]) -> "Bench":
    from pvemu.bench.reading import read_bench

    resource = options["resource"]
    if name and _is_bench_file(name):
        usual = {"resource": resource, "driver": "auto"}
        if given := [key for key, value in options.items() if value != usual.get(key)]:
            raise InputError(f"--{given[0].replace('_', '-')} is for a panel with no bench file")
        return read_bench(Path(name), resource)
    has_numbers = any(options[key] is not None for key in ("voc", "isc", "vmp", "imp"))
    module = name or (None if has_numbers else _FIRST_MODULE)
    return bench_from(options | {"module": module, "resource": resource or "ideal"}, True)


def _is_bench_file(name: str) -> bool:
    """A file that cannot be read counts as one, since that gives the clearer message."""
    from pvemu.files.toml import read_toml

    if name.lower().startswith("cec:"):
        return False
    try:
        return bool(read_toml(Path(name)).keys() & {"module", "inputs", "supply", "cases"})
    except InputError:
        return Path(name).suffix.lower() not in (".pan", ".csv", ".xlsx", ".json")
