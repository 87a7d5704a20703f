"""Keysight's plain supplies."""

from typing import ClassVar

from pvemu_sim.supplies.channel import Channel, inert
from pvemu_sim.supplies.firmware import Commands, Firmware
from pvemu_sim.supplies.personalities.bench import regulation_queries


class ChannelList(Firmware):
    """(@1), (@2)... come as the last parameter."""

    def addressed(self, parameters: tuple[str, ...]) -> tuple[Channel, tuple[str, ...]]:
        if parameters and parameters[-1].startswith("(@"):
            return self.channel(parameters[-1][2:-1].strip()), parameters[:-1]
        return self.selected, parameters


class E36313a(ChannelList):
    spec_keys = {
        "identity": "Keysight Technologies,E36313A,MY00000001,2.1.0-1.0.4-1.12",
        "max_voltage_v": 25.75,
        "max_current_a": 2.06,
        "voltage_noise_v": 0.001,
        "current_noise_a": 0.0005,
        "response_time_s": 0.005,
        "command_time_s": 0.003,
        "measure_time_s": 0.008,
    }
    first_channel: ClassVar[tuple[float, float] | None] = (6.18, 10.3)
    other_channels: ClassVar[tuple[None, ...]] = (None, None)
    number_form = "%+.8E"

    def reset(self) -> None:
        for channel in self.channels:
            channel.current.low = channel.current.default = 0.002
        super().reset()

    def commands(self) -> Commands:
        return {
            **self.common(),
            **self.selection(),
            **self.setpoints(),
            **self.output(),
            **self.protection(),
            **self.meters(power=""),
            **regulation_queries(self),
            "SYSTem:REMote": inert(),
            "SYSTem:LOCal": inert(),
            "SYSTem:COMMunicate:RLSTate": inert(1),
        }


class E36232a(E36313a):
    spec_keys = E36313a.spec_keys | {
        "identity": "Keysight Technologies,E36232A,MY00000001,1.0.4-1.0.3-1.00",
        "max_voltage_v": 61.8,
        "max_current_a": 10.3,
    }
    first_channel = None
    other_channels = ()
    armed_at_reset = False

    def commands(self) -> Commands:
        return super().commands() | self.switch(
            "[SOURce:]VOLTage:PROTection:STATe", Channel.arm_voltage, lambda c: c.voltage_armed
        )


class N5767a(Firmware):
    spec_keys = {
        "identity": "Agilent Technologies,N5767A,US00000001,A.05.05,REV:E",
        "max_voltage_v": 62.85,
        "max_current_a": 26.25,
        "current_step_a": 0.003,
        "response_time_s": 0.03,
        "output_capacitance_f": 1500e-6,
        "bleed_resistance_ohm": 600.0,
        "command_time_s": 0.03,
        "measure_time_s": 0.055,
    }

    def reset(self) -> None:
        channel = self.channels[0]
        channel.over_voltage.high = channel.over_voltage.default = 1.0502 * channel.voltage.high
        channel.keep_trip_above_setpoint(1.05)
        super().reset()

    def commands(self) -> Commands:
        return {
            **self.common(),
            **self.setpoints(),
            **self.output(),
            **self.protection(),
            **self.meters(power=""),
            "SYSTem:COMMunicate:RLSTate": inert(1),
        }
