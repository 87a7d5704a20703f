"""How a device behaved: its extremes, how soon it found the peak, and where it settled."""

import math
from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from pvemu.analysis.measures import MEASURES, NEVER, OVER, badness
from pvemu.analysis.stops import Restarts, Resuming
from pvemu.analysis.trace import DARK, Approach, Found, Trace
from pvemu.model.curve import Curve
from pvemu.record.journal import Goal, Hill

_ON_PEAK = 0.9  # of its power, which a device that sits on it takes most of the time
_LAST_S = 5.0  # of the light, over which the device is taken to be steady


def hills_of(curve: Curve, least_v: float = 0.0, most_v: float = math.inf) -> tuple[Hill, ...]:
    """Return a curve's hills, for a device that can hold the voltages between these two."""
    peaks, table = curve.peaks, curve.table()
    ends_v = [0.0]
    for left, right in pairwise(peaks):
        between_v = np.linspace(left.voltage_v, right.voltage_v, 200)
        ends_v.append(float(between_v[np.argmin(between_v * table.current(between_v))]))
    hills = []
    for peak, (start_v, end_v) in zip(peaks, pairwise([*ends_v, curve.voc_v]), strict=False):
        nearest_v = min(max(peak.voltage_v, least_v), most_v)
        reachable_w = peak.power_w
        if nearest_v != peak.voltage_v:
            is_on_hill = start_v < nearest_v < end_v
            reachable_w = nearest_v * float(table.current(nearest_v)) if is_on_hill else 0.0
        hills.append(Hill(peak.voltage_v, peak.power_w, end_v, reachable_w))
    return tuple(hills)


class _WorstSecond:
    """The second of the scored time in which the most energy was lost."""

    def __init__(self) -> None:
        self._worst = self._last = np.zeros(4)  # its start, its length, and energy lost and offered

    def add(self, trace: Trace) -> None:
        lost_w, time_s = trace.available_power_w - trace.power_w, trace.interval_s * trace.scored
        seconds = (trace.time_s - trace.interval_s / 2).astype(int)
        starts = np.flatnonzero(np.diff(seconds, prepend=-1))
        sums = np.add.reduceat(
            [time_s, lost_w * time_s, trace.available_power_w * time_s], starts, 1
        )
        table = np.column_stack([seconds[starts], sums.T])
        table[0, 1:] += self._last[1:] * (table[0, 0] == self._last[0])
        self._last = table[-1]
        self._worst = max(self._worst, table[table[:, 2].argmax()], key=lambda each: each[2])

    def found(self) -> Found:
        start_s, length_s, lost_j, offered_j = self._worst.tolist()
        if not length_s:
            return {}
        powers_w = [round(each / length_s, 6) for each in (offered_j - lost_j, offered_j)]
        return {"moments": {"mppt_efficiency": [start_s + 0.5, *powers_w]}}


def joined(*parts: Found) -> Found:
    """Return the measures of them all. A later one counts, and tables add up."""
    found: Found = {}
    for key, value in (item for part in parts for item in part.items()):
        found[key] = found.get(key, {}) | value if isinstance(value, dict) else value
    return found


class _Tracking:
    """One input's approaches to its peak, and the last seconds of its light."""

    def __init__(self, goal: Goal) -> None:
        self._goal, self._time_s, self._top_w = goal, 0.0, 0.0
        self._steps_s: list[float] = []  # those still to come, the next one last
        self._approach = Approach(goal.threshold)
        self._times_s: list[float | None] = []  # None for darkness, and for what was cut short
        self._last_window_s = math.inf, math.inf
        self._last: list[Trace] = []
        self._resuming: Resuming | None = None
        self._worst_second = _WorstSecond()

    def begin_profile(self) -> None:
        goal = self._goal
        self._steps_s = [self._time_s + each for each in reversed(goal.steps_s)]
        end_s = self._time_s + goal.lit_until_s
        self._last_window_s = end_s - min(_LAST_S, goal.lit_until_s / 2), end_s
        self._resuming = Resuming(goal.returns_s, self._time_s) if goal.returns_s else None

    def add(self, trace: Trace) -> None:
        end_s = self._time_s + np.cumsum(trace.interval_s)
        middle_s, self._time_s = end_s - trace.interval_s / 2, float(end_s[-1])
        top_w = np.maximum.accumulate(np.maximum(trace.available_power_w, self._top_w))
        is_lit, self._top_w = trace.available_power_w > DARK * top_w, float(top_w[-1])
        self._worst_second.add(trace)
        if self._resuming:
            self._resuming.add(trace, end_s)
        first_s, last_s = self._last_window_s
        if (is_last := (first_s < middle_s) & (middle_s < last_s) & is_lit).any():
            self._last.append(trace.where(is_last))
        start = 0
        while True:
            end = int(middle_s.searchsorted(self._steps_s[-1] if self._steps_s else math.inf))
            part = slice(start, end)
            self._approach.add(trace.where(part), end_s[part], is_lit[part])
            if end == len(end_s):
                return
            self._steps_s.pop()
            start = end
            self._end_approach()

    def _end_approach(self) -> None:
        ended = self._approach
        goes_on = ended.end()
        self._times_s.append(None if goes_on or not ended.was_lit else ended.took_s)
        self._approach = Approach(self._goal.threshold, ended.began_s if goes_on else None)

    def found(self) -> Found:
        last = self._approach
        self._end_approach()
        known_s = [time_s for time_s in self._times_s if time_s is not None]
        found: Found = {"time_to_mpp_s": known_s[0] if known_s else math.inf}
        if len(self._times_s) > 1:
            later_s = [time_s for time_s in self._times_s[1:] if time_s is not None]
            found["recovery_s"] = max(later_s, default=0.0)
            if self._approach.began_s is not None and last.waited_s >= found["recovery_s"]:
                # The profile ended too soon after its last step to say more.
                found |= {"recovery_s": last.waited_s, "bounds": {"recovery_s": OVER}}
        if self._last and self._goal.hills:
            found |= _settled(self._goal, Trace.joined(self._last))
        resumed = self._resuming.found() if self._resuming else {}
        return joined(found, resumed, self._worst_second.found())


