"""Commands that run and compare suites."""

from dataclasses import replace
from pathlib import Path

import click

from pvemu.cli.options import (
    about_options,
    out_option,
    resource_option,
    tolerance_option,
    tracker_option,
)
from pvemu.cli.output import json_option, note, say_off, show_table, warn
from pvemu.cli.summary import show_comparison, show_suite, summarising
from pvemu.cli.watching import watch_options, watching
from pvemu.errors import InputError
from pvemu.files.paths import note_inputs, refuse_overwriting

_EXIT_STATUS = {"pass": 0, "fail": 1, "bench error": 3, "not run": 3}
bench_option = click.option(
    "--bench", type=Path, metavar="FILE", help="In place of the suite's own."
)
jobs_option = click.option(
    "--jobs",
    type=click.IntRange(1, 256),
    metavar="N",
    help="Cases to run at once on the ideal source [default: one for each CPU].",
)


@click.command("test")
@click.argument("suite", type=Path)
@bench_option
@resource_option
@tracker_option
@jobs_option
@out_option
@click.option("--resume", type=Path, metavar="DIR", help="Go on with an interrupted suite.")
@click.option("--junit", type=Path, metavar="FILE", help="Also write the JUnit XML here.")
@click.option(
    "--baseline", type=Path, metavar="DIR", help="Fail a case that is worse than in this suite run."
)
@tolerance_option
@about_options
@watch_options
@json_option
def run_suite(
    suite: Path,
    bench: Path | None,
    resource: str | None,
    tracker: str | None,
    jobs: int | None,
    out: Path | None,
    resume: Path | None,
    junit: Path | None,
    baseline: Path | None,
    tolerance: float | None,
    operator: str | None,
    notes: str | None,
    panel: bool,
    panel_host: str | None,
    panel_port: int | None,
    as_json: bool,
) -> None:
    """Run a suite of cases, and give a verdict.

    \b
    Example: pvemu test hil_configs/quick-suite.toml --junit junit.xml
    """
    from pvemu.cli.progress import live_progress
    from pvemu.panel.suite_view import SuiteView
    from pvemu.record.directory import SUITE_FILE
    from pvemu.reports.junit import write_junit
    from pvemu.reports.suite_report import write_suite_report
    from pvemu.safety.signals import signals
    from pvemu.suites.changes import checked_tolerance
    from pvemu.suites.compare import read_baselines
    from pvemu.suites.plan import plan_suite
    from pvemu.suites.runner import Runner, time_to_tell

    if out and resume:
        raise InputError("give --out or --resume, not both")
    if tolerance is not None and not baseline:
        raise InputError("--tolerance needs --baseline")
    if junit and not junit.parent.is_dir():
        raise InputError(f"--junit: there is no folder {junit.parent}")
    cases = plan_suite(suite, bench, resource, tracker)
    cases = replace(cases, operator=operator or cases.operator, notes=notes or cases.notes)
    records = [each.record for each in cases.cases]
    baselines = (
        read_baselines(baseline, records, checked_tolerance(tolerance)) if baseline else None
    )
    if junit:
        note_inputs(*(each / SUITE_FILE for each in (out, resume) if each))
        refuse_overwriting(junit)  # now, and not when the suite is over
    with watching(panel, panel_host, panel_port) as monitor, signals.caught():
        runner = Runner(cases, out, resume, baselines)
        note(f"Recording into {runner.directory}")
        if wait := time_to_tell([runner], 1 if monitor else jobs):
            note(wait)
        if monitor:
            monitor.follow(lambda: (runner.progress()[0], runner.case_name), runner.total_s)
            monitor.suite_keys = SuiteView(runner).keys
            monitor.suite_verdict = lambda: runner.record.shown_outcome

        def summarise() -> None:
            for path in filter(None, (runner.directory / "junit.xml", junit)):
                write_junit(runner.record, path)
            write_suite_report(runner.record, runner.directory)
            show_suite(runner.record, runner.directory, as_json)

        runs = runner.runs if cases.cases[0].bench.is_one_of_many else None
        with summarising(summarise), live_progress(runner.progress, runner.total_s, runs) as write:
            try:
                runner.run(
                    lambda case: write(f"{case.shown_outcome.upper()}: {case.name}"),
                    [monitor] if monitor else [],
                    say_off,
                    jobs,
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
    help="A built-in one, FILE:NAME or one of the suite's [default: the suite's, or all built in].",
)
@click.option(
    "--resource",
    type=click.Choice(["virtual", "ideal"], case_sensitive=False),
    help="[default: ideal if the bench names it, or else virtual]",
)
@jobs_option
@out_option
@json_option
def compare_trackers(
    suite: Path,
    bench: Path | None,
    trackers: tuple[str, ...],
    resource: str | None,
    jobs: int | None,
    out: Path | None,
    as_json: bool,
) -> None:
    """Run a suite on the virtual bench with each of several trackers, and rank them.

    \b
    Example: pvemu compare-trackers hil_configs/failing-suite.toml
    """
    from pvemu.cli.progress import live_progress
    from pvemu.record.directory import claim_directory, folder_name, write_comparison_index
    from pvemu.reports.comparison_report import write_comparison
    from pvemu.safety.signals import signals
    from pvemu.suites.plan import named_trackers, plan_suite
    from pvemu.suites.runner import Runner, run_together, time_to_tell
    from pvemu_sim.devices.trackers import TRACKERS

    names = trackers or named_trackers(suite) or TRACKERS
    suites = {name: plan_suite(suite, bench, resource, name, never_real=True) for name in names}
    directory = claim_directory(out)
    note(f"Recording into {directory}")
    runners = [
        Runner(each, directory / f"{number}-{folder_name(Path(name).name)}")
        for number, (name, each) in enumerate(suites.items(), start=1)
    ]
    records = {name: (r.directory.name, r.record) for name, r in zip(suites, runners, strict=True)}
    write_comparison_index(directory, {name: folder for name, (folder, _) in records.items()})

    def summarise() -> None:
        if runs()[0]:
            show_comparison(records, write_comparison(records, directory), directory, as_json)

    def played() -> tuple[float, None]:
        return sum(each.progress()[0] for each in runners), None

    def runs() -> tuple[int, int]:
        ended, whole = zip(*(each.runs() for each in runners), strict=True)
        return sum(ended), sum(whole)

    if wait := time_to_tell(runners, jobs):
        note(wait)
    total_s = sum(each.total_s for each in runners)
    with signals.caught(), summarising(summarise), live_progress(played, total_s, runs):
        run_together(runners, jobs)


