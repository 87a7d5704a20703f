"""`pvemu panel`."""

from pathlib import Path

import click

from pvemu.cli.bench_commands import introduce, show_result, tell_assumptions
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
    """Work a bench by hand, from a browser or over HTTP.

    It starts with the output off. Ctrl-C switches off, writes the report and ends.

    \b
    Example: pvemu panel hil_configs/shaded-string.toml
    """
    from pvemu.bench.config import read_bench
    from pvemu.bench.controller import Controller
    from pvemu.panel.manual_control import ManualControl
    from pvemu.results.metrics import combined
    from pvemu.results.stored import stored_runs

    parsed = read_bench(bench, resource)
    timelines = parsed.timelines()
    tell_assumptions(parsed, timelines)
    desk = ManualControl(timelines)
    with (
        served(desk, host, port),
        Controller(parsed, timelines, out, transcript, observer=desk) as controller,
    ):
        introduce(controller)
        note("The output stays off until you switch it on. Ctrl-C ends the session.")
        desk.run()
    note("The output is off.")
    results = {name: run.result() for name, run in stored_runs(controller.run_dir).items()}
    show_result(combined(results, controller.run_dir), as_json)