def _settled(goal: Goal, last: Trace) -> Found:
    hills, threshold = goal.hills, goal.threshold
    top = max(hills, key=lambda each: each.power_w)
    best_w = max(each.reachable_w for each in hills)
    voltage_v = float(np.median(last.voltage_v))
    power_w = float(np.median(last.power_w / last.available_power_w)) * top.power_w
    number = sum(voltage_v > each.end_v for each in hills[:-1])
    hill = hills[number]
    is_on_peak = power_w >= min(_ON_PEAK, threshold) * hill.reachable_w > 0
    found: Found = {
        "oscillation": float(last.most_voltage_v.max() - last.least_voltage_v.min())
        / top.voltage_v,
        "global_peak": is_on_peak and hill.reachable_w >= threshold * best_w,
    }
    place = f"no peak, with {power_w:.4g} W at {voltage_v:.4g} V"
    if is_on_peak and hill.reachable_w == hill.power_w:
        place = f"peak {number + 1} of {len(hills)}, {hill.power_w:.4g} W at {hill.voltage_v:.4g} V"
    place += f"; the global one is {top.power_w:.4g} W at {top.voltage_v:.4g} V"
    if top.reachable_w < top.power_w:
        place += ", which the converter cannot reach"
        if best_w:
            place += f". It took {power_w / best_w:.1%} of the {best_w:.4g} W that it can reach"
    elif is_on_peak and len(hills) == 1:
        return found
    return found | {"settled_on": place}


class Watch:
    """Follows all inputs of a device through one point of a case."""

    def __init__(self, inputs: int, goals: Sequence[Goal], is_read: bool = False) -> None:
        """`is_read` is for a supply, whose readings may be all that is known of the device."""
        self._tracking = [_Tracking(goal) for goal in goals]
        self._restarts = [Restarts() for _ in range(inputs * is_read)]
        # Of the whole device, and then of each input: power, voltage and current.
        self._peaks = np.full((1 + inputs, 3), -math.inf)

    def begin_profile(self) -> None:
        for each in self._tracking:
            each.begin_profile()

    def add(self, traces: Sequence[Trace]) -> None:
        """Take the same samples of each input. Powers and currents of one moment add up."""
        for tracking, trace in zip(self._tracking, traces, strict=False):
            tracking.add(trace)
        for restarts, trace in zip(self._restarts, traces, strict=False):
            restarts.add(trace)
        if (is_scored := traces[0].scored > 0).any():
            own = np.array([(t.most_power_w, t.most_voltage_v, t.most_current_a) for t in traces])
            own = own[..., is_scored]
            total = own.sum(axis=0).max(axis=1)
            total[1] = own[:, 1].max()
            self._peaks = np.maximum(self._peaks, [total, *own.max(axis=2)])

    def found(self) -> list[Found]:
        """Return the measures of the whole device, and then those of each input."""
        own = [each.found() for each in self._tracking] or [{} for _ in self._peaks[1:]]
        for index, restarts in enumerate(self._restarts):
            own[index] = joined(own[index], restarts.found())
        names = "peak_power_w", "peak_voltage_v", "peak_current_a"
        return [
            {key: NEVER if value == math.inf else value for key, value in found.items()}
            | {name: peak for name, peak in zip(names, peaks, strict=True) if math.isfinite(peak)}
            for found, peaks in zip([worst_of(own), *own], self._peaks.tolist(), strict=True)
        ]


def worst_of(inputs: list[Found]) -> Found:
    """Return the measures of a whole device. What tells of one input stays with that input."""
    if len(inputs) == 1:
        return inputs[0]
    worst: Found = {}
    for key in dict.fromkeys(key for found in inputs for key in found):
        values = [found[key] for found in inputs if key in found]
        if key == "settled_on":
            worst[key] = "; ".join(values)
        elif key == "bounds":
            worst[key] = joined(*values)
        elif key in MEASURES:
            worst[key] = max(values, key=partial(badness, key))
    return worst
