"""The figures that set a suite's points, cases or trackers side by side."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pvemu.reports.plots import BLUE, GREY, LINE_COLOURS, ORANGE, RED, new_figure, style
from pvemu.suites.record import CaseRecord, SuiteRecord
from pvemu.suites.sections import EFFICIENCY_AXIS, Chart

_TONES = {"reading": ORANGE, "idle": GREY, "bad": RED}
_STYLES = {"line": "-", "dots": "o", "joined dots": "o-", "crosses": "x"}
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


def chart_figure(charts: Sequence[Chart]) -> Figure:
    figure = new_figure(3.5)
    panels = figure.subplots(1, len(charts), squeeze=False)[0]
    for axes, chart in zip(panels, charts, strict=True):
        is_first = axes is panels[0]
        for series in chart.series:
            tone = series.colour
            colour = (
                _TONES[tone] if isinstance(tone, str) else LINE_COLOURS[tone % len(LINE_COLOURS)]
            )
            x, y = np.reshape(series.points, (-1, 2)).T
            label, form = series.label * is_first, _STYLES[series.style]
            axes.errorbar(x, y, series.errors, fmt=form, color=colour, capsize=3, label=label)
        for rule in chart.rules:
            draw = axes.axvline if rule.axis == "x" else axes.axhline
            draw(rule.value, color=BLUE, linewidth=1, linestyle=":" if rule.is_bound else "-")
        axes.ticklabel_format(useOffset=False)
        if chart.is_logarithmic:
            _log_axis(axes, sorted({x for series in chart.series for x, _ in series.points}))
        style(axes, chart.x_label, chart.y_label * is_first)
        axes.set_title(chart.title, fontsize=10)
    if charts[0].series:
        _legend(figure)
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
    style(axes, first, EFFICIENCY_AXIS)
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
    style(axes, EFFICIENCY_AXIS, "")
    axes.ticklabel_format(axis="x", useOffset=False)
    _legend(figure)
    return figure
