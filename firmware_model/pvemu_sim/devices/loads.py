"""Plain loads. csrc/device.c has their equations."""

import math
from typing import Any, Literal

from pvemu_sim.native import ffi, fill, lib
from pvemu_sim.spec import NonNegative, Positive, Spec

_SHORT_OHM = 0.001


class Load:
    """A device as the circuits in C see it. With no settings it draws nothing."""

    def __init__(self, device: Any = None, **settings: Any) -> None:
        self.device = device or ffi.new("sim_device *")
        fill(self.device, **{"max_a": math.inf, "wake_s": math.inf, **settings})
        lib.sim_device_prepare(self.device)

    def call_tracker(self) -> None:
        """Call the tracker, when a circuit asks for that."""

    def close(self) -> None:
        """End any process that it has started."""


class LoadSpec(Spec):
    kind: str
    input_capacitance_f: NonNegative = 0.0

    def build(self) -> Load:
        return Load(**self.settings())

    def settings(self) -> dict[str, Any]:
        """The fields of a sim_device."""
        return {"capacitance_f": self.input_capacitance_f}


class Open(LoadSpec):
    kind: Literal["open"] = "open"


class Resistor(LoadSpec):
    kind: Literal["resistor"] = "resistor"
    resistance_ohm: NonNegative

    def settings(self) -> dict[str, Any]:
        return super().settings() | {"conductance_s": 1 / max(self.resistance_ohm, _SHORT_OHM)}


class ConstantVoltage(LoadSpec):
    """Sinks only, like an electronic load or a battery behind a diode."""

    kind: Literal["constant-voltage"] = "constant-voltage"
    voltage_v: NonNegative
    resistance_ohm: NonNegative = 0.0

    def settings(self) -> dict[str, Any]:
        conductance_s = 1 / max(self.resistance_ohm, 1e-6)
        line = {"offset_a": -self.voltage_v * conductance_s, "conductance_s": conductance_s}
        return super().settings() | line


class ConstantCurrent(LoadSpec):
    kind: Literal["constant-current"] = "constant-current"
    current_a: NonNegative

    def settings(self) -> dict[str, Any]:
        return super().settings() | {"offset_a": self.current_a}


class ConstantPower(LoadSpec):
    """Lets go below `cutoff_v`, and starts again `restart_s` after the voltage has returned."""

    kind: Literal["constant-power"] = "constant-power"
    power_w: NonNegative
    cutoff_v: Positive = 1.0
    restart_s: NonNegative = 0.05

    def settings(self) -> dict[str, Any]:
        return super().settings() | {
            "kind": lib.SIM_CONSTANT_POWER,
            "power_w": self.power_w,
            "min_voltage_v": self.cutoff_v,
            "restart_s": self.restart_s,
        }
