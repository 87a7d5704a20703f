"""How a tracker behaved: how soon it found the peak, how it recovered, and where it settled."""

import math
import statistics
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from pvemu.control.sample import Sample
from pvemu.model.curve import Curve

_STAY_S = 1.0  # for which the power must keep its average for the peak to count as reached
_ON_PEAK = 0.9  # of its power, which a device that sits on it takes most of the time
_DARK = 0.01  # of the most power on offer so far
_LAST_S = 5.0  # of a case, over which it is taken to be steady


@dataclass
class _Stay:
    """A stretch of time over which the mean power has been at the peak."""

    start_s: float
    energy_j: float = 0.0
    available_j: float = 0.0


class Behaviour:
    """Watches one input's samples. Times are infinite where the peak was never reached."""

    def __init__(self, threshold: float, duration_s: float) -> None:
        self._threshold, self._last_s = threshold, min(_LAST_S, duration_s / 2)
        self._time_s = self._since_s = 0.0
        self._steps_s: deque[float] = deque()
        # To the peak: from the start, then from each step. None for as long as it is dark.
        self._times_s: list[float | None] = [None]
        self._top_w = 0.0
        self._stay: _Stay | None = None
        self._voltages: deque[tuple[float, float, float, float, float]] = deque()

    def expect_steps(self, times_s: Iterable[float]) -> None:
        """Counted from now."""
        self._steps_s.extend(self._time_s + time_s for time_s in times_s)

    def add(self, sample: Sample, range_v: tuple[float, float] | None = None) -> None:
        """`range_v` is the least and the most voltage within its interval, where that is known."""
        began_s = self._time_s
        self._time_s = now_s = began_s + sample.interval_s
        while self._steps_s and self._steps_s[0] < (began_s + now_s) / 2:
            self._stay, self._since_s = None, self._steps_s.popleft()
            self._times_s.append(None)
        share = sample.power_w / (sample.available_power_w or math.inf)
        least_v, most_v = range_v or (sample.voltage_v, sample.voltage_v)
        self._voltages.append((now_s, sample.voltage_v, least_v, most_v, share))
        while self._voltages[0][0] < now_s - self._last_s:
            self._voltages.popleft()
        self._top_w = max(self._top_w, sample.available_power_w)
        if self._times_s[-1] is None and sample.available_power_w > _DARK * self._top_w:
            self._times_s[-1] = math.inf
        if self._times_s[-1] == math.inf:
            self._look_for_peak(sample, began_s)

    def _look_for_peak(self, sample: Sample, began_s: float) -> None:
        stay = self._stay = self._stay or _Stay(began_s)
        stay.energy_j += sample.power_w * sample.interval_s
        stay.available_j += sample.available_power_w * sample.interval_s
        if not stay.energy_j >= self._threshold * stay.available_j > 0:
            self._stay = None
        elif self._time_s - stay.start_s >= _STAY_S - 1e-6:
            self._times_s[-1], self._stay = max(0.0, stay.start_s - self._since_s), None

    def measures(self, curve: Curve) -> dict[str, Any]:
        """`curve` is the one at the end."""
        first_s, *later_s = self._times_s
        lit_s = [time_s for time_s in later_s if time_s is not None]
        if first_s is None:  # it started in darkness
            first_s = lit_s[0] if lit_s else math.inf
        found: dict[str, Any] = {"time_to_mpp_s": first_s}
        if later_s:
            found["recovery_s"] = max(lit_s, default=0.0)
        if not (self._voltages and curve.pmp_w):
            return found
        _, voltages_v, least_v, most_v, shares = zip(*self._voltages, strict=True)
        found["oscillation"] = (max(most_v) - min(least_v)) / curve.vmp_v

        # A peak's hill reaches to the lowest points between it and its neighbours.
        peaks, table, settled_v = curve.peaks, curve.table(), statistics.median(voltages_v)
        hill = 0
        for left, right in pairwise(peaks):
            between_v = np.linspace(left.voltage_v, right.voltage_v, 200)
            hill += bool(settled_v > between_v[np.argmin(between_v * table.current(between_v))])
        is_global = peaks[hill].power_w >= self._threshold * curve.pmp_w
        power_w = statistics.median(shares) * curve.pmp_w
        is_on_peak = power_w >= min(_ON_PEAK, self._threshold) * peaks[hill].power_w
        found["global_peak"] = is_global and is_on_peak
        if not is_on_peak:
            found["settled_on"] = (
                f"no peak, with {power_w:.4g} W at {settled_v:.4g} V; the global one is "
                f"{curve.pmp_w:.4g} W at {curve.vmp_v:.4g} V"
            )
        elif len(peaks) > 1:
            found["settled_on"] = (
                f"peak {hill + 1} of {len(peaks)}, {peaks[hill].power_w:.4g} W at "
                f"{peaks[hill].voltage_v:.4g} V; the global one is {curve.pmp_w:.4g} W at "
                f"{curve.vmp_v:.4g} V"
            )
        return found


def worst_of(inputs: list[dict[str, Any]]) -> dict[str, Any]:
    worst: dict[str, Any] = {}
    for key in dict.fromkeys(key for measures in inputs for key in measures):
        values = [measures[key] for measures in inputs if key in measures]
        worst[key] = (
            "; ".join(values)
            if key == "settled_on"
            else (min if key == "global_peak" else max)(values)
        )
    return worst
