"""The recent past of one input. The loop adds to it, and other threads look."""

import math
import time
from collections import deque
from pathlib import Path

from pvemu.control.sample import Sample
from pvemu.instruments.clock import Clock
from pvemu.results.demands import Demands
from pvemu.results.metrics import Result, Tally

_HISTORY_S, _TRAIL_S, _WINDOW_S = 60.0, 5.0, 5.0
_HISTORY_STEP_S, _TRAIL_STEP_S = 0.2, 0.04
_WINDOW_PARTS = 10
_LEAST_PARTS = 2  # less would judge the bench by its start alone
_BREAK_S = 0.25


class History:
    def __init__(self, demands: Demands, clock: Clock) -> None:
        self._demands, self._clock = demands, clock
        self._stale_s = max(1.0, 3 / demands.rate_hz)
        self._part_s = max(_WINDOW_S / _WINDOW_PARTS, 2 / demands.rate_hz)
        self._reading = (-math.inf, 0.0, 0.0)  # when, voltage and current
        self._epoch_s: float | None = None
        self._sampled_s = self._part_start_s = self._step_s = self._step_j = 0.0
        self._part = Tally(demands)
        self._parts: deque[Tally] = deque(maxlen=_WINDOW_PARTS)
        self._trail: deque[tuple[float, float, float]] = deque(
            maxlen=round(_TRAIL_S / _TRAIL_STEP_S)
        )
        self._history: deque[tuple[float, float | None, float | None]] = deque(
            maxlen=round(_HISTORY_S / _HISTORY_STEP_S)
        )

    def add(self, sample: Sample) -> None:
        time_s = sample.time_s
        self.note_reading(sample.voltage_v, sample.current_a)
        if self._epoch_s is None:
            self._epoch_s = self._clock.now_s() - time_s
        if time_s - self._sampled_s > sample.interval_s + _BREAK_S:  # the output was off
            self._history.append((self._sampled_s, None, None))
            self._parts.clear()
            self._part, self._part_start_s = Tally(self._demands), time_s
            self._step_s = self._step_j = 0.0
        self._sampled_s = time_s

        if sample.scored:
            self._part.add(sample)
        if time_s - self._part_start_s >= self._part_s:
            self._parts.append(self._part)
            self._part, self._part_start_s = Tally(self._demands), time_s
        if not self._trail or time_s - self._trail[-1][0] >= _TRAIL_STEP_S:
            self._trail.append((time_s, sample.voltage_v, sample.current_a))
        self._step_s += sample.interval_s
        self._step_j += sample.power_w * sample.interval_s
        if self._step_s >= _HISTORY_STEP_S:
            self._history.append((time_s, self._step_j / self._step_s, sample.available_power_w))
            self._step_s = self._step_j = 0.0

    def note_reading(self, voltage_v: float, current_a: float) -> None:
        self._reading = (time.monotonic(), voltage_v, current_a)

    def reading(self) -> tuple[float, float] | None:
        """Voltage and current, unless they are stale."""
        taken_s, voltage_v, current_a = self._reading
        return (voltage_v, current_a) if time.monotonic() - taken_s < self._stale_s else None

    def now_s(self) -> float:
        """On the time base of the samples, which begins at the first switch-on."""
        return 0.0 if self._epoch_s is None else self._clock.now_s() - self._epoch_s

    def recent(self) -> Result | None:
        """The last few seconds, judged by the same rules as a whole run."""
        parts, total = (
            [part for part in self._parts.copy() if part.totals.samples],
            Tally(self._demands),
        )
        for part in parts:
            total.absorb(part)
        return total.result(Path()) if len(parts) >= _LEAST_PARTS else None

    def plots(self) -> dict[str, object]:
        now_s = self.now_s()
        trail = [point[1:] for point in self._trail.copy() if now_s - point[0] < _TRAIL_S]
        return {"now_s": now_s, "trail": trail, "history": list(self._history.copy())}
