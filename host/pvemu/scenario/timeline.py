"""Tables for a profile, made a little ahead of the loop so that a tick solves no equation.

A change of conditions gets tables at as many moments as it takes for a mix of two neighbours to
match the true curve between them, but no more than one a tick.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pvemu.model.array import Array
from pvemu.model.curve import Curve, DiodeCurve
from pvemu.model.table import Table, blend, gap, paired, scratch_table
from pvemu.scenario.envelope import envelope_of
from pvemu.scenario.profile import Conditions, Profile, Scale, curve_under
from pvemu.scenario.shade import Shade

# Of power and of curve error. A stepped curve's own table is less exact than a smooth one's.
_SMOOTH_TOLERANCES, _STEPPED_TOLERANCES = (2e-5, 1e-4), (2e-4, 1.5e-3)
_DIM_SHARE = 1e-4  # of the top power; towards darkness Voc is logarithmic without end
_MOST_SAMPLED_CORNERS = 100


class Frame(NamedTuple):
    """The curve to emulate at one moment."""

    table: Table
    irradiance_w_m2: float
    cell_temp_c: float
    isc_a: float
    voc_v: float
    vmp_v: float
    pmp_w: float
    shade: Shade | None = None
    smooth: bool = True
    curve: Curve | None = None  # of a mix, the one that it starts from
    array: Array | None = None
    scale: Scale | None = None

    @property
    def conditions(self) -> Conditions:
        return Conditions(self.irradiance_w_m2, self.cell_temp_c, self.shade, self.scale)


class Span(NamedTuple):
    """A stretch of time over which one frame is mixed into another, or held if they are one."""

    start_s: float
    end_s: float
    start: Frame
    end: Frame


def make_frame(array: Array, conditions: Conditions) -> Frame:
    curve = curve_under(array, conditions)
    light, heat, shade, scale = conditions
    smooth = isinstance(curve, DiodeCurve)
    return Frame(
        curve.table(),
        light,
        heat,
        curve.isc_a,
        curve.voc_v,
        curve.vmp_v,
        curve.pmp_w,
        shade,
        smooth,
        curve,
        array,
        scale,
    )


def mix(start: Frame, end: Frame, weight: float, table: Table) -> Frame:
    blend(start.table, end.table, weight, table)
    _, light, heat, isc_a, voc_v, vmp_v, pmp_w, shade, smooth, curve, array, scale = start
    if scale and end.scale:
        scale = Scale(*(a + weight * (b - a) for a, b in zip(scale, end.scale, strict=True)))
    return Frame(
        table,
        light + weight * (end.irradiance_w_m2 - light),
        heat + weight * (end.cell_temp_c - heat),
        isc_a + weight * (end.isc_a - isc_a),
        voc_v + weight * (end.voc_v - voc_v),
        vmp_v + weight * (end.vmp_v - vmp_v),
        pmp_w + weight * (end.pmp_w - pmp_w),
        shade,
        smooth,
        curve,
        array,
        scale,
    )


def snapshot(frame: Frame) -> Frame:
    """A copy that outlives the tick."""
    return mix(frame, frame, 0.0, scratch_table(len(frame.table)))


def _mixable(start: Frame, end: Frame) -> tuple[Frame, Frame]:
    """Return both with tables whose points correspond, as those of smooth curves already do."""
    if start.smooth and end.smooth:
        return start, end
    first, last = paired(start.table, end.table)
    return start._replace(table=first), end._replace(table=last)


class Timeline:
    def __init__(self, array: Array, profile: Profile) -> None:
        self.array, self.profile, self.duration_s = array, profile, profile.duration_s
        self._sample_frames: list[Frame] = []
        self.wanted_s = 0.0  # set by the reader: what lies before it need not be made
        _ = self.last  # so that a curve that cannot be made is refused now
        self.envelope = envelope_of(array, profile)

    def __getstate__(self) -> dict[str, Any]:
        """Another process makes its own tables, once it needs them."""
        made = "first", "last"
        return {k: v for k, v in vars(self).items() if k not in made} | {"_sample_frames": []}

    @cached_property
    def first(self) -> Frame:
        return make_frame(self.array, self.profile.at(0.0))

    @cached_property
    def last(self) -> Frame:
        first = self.first
        return self._frame(self.profile.at(self.duration_s), first)

    @property
    def is_steady(self) -> bool:
        return self.first is self.last and self.profile.is_steady()

    def sample_frames(self) -> list[Frame]:
        """Frames spread over its time, and on both sides of the changes of its shade."""
        if self.is_steady:
            return [self.first]
        if not self._sample_frames:
            profile = self.profile
            corners_s = profile.shade.steps_s() if profile.shade else np.empty(0)
            corners_s = corners_s[corners_s <= self.duration_s]
            chosen_s = corners_s[:: 1 + len(corners_s) // _MOST_SAMPLED_CORNERS].tolist()
            around = (profile.at(time_s, before) for time_s in chosen_s for before in (True, False))
            conditions = dict.fromkeys((*profile.typical(), *around))
            self._sample_frames = [make_frame(self.array, each) for each in conditions]
        return self._sample_frames

    def spans(self, period_s: float) -> Iterator[Span]:
        profile, start_s, frame, self.wanted_s = self.profile, 0.0, self.first, 0.0
        while (start_s := max(start_s, self.wanted_s - period_s)) < self.duration_s:
            end_s = profile.next_corner_s(start_s)
            if end_s - start_s < period_s and profile.next_corner_s(end_s) - start_s < period_s:
                end_s = min(self.duration_s, start_s + period_s)  # corners finer than a tick
            start = self._frame(profile.at(start_s), frame)
            frame = self._frame(profile.at(end_s, before=True), start)
            yield from self._refine(start_s, start, end_s, frame, period_s)
            start_s = end_s
        yield Span(self.duration_s, float("inf"), self.last, self.last)

    def _frame(self, conditions: Conditions, last: Frame) -> Frame:
        return last if conditions == last.conditions else make_frame(self.array, conditions)

    def _refine(
        self, start_s: float, start: Frame, end_s: float, end: Frame, period_s: float
    ) -> Iterator[Span]:
        if end_s <= self.wanted_s:
            return
        middle_s = (start_s + end_s) / 2
        true = self._frame(self.profile.at(middle_s), start)
        smooth = start.smooth and end.smooth
        if true is start is end or (end_s - start_s <= period_s and not smooth):
            yield Span(start_s, end_s, true, true)
            return
        if end_s - start_s <= (1 if smooth else 2) * period_s or self._matches(start, end, true):
            # The middle has been made anyway, and quarters the error.
            yield Span(start_s, middle_s, *_mixable(start, true))
            yield Span(middle_s, end_s, *_mixable(true, end))
            return
        yield from self._refine(start_s, start, middle_s, true, period_s)
        yield from self._refine(middle_s, true, end_s, end, period_s)

    def _matches(self, start: Frame, end: Frame, true: Frame) -> bool:
        if max(start.pmp_w, end.pmp_w, true.pmp_w) <= _DIM_SHARE * self.envelope.pmp_w:
            return True
        power, error = _SMOOTH_TOLERANCES if true.smooth else _STEPPED_TOLERANCES
        # Over a long way, the errors of light and of heat can cancel in the middle.
        near = abs(end.pmp_w - start.pmp_w) <= 0.3 * true.pmp_w
        if not near or abs((start.pmp_w + end.pmp_w) / 2 - true.pmp_w) > power * true.pmp_w:
            return False
        start, end = _mixable(start, end)
        return gap(mix(start, end, 0.5, scratch_table(len(start.table))).table, true.table) <= error
