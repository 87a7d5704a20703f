"""What a comparison of trackers leaves: a report, tables, figures, and a report for each one."""

from pathlib import Path
from typing import Any

from pvemu.record.directory import REPORT
from pvemu.reports.csv_tables import write_tables
from pvemu.reports.figures import Figure
from pvemu.reports.pages import render, write_page
from pvemu.reports.run_list import listed_runs
from pvemu.reports.suite_report import percent_range, spread_text, write_suite_report
from pvemu.suites.aggregation import Summary
from pvemu.suites.kinds import result_text
from pvemu.suites.ranking import Standing, Trackers, points_by_run, ranking
from pvemu.suites.record import CaseRecord
from pvemu.suites.sections import EFFICIENCY_AXIS, Chart, Series

MOST_CASES_SIDE_BY_SIDE = 30


def write_comparison(trackers: Trackers, directory: Path) -> list[Standing]:
    from pvemu.reports import paper_figures

    suites, standings = [suite for _, suite in trackers.values()], ranking(trackers)
    for folder, suite in trackers.values():
        write_suite_report(suite, directory / folder, is_compared=True)
    write_tables(trackers, standings, directory)
    points = points_by_run(suites[0])
    kinds = {key: own[0].group for key, own in points.items() if key.pattern}
    rows = [
        [(case, _cell(case)) for case in cases]
        for cases in zip(*(suite.cases for suite in suites), strict=True)
    ]
    values: dict[str, Any] = {
        "trackers": trackers,
        "standings": standings,
        "heads": Summary.HEADS,
        "findings": findings(standings, len(points)),
        "rows": rows,
        "figure": _figure(trackers, standings),
        "files": paper_figures.write_figures(standings, kinds, directory),
        "formats": paper_figures.FORMATS,
        "listed": listed_runs(trackers, directory, list(points)),
    }
    write_page(directory / REPORT, render("trackers.html", **values))
    return standings


def findings(standings: list[Standing], all_runs: int) -> list[str]:
    """Return a sentence for each lead, and for all that limits the ranking."""
    found = []
    for each, lead in ((each, each.lead) for each in standings if each.lead):
        text = f"{each.tracker} leads {lead.over} by {100 * lead.efficiency:.2f} points"
        if lead.standard_error is not None:
            text += f" (standard error {100 * lead.standard_error:.2f})"
        if (is_larger := lead.exceeds_repeat_spread) is not None:
            text += (
                f", which is {'' if is_larger else 'not '}larger than the spread between repeats"
            )
        found.append(f"{text}.")
    if found and all(each.repeat_spread is None for each in standings):
        found.append("No case has repeats, so it is not known how much of a lead is chance.")
    for each in (each for each in standings if each.failed_runs and len(standings) > 1):
        found.append(f"{each.tracker} failed in {each.failed_runs} of {all_runs} runs.")
    if left_out := all_runs - len(standings[0].runs):
        found.append(
            f"{left_out} of {all_runs} runs are left out of the ranking, since not every tracker "
            "has a valid MPPT efficiency in them. On the ideal source, every finished run is valid."
        )
    return found


def _figure(trackers: Trackers, standings: list[Standing]) -> Figure:
    cases, colours = next(iter(trackers.values()))[1].cases[::-1], list(trackers)
    if len(cases) > MOST_CASES_SIDE_BY_SIDE or any(case.patterns for case in cases):
        series = []
        for each in standings:
            percents = sorted(100 * run["mppt_efficiency"] for run in each.runs.values())
            points = [(100 * (n + 0.5) / len(percents), y) for n, y in enumerate(percents)]
            series.append(Series(each.tracker, points, "dots", colours.index(each.tracker)))
        return Figure([Chart("Runs, from the worst to the best (%)", EFFICIENCY_AXIS, series)])
    series = [
        Series(
            name,
            [
                (percent_range(c)[0], row + 0.3 - 0.6 * n / len(trackers))
                for row, c in enumerate(suite.cases[::-1])
                if c.has_verdict
            ],
            colour=n,
        )
        for n, (name, (_, suite)) in enumerate(trackers.items())
    ]
    chart = Chart(EFFICIENCY_AXIS, "", series, y_names=[case.name[:50] for case in cases])
    return Figure([chart], "With repeats, a dot is the worst repeat.")


def _cell(case: CaseRecord) -> str:
    """A range of repeats would hide that a result is not valid."""
    is_plain = case.has_verdict and case.is_valid
    return (spread_text(case, "mppt_efficiency") if is_plain else "") or result_text(case)
