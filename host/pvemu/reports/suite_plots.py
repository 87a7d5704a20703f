"""The figures that set a suite's points, cases or trackers side by side."""

from collections import defaultdict
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pvemu.analysis.measures import uncertainty
from pvemu.reports.plots import BLUE, GREY, LINE_COLOURS, ORANGE, RED, new_figure, style
from pvemu.results.cec_efficiency import VOLTAGE_LEVELS, rows_of
from pvemu.results.suite_record import STATIC, CaseRecord, PointRecord, SuiteRecord

_EFFICIENCY = "MPPT efficiency (%)"
_MOST_IN_LEGEND = 12


def _log_axis(axes: Axes, ticks: list[float]) -> None:
    axes.set_xscale("log")
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.minorticks_off()


def _legend(figure: Figure) -> None:
    legend = figure.legend(loc="outside lower center", ncols=3, frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)


def _percent_range(case: CaseRecord) -> tuple[float, float]:
    values = case.spread.get("mppt_efficiency") or [case.measures.get("mppt_efficiency")]
    percents = [100 * (value or 0) for value in values]
    return min(percents), max(percents)


def efficiency_figure(kind: str, points: list[PointRecord]) -> Figure:
    static, figure = kind == STATIC, new_figure(3.3)
    axes, refused = figure.subplots(), []
    for group, colour in zip(dict.fromkeys(point.group for point in points), cycle(LINE_COLOURS)):
        rows = [
            (
                (100 if static else 1) * (point.setting or 0),
                100 * (point.figures["mppt_efficiency"] or 0),
                100 * (uncertainty(point.figures) or 0) * point.figures["valid"],
                point.figures["valid"],
            )
            for point in points
            if point.group == group
        ]
        x, y, doubt, is_valid = np.array(rows).T
        axes.errorbar(
            x, np.where(is_valid, y, np.nan), doubt, fmt="o-", color=colour, capsize=3, label=group
        )
        refused += [*zip(x[is_valid == 0], y[is_valid == 0], strict=True)]
    if refused:
        axes.plot(*zip(*refused, strict=True), "x", color=RED, markersize=8, label="not valid")
    if not static:
        _log_axis(axes, sorted({point.setting or 0 for point in points}))
    style(axes, "Share of rated power (%)" if static else "Slope (W/m²/s)", _EFFICIENCY)
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.legend(frameon=False)
    return figure


def conversion_figure(case: CaseRecord) -> Figure:
    """Each dot is a reading."""
    figure, rows = new_figure(3.6), rows_of(case.points)
    axes = figure.subplots()
    for name, colour in zip(VOLTAGE_LEVELS, LINE_COLOURS, strict=False):
        if own := [(r[0], *r[2:]) for r in rows if r.dc_voltage_level == name]:
            level, output_w, voltage_v, efficiency = np.array(own).T
            means = [
                (output_w[level == each].mean(), 100 * efficiency[level == each].mean())
                for each in np.unique(level)
            ]
            axes.plot(*np.array(means).T, color=colour, label=f"{name}, {voltage_v.mean():.4g} V")
            axes.plot(output_w, 100 * efficiency, "o", color=colour, markersize=4)
    style(axes, "AC power (W)", "Conversion efficiency (%)")
    axes.set_xlim(left=0)
    if rows:
        axes.legend(frameon=False, loc="lower right")
    return figure


def search_figure(case: CaseRecord, points: list[PointRecord]) -> Figure:
    """Each dot is a step, and each line something that was found."""
    figure = new_figure(3.1)
    panels = figure.subplots(1, len(points), squeeze=False)[0]
    for axes, point in zip(panels, points, strict=True):
        key, label = "pmp_w", "Power on offer (W)"
        if point.group.endswith(("voltage", "end")):
            key, label = ("vmp_v", "Vmp (V)") if case.kind == "mpp-window" else ("voc_v", "Voc (V)")
        is_clipping, steps = case.kind == "clipping", point.figures["steps"]
        for is_running, marker, colour in ((True, "o", ORANGE), (False, "x", GREY)):
            rows = [
                (each[key], each["power_w"] * (1 if is_clipping else 100 / each["pmp_w"]))
                for each in steps
                if each["is_running"] == is_running
            ]
            name = "running" if is_running else "not running"
            axes.plot(*np.reshape(rows, (-1, 2)).T, marker, color=colour, label=name)
        for value, _, bound in list(point.figures.get("found", {}).values())[:1]:
            draw = axes.axhline if is_clipping else axes.axvline
            draw(value, color=BLUE, linewidth=1, linestyle=":" if bound else "-")
        y_label = "Power taken (W)" if is_clipping else "Power taken (%)"
        style(axes, label, y_label if axes is panels[0] else "")
        axes.set_title(point.group.capitalize(), fontsize=10)
        axes.ticklabel_format(useOffset=False)
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False
    )
    return figure


def sweep_figure(cases: list[CaseRecord]) -> Figure:
    """Against the first parameter, with a line for each setting of the others."""
    lines, first = defaultdict(list), ""
    for case in cases:
        assert case.sweep is not None
        (first, value), *others = case.sweep.values.items()
        label = ", ".join(f"{name} = {each:g}" for name, each in others)
        lines[label].append((value, *_percent_range(case)))
    figure = new_figure(3.6)
    axes = figure.subplots()
    for (label, rows), colour in zip(lines.items(), cycle(LINE_COLOURS)):
        x, worst, best = np.array(sorted(rows)).T
        axes.plot(x, worst, "o-", color=colour, label=label)
        axes.fill_between(x, worst, best, color=colour, alpha=0.15, linewidth=0)
    values = sorted({row[0] for rows in lines.values() for row in rows})
    if 0 < 20 * values[0] <= values[-1] and len(values) <= _MOST_IN_LEGEND:
        _log_axis(axes, values)
    style(axes, first, _EFFICIENCY)
    axes.ticklabel_format(axis="y", useOffset=False)
    if 1 < len(lines) <= _MOST_IN_LEGEND:
        _legend(figure)
    return figure


def comparison_figure(suites: dict[str, SuiteRecord]) -> Figure:
    names = [case.name for case in next(iter(suites.values())).cases]
    figure = new_figure(min(60.0, 1.3 + len(names) * (0.2 + 0.12 * len(suites))))
    axes = figure.subplots()
    for index, (tracker, colour) in enumerate(zip(suites, cycle(LINE_COLOURS))):
        offset = 0.7 * ((index + 0.5) / len(suites) - 0.5)
        rows = [
            (row + offset, *_percent_range(case))
            for row, case in enumerate(suites[tracker].cases)
            if case.measures and case.has_verdict
        ]
        y, worst, best = np.reshape(rows, (-1, 3)).T
        axes.plot(worst, y, "o", color=colour, label=f" {tracker}")
        axes.hlines(y, worst, best, color=colour)
    axes.set_yticks(range(len(names)), [name[:50] for name in names], parse_math=False)
    axes.set_ylim(len(names) - 0.5, -0.5)
    style(axes, _EFFICIENCY, "")
    axes.ticklabel_format(axis="x", useOffset=False)
    _legend(figure)
    return figure
