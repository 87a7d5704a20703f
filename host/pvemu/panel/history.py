"""The recent past of one input. The loop adds to it, and other threads look."""

import math
import time
from array import array
from collections import deque
from pathlib import Path

from pvemu.analysis.criteria import ValidityCriteria
from pvemu.analysis.diagnostics import Diagnosis
from pvemu.analysis.result import Result
from pvemu.analysis.tally import Tally
from pvemu.instruments.clock import Clock
from pvemu.record.columns import Sample

_SPANS_S, _ROWS = (60, 600, 3600), 300
_TRAIL_S, _TRAIL_STEP_S, _WINDOW_S = 5.0, 0.04, 5.0
_WINDOW_PARTS = 10
_LEAST_PARTS = 2  # less would judge the bench by its start alone
_BREAK_S = 0.25


class _Means:
    """Rows of time, power, available power and voltage. As bytes they cost the loop no time."""

    def __init__(self, span_s: float) -> None:
        self._step_s, self.rows = span_s / _ROWS, array("d")
        self._time_s = self._energy_j = self._available_j = self._voltage_v_s = 0.0

    def add(
        self, end_s: float, time_s: float, power_w: float, available_w: float, voltage_v: float
    ) -> tuple[float, ...] | None:
        """If that completes a row, it returns that as arguments for a longer span."""
        self._time_s += time_s
        self._energy_j += power_w * time_s
        self._available_j += available_w * time_s
        self._voltage_v_s += voltage_v * time_s
        if (time_s := self._time_s) < 0.999 * self._step_s:
            return None
        means = self._energy_j / time_s, self._available_j / time_s, self._voltage_v_s / time_s
        self._append(end_s, *means)
        return end_s, time_s, *means

    def add_break(self, time_s: float) -> None:
        self._append(time_s, math.nan, math.nan, math.nan)

    def _append(self, *row: float) -> None:
        self.rows.extend(row)
        del self.rows[: -len(row) * _ROWS]
        self._time_s = self._energy_j = self._available_j = self._voltage_v_s = 0.0


class History:
    def __init__(
        self, criteria: ValidityCriteria, clock: Clock, last_voltage_v: float = 0.0
    ) -> None:
        """`last_voltage_v` is what an earlier connection left on the terminals."""
        self._criteria, self._clock = criteria, clock
        self._stale_s = max(1.0, 3 / criteria.rate_hz)
        self._part_s = max(_WINDOW_S / _WINDOW_PARTS, 2 / criteria.rate_hz)
        self._reading = (-math.inf, last_voltage_v, 0.0)  # when, voltage and current
        self._epoch_s: float | None = None
        self._sampled_s = self._part_start_s = self.energy_j = self.available_j = 0.0
        self._part = Tally(criteria)
        self._parts: deque[Tally] = deque(maxlen=_WINDOW_PARTS)
        self._trail: deque[tuple[float, float, float]] = deque(
            maxlen=round(_TRAIL_S / _TRAIL_STEP_S)
        )
        self._means = [_Means(span_s) for span_s in _SPANS_S]

    def add(self, sample: Sample, seen: Diagnosis | None) -> None:
        time_s = sample.time_s
        self.note_reading(sample.voltage_v, sample.current_a)
        if self._epoch_s is None:
            self._epoch_s = self._clock.now_s() - time_s
        if time_s - self._sampled_s > sample.interval_s + _BREAK_S:  # the output was off
            for means in self._means:
                means.add_break(self._sampled_s)
            self._parts.clear()
            self._part, self._part_start_s = Tally(self._criteria), time_s
        self._sampled_s = time_s

        if sample.scored:
            self._part.add(sample, seen)
            self.energy_j += sample.power_w * sample.interval_s
            self.available_j += sample.available_power_w * sample.interval_s
        if time_s - self._part_start_s >= self._part_s:
            self._parts.append(self._part)
            self._part, self._part_start_s = Tally(self._criteria), time_s
        if not self._trail or time_s - self._trail[-1][0] >= _TRAIL_STEP_S:
            self._trail.append((time_s, sample.voltage_v, sample.current_a))
        row: tuple[float, ...] | None
        row = time_s, sample.interval_s, sample.power_w, sample.available_power_w, sample.voltage_v
        for means in self._means:
            if (row := means.add(*row)) is None:
                break

    def note_reading(self, voltage_v: float, current_a: float) -> None:
        self._reading = (time.monotonic(), voltage_v, current_a)

    def reading(self) -> tuple[float, float] | None:
        """Voltage and current, unless they are stale."""
        taken_s, voltage_v, current_a = self._reading
        return (voltage_v, current_a) if time.monotonic() - taken_s < self._stale_s else None

    def last_voltage_v(self) -> float:
        """The latest reading, however old. A charge is taken to stay until it is seen to go."""
        return self._reading[1]

    def now_s(self) -> float:
        """Return the time on the scale of the samples, which begins at the first switch-on."""
        return 0.0 if self._epoch_s is None else self._clock.now_s() - self._epoch_s

    def recent(self) -> Result | None:
        """The last few seconds, judged by the same rules as a whole run."""
        parts = [part for part in self._parts.copy() if part.totals.samples]
        total = Tally(self._criteria)
        for part in parts:
            total.absorb(part)
        return total.result(Path()) if len(parts) >= _LEAST_PARTS else None

    def plots(self) -> dict[str, object]:
        now_s = self.now_s()
        trail = [point[1:] for point in self._trail.copy() if now_s - point[0] < _TRAIL_S]
        rows = {span_s: m.rows.tobytes() for span_s, m in zip(_SPANS_S, self._means, strict=True)}
        return {"now_s": now_s, "trail": trail, "history": rows}
