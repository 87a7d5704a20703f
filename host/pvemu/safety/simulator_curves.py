"""The one place from which a curve goes to a simulator."""

import math
import warnings
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from pvemu.errors import BenchFault, InputError, PvemuWarning
from pvemu.instruments.supplies.built_in_curve import CurveProgrammer
from pvemu.instruments.supplies.driver import Rating, Supply
from pvemu.instruments.supplies.simulator_shapes import Points
from pvemu.instruments.supplies.uploader import Uploader
from pvemu.model.array import Array
from pvemu.model.methods.en50530 import Generator, generator_of
from pvemu.model.physics import STC_TEMP_C
from pvemu.model.polyline import PolylineCurve
from pvemu.safety.limits import POWER_HEADROOM, ROUNDING
from pvemu.scenario.profile import Conditions
from pvemu.scenario.timeline import Frame, Timeline, make_frame, snapshot

_DARK_CURVE_W = 0.001  # what a simulator is given in place of darkness
_TOP_VOLTAGE, _TOP_CURRENT = 1.3, 1.6  # of the nominal Voc and Isc; -40 to 80 °C give less
_OTHER_WAY = 'Describe the module with en50530 = "c-si", pmp_w and vmp_v, or use another supply'

_generator_of = lru_cache(maxsize=64)(generator_of)


