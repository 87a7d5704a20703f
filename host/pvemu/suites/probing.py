"""Offering a device one curve after another, for the cases that search."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pvemu.analysis.result import Result
from pvemu.analysis.trace import Trace
from pvemu.bench.conditions import steady
from pvemu.bench.session import Session
from pvemu.errors import InputError
from pvemu.model.array import Array
from pvemu.model.physics import STC_IRRADIANCE_W_M2, STC_TEMP_C
from pvemu.scenario.profile import STC, Profile
from pvemu.scenario.timeline import Timeline
from pvemu.suites.device_state import Running, running_over, tracing

LONGEST_RAMP_S = 10.0  # unless the voltage falls by much
FASTEST_FALL_PER_S, _RAMP_CORNERS = 0.03, 9
_MOST_REASONS = 3


class DeviceMissed(Exception):
    """The device did not do what the search needs, which fails its case."""


class Step(NamedTuple):
    """Powers and currents are those of all inputs together."""

    pmp_w: float
    vmp_v: float
    voc_v: float
    is_running: bool
    power_w: float
    voltage_v: float
    current_a: float
    output_power_w: float | None
    result: Result
    traces: list[Trace]  # for each input

    @property
    def share_taken(self) -> float:
        return self.power_w / self.pmp_w


def on_each_input(
    array: Array, duration_s: float, inputs: int, is_lit: bool = True
) -> list[Timeline]:
    conditions = STC if is_lit else STC._replace(irradiance_w_m2=0.0)
    return steady([(array, conditions)] * inputs, duration_s)


class Prober:
    """Every input gets the same curve. It keeps a row for each step, and what spoiled any."""

    def __init__(self, session: Session, played: Callable[[float], None]) -> None:
        self._session, self.controller, self._played = session, session.controller, played
        self.inputs = len(session.channels)
        self.steps: list[Step] = []
        self._told: list[Running] = []  # for each step
        self.faults: list[str] = []
        self.judges_power = True  # and not only the voltage

    @property
    def was_running(self) -> bool | None:
        return self.steps[-1].is_running if self.steps else None

    @property
    def sign(self) -> str:
        """What told whether the device ran in the last step."""
        return self._told[-1].sign

    def allows(self, array: Array) -> bool:
        try:
            self.controller.admit(on_each_input(array, 1.0, self.inputs))
        except InputError:
            return False
        return True

    def probe(self, array: Array, settle_s: float, measure_s: float, ramps: bool = True) -> Step:
        """A sudden fall of what is on offer can stop a device, so it gets there by a ramp."""
        if ramps:
            self._ramp_to(array, min(LONGEST_RAMP_S, settle_s / 2))
        self.settle(array, settle_s)
        return self.measure(array, measure_s)

    def settle(self, array: Array, settle_s: float, is_lit: bool = True) -> None:
        if settle_s:
            self._play(on_each_input(array, settle_s, self.inputs, is_lit), scored=False)

    def measure(self, array: Array, measure_s: float, is_lit: bool = True) -> Step:
        controller = self.controller
        timelines = on_each_input(array, measure_s, self.inputs, is_lit)
        with tracing(controller.channels) as whole:
            result = self._play(timelines, scored=True)
        traces = [own.where(own.scored > 0) for own in whole]
        frame, taken_wh = timelines[0].first, result.metered_input_energy_wh or result.energy_wh
        self._told.append(running_over(controller, traces))
        step = Step(
            self.inputs * frame.pmp_w,
            frame.vmp_v,
            frame.voc_v,
            self._told[-1].is_running,
            3600 * taken_wh / result.duration_s,
            result.mean_voltage_v,
            result.mean_current_a,
            _mean_output_w(traces[0]),
            result,
            traces,
        )
        for channel, own in zip(
            controller.channels, controller.recording.analysis.inputs, strict=True
        ):
            name = f"{channel.input.name}: " if channel.input.name else ""
            faults = own.concluded.reading_faults(self.judges_power)
            self.note_faults(step, [name + fault for fault in faults])
        self.steps.append(step._replace(traces=[]))
        return step

    def require_valid(self, step: Step, threshold: float | None = None) -> None:
        """Note a step that is not valid, where its MPPT efficiency counts and not only readings.

        Where only its side of a threshold counts, an interval that lies on one side is enough.
        """
        low, high = step.result.mppt_efficiency_low, step.result.mppt_efficiency_high
        if threshold is None or low is None or high is None or low < threshold <= high:
            self.note_faults(step, step.result.invalid_reasons)

    def require_sure_sign(self) -> None:
        """Note a fault if the DC power contradicts the sign of the last step."""
        if self._told and (doubt := self._told[-1].doubt):
            self.note_faults(self.steps[-1], [doubt])

    def figures(self) -> dict[str, Any]:
        errors = (each.result.curve_error_rms for each in self.steps)
        return {
            "valid": not self.faults,
            "invalid_reasons": self.faults[:_MOST_REASONS],
            "duration_s": sum(each.result.duration_s for each in self.steps),
            "curve_error_rms": max((each for each in errors if each is not None), default=None),
            "running_told_by": " and ".join(dict.fromkeys(each.sign for each in self._told)),
            "steps": [dict(zip(Step._fields[:-2], each, strict=False)) for each in self.steps],
        }

    def note_faults(self, step: Step, faults: Sequence[str]) -> None:
        place = f"with {step.pmp_w:.4g} W offered at {step.vmp_v:.4g} V"
        self.faults += [text for each in faults if (text := f"{place}, {each}") not in self.faults]

    def _play(self, timelines: list[Timeline], scored: bool) -> Result:
        result = self._session.play(timelines, scored)
        self._played(timelines[0].duration_s)
        return result

    def _ramp_to(self, array: Array, least_s: float) -> None:
        """Its speed is a steady share of the present values. Not every simulator can play it."""
        controller, goal = self.controller, array.curve()
        now = controller.channels[0].frame
        can_ramp = all(each.route.plays_any_ramp for each in controller.channels)
        if not (least_s and controller.is_on() and now.pmp_w and can_ramp):
            return
        start = now.vmp_v / goal.vmp_v, now.pmp_w / goal.pmp_w
        ramp_s = max(least_s, math.log(start[0]) / FASTEST_FALL_PER_S)
        flat = np.ones(_RAMP_CORNERS)
        profile = Profile(
            np.linspace(0, ramp_s, _RAMP_CORNERS),
            STC_IRRADIANCE_W_M2 * flat,
            STC_TEMP_C * flat,
            scale=np.geomspace(start, (1.0, 1.0), _RAMP_CORNERS),
        )
        self._play([Timeline(array, profile) for _ in range(self.inputs)], scored=False)


def _mean_output_w(trace: Trace) -> float | None:
    read = trace.where(~np.isnan(trace.output_power_w))
    return float(np.average(read.output_power_w, weights=read.interval_s)) if len(read[0]) else None
