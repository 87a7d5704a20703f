"""A supply's power stage, with the load on it. csrc/stage.c integrates it."""

import math
from collections import deque
from typing import Any, Generic, Literal, TypeVar

from pvemu_sim.devices.loads import Load
from pvemu_sim.native import ffi, fill, lib
from pvemu_sim.spec import SupplySpec
from pvemu_sim.supplies.dark_module import SPAN_K, DarkCurves, DarkModuleSpec, tables

T = TypeVar("T")
Mode = Literal["off", "cv", "cc", "unregulated"]
Trip = Literal["voltage", "current", "watchdog"] | None
_MODES: tuple[Mode, ...] = ("off", "cv", "cc", "unregulated")
_TRIPS: tuple[Trip, ...] = (None, "voltage", "current", "watchdog")


def quantised(value: float, step: float) -> float:
    return round(value / step) * step if step else value


class _Field(Generic[T]):
    """A field of the stage's C struct."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, stage: "PowerStage", owner: type) -> T:
        value: T = getattr(stage.state, self._name)
        return value

    def __set__(self, stage: "PowerStage", value: T) -> None:
        setattr(stage.state, self._name, value)


class PowerStage:
    time_s = _Field[float]()
    voltage_v = _Field[float]()  # the truth, at the terminals
    current_a = _Field[float]()
    energy_j = _Field[float]()
    sink_a = _Field[float]()
    diode_v = _Field[float]()
    trip_voltage_v = _Field[float]()
    trip_current_a = _Field[float]()

    def __init__(self, spec: SupplySpec, load: Load) -> None:
        self.spec = spec
        self.state: Any = ffi.new("sim_stage *")
        fill(
            self.state,
            sink_a=spec.sink_current_a or 0.0,
            lead_ohm=spec.lead_resistance_ohm or 0.0,
            capacitance_f=spec.output_capacitance_f,
            bleed_s=1 / spec.bleed_resistance_ohm,
            small_v=1e-3 * spec.max_voltage_v,
            small_a=1e-2 * spec.max_current_a,
            trip_voltage_v=math.inf,
            trip_current_a=math.inf,
        )
        self.slow_down(1.0)
        self._limits_current = True
        self._waiting: deque[tuple[float, float, float]] = deque()  # when due, and the two goals
        self.on_delay_s, self.off_delay_s = spec.turn_on_delay_s or 0.0, 0.0
        self._switch_due: tuple[float, bool] | None = None
        self.curve: list[tuple[float, float]] = []
        self.connect(load)

    @property
    def on(self) -> bool:
        return bool(self.state.on)

    @property
    def is_programmed_on(self) -> bool:
        return self._switch_due[1] if self._switch_due else self.on

    @property
    def mode(self) -> Mode:
        return _MODES[int(self.state.mode)]

    @property
    def tripped(self) -> Trip:
        return _TRIPS[int(self.state.tripped)]

    @tripped.setter
    def tripped(self, cause: Trip) -> None:
        self.state.tripped = _TRIPS.index(cause)

    def connect(self, load: Load) -> None:
        self.load = load
        self.state.step_s = 0.0

    def slow_down(self, ratio: float) -> None:
        """Make its setpoints take effect that many times more slowly than its spec says."""
        spec = self.spec
        rise_s = spec.response_time_s if spec.rise_time_s is None else spec.rise_time_s
        fall_s = spec.response_time_s if spec.fall_time_s is None else spec.fall_time_s
        fill(self.state, rise_s=ratio * rise_s, fall_s=ratio * fall_s)

    def program(self, voltage_v: float, current_a: float) -> None:
        spec = self.spec
        goal_v = quantised(voltage_v, spec.voltage_step_v) * (1 + spec.setpoint_error)
        goal_a = quantised(current_a, spec.current_step_a) * (1 - spec.setpoint_error)
        goal_a = goal_a if self._limits_current else spec.max_current_a
        if spec.dead_time_s and self.on:
            self._waiting.append((self.time_s + spec.dead_time_s, goal_v, goal_a))
        else:
            self._waiting.clear()
            lib.sim_stage_program(self.state, goal_v, goal_a)

    def follow(self, points: list[tuple[float, float]]) -> None:
        """Hold a curve of (V, I) points from 0 V to 0 A, as a solar array simulator does."""
        self.curve = kept = points if self._limits_current else []
        lead_ohm = self.state.lead_ohm
        self._table = ffi.new(
            "double[]", [v - lead_ohm * a for v, a in kept] + [a for _, a in kept]
        )
        fill(self.state.curve, start=self._table, end=self._table, points=len(kept))
        if points:
            self.program(points[-1][0], points[0][1])

    def connect_dark_module(self, spec: DarkModuleSpec, curves: DarkCurves) -> None:
        self._dark_tables = [ffi.new("double[]", each) for each in tables(spec, curves)]
        start, end = self._dark_tables
        points = 0 if spec.state == "missing" else len(curves.current_a)
        fill(
            self.state.dark,
            curve={"start": start, "end": end, "points": points},
            span_k=SPAN_K,
            warmer_k=spec.warmer_k,
            surroundings_k=spec.warmer_k,
            heat_capacity_j_k=spec.heat_capacity_j_k or curves.heat_capacity_j_k,
            cooling_s=spec.cooling_s,
        )

    def lose_dark_module(self) -> None:
        self.state.dark.curve.points = 0

    def lose_current_limit(self) -> None:
        """From now on it gives whatever the load takes, up to its rating."""
        self._limits_current, self.state.goal_a = False, self.spec.max_current_a
        self.follow([])

    def switch(self, on: bool) -> None:
        if on and not self.on and self.on_delay_s:
            self._switch_due = self._switch_due or (self.time_s + self.on_delay_s, True)
        else:
            self._switch_due = None
            lib.sim_stage_switch(self.state, on)

    def switch_off_after_delay(self) -> None:
        if self.on and self.off_delay_s:
            self._switch_due = self._switch_due or (self.time_s + self.off_delay_s, False)
        else:
            self.switch(False)

    def advance_to(self, time_s: float) -> None:
        if self._switch_due and self._switch_due[0] <= time_s:
            (switch_s, on), self._switch_due = self._switch_due, None
            self.advance_to(switch_s)
            lib.sim_stage_switch(self.state, on)
        while self._waiting and self._waiting[0][0] <= time_s:
            due_s, *goals = self._waiting.popleft()
            self._run(due_s)
            lib.sim_stage_program(self.state, *goals)
        self._run(time_s)

    def _run(self, time_s: float) -> None:
        load = self.load
        while lib.sim_stage_advance(self.state, load.device, time_s):
            load.call_tracker()
