"""The figures of a comparison as files, each as wide as one column of a paper."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pvemu.analysis.measures import NEVER
from pvemu.bench.virtual.own_tracker import names_a_file
from pvemu.record.directory import recording_into
from pvemu.reports.plots import style
from pvemu.scenario.patterns import KINDS
from pvemu.suites.ranking import RunKey, Standing
from pvemu.suites.sections import EFFICIENCY_AXIS

FORMATS = "svg", "pdf"
_WIDTH_IN = 3.5
# Okabe and Ito (2008). With the dashes and the hatches, they also differ when printed in grey.
_COLOURS = "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#555555"
_DASHES, _HATCHES = ("-", "--", "-.", ":"), ("", "////", "xxxx", "\\\\\\\\", "----")
_SETTINGS: Any = {
    "font.size": 8,
    "hatch.linewidth": 0.4,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "svg.fonttype": "none",
    "svg.hashsalt": "pvemu",
    "text.parse_math": False,
}
_LONGEST_NAME = 28


def write_figures(
    standings: list[Standing], kinds: dict[RunKey, str], directory: Path
) -> list[str]:
    """Write those for which there are results, and return their names. `kinds` is of patterns."""
    ranked = [each for each in standings if each.runs]
    has_times = any(each.summary.reached_mpp_share for each in ranked)
    has_kinds = any(kinds.get(key) in KINDS for each in ranked for key in each.runs)
    drawings: dict[str, Callable[[Axes], None] | None] = {
        "efficiency": (lambda axes: _efficiency(axes, ranked)) if ranked else None,
        "global-peak": (lambda axes: _global_peak(axes, ranked, kinds)) if has_kinds else None,
        "time-to-mpp": (lambda axes: _time_to_mpp(axes, ranked)) if has_times else None,
    }
    with rc_context(_SETTINGS), recording_into(directory):
        for name, draw in drawings.items():
            if draw:
                figure = Figure((_WIDTH_IN, 1.9 + 0.15 * len(ranked)), layout="constrained")
                draw(figure.subplots())
                for form in FORMATS:
                    figure.savefig(directory / f"{name}.{form}")
                    figure.set_layout_engine("none")  # it would be worked out again
    return [name for name, draw in drawings.items() if draw]


def _name(standing: Standing) -> str:
    name = Path(standing.tracker).name if names_a_file(standing.tracker) else standing.tracker
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"


def _colour(place: int) -> str:
    return _COLOURS[place % len(_COLOURS)]


def _efficiency(axes: Axes, ranked: list[Standing]) -> None:
    """Draw the quartiles as a box, the whole range as a line, and the mean as a diamond."""
    for place, each in enumerate(ranked):
        percents = [100 * run["mppt_efficiency"] for run in each.runs.values()]
        least, low, median, high, most = np.percentile(percents, [0, 25, 50, 75, 100])
        axes.plot([least, most], [place] * 2, "|-", color="black", linewidth=0.7)
        axes.barh(place, high - low, 0.5, low, color=_colour(place), ec="black", lw=0.7, zorder=2)
        axes.plot([median] * 2, [place - 0.25, place + 0.25], color="black", linewidth=1.2)
        axes.plot(np.mean(percents), place, "D", color="white", mec="black", ms=4, mew=0.7)
    axes.use_sticky_edges = False
    axes.set_yticks(range(len(ranked)), [*map(_name, ranked)])
    axes.set_ylim(len(ranked) - 0.4, -0.6)
    style(axes, EFFICIENCY_AXIS, "")


def _global_peak(axes: Axes, ranked: list[Standing], kinds: dict[RunKey, str]) -> None:
    shown, width = [kind for kind in KINDS if kind in kinds.values()], 0.8 / len(ranked)
    for place, each in enumerate(ranked):
        found = (
            [
                run.get("global_peak") or 0
                for key, run in each.runs.items()
                if kinds.get(key) == kind
            ]
            for kind in shown
        )
        percents = [100 * np.mean(own) if own else math.nan for own in found]
        left = np.arange(len(shown)) - 0.4 + (place + 0.5) * width
        hatch = _HATCHES[place % len(_HATCHES)]
        axes.bar(left, percents, width, color=_colour(place), ec="black", lw=0.5, hatch=hatch)
    axes.set_xticks(range(len(shown)), shown)
    axes.set_ylim(0, 100)
    style(axes, "Place of the global peak", "Runs that found it (%)")
    axes.grid(False, axis="x")
    _add_key(axes, ranked, [bars[0] for bars in axes.containers])


def _time_to_mpp(axes: Axes, ranked: list[Standing]) -> None:
    times = [[r["time_to_mpp_s"] for r in e.runs.values() if "time_to_mpp_s" in r] for e in ranked]
    end_s = 1.05 * max(time_s for own in times for time_s in own if time_s != NEVER) or 1.0
    for place, own in enumerate(times):
        reached_s = sorted(each for each in own if each != NEVER)
        percents = 100 * np.array([*range(len(reached_s) + 1), len(reached_s)]) / max(1, len(own))
        dashes = _DASHES[place % len(_DASHES)]
        axes.step([0, *reached_s, end_s], percents, dashes, where="post", color=_colour(place))
    axes.set(xlim=(0, end_s), ylim=(0, 102))
    style(axes, "Time (s)", "Runs at the MPP (%)")
    _add_key(axes, ranked, list(axes.lines))


def _add_key(axes: Axes, ranked: list[Standing], marks: list[Any]) -> None:
    assert isinstance(axes.figure, Figure)
    axes.figure.legend(marks, [*map(_name, ranked)], loc="outside upper center", ncols=2)
