"""What can be connected to the virtual supply."""

import math
from abc import abstractmethod
from typing import Literal

from pvemu_sim.spec import NonNegative, Positive, Spec

SHORT_OHM = 0.001  # no load can pull harder than this


class Load:
    """Over one time step a load draws offset_a + conductance_s * V, kept within 0 and max_a."""

    def __init__(self, offset_a: float = 0.0, conductance_s: float = 0.0) -> None:
        self.offset_a, self.conductance_s, self.max_a = offset_a, conductance_s, math.inf
        self.capacitance_f = 0.0
        self.wake_s = math.inf

    def begin_step(self, voltage_v: float, step_s: float) -> None:
        """Set the line for the coming step."""

    def end_step(self, time_s: float, voltage_v: float, drawn_a: float, step_s: float) -> None:
        """Take in the step's outcome. `drawn_a` leaves out the load's own capacitor."""

    def wake(self, time_s: float, voltage_v: float, current_a: float) -> None:
        """Act at `wake_s`, given the terminal voltage and current."""


class LoadSpec(Spec):
    kind: str
    input_capacitance_f: NonNegative = 0.0

    def build(self) -> Load:
        load = self._build()
        load.capacitance_f = self.input_capacitance_f
        return load

    @abstractmethod
    def _build(self) -> Load: ...


class Open(LoadSpec):
    kind: Literal["open"] = "open"

    def _build(self) -> Load:
        return Load()


class Resistor(LoadSpec):
    kind: Literal["resistor"] = "resistor"
    resistance_ohm: NonNegative

    def _build(self) -> Load:
        return Load(conductance_s=1 / max(self.resistance_ohm, SHORT_OHM))


class ConstantVoltage(LoadSpec):
    """Sinks only, like an electronic load or a battery behind a diode."""

    kind: Literal["constant-voltage"] = "constant-voltage"
    voltage_v: NonNegative
    resistance_ohm: NonNegative = 0.0

    def _build(self) -> Load:
        conductance_s = 1 / max(self.resistance_ohm, 1e-6)
        return Load(-self.voltage_v * conductance_s, conductance_s)


class ConstantCurrent(LoadSpec):
    kind: Literal["constant-current"] = "constant-current"
    current_a: NonNegative

    def _build(self) -> Load:
        return Load(self.current_a)


class ConstantPower(LoadSpec):
    """Lets go below `cutoff_v`, and starts again `restart_s` after the voltage has returned."""

    kind: Literal["constant-power"] = "constant-power"
    power_w: NonNegative
    cutoff_v: Positive = 1.0
    restart_s: NonNegative = 0.05

    def _build(self) -> Load:
        return _PowerSink(self)


class _PowerSink(Load):
    def __init__(self, spec: ConstantPower) -> None:
        super().__init__()
        self._spec = spec
        self._running = False

    def begin_step(self, voltage_v: float, step_s: float) -> None:
        self.offset_a = self._spec.power_w / voltage_v if self._running else 0.0

    def end_step(self, time_s: float, voltage_v: float, drawn_a: float, step_s: float) -> None:
        if voltage_v < self._spec.cutoff_v:
            self._running, self.wake_s = False, math.inf
        elif not self._running and self.wake_s == math.inf:
            self.wake_s = time_s + self._spec.restart_s

    def wake(self, time_s: float, voltage_v: float, current_a: float) -> None:
        self._running, self.wake_s = True, math.inf
