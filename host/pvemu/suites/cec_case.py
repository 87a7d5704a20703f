"""Conversion efficiency at six shares of the rated AC power, and at three voltages."""

import math
import statistics
from functools import partial
from typing import Annotated, Any

from pydantic import Field, field_validator

from pvemu.bench.config import Bench
from pvemu.errors import InputError
from pvemu.results.cec_efficiency import LEVEL_WEIGHTS, NIGHT, VOLTAGE_LEVELS
from pvemu.scenario.settings import PeakVoltage, Seconds
from pvemu.schema import Count, Number, Positive
from pvemu.suites.case import Point, Procedure
from pvemu.suites.probing import DeviceMissed, Prober, Step, on_each_input
from pvemu.suites.standard_case import StandardCase

_MEASURE_S, _READINGS = 180.0, 5
_HEADROOMS = (1.5, 1.3, 1.2, 1.15, 1.1, 1.075, 1.05)  # the power on offer, over the level
_MOST_ADJUSTMENTS, _LONGEST_ADJUSTMENT_S = 6, 10.0
_BAND = 0.05  # of the level, within which a device that cannot come nearer is accepted
_OFF_VOLTAGE = 0.05
_SCANNED = 0.02  # a reading this far off may have met a scan, and is taken once more


class CecCase(StandardCase):
    rated_ac_power_w: Annotated[Positive, Field(le=1e9)]
    vmp_v: tuple[PeakVoltage, ...]
    settle_s: Seconds = 60.0
    measure_s: Annotated[Seconds, Field(gt=0)] = _MEASURE_S
    readings: Annotated[Count, Field(le=100)] = _READINGS
    level_tolerance: Annotated[Number, Field(ge=1e-4, le=_BAND)] = 0.005

    @field_validator("vmp_v")
    @classmethod
    def _are_three(cls, voltages_v: tuple[float, ...]) -> tuple[float, ...]:
        if len(voltages_v) != len(VOLTAGE_LEVELS):
            raise ValueError("must be three voltages: the lowest, the nominal and the highest")
        return tuple(sorted(voltages_v))

    def procedure(self, bench: Bench) -> Procedure:
        if self.pmp_w:
            raise InputError("pmp_w does not apply: the power follows from rated_ac_power_w")
        if not bench.meter:
            raise InputError("kind cec-efficiency needs a [meter] on the bench")
        inputs, points = len(bench.inputs), []
        adjusting_s = 2.5 * (self.settle_s + 2 * min(self.measure_s, _LONGEST_ADJUSTMENT_S))
        for name, vmp_v in zip(VOLTAGE_LEVELS, self.vmp_v, strict=True):
            for level in LEVEL_WEIGHTS:
                each_w = level * self.rated_ac_power_w / inputs
                first, least_needed = (
                    on_each_input(
                        self.standard_array(share * each_w, vmp_v), self.measure_s, inputs
                    )
                    for share in (1.0, _HEADROOMS[-1])
                )
                search = partial(self._measure_level, level, vmp_v)
                search_s = adjusting_s + self.readings * self.measure_s
                points.append(Point(name, level, 0.0, first, search, (least_needed,), search_s))
        night_s = self.settle_s + self.measure_s
        points.append(
            Point(NIGHT, None, 0.0, points[0].timelines, self._measure_night, (), night_s)
        )
        voltages = ", ".join(f"{vmp_v:.4g}" for vmp_v in self.vmp_v)
        count = f"{self.readings} readings" if self.readings > 1 else "1 reading"
        return Procedure(
            points,
            f"CEC efficiency test: 6 shares of {self.rated_ac_power_w:.6g} W at {voltages} V, each "
            f"with {count} of {self.measure_s:g} s after {self.settle_s:g} s of settling",
            shortened=self.readings < _READINGS or self.measure_s < _MEASURE_S,
            measures=frozenset({"cec_conversion_efficiency", "night_power_w"}),
        )

    def _measure_level(self, level: float, vmp_v: float, prober: Prober) -> dict[str, Any]:
        goal_w = level * self.rated_ac_power_w
        array = self.standard_array(self._adjust(prober, goal_w, vmp_v) / prober.inputs, vmp_v)
        steps = []
        for _ in range(self.readings):
            step = prober.measure(array, self.measure_s)
            if (
                abs(step.voltage_v / vmp_v - 1) > _SCANNED
                or abs(_output_w(step) / goal_w - 1) > _SCANNED
            ):
                step = prober.probe(array, self.settle_s, self.measure_s, ramps=False)
            steps.append(step)
        readings = [
            (_output_w(step), step.voltage_v, _output_w(step) / step.power_w) for step in steps
        ]
        output_w, voltage_v, efficiency = map(statistics.fmean, zip(*readings, strict=True))
        if abs(output_w / goal_w - 1) > 2 * _BAND:
            prober.require_valid(steps[-1])
            raise DeviceMissed(
                f"its output did not stay at {goal_w:.5g} W, but was {output_w:.5g} W"
            )
        if abs(voltage_v / vmp_v - 1) > _OFF_VOLTAGE:
            prober.require_valid(steps[-1])
            raise DeviceMissed(f"the device ran at {voltage_v:.4g} V, and not at {vmp_v:.4g} V")
        return {
            "rated_ac_power_w": self.rated_ac_power_w,
            "readings": readings,
            "conversion_efficiency": efficiency,
            "conversion_uncertainty": _uncertainty(prober, steps[-1], [r[2] for r in readings]),
        }

    def _adjust(self, prober: Prober, goal_w: float, vmp_v: float) -> float:
        """The power to offer. It comes from below, since a device that clips leaves its voltage."""
        allowed = (
            share * goal_w
            for share in _HEADROOMS
            if prober.allows(self.standard_array(share * goal_w / prober.inputs, vmp_v))
        )
        most_w, offered_w, tracking = next(allowed, goal_w), goal_w, 0.0
        adjust_s = min(self.measure_s, _LONGEST_ADJUSTMENT_S)
        for left in reversed(range(_MOST_ADJUSTMENTS)):
            array = self.standard_array(offered_w / prober.inputs, vmp_v)
            step = prober.probe(array, self.settle_s, adjust_s)
            if not step.is_running:
                prober.require_valid(step)
            reached, tracking = _output_w(step) / goal_w, max(tracking, step.share_taken)
            wanted_w = min(most_w, step.power_w / reached / tracking)
            is_stuck = not left or math.isclose(wanted_w, offered_w)
            if abs(reached - 1) <= (_BAND if is_stuck else self.level_tolerance):
                return offered_w
            if is_stuck:
                break
            offered_w = wanted_w
        text = f"the meter read {reached * goal_w:.5g} W, where {goal_w:.5g} W was wanted"
        if offered_w == most_w < _HEADROOMS[0] * goal_w:
            prober.faults.append(f"{text}, but the limits or the supply allow no more DC power")
        raise DeviceMissed(f"{text}, with {offered_w:.5g} W on offer")

    def _measure_night(self, prober: Prober) -> dict[str, Any]:
        array = self.standard_array(self.rated_ac_power_w / 10 / prober.inputs, self.vmp_v[0])
        prober.settle(array, self.settle_s, is_lit=False)
        output_w = prober.measure(array, self.measure_s, is_lit=False).output_power_w
        return {"night_power_w": None if output_w is None else max(0.0, -output_w)}


def _output_w(step: Step) -> float:
    output_w = step.output_power_w or 0.0
    if not (output_w > 0 and step.power_w > 0):
        raise DeviceMissed(
            f"the meter read {output_w:.4g} W, while the device took {step.power_w:.4g} W. "
            "Is settle_s over its start delay?"
        )
    return output_w


def _uncertainty(prober: Prober, step: Step, efficiencies: list[float]) -> float | None:
    """The stated accuracy of both readings, and twice the standard error of the mean."""
    bench, count = prober.controller.bench, len(efficiencies)
    scatter = 2 * statistics.stdev(efficiencies) / math.sqrt(count) if count > 1 else 0.0
    if bench.is_ideal:
        return scatter
    assert bench.meter is not None
    ac_ratio = dc_ratio = bench.meter.settings.accuracy_ratio
    if not bench.meter.settings.dc_channels:
        dc_ratio = step.result.mppt_efficiency_uncertainty
    return None if ac_ratio is None or dc_ratio is None else ac_ratio + dc_ratio + scatter
