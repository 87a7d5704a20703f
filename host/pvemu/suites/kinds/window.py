"""The range of voltages over which a device follows the maximum power point."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np

from pvemu.analysis.measures import OVER, UNDER
from pvemu.bench.config import Bench
from pvemu.errors import InputError
from pvemu.model.array import Array
from pvemu.model.core import Floats
from pvemu.suites.case import Procedure, Threshold
from pvemu.suites.kinds.search import (
    RESOLUTION,
    Found,
    Range,
    Resolution,
    SearchCase,
    bisect,
    found_figures,
    steps_chart,
)
from pvemu.suites.probing import DeviceMissed, Prober, Step
from pvemu.suites.record import CaseRecord
from pvemu.suites.sections import (
    Section,
    worst_points,
)

_POWER_SHARE, _LOWEST_VOLTAGE_SHARE = 0.5, 0.1  # of the array's Pmp and Vmp
_STEP, _CHECK_STEP = 1.08, 1.04  # of Vmp
_BEHIND = 0.01  # of Vmp; a device that stays this far inside it may be at its edge
_STILL = 0.3  # of a change of Vmp, by which a device at its edge does not move
_DOWN, _UP = -1, 1


class _Held(NamedTuple):
    """Of the input that has come least far."""

    outer_v: float  # a tracker at an edge steps back and forth, and is at the edge half the time
    mean_v: float
    swing_v: float  # half of it


def _held(step: Step, way: int) -> _Held:
    def of(voltages_v: Floats) -> _Held:
        outer_v, low_v, high_v = np.percentile(voltages_v, (50 + 25 * way, 5, 95)).tolist()
        return _Held(outer_v, float(np.mean(voltages_v)), (high_v - low_v) / 2)

    inputs = (of(own.voltage_v) for own in step.traces)
    return min(inputs, key=lambda each: way * each.outer_v)


class WindowCase(SearchCase):
    headline: ClassVar[dict[str, str]] = {"from": "mpp_low_v", "to": "mpp_high_v"}

    vmp_range_v: Range | None = None
    mpp_threshold: Threshold = 0.98
    resolution: Resolution = RESOLUTION

    def procedure(self, bench: Bench) -> Procedure:
        rated = bench.inputs[0].array.curve()
        highest_v = rated.voc_v / self.standard_array(1.0, 1.0).curve().voc_v
        low_v, high_v = self.vmp_range_v or (_LOWEST_VOLTAGE_SHARE * rated.vmp_v, highest_v)
        middle_v = self.vmp_v or (low_v + high_v) / 2
        pmp_w = self.pmp_w or _POWER_SHARE * rated.imp_a * min(middle_v, rated.vmp_v)
        if not low_v <= middle_v <= high_v:
            raise InputError(f"vmp_v must lie in vmp_range_v, from {low_v:.4g} to {high_v:.4g} V")

        array_at = partial(self._array_at, pmp_w, middle_v)
        points = [
            self.search_point(
                bench,
                f"{side} end",
                partial(self._search, f"mpp_{side}_v", way, middle_v, end_v, array_at),
                map(array_at, (middle_v, end_v)),
                2 + abs(math.log(end_v / middle_v, _STEP)),
            )
            for side, way, end_v in (("low", _DOWN, low_v), ("high", _UP, high_v))
        ]
        return Procedure(
            points,
            f"MPP window, for Vmp from {low_v:.4g} to {high_v:.4g} V, starting with {pmp_w:.4g} W "
            f"at {middle_v:.4g} V. {self.timing()}",
            measures=frozenset({"mpp_low_v", "mpp_high_v"}),
        )

    def _array_at(self, pmp_w: float, middle_v: float, vmp_v: float) -> Array:
        """Neither its current nor its power rises, so that no other limit is met."""
        return self.standard_array(pmp_w * min(1.0, vmp_v / middle_v), vmp_v)

    @classmethod
    def section(cls, case: CaseRecord, has_curve_error: bool) -> Section:
        return Section(charts=[steps_chart(p, "vmp_v", "Vmp (V)") for p, _ in worst_points(case)])

    def _search(
        self,
        key: str,
        way: int,
        middle_v: float,
        end_v: float,
        array_at: Callable[[float], Array],
        prober: Prober,
    ) -> dict[str, Any]:
        def probe(vmp_v: float) -> Step:
            if prober.was_running is False:
                probe_middle()
            return prober.probe(array_at(vmp_v), self.settle_s, self.measure_s)

        def probe_middle() -> Step:
            step = prober.probe(array_at(middle_v), self.settle_s, self.measure_s)
            if not tracks(step):
                prober.require_valid(step, self.mpp_threshold)
                miss = f"the device took only {step.share_taken:.1%} of the power"
                if not step.is_running:
                    miss = f"the device did not run, going by {prober.sign}"
                raise DeviceMissed(
                    f"at {middle_v:.4g} V, where the search starts, {miss}. Check vmp_v, pmp_w and "
                    "settle_s"
                )
            return step

        def tracks(step: Step) -> bool:
            return step.is_running and step.share_taken >= self.mpp_threshold

        def outwards(vmp_v: float, ratio: float) -> float:
            return float(way * min(way * vmp_v * ratio**way, way * end_v))

        def edge_at(vmp_v: float, step: Step) -> Found | None:
            """Return the edge, if the device stays at one voltage although Vmp moves on."""
            held_v, mean_v, swing_v = _held(step, way)
            if not (step.is_running and way * (vmp_v - held_v) > _BEHIND * vmp_v):
                return None
            other_v = outwards(vmp_v, _CHECK_STEP)
            if abs(other_v - vmp_v) < _BEHIND * vmp_v:
                other_v = (held_v + vmp_v) / 2  # the range ends here
            moved_v = abs(_held(other := probe(other_v), way).mean_v - mean_v)
            is_still = other.is_running and moved_v < _STILL * abs(other_v - vmp_v)
            resolution_v = max(swing_v, moved_v, self.resolution * held_v)
            return Found(held_v, resolution_v) if is_still else None

        prober.require_valid(step := probe_middle(), self.mpp_threshold)
        vmp_v = middle_v
        while vmp_v != end_v:
            inner_v, vmp_v = vmp_v, outwards(vmp_v, _STEP)
            if edge := edge_at(vmp_v, step := probe(vmp_v)):
                return found_figures(**{key: edge})
            if not tracks(step):  # it stops, or strays, rather than stay at an edge
                if step.is_running:
                    prober.require_valid(step, self.mpp_threshold)
                found = bisect(lambda v: tracks(probe(v)), vmp_v, inner_v, self.resolution)
                return found_figures(**{key: found})
        bound = UNDER if way == _DOWN else OVER
        return found_figures(**{key: Found(_held(step, way).outer_v, bound=bound)})
