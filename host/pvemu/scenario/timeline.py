"""Tables prepared ahead of the loop, so that a tick solves no equation.

A ramp gets tables at as many moments as it takes for a mix of two neighbours to match the true
curve between them.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from pvemu.model.curve import Curve
from pvemu.model.table import DEFAULT_POINTS, Table, blend, scratch_table
from pvemu.scenario.profile import Conditions, Profile, between

_POWER_TOLERANCE = 2e-5
_CURVE_TOLERANCE = 1e-4
_DIM_SHARE = 1e-3  # of a ramp's top power; towards darkness Voc is logarithmic without end


class Frame(NamedTuple):
    """The curve to emulate at one moment."""

    table: Table
    irradiance_w_m2: float
    cell_temp_c: float
    isc_a: float
    voc_v: float
    vmp_v: float
    pmp_w: float


class Envelope(NamedTuple):
    """The highest values anywhere in a scenario."""

    voc_v: float
    isc_a: float
    pmp_w: float


Source = Callable[[float, float], Curve]  # from irradiance and cell temperature


def make_frame(source: Source, conditions: Conditions) -> Frame:
    curve = source(*conditions)
    return Frame(curve.table(), *conditions, curve.isc_a, curve.voc_v, curve.vmp_v, curve.pmp_w)


def snapshot(frame: Frame) -> Frame:
    """A copy that outlives the timeline's next call."""
    return _mix(frame, frame, 0.0, scratch_table(DEFAULT_POINTS))


def _mix(start: Frame, end: Frame, weight: float, table: Table) -> Frame:
    blend(start.table, end.table, weight, table)
    return Frame(table, *(a + weight * (b - a) for a, b in zip(start[1:], end[1:], strict=True)))


class Timeline:
    def __init__(self, source: Source, profile: Profile) -> None:
        self._frame = cache(lambda conditions: make_frame(source, conditions))
        self._table = scratch_table(DEFAULT_POINTS)
        self._times_s, self.frames = [0.0], [self._frame(profile[0].conditions)]
        for (start_s, start), (end_s, end) in pairwise(profile):
            inner = self._refine(start, end) if end_s > start_s and start != end else ()
            for weight, frame in inner:
                self._times_s.append(start_s + weight * (end_s - start_s))
                self.frames.append(frame)
            self._times_s.append(end_s)
            self.frames.append(self._frame(end))
        self._frame.cache_clear()
        self._index, self._profile = 0, profile
        self.first, self.last = self.frames[0], self.frames[-1]
        self.duration_s = self._times_s[-1]
        self.envelope = Envelope(
            max(frame.voc_v for frame in self.frames),
            max(frame.isc_a for frame in self.frames),
            max(frame.pmp_w for frame in self.frames),
        )

    def sample_frames(self) -> list[Frame]:
        return self.frames[:: max(1, len(self.frames) // 20)]

    def held_ms(self) -> Counter[Conditions]:
        held_ms: Counter[Conditions] = Counter()
        for (start_s, start), (end_s, end) in pairwise(self._profile):
            held_ms[start] += 0 if start != end else round(1000 * (end_s - start_s))
            held_ms[end] += 0
        return held_ms

    def frame_at(self, time_s: float) -> Frame:
        """The frame for a time. Its table is good until the next call."""
        times_s, index = self._times_s, self._index
        if time_s >= self.duration_s:
            return self.frames[-1]
        if time_s < times_s[index]:
            index = 0
        while times_s[index + 1] <= time_s:
            index += 1
        self._index = index
        start, end = self.frames[index], self.frames[index + 1]
        if start is end or time_s <= times_s[index]:
            return start
        weight = (time_s - times_s[index]) / (times_s[index + 1] - times_s[index])
        return _mix(start, end, weight, self._table)

    def _refine(self, start: Conditions, end: Conditions) -> Iterator[tuple[float, Frame]]:
        dim_w = _DIM_SHARE * max(self._frame(start).pmp_w, self._frame(end).pmp_w)

        def split(low: float, a: Frame, high: float, b: Frame) -> Iterator[tuple[float, Frame]]:
            if max(a.pmp_w, b.pmp_w) <= dim_w or high - low < 2**-14:
                return
            weight = (low + high) / 2
            true = self._frame(between(start, end, weight))
            # The first split is never skipped: errors of light and of heat can cancel there.
            if high - low < 1 and self._matches(_mix(a, b, 0.5, self._table), true):
                return
            yield from split(low, a, weight, true)
            yield weight, true
            yield from split(weight, true, high, b)

        return split(0.0, self._frame(start), 1.0, self._frame(end))

    @staticmethod
    def _matches(mixed: Frame, true: Frame) -> bool:
        if abs(mixed.pmp_w - true.pmp_w) > _POWER_TOLERANCE * true.pmp_w:
            return False
        probes_v = (share * mixed.voc_v for share in (0.0, 0.5, 0.7, 0.8, 0.9, 1.0))
        return not any(
            true.table.curve_error(voltage_v, mixed.table.current(voltage_v)) > _CURVE_TOLERANCE
            for voltage_v in probes_v
        )
