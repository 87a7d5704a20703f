"""The figure of the moment at which a case missed a criterion."""

from collections.abc import Mapping

import numpy as np

from pvemu.record.reader import StoredRun
from pvemu.reports.figures import Figure
from pvemu.reports.run_figures import (
    EVENTS,
    EVERY_CHART,
    TIME_AXIS,
    TIMES,
    Rules,
    event_rules,
    run_figures,
    seen_inside,
)
from pvemu.suites.moments import Moment
from pvemu.suites.sections import Chart, Rule, Series

_AROUND_S = 3.0
_MOST_SAMPLES = 1200
_LEAST_OTHER_SIDE = 0.25  # of the longer side of a capture
_CAPTURED = {"battery_v": "max_battery_v", "least_battery_a": "min_battery_a"}
_LABELS = {
    "battery_v": "Battery voltage (V)",
    "battery_a": "Battery current (A)",
    "input_v": "Input voltage (V)",
    "input_a": "Current drawn (A)",
}


def moment_figure(moment: Moment, runs: Mapping[str, StoredRun], rules: Rules) -> Figure:
    """A battery's extreme is drawn from the steps of the simulation, and all else from samples."""
    seen, time_s = seen_inside(runs, moment.input_name), moment.time_s
    caption, mark = f"{moment.text}.", Rule("x", time_s, "", is_criterion=True)
    captures = (each.captures.get(_CAPTURED.get(moment.key, "")) for each in seen)
    for capture in filter(None, captures):
        if len(times_s := capture["time_s"]) > 1 and times_s[0] <= time_s <= times_s[-1]:
            return Figure(_scope_charts(capture, mark, rules, event_rules(seen)), caption, True)
    run = runs[moment.input_name]
    span_s = max(0.0, time_s - _AROUND_S), time_s + moment.lasts_s + _AROUND_S
    events = [each for each in event_rules(seen) if span_s[0] <= each.value <= span_s[1]]
    own = {name: each for name, each in rules.items() if name != TIMES} | {
        EVENTS: events,
        EVERY_CHART: [mark],
    }
    return run_figures(run, own, _MOST_SAMPLES, span_s)["time"]._replace(caption=caption)


def _scope_charts(
    capture: dict[str, list[float]], mark: Rule, rules: Rules, events: list[Rule]
) -> list[Chart]:
    """Steps are short only while something moves, so one side can be far longer than the other."""
    times_s = np.array(capture["time_s"])
    sides_s = mark.value - times_s[0], times_s[-1] - mark.value
    is_in = np.abs(times_s - mark.value) <= max(min(sides_s), _LEAST_OTHER_SIDE * max(sides_s))
    first_s, last_s = times_s[is_in][[0, -1]]
    marks = [mark, *(each for each in events if first_s <= each.value <= last_s)]
    unnamed = [each._replace(label="") for each in marks]
    return [
        Chart(
            TIME_AXIS,
            label,
            [Series("", np.column_stack([times_s, capture[name]])[is_in], "line", "reading")],
            rules=[*rules.get(name, ()), *(marks if name == "battery_v" else unnamed)],
        )
        for name, label in _LABELS.items()
    ]
