"""The open-circuit voltage, and the power, at which a device starts and stops."""

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np

from pvemu.analysis.measures import UNDER, spell
from pvemu.bench.config import Bench
from pvemu.bench.telemetry import telemetry_port
from pvemu.errors import InputError
from pvemu.model.array import Array
from pvemu.suites.case import Procedure
from pvemu.suites.device_state import DC_POWER
from pvemu.suites.kinds.search import (
    RESOLUTION,
    Found,
    Range,
    Resolution,
    SearchCase,
    bisect,
    bisections,
    found_figures,
    steps_chart,
)
from pvemu.suites.probing import DeviceMissed, Prober, Step
from pvemu.suites.record import CaseRecord
from pvemu.suites.sections import (
    Section,
    worst_points,
)

_POWER_SHARE, _LOWEST_VOLTAGE_SHARE = 0.5, 0.05  # of the array's Pmp and Voc
# Near Voc, each step of a tracker changes the current by much. Only the voltage counts there.
_CURVE_ERROR, _VOLTAGE_ERROR = 0.05, 0.005
_IDLE, _SMALL_STEP = 0.001, 0.99
_NO_SIGN = (
    "The bench has no meter and no telemetry, so the device counts as running while it takes over "
    "2 % of the DC power on offer."
)
_NO_SIGN_OF_POWER = (
    "neither a meter nor the telemetry told whether the device ran, and it also takes DC power "
    "while it only tries to start"
)


class _Axis(NamedTuple):
    name: str  # the end of its measures' keys
    low: float
    high: float
    array_at: Callable[[float], Array]


def _voltage_faults(step: Step, before: Step | None) -> list[str]:
    """A device that has stopped may keep its charge, so only a rise to Voc must end there."""
    if step.is_running:
        if (error := step.result.curve_error_rms or 0.0) > _CURVE_ERROR:
            return [f"the output was off the curve by {error:.1%} RMS. Use a quicker supply"]
        return []
    has_risen = before is not None and max(before.voltage_v, before.voc_v) < step.voc_v
    for trace in step.traces:
        if np.median(trace.power_w) > _IDLE * step.pmp_w:
            continue  # it tries to start
        if has_risen and np.median(trace.voltage_v) > (1 + _VOLTAGE_ERROR) * step.voc_v:
            return [f"the supply stayed above Voc ({step.voc_v:.4g} V). Check its calibration"]
        if trace.voltage_v.max() < (1 - _VOLTAGE_ERROR) * step.voc_v:
            return [f"the supply stayed below Voc ({step.voc_v:.4g} V). Check its calibration"]
    return []


