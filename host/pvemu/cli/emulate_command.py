"""`pvemu emulate`: one curve, with no file."""

from contextlib import suppress
from pathlib import Path
from threading import Event
from typing import Any

import click

from pvemu.cli.bench_options import bench_from, bench_options, tell_curve
from pvemu.cli.options import out_option, transcript_option
from pvemu.cli.output import json_option, note
from pvemu.cli.watching import watch_options, watching


@click.command()
@click.argument("module", required=False)
@bench_options
@click.option("--resource", required=True, help='The supply\'s address, "virtual" or "ideal".')
@click.option("--duration", type=float, metavar="S", help="End by itself after this time.")
@out_option
@transcript_option
@watch_options
@json_option
def emulate(
    duration: float | None,
    out: Path | None,
    transcript: Path | None,
    panel: bool,
    panel_host: str | None,
    panel_port: int | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Hold one curve until Ctrl-C: through four numbers, or of a MODULE.

    The limits follow from four numbers. With MODULE, a real supply needs --max-voltage and
    --max-current.

    \b
    Example: pvemu emulate --voc 40 --isc 9 --vmp 33 --imp 8.4 --resource virtual --duration 5
    """
    from pvemu.cli.emulating import emulating
    from pvemu.cli.progress import live_progress
    from pvemu.scenario.settings import MAX_DURATION_S
    from pvemu.schema import checked

    if duration is not None:
        checked("--duration", duration, 0.01, MAX_DURATION_S)
    bench = bench_from(options)
    tell_curve(bench)
    with watching(panel, panel_host, panel_port) as monitor:
        off_button = monitor.off_button if monitor else Event()
        with emulating(bench, out, transcript, as_json, monitor, off_button) as session:
            controller = session.controller
            if monitor:
                monitor.follow(lambda: (controller.played_s(), ""), duration or 0.0)
            note("Switching on. Ctrl-C switches off and ends.")
            with (
                suppress(KeyboardInterrupt, SystemExit),
                live_progress(controller.progress, duration),
            ):
                session.hold_until_off(duration)
                session.close()
