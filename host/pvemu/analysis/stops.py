"""What the DC power shows of a device's stops: how often it restarts, and how soon it resumes."""

import math
from collections.abc import Sequence

import numpy as np

from pvemu.analysis.measures import OVER
from pvemu.analysis.trace import DARK, Approach, Found, Trace
from pvemu.model.core import Floats

_RUNS, _STOPPED = 0.1, 0.02  # of the power on offer
_ALWAYS_STOPPED = 0.001  # of the most on offer
_CHARGING = 0.02  # a rise of the voltage in one sample, with which a capacitor takes the power


def _converted_w(trace: Trace, before_v: float) -> Floats:
    """Return the power, with NaN where it may only have charged the input's capacitor."""
    is_rising = np.diff(trace.voltage_v, prepend=before_v) > _CHARGING * trace.voltage_v
    return np.where(is_rising, np.nan, trace.power_w)


class Resuming:
    """The times from each return of the light until the device takes a part of it again."""

    def __init__(self, returns_s: Sequence[tuple[float, float]], start_s: float) -> None:
        self._returns_s = [(start_s + a, start_s + b) for a, b in reversed(returns_s)]
        self._approach: Approach | None = None
        self._last_v = self._shift_s = 0.0
        self._waits: list[
            tuple[float, bool, float]
        ] = []  # how long, whether in vain, and from when

    def add(self, trace: Trace, end_s: Floats) -> None:
        # With this ceiling, a short burst of power cannot stand for a whole second.
        power_w = np.nan_to_num(_converted_w(trace, self._last_v))
        trace = trace._replace(power_w=np.minimum(power_w, 2 * _RUNS * trace.available_power_w))
        self._last_v, self._shift_s = trace.voltage_v[-1], float(trace.time_s[-1] - end_s[-1])
        middle_s = end_s - trace.interval_s / 2
        while self._returns_s and self._returns_s[-1][0] < middle_s[-1]:
            part = slice(*middle_s.searchsorted(self._returns_s[-1]))
            self._approach = self._approach or Approach(_RUNS, self._returns_s[-1][0])
            self._approach.add(trace.where(part), end_s[part], trace.available_power_w[part] > 0)
            if part.stop == len(end_s):
                return
            self._end_wait()

    def _end_wait(self) -> None:
        if (wait := self._approach) and wait.was_lit:
            wait.end()
            time_s = round(self._returns_s[-1][0] + self._shift_s, 6)
            self._waits.append((min(wait.took_s, wait.waited_s), wait.took_s == math.inf, time_s))
        self._approach, self._returns_s = None, self._returns_s[:-1]

    def found(self) -> Found:
        """Where the light went again first, the time is only known to be longer."""
        self._end_wait()
        if not self._waits:
            return {}
        wait_s, _, time_s = max(self._waits)
        bounds = {"bounds": {"resume_s": OVER}} if any(each[1] for each in self._waits) else {}
        return {"resume_s": wait_s, "moments": {"resume_s": [time_s]}, **bounds}


class Restarts:
    """How often the readings show that a device takes power again, after it has stopped."""

    def __init__(self) -> None:
        self._top_w = self._last_v = 0.0
        self._runs, self._starts = False, 0
        self._times_s: list[float] = []  # of the first two starts, and of the last

    def add(self, trace: Trace) -> None:
        offered_w, power_w = trace.available_power_w, _converted_w(trace, self._last_v)
        top_w = np.maximum.accumulate(np.maximum(offered_w, self._top_w))
        self._top_w, self._last_v = top_w[-1], trace.voltage_v[-1]
        runs = (power_w > _RUNS * offered_w) & (power_w > DARK * top_w)
        stopped = (trace.power_w < _STOPPED * offered_w) | (trace.power_w < _ALWAYS_STOPPED * top_w)
        states = np.append(self._runs, runs[runs | stopped])
        times_s = trace.time_s[runs | stopped][states[1:] > states[:-1]].tolist()
        self._runs, self._starts = states[-1], self._starts + len(times_s)
        self._times_s += times_s
        del self._times_s[2:-1]

    def found(self) -> Found:
        times_s = self._times_s[1:]
        moments = {"moments": {"restarts": [times_s[0], times_s[-1]]}} if times_s else {}
        return {"restarts": max(0, self._starts - 1), **moments}