class SimulatorCurves:
    def __init__(self, supply: Supply, limits: Rating) -> None:
        assert supply.dialect.native is not None
        self._native, self._limits, self._name = supply.dialect.native, limits, supply.dialect.name
        self._uploader, built_in = Uploader(supply), self._native.en50530
        self._programmer = CurveProgrammer(supply, built_in) if built_in else None
        self._has_warned = False
        self.highest_v = limits.voltage_v  # that the instrument's own voltage limit may be set to

    def admit(self, timeline: Timeline) -> None:
        """Raise an InputError if the simulator cannot show it, or not within the limits."""
        profile = timeline.profile
        if self._generator(timeline.array) and not profile.shade and profile.scale is None:
            self._admit_conditions(timeline)
            return
        if self._native.kind == "en50530":
            what = "shade" if profile.shade else "other curves"
            what = what if profile.scale is None else "a profile's own vmp_v and pmp_w"
            raise InputError(
                f"driver {self._name} plays the curve of EN 50530, and cannot show {what}. "
                + _OTHER_WAY
            )
        if not self._native.plays_ramps and profile.has_ramps():
            raise InputError(
                f"driver {self._name} stores each four-point curve on a disk, so with those it "
                f"plays steps but no ramps. {_OTHER_WAY}"
            )
        for frame in timeline.sample_frames() if self._uploader.draws_own_curve else ():
            if excess := self._excess(frame, self._uploader.shape(frame.table, frame.vmp_v)):
                raise InputError(excess)
        if self._uploader.leaves_files and not self._has_warned:
            self._has_warned = True
            message = (
                "this simulator saves each curve as a new file, and cannot be told to delete it. "
                'Files named "pvemu-..." pile up on its computer: delete them there now and then'
            )
            warnings.warn(message, PvemuWarning, stacklevel=1)

    def shape_error(self, frame: Frame) -> float:
        """The worst curve error that the instrument's rules or formula force."""
        return (
            0.0
            if self._is_built_in(frame)
            else self._uploader.shape_error(frame.table, frame.vmp_v)
        )

    def would_hold(self, frame: Frame, held: Frame) -> bool:
        """Return whether a change is too small for the instrument to take."""
        is_same = self._is_built_in(frame) and frame.array is held.array and self._is_built_in(held)
        return is_same and _as_sent(frame.conditions, round) == held.conditions

    def upload(self, frame: Frame) -> Frame:
        """It returns the curve that was asked for, as nearly as the instrument takes it."""
        generator = self._generator(frame.array) if self._is_built_in(frame) else None
        if generator and frame.array and self._programmer:
            return self._program(self._programmer, frame, frame.array, generator)
        if self._native.kind == "en50530":
            raise BenchFault(f"driver {self._name} cannot show this curve")
        shape = self._uploader.shape(frame.table, frame.vmp_v)
        self._refuse(self._excess(frame, shape))
        if self._programmer:
            self._programmer.forget_curve()
        self._uploader.upload(frame.table, frame.vmp_v, shape)
        return snapshot(frame)

    def start_afresh(self) -> None:
        self._uploader.start_afresh()
        if self._programmer:
            self._programmer.start_afresh()

    def note_switched_on(self) -> None:
        self._uploader.note_switched_on()
        if self._programmer:
            self._programmer.note_switched_on()

    def check_running(self) -> None:
        if self._programmer:
            self._programmer.check_running()

    def _generator(self, array: Array | None) -> Generator | None:
        built_in = self._native.en50530
        generator = _generator_of(array) if built_in and array else None
        return (
            generator
            if built_in and generator and generator.technology in built_in.technologies
            else None
        )

    def _is_built_in(self, frame: Frame) -> bool:
        return not (frame.shade or frame.scale) and self._generator(frame.array) is not None

    def _admit_conditions(self, timeline: Timeline) -> None:
        profile, built_in = timeline.profile, self._native.en50530
        assert built_in is not None
        if (top_w_m2 := profile.irradiance_w_m2.max()) > built_in.max_irradiance_w_m2:
            raise InputError(
                f"driver {self._name} takes up to {built_in.max_irradiance_w_m2:g} W/m², "
                f"not {top_w_m2:.4g}"
            )
        takes_heat = any("{temperature}" in each for each in built_in.light)
        if not takes_heat and np.any(np.abs(profile.cell_temp_c - STC_TEMP_C) > 0.05):
            raise InputError(
                f"driver {self._name} has no command for a temperature; set cell_temp_c = 25"
            )
        least_c, most_c = built_in.cell_temp_range_c or (-math.inf, math.inf)
        for temp_c in (profile.cell_temp_c.min(), profile.cell_temp_c.max()):
            if not least_c <= temp_c <= most_c:
                raise InputError(
                    f"driver {self._name} takes cell_temp_c from {least_c:g} to {most_c:g}, "
                    f"not {temp_c:.4g}"
                )
        has_top = any("{top_voltage}" in each for each in built_in.define)
        if has_top and (voc_v := timeline.envelope.voc_v) > self.highest_v:
            raise InputError(
                f"the highest Voc is {voc_v:.5g} V, but beside its trip this simulator can be set "
                f"only up to {self.highest_v:.5g} V; raise limits.voltage_v"
            )

    def _program(
        self, programmer: CurveProgrammer, frame: Frame, array: Array, generator: Generator
    ) -> Frame:
        for rounding in (round, math.floor):  # the nearest whole irradiance may be past a limit
            held = make_frame(array, _as_sent(frame.conditions, rounding))
            if not (excess := self._excess(held, (held.table.voltage_v, held.table.current_a))):
                break
        self._refuse(excess)
        top_v = min(self.highest_v, _TOP_VOLTAGE * generator.voc_v)
        top_a = min(self._limits.current_a, _TOP_CURRENT * generator.isc_a)
        programmer.program(generator, (top_v, top_a), held.irradiance_w_m2, held.cell_temp_c)
        return held

    def _excess(self, frame: Frame, shape: Points) -> str | None:
        """Return the excess of what the simulator will hold, which can differ from the curve."""
        limit_v, limit_a, limit_w = self._limits
        peak_w = PolylineCurve(*shape).pmp_w
        headroom_w = POWER_HEADROOM * frame.pmp_w + _DARK_CURVE_W
        for found, limit, unit, name in (
            (shape[0].max(), limit_v, "V", "the limit"),
            (shape[1].max(), limit_a, "A", "the limit"),
            (peak_w, limit_w, "W", "the limit"),
            (peak_w, headroom_w, "W", f"{POWER_HEADROOM} times the true curve's Pmp"),
        ):
            if not found <= limit * ROUNDING:
                return (
                    f"the nearest curve that this simulator can hold reaches {found:.4g} {unit}, "
                    f"above {name} ({limit:.4g} {unit})"
                )
        return None

    @staticmethod
    def _refuse(excess: str | None) -> None:
        if excess:
            raise BenchFault(f"refused to send a curve past the limits: {excess}")


def _as_sent(conditions: Conditions, rounding: Callable[[float], int]) -> Conditions:
    return Conditions(float(rounding(conditions.irradiance_w_m2)), round(conditions.cell_temp_c, 1))