class StartStopCase(SearchCase):
    headline: ClassVar[dict[str, str]] = {
        "starts at": "start_voltage_v",
        "stops at": "stop_voltage_v",
    }

    voc_range_v: Range | None = None
    power_range_w: Range | None = None
    resolution: Resolution = RESOLUTION

    def procedure(self, bench: Bench) -> Procedure:
        rated, inputs = bench.inputs[0].array.curve(), len(bench.inputs)
        vmp_per_voc = 1 / self.standard_array(1.0, 1.0).curve().voc_v
        low_v, high_v = self.voc_range_v or (_LOWEST_VOLTAGE_SHARE * rated.voc_v, rated.voc_v)
        pmp_w = self.pmp_w or _POWER_SHARE * rated.pmp_w * min(1.0, high_v / rated.voc_v)

        at_voc = partial(self._array_at_voc, pmp_w, high_v, vmp_per_voc)
        axes = [_Axis("voltage_v", low_v, high_v, at_voc)]
        text = (
            f"Start and stop, for Voc from {low_v:.4g} to {high_v:.4g} V with up to {pmp_w:.4g} W"
        )
        has_sign = bench.meter or any(map(telemetry_port, bench.inputs))
        if self.power_range_w:
            if not has_sign:
                raise InputError(
                    "power_range_w needs a [meter] or telemetry, since a device takes DC power "
                    "while it only tries to start"
                )
            (low_w, high_w), vmp_v = self.power_range_w, self.vmp_v or vmp_per_voc * high_v
            axes += [_Axis("power_w", low_w, high_w, partial(self._array_at_power, inputs, vmp_v))]
            text += f", and for {low_w:.4g} to {high_w:.4g} W in all at {vmp_v:.4g} V"
        points = [
            self.search_point(
                bench,
                f"{event} {axis.name[:-2]}",
                partial(self._search, axis, event),
                map(axis.array_at, (axis.high, axis.low)),
                3.5 + 1.5 * bisections(axis.low, axis.high, self.resolution),
            )
            for axis in axes
            for event in ("start", "stop")
        ]
        measures = frozenset(f"{event}_{axis.name}" for axis in axes for event in ("start", "stop"))
        notes = () if has_sign else (_NO_SIGN,)
        return Procedure(points, f"{text}. {self.timing()}", measures=measures, notes=notes)

    def _array_at_voc(self, pmp_w: float, high_v: float, vmp_per_voc: float, voc_v: float) -> Array:
        """Its current stays the same."""
        return self.standard_array(pmp_w * voc_v / high_v, vmp_per_voc * voc_v)

    def _array_at_power(self, inputs: int, vmp_v: float, power_w: float) -> Array:
        return self.standard_array(power_w / inputs, vmp_v)

    @classmethod
    def section(cls, case: CaseRecord, has_curve_error: bool) -> Section:
        points = [point for point, _ in worst_points(case)]
        axes = {"voltage": ("voc_v", "Voc (V)"), "power": ("pmp_w", "Power on offer (W)")}
        return Section(
            charts=[steps_chart(point, *axes[point.group.split()[-1]]) for point in points],
            remark=f"Whether the device ran was told by {points[0].figures['running_told_by']}.",
        )

    def _search(self, axis: _Axis, event: str, prober: Prober) -> dict[str, Any]:
        key, is_voltage = f"{event}_{axis.name}", axis.name == "voltage_v"
        prober.judges_power = not is_voltage

        def runs_at(value: float) -> bool:
            # For a start it is a step, so that the start delay begins at a known time.
            array, ramps = axis.array_at(value), event == "stop" and bool(prober.was_running)
            step = prober.probe(array, self.settle_s, self.measure_s, ramps)
            if is_voltage:
                before = prober.steps[-2] if len(prober.steps) > 1 else None
                prober.note_faults(step, _voltage_faults(step, before))
            elif step.is_running and prober.sign == DC_POWER:
                prober.note_faults(step, [_NO_SIGN_OF_POWER])
            return step.is_running

        def start() -> None:
            if not runs_at(axis.high):
                prober.require_valid(prober.steps[-1])
                raise DeviceMissed(
                    f"going by {prober.sign}, the device did not run at {spell(key, axis.high)} "
                    f"within {self.settle_s:g} s (settle_s), or did not keep running"
                )

        def starts_at(value: float) -> bool:
            if prober.was_running and runs_at(axis.low):
                raise DeviceMissed(
                    f"going by {prober.sign}, the device did not stop at {spell(key, axis.low)} "
                    "once it had started. Begin the range lower"
                )
            return runs_at(value)

        def keeps_running_at(value: float) -> bool:
            if not prober.was_running:
                start()
            return runs_at(value)

        holds = starts_at if event == "start" else keeps_running_at
        if holds(axis.low):
            if event == "start":  # it may have been running already
                prober.settle(axis.array_at(axis.low), self.settle_s, is_lit=False)
            if event == "stop" or runs_at(axis.low):
                prober.require_sure_sign()
                return found_figures(**{key: Found(axis.low, bound=UNDER)})
        start()
        found = bisect(holds, axis.low, axis.high, self.resolution)
        return found_figures(**{key: _confirmed(found, holds, axis) if event == "stop" else found})


def _confirmed(found: Found, keeps_running_at: Callable[[float], bool], axis: _Axis) -> Found:
    """A device may have stopped only because it could not follow a long way down."""
    no, yes = (found.value + side * (found.resolution or 0.0) for side in (-1, 1))
    if not (keeps_running_at(yes) and keeps_running_at(no)):
        return found
    while no > axis.low:
        yes, no = no, max(axis.low, _SMALL_STEP * no)
        if not keeps_running_at(no):
            return Found((no + yes) / 2, (yes - no) / 2)
    return Found(axis.low, bound=UNDER)
