"""The settings of a buck or a boost that charges a battery."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, StrictBool, model_validator

from pvemu_sim.devices.batteries import CHEMISTRIES, LEAD_ACID, straight_battery
from pvemu_sim.devices.converter import Converter
from pvemu_sim.devices.events import event_settings
from pvemu_sim.native import lib
from pvemu_sim.spec import InLowerCase, NonNegative, Positive, Share, Whole

_USUAL_SWITCHING_HZ = 50e3  # by which a run with no switching_hz is warned of light loads
BATTERY_KEYS = (
    *("battery_v", "battery_resistance_ohm", "capacity_ah", "state_of_charge", "full_battery_v"),
    *("chemistry", "load_a", "events"),
)


class Charger(Converter):
    min_voltage_v: NonNegative | None = None  # the battery keeps its firmware running
    efficiency: Annotated[Positive, Field(le=1)] = 1.0  # besides the loss in resistance_ohm
    battery_v: Positive
    resistance_ohm: NonNegative = 0.05
    inductance_h: Positive = 47e-6
    pwm_steps: Annotated[Whole, Field(le=2**24)] | None = None
    reverse_current: bool = False
    battery_resistance_ohm: NonNegative = 0.0
    capacity_ah: Positive | None = None
    state_of_charge: Share = 0.5
    full_battery_v: Positive | None = None
    chemistry: Annotated[Literal["lead-acid", "lifepo4"], InLowerCase] | None = None
    shared_battery: StrictBool | None = None
    output_capacitance_f: Annotated[Positive, Field(ge=1e-9)] | None = None
    load_a: NonNegative | None = None
    switching_hz: Annotated[Positive, Field(ge=100, le=1e8)] | None = None

    @model_validator(mode="after")
    def _has_a_whole_battery(self) -> Self:
        if self.full_battery_v is not None and self.capacity_ah is None:
            raise ValueError("full_battery_v needs capacity_ah")
        if self.full_battery_v is not None and self.full_battery_v < self.battery_v:
            raise ValueError("full_battery_v cannot be below battery_v")
        if self.state_of_charge == 1 and self.charging_v > self.battery_v and self._has_full_v:
            raise ValueError("with a state_of_charge of 1, full_battery_v must equal battery_v")
        if self.reverse_current and self.controlled_by != "duty":
            raise ValueError('reverse_current needs control = "duty"')
        return self

    @property
    def charging_v(self) -> float:
        """The voltage to which its battery is charged."""
        if self._has_full_v:
            return self.full_battery_v or 0.0
        chemistry = CHEMISTRIES.get(self.chemistry or "", LEAD_ACID)
        return chemistry.cells(self.battery_v) * chemistry.charging_v

    def notes(self) -> dict[str, str]:
        notes = {}
        if self.chemistry and self.full_battery_v:
            notes["chemistry"] = "The curve of chemistry has taken the place of full_battery_v."
        if (assumed_f := self._output_capacitance_f) and not self.output_capacitance_f:
            notes["output_capacitor"] = (
                "With no battery, the output needs a capacitor. It was taken to be as large as the "
                f"input's, {1e6 * assumed_f:.4g} µF. Set virtual.load.output_capacitance_f."
            )
        return notes

    def settings(self, seed: int = 0, sharers: int = 1) -> dict[str, Any]:
        """It is one of so many chargers on its battery, which each carry a part of the load."""
        ohm, charge = self.battery_resistance_ohm, self.state_of_charge
        if self.chemistry:
            battery = CHEMISTRIES[self.chemistry].settings(self.battery_v, ohm)
        else:
            battery = straight_battery(self.battery_v, self.full_battery_v or 0.0, charge, ohm)
        battery |= {
            "charge": charge,
            "charge_per_c": 1 / (3600 * self.capacity_ah) if self.capacity_ah else 0.0,
            "other_loads": sharers - 1,
        }
        first = {"temperature_c": self.first_temperature_c, "load_a": self.load_a or 0.0}
        return super().settings(seed) | {
            "kind": lib.SIM_BUCK if self.kind == "buck" else lib.SIM_BOOST,
            "inductance_h": self.inductance_h,
            "resistance_ohm": self.resistance_ohm,
            "pwm_steps": self.pwm_steps or 0,
            "reverses_current": self.reverse_current,
            "standby_w": 0.0 if self.brownout_v else self.standby_w,
            "switching_s": 1 / self.switching_hz if self.switching_hz else 0.0,
            "usual_switching_s": 1 / _USUAL_SWITCHING_HZ,
            "output_capacitance_f": self._output_capacitance_f,
            "battery": battery,
            "events": event_settings(self.events or (), first, 1 / sharers),
        }

    @property
    def _has_full_v(self) -> bool:
        return bool(self.full_battery_v and not self.chemistry)

    @property
    def _output_capacitance_f(self) -> float:
        is_pulled = any(each.battery_connected is False for each in self.events or ())
        return self.output_capacitance_f or self.input_capacitance_f * is_pulled


class Buck(Charger):
    kind: Literal["buck"] = "buck"
    battery_v: Positive = 12.8


class Boost(Charger):
    kind: Literal["boost"] = "boost"
    battery_v: Positive = 51.2
