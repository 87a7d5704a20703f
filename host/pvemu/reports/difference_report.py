"""The HTML report of `pvemu diff`."""

import os
from pathlib import Path
from urllib.parse import quote

import numpy as np

from pvemu.record.directory import REPORT
from pvemu.record.reader import stored_runs
from pvemu.reports.figures import Figure
from pvemu.reports.pages import render, write_page
from pvemu.reports.run_figures import MOST_SAMPLES, TIME_AXIS, digest_of
from pvemu.suites.changes import BETTER, SAME, WORSE, overall
from pvemu.suites.compare import PartDifference, Side, findings, headline_of
from pvemu.suites.sections import Chart, Rule, Series

_MOST_ROWS = 60


def _change_figure(parts: list[PartDifference]) -> Figure | None:
    judged = ((part, each) for part in parts if not part.obstacle for each in part.changes)
    rows = [(part, each) for part, each in judged if each.key.endswith("efficiency")][:_MOST_ROWS]
    rows.reverse()

    def points(verdict: str) -> list[tuple[float, float]]:
        return [(100 * (c.new - c.old), n) for n, (_, c) in enumerate(rows) if c.verdict == verdict]

    series = [
        Series(BETTER, points(BETTER), colour=1),
        Series(SAME, points(SAME), colour="idle"),
        Series(WORSE, points(WORSE), colour="bad"),
    ]
    names = [f"{part.title[:40]}: {each.label}" for part, each in rows]
    chart = Chart("B minus A (points)", "", series, rules=[Rule("x", 0, "")], y_names=names)
    return Figure([chart]) if rows else None


def _overlay_figure(sides: tuple[Side, Side]) -> Figure:
    series: dict[str, list[Series]] = {"power_w": [], "voltage_v": []}
    for letter, side, colour in zip("AB", sides, (0, 2), strict=True):
        for name, run in stored_runs(side.directory).items():
            columns = digest_of(run, MOST_SAMPLES // 2).columns
            cuts = np.flatnonzero(np.diff(columns["stretch"])) + 1
            for key, own in series.items():
                points = np.insert(
                    np.column_stack([columns["time_s"], columns[key]]), cuts, np.nan, 0
                )
                own.append(Series(f"{letter} {name}".strip(), points, "line", colour))
    labels = "DC power (W)", "Voltage (V)"
    charts = [Chart(TIME_AXIS, *each) for each in zip(labels, series.values(), strict=True)]
    return Figure(charts, is_over_time=True)


def _link(report: Path, folder: Path) -> str:
    try:
        return quote(Path(os.path.relpath(report, folder)).as_posix())
    except ValueError:  # on another drive
        return report.as_uri()


def write_difference(
    path: Path, sides: tuple[Side, Side], parts: list[PartDifference], tolerance: float
) -> None:
    figure = _change_figure(parts) if sides[0].is_suite else _overlay_figure(sides)
    links = [_link(side.directory / REPORT, path.parent) for side in sides]
    comparison = overall(each.comparison for each in parts)
    words = {"headline": headline_of(parts), "findings": findings(parts), "comparison": comparison}
    values = {"sides": sides, "parts": parts, "tolerance": tolerance, "figure": figure}
    write_page(path, render("difference.html", links=links, **words, **values))
