"""Commands that run suites."""

import tempfile
from pathlib import Path

import click

from pvemu.cli.options import out_option, resource_option
from pvemu.cli.output import json_option, note, say_off, show_table
from pvemu.cli.summary import case_efficiency, show_suite, summarising
from pvemu.cli.watching import watch_options, watching
from pvemu.errors import InputError

_EXIT_STATUS = {"pass": 0, "fail": 1, "bench error": 3, "not run": 3}
bench_option = click.option(
    "--bench", type=Path, metavar="FILE", help="In place of the suite's own."
)


@click.command("test")
@click.argument("suite", type=Path)
@bench_option
@resource_option
@click.option("--tracker", help="For the virtual converter: a built-in one, or FILE:NAME.")
@out_option
@click.option("--resume", type=Path, metavar="DIR", help="Go on with an interrupted suite.")
@click.option("--junit", type=Path, metavar="FILE", help="Also write the JUnit XML here.")
@watch_options
@json_option
def run_suite(
    suite: Path,
    bench: Path | None,
    resource: str | None,
    tracker: str | None,
    out: Path | None,
    resume: Path | None,
    junit: Path | None,
    panel: bool,
    panel_host: str | None,
    panel_port: int | None,
    as_json: bool,
) -> None:
    """Run a suite of cases, and give a verdict.

    \b
    Example: pvemu test hil_configs/quick-suite.toml --junit junit.xml
    """
    from pvemu.bench.virtual.own_tracker import rooted
    from pvemu.cli.progress import live_progress
    from pvemu.reports.suite_report import write_junit, write_suite_report
    from pvemu.safety.signals import signals
    from pvemu.suites.plan import read_suite
    from pvemu.suites.runner import Runner

    if out and resume:
        raise InputError("give --out or --resume, not both")
    if junit and not junit.parent.is_dir():
        raise InputError(f"--junit: there is no folder {junit.parent}")
    cases = read_suite(suite, bench, resource, tracker and rooted(tracker, Path.cwd()))
    with watching(panel, panel_host, panel_port) as monitor, signals.caught():
        runner = Runner(cases, out, resume)
        note(f"Recording into {runner.directory}")
        if monitor:
            monitor.follow(lambda: (runner.progress()[0], runner.case_name), runner.total_s)

        def summarise() -> None:
            for path in filter(None, (runner.directory / "junit.xml", junit)):
                write_junit(runner.record, path)
            write_suite_report(runner.record, runner.directory)
            show_suite(runner.record, runner.directory, as_json)

        with summarising(summarise), live_progress(runner.progress, runner.total_s) as write:
            try:
                runner.run(
                    lambda case: write(f"{case.outcome.upper()}: {case.name}"),
                    [monitor] if monitor else [],
                    say_off,
                )
            except BaseException:
                note(f"To go on from here, add: --resume {runner.directory}")
                raise
    click.get_current_context().exit(_EXIT_STATUS[runner.record.outcome])


@click.command("compare-trackers")
@click.argument("suite", type=Path)
@bench_option
@click.option(
    "--tracker",
    "trackers",
    multiple=True,
    help="A built-in one, or FILE:NAME [default: all built in].",
)
@json_option
def compare_trackers(
    suite: Path, bench: Path | None, trackers: tuple[str, ...], as_json: bool
) -> None:
    """Run a suite on the virtual bench with each of several trackers.

    \b
    Example: pvemu compare-trackers hil_configs/failing-suite.toml
    """
    from pvemu.bench.virtual.own_tracker import rooted
    from pvemu.suites.plan import read_suite
    from pvemu.suites.runner import Runner
    from pvemu_sim.devices.trackers import TRACKERS

    suites = {
        name: read_suite(suite, bench, "virtual", rooted(name, Path.cwd()))
        for name in trackers or TRACKERS
    }
    records = {}
    for name, each in suites.items():
        note(f"Running {name}")
        with tempfile.TemporaryDirectory() as folder:
            runner = Runner(each, Path(folder))
            runner.run(lambda case: None)
        records[name] = runner.record
    rows = [
        [cases[0].name, *(f"{case_efficiency(case)} {case.outcome}" for case in cases)]
        for cases in zip(*(record.cases for record in records.values()), strict=True)
    ]
    keys = {
        name: record.model_dump(include={"outcome", "cases"}) for name, record in records.items()
    }
    show_table(as_json, {"trackers": keys}, [["case", *records], *rows])


COMMANDS = (run_suite, compare_trackers)
