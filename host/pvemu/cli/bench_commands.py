"""Commands that run a bench or report on a run."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pvemu.cli.options import (
    about_options,
    out_option,
    plot_option,
    resource_option,
    tracker_option,
    transcript_option,
)
from pvemu.cli.output import json_option, note, rows_of, show
from pvemu.cli.summary import show_comparison, show_result, show_suite
from pvemu.cli.watching import watch_options, watching
from pvemu.errors import InputError

if TYPE_CHECKING:
    from pvemu.bench.config import Bench


@click.command()
@out_option
@click.option("--simulated-time", is_flag=True, help="Finish at once instead of in 14 s.")
@watch_options
@json_option
def demo(
    out: Path | None,
    simulated_time: bool,
    panel: bool,
    panel_host: str | None,
    panel_port: int | None,
    as_json: bool,
) -> None:
    """Do a whole run on the virtual bench.

    \b
    Example: pvemu demo
    """
    from pvemu.bench import reading
    from pvemu.files.toml import read_toml

    if panel and simulated_time:
        raise InputError("give --panel or --simulated-time, not both")
    path = reading.DEFAULT_BENCH.with_name("demo.toml")
    keys = reading.merged(read_toml(reading.DEFAULT_BENCH), read_toml(path))
    keys["virtual"]["time"] = "simulated" if simulated_time else "real"
    note("A cloud passes over a module that feeds a perturb-and-observe converter.")
    _emulate(reading.parse_bench(keys, path), out, as_json, (panel, panel_host, panel_port))


@click.command()
@click.argument("bench", type=Path)
@resource_option
@tracker_option
@out_option
@transcript_option
@about_options
@watch_options
@json_option
def run(
    bench: Path,
    resource: str | None,
    tracker: str | None,
    out: Path | None,
    transcript: Path | None,
    operator: str | None,
    notes: str | None,
    panel: bool,
    panel_host: str | None,
    panel_port: int | None,
    as_json: bool,
) -> None:
    """Play a bench file's profile on its supply.

    \b
    Example: pvemu run hil_configs/virtual-converter.toml --resource ideal
    """
    from pvemu.bench.reading import read_bench
    from pvemu.bench.virtual.own_tracker import rooted

    parsed = read_bench(bench, resource, tracker and rooted(tracker, Path.cwd()))
    if tracker and not any(each.is_virtual for each in parsed.inputs):
        raise InputError("--tracker is for the virtual converter, and this bench has none")
    parsed = replace(parsed, operator=operator or parsed.operator, notes=notes or parsed.notes)
    _emulate(parsed, out, as_json, (panel, panel_host, panel_port), transcript)


@click.command()
@click.argument("bench", type=Path)
@plot_option
@json_option
def preview(bench: Path, plot: Path | None, as_json: bool) -> None:
    """Check a bench's profile against its limits. It uses no instrument.

    \b
    Example: pvemu preview hil_configs/cloudy-day.toml --plot day.png
    """
    from pvemu.bench.conditions import require_duration
    from pvemu.bench.reading import read_bench
    from pvemu.reports import preview as previews

    parsed = read_bench(bench, "virtual")
    timelines = parsed.timelines()
    require_duration(parsed, timelines)
    found, rows = {}, []
    for each, timeline in zip(parsed.inputs, timelines, strict=True):
        seen, notes = previews.preview(timeline), timeline.profile.notes
        if plot:
            from pvemu.reports import model_plots, plots

            figure = model_plots.preview_figure(
                seen, each.settings.limits, f"{bench.stem} {each.name}"
            )
            plots.save(figure, plot.with_stem(f"{plot.stem}-{each.name}") if each.name else plot)
        keys = {"duration_s": timeline.duration_s, "available_energy_wh": seen.available_energy_wh}
        keys |= {f"max_{key}": value for key, value in timeline.envelope._asdict().items()}
        found[each.name] = {**keys, "notes": notes}
        rows += (
            [("input", each.name)] * bool(each.name)
            + rows_of(keys)
            + [("note", text) for text in notes]
        )
    show(as_json, found.get("") or {"inputs": found}, rows)
    parsed.refuse_past_limits(timelines)


@click.command()
@click.argument("run_dir", type=Path)
@json_option
def report(run_dir: Path, as_json: bool) -> None:
    """Rebuild a run's or a suite's report.html, even if the run was cut short.

    \b
    Example: pvemu demo --simulated-time --out my-run
             pvemu report my-run
    """
    from pvemu.record.directory import COMPARISON, SUITE_FILE
    from pvemu.reports import suite_report
    from pvemu.reports.comparison_report import write_comparison
    from pvemu.reports.run_report import write_report
    from pvemu.suites.record import read_comparison, read_suite_record

    run_dir = run_dir.resolve()
    if (run_dir / COMPARISON).exists():
        trackers = read_comparison(run_dir)
        show_comparison(trackers, write_comparison(trackers, run_dir), run_dir, as_json)
    elif (run_dir / SUITE_FILE).exists():
        record = read_suite_record(run_dir)
        suite_report.write_suite_report(record, run_dir)
        show_suite(record, run_dir, as_json)
    else:
        show_result(write_report(run_dir), as_json)


def _emulate(
    bench: "Bench",
    out: Path | None,
    as_json: bool,
    watch: tuple[bool, str | None, int | None],
    transcript: Path | None = None,
) -> None:
    from pvemu.bench.conditions import require_duration
    from pvemu.cli.emulating import emulating, tell_assumptions
    from pvemu.cli.progress import live_progress

    require_duration(bench, bench.timelines())
    duration_s = max(timeline.duration_s for timeline in bench.timelines())
    tell_assumptions(bench)
    with (
        watching(*watch) as monitor,
        emulating(bench, out, transcript, as_json, monitor) as session,
    ):
        controller = session.controller
        if monitor:
            monitor.follow(lambda: (controller.played_s(), ""), duration_s)
        with live_progress(controller.progress, duration_s):
            session.play_profile()
            session.close()


COMMANDS = (demo, run, preview, report)
