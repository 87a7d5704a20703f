"""Plain SCPI supplies of no particular make."""

from pvemu_sim.supplies.channel import Channel, inert
from pvemu_sim.supplies.firmware import OVER_CURRENT, Commands, Firmware


class Generic(Firmware):
    left_over_lines = {"settings": ("VOLT:PROT 15", "VOLT:PROT:STAT OFF")}

    def commands(self) -> Commands:
        def applied(channel: Channel) -> str:
            return ",".join(
                self.number(each.value, "") for each in (channel.voltage, channel.current)
            )

        return {
            **self.common(),
            **self.setpoints(),
            **self.output(),
            **self.protection(),
            **self.trip_switch(),
            **self.level(OVER_CURRENT, lambda channel: channel.over_current),
            **self.meters(),
            "APPLy": self.on_channel(Channel.set_both, 1, 2),
            "APPLy?": self.on_channel(applied),
            "SYSTem:REMote": inert(),
            "SYSTem:LOCal": inert(),
        }


class Slow(Generic):
    spec_keys = {
        "response_time_s": 0.04,
        "output_capacitance_f": 1000e-6,
        "command_time_s": 0.03,
        "measure_time_s": 0.05,
    }


class Coarse(Generic):
    spec_keys = {"max_current_a": 170.0, "voltage_step_v": 0.01, "current_step_a": 0.1}


class HighVoltage(Generic):
    spec_keys = {
        "max_voltage_v": 1500.0,
        "max_current_a": 60.0,
        "output_capacitance_f": 10e-6,
        "bleed_resistance_ohm": 100e3,
        "voltage_step_v": 0.02,
        "voltage_noise_v": 0.05,
        "current_noise_a": 0.004,
    }
