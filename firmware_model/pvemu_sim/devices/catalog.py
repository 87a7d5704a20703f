"""The loads that a bench file or the command line can name."""

from pvemu_sim.devices.charger import Boost, Buck
from pvemu_sim.devices.converter import Converter
from pvemu_sim.devices.inverter import Inverter
from pvemu_sim.devices.loads import (
    ConstantCurrent,
    ConstantPower,
    ConstantVoltage,
    LoadSpec,
    Open,
    Resistor,
)

# Each with the key that `--load KIND:VALUE` sets.
LOADS: dict[str, tuple[type[LoadSpec], str]] = {
    "open": (Open, "input_capacitance_f"),
    "resistor": (Resistor, "resistance_ohm"),
    "constant-voltage": (ConstantVoltage, "voltage_v"),
    "constant-current": (ConstantCurrent, "current_a"),
    "constant-power": (ConstantPower, "power_w"),
    "converter": (Converter, "tracker_rate_hz"),
    "buck": (Buck, "battery_v"),
    "boost": (Boost, "battery_v"),
    "inverter": (Inverter, "rated_ac_power_w"),
}
