"""`pvemu panel`."""

from pathlib import Path

import click

from pvemu.cli.options import out_option, resource_option, transcript_option
from pvemu.cli.output import json_option, note
from pvemu.cli.watching import HOST_HELP, PORT, PORT_HELP, served


@click.command()
@click.argument("bench", type=Path)
@resource_option
@click.option("--host", metavar="ADDRESS", help=HOST_HELP)
@click.option("--port", type=PORT, metavar="PORT", help=PORT_HELP)
@out_option
@transcript_option
@json_option
def panel(
    bench: Path,
    resource: str | None,
    host: str | None,
    port: int | None,
    out: Path | None,
    transcript: Path | None,
    as_json: bool,
) -> None:
    """Control a bench from a browser or over HTTP.

    It starts with the output off. Ctrl-C switches off, writes the report and ends.

    \b
    Example: pvemu panel hil_configs/shaded-string.toml
    """
    from pvemu.bench.reading import read_bench
    from pvemu.cli.emulating import emulating, tell_assumptions
    from pvemu.panel.manual_control import ManualControl

    parsed = read_bench(bench, resource)
    tell_assumptions(parsed)
    control = ManualControl()
    with (
        served(control, host, port),
        emulating(parsed, out, transcript, as_json, control) as session,
    ):
        note("The output stays off until you switch it on. Ctrl-C ends the session.")
        session.serve()