@click.command()
@click.argument("a", type=Path)
@click.argument("b", type=Path)
@tolerance_option
@click.option(
    "--out",
    type=Path,
    metavar="DIR",
    help="For the report [default: pvemu-runs/DATE_TIME]. An earlier one is never overwritten.",
)
@json_option
def diff(a: Path, b: Path, tolerance: float | None, out: Path | None, as_json: bool) -> None:
    """Compare two stored runs or suites, and write a report. A is the older one.

    \b
    Example: pvemu test hil_configs/quick-suite.toml --out old
             pvemu test hil_configs/quick-suite.toml --out new --resource ideal
             pvemu diff old new
    """
    from pvemu.record.directory import REPORT, SAMPLES, claim_directory
    from pvemu.reports.difference_report import write_difference
    from pvemu.suites.changes import MIXED, WORSE, checked_tolerance, overall
    from pvemu.suites.compare import differences, findings, headline_of, read_side

    sides = (read_side(a.resolve()), read_side(b.resolve()))
    tolerance = checked_tolerance(tolerance)
    parts = differences(*sides, tolerance)
    directory = claim_directory(out)
    try:
        write_difference(directory / REPORT, sides, parts, tolerance)
    finally:
        (directory / SAMPLES).unlink()
    rows = [["case", "measure", "A", "B", "change", ""]]
    found = {}
    for part in parts:
        if part.obstacle and not part.of_outcome:
            warn(f"{part.name} is not judged, since {part.obstacle}")
        if part.of_outcome:
            rows.append([part.title, "Outcome", *part.outcomes, "", part.of_outcome])
        rows += [
            [part.title, c.label, c.old_text, c.new_text, c.difference_text, c.verdict]
            for c in part.changes
        ]
        measures = {
            c.key: {"a": c.old, "b": c.new, "allowed": c.allowed, "verdict": c.verdict}
            for c in part.changes
        }
        found[part.name] = {
            "outcomes": part.outcomes,
            "obstacle": part.obstacle,
            "measures": measures,
            "comparison": part.comparison,
        }
    comparison, report = overall(each.comparison for each in parts), directory / REPORT
    keys = {"comparison": comparison, "worse": comparison in (WORSE, MIXED), "cases": found}
    show_table(as_json, keys | {"report": str(report)}, rows, left_columns=2)
    for letter, side in zip("AB", sides, strict=True):
        note(f"{letter} is {side.directory}. Device: {side.devices_text}")
    note(". ".join([headline_of(parts), *findings(parts)[:1], f"Report: {report}"]))


COMMANDS = (run_suite, compare_trackers, diff)
