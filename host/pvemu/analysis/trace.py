"""Consecutive samples as columns, and the time that they take to reach a share of the power."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pvemu.model.core import Floats
from pvemu.record.columns import Sample

Found = dict[str, Any]  # by the name of each measure
DARK = 0.01  # of the most power on offer
_STAY_S = 1.0  # for which the power must keep its average for the peak to count as reached
_ROUNDING_S = 1e-6


class Trace(NamedTuple):
    """Some columns of consecutive samples."""

    time_s: Floats
    interval_s: Floats
    voltage_v: Floats
    power_w: Floats
    available_power_w: Floats
    output_power_w: Floats
    scored: Floats
    least_voltage_v: Floats
    most_voltage_v: Floats
    most_power_w: Floats
    most_current_a: Floats

    @classmethod
    def of(cls, samples: Sequence[Sample]) -> "Trace":
        """A supply's reading is its own extreme."""
        table = np.array(samples, dtype=float).reshape(-1, len(Sample._fields))
        columns = dict(zip(Sample._fields, table.T, strict=True))
        for name in cls._fields[-4:]:
            read = columns[name.partition("_")[2]]
            columns[name] = np.where(np.isnan(columns[name]), read, columns[name])
        return cls(*(columns[name] for name in cls._fields))

    @classmethod
    def joined(cls, traces: Sequence["Trace"]) -> "Trace":
        return cls(*map(np.concatenate, zip(*traces, strict=True))) if traces else cls.of([])

    def where(self, chosen: Any) -> "Trace":
        return Trace(*(column[chosen] for column in self))


class Approach:
    """The time that a device takes to reach the peak, from a start or from a step of the light.

    With S the sum of (P - threshold × Pmp) dt, the peak is reached at the first moment after which
    S stays at or above its value for a second. Darkness at the beginning does not count.
    """

    def __init__(self, threshold: float, began_s: float | None = None) -> None:
        """`began_s` goes on from an approach that the next step has cut short."""
        self._threshold = threshold
        self.began_s, self.took_s = began_s, math.inf
        self._lit_s = self._stay_s = self._now_s = math.nan
        self._surplus_j = 0.0

    @property
    def was_lit(self) -> bool:
        return not math.isnan(self._lit_s)

    @property
    def waited_s(self) -> float:
        return round(self._now_s - (self.began_s or 0.0), 6)

    def add(self, trace: Trace, end_s: Floats, is_lit: Any) -> None:
        """`end_s` has the time at the end of each sample."""
        if not self.was_lit:
            if not is_lit.any():
                return
            first = int(is_lit.argmax())
            trace, end_s = trace.where(slice(first, None)), end_s[first:]
            self._lit_s = self._stay_s = float(end_s[0] - trace.interval_s[0])
            self.began_s = self._lit_s if self.began_s is None else self.began_s
        if self.took_s < math.inf or not len(end_s):
            return
        gain_j = (trace.power_w - self._threshold * trace.available_power_w) * trace.interval_s
        gain_j[trace.available_power_w <= 0] = -(np.abs(gain_j).sum() + self._surplus_j + 1)
        sum_j = self._surplus_j + np.cumsum(gain_j)
        least_j = np.minimum.accumulate(np.append(0.0, sum_j))
        stay_s = np.maximum.accumulate(np.where(sum_j < least_j[:-1], end_s, self._stay_s))
        self._now_s, self._stay_s = float(end_s[-1]), float(stay_s[-1])
        self._surplus_j = float(sum_j[-1] - least_j[-1])
        if (has_stayed := end_s - stay_s >= _STAY_S - _ROUNDING_S).any():
            self._reach(float(stay_s[has_stayed.argmax()]))

    def end(self) -> bool:
        """Take a stay that is cut short as enough if it has lasted half of the time there was.

        Return whether the time was too short to say that the peak is never reached.
        """
        if self.took_s < math.inf or not self.was_lit:
            return False
        lasted_s = self._now_s - self._lit_s
        if self._now_s - self._stay_s >= min(lasted_s, _STAY_S) / 2:
            self._reach(self._stay_s)
        return self.took_s == math.inf and lasted_s <= _STAY_S + _ROUNDING_S

    def _reach(self, time_s: float) -> None:
        self.took_s = round(max(0.0, time_s - (self.began_s or 0.0)), 6)


def time_to_peak_s(trace: Trace, threshold: float) -> float:
    """Return the time from the beginning of a trace, which is infinite if it is never reached."""
    approach = Approach(threshold)
    approach.add(trace, np.cumsum(trace.interval_s), trace.available_power_w > 0)
    approach.end()
    return approach.took_s
