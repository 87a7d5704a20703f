"""The HTML report of `pvemu diff`."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from pvemu.record.reader import stored_runs
from pvemu.reports import plots
from pvemu.reports.digest import Digest
from pvemu.reports.pages import render, write_page
from pvemu.suites.changes import BETTER, WORSE
from pvemu.suites.compare import PartDifference, Side

_MOST_BARS = 60


def _change_figure(parts: list[PartDifference]) -> Figure | None:
    rows = [
        (f"{part.name[:45]}: {each.label}", 100 * (each.new - each.old), each)
        for part in parts
        for each in part.changes
        if each.key.endswith("efficiency") and not part.obstacle
    ][:_MOST_BARS]
    if not rows:
        return None
    figure, places = plots.new_figure(1.0 + 0.26 * len(rows)), np.arange(len(rows))
    axes, (names, points, changes) = figure.subplots(), zip(*rows, strict=True)
    allowed = np.array([100 * each.allowed for each in changes])
    axes.barh(places, 2 * allowed, left=-allowed, color="#e3e6ea")
    colours = [{WORSE: plots.RED, BETTER: plots.GREEN}.get(c.verdict, plots.GREY) for c in changes]
    axes.scatter(points, places, color=colours, zorder=3)
    axes.set_yticks(places, names, parse_math=False, fontsize=8)
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.use_sticky_edges = False
    plots.style(axes, "B minus A (points), and the band that is allowed", "")
    return figure


def _overlay_figure(sides: tuple[Side, Side]) -> Figure:
    figure = plots.new_figure(4.8)
    power, voltage = figure.subplots(2, 1, sharex=True, height_ratios=(2, 1))
    for letter, side, colour in zip("AB", sides, (plots.BLUE, plots.ORANGE), strict=True):
        for index, run in enumerate(stored_runs(side.directory).values()):
            traces, label = Digest(run.samples(), 1.0, 1.0).traces, None if index else letter
            start = (traces["power_w"][:, 0].min(initial=np.inf), 0)
            power.plot(*(traces["power_w"] - start).T, color=colour, linewidth=1, label=label)
            voltage.plot(*(traces["voltage_v"] - start).T, color=colour, linewidth=1)
    plots.style(power, "", "Power taken (W)")
    plots.style(voltage, "Scored time (s)", "Voltage (V)")
    power.legend(frameon=False)
    return figure


def write_difference(
    path: Path, sides: tuple[Side, Side], parts: list[PartDifference], tolerance: float
) -> None:
    figure = _change_figure(parts) if sides[0].is_suite else _overlay_figure(sides)
    verdicts = [each.verdict for part in parts for each in part.changes]
    svg = plots.as_svg(figure) if figure else ""
    values = {"sides": sides, "parts": parts, "tolerance": tolerance, "svg": svg}
    write_page(path, render("difference.html", verdicts=verdicts, **values))
