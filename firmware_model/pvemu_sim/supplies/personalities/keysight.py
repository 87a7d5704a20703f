"""Keysight's plain supplies."""

from typing import ClassVar

from pvemu_sim.supplies import scpi
from pvemu_sim.supplies.channel import Channel, inert
from pvemu_sim.supplies.firmware import OUTPUT, Commands, Firmware
from pvemu_sim.supplies.personalities.bench import regulation_queries
from pvemu_sim.supplies.scpi import Command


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
    left_over_lines = {
        "settings": ("CURR:PROT:STAT 1,(@{n})", "VOLT:PROT 5,(@{n})"),
        "coupling": ("OUTP:PAIR PAR",),
        "delay": ("OUTP:DEL:RISE 5,(@{n})", "OUTP:DEL:FALL 5,(@{n})"),
    }

    def reset(self) -> None:
        for channel in self.channels:
            channel.current.low = channel.current.default = 0.002
        super().reset()

    def commands(self) -> Commands:
        return {
            **self.common(),
            **self.selection(),
            **self.setpoints(),
            **self.delays("OUTPut:DELay:RISE", "OUTPut:DELay:FALL"),
            **(self.pairing(2, 3) if self.other_channels else {}),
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
    left_over_lines = E36313a.left_over_lines | {"coupling": ()}
    armed_at_reset = False

    def commands(self) -> Commands:
        return super().commands() | self.trip_switch()


class SystemSupply(Firmware):
    """As the N6900's manual has it: a trip disables the output, but leaves it programmed on.

    OUTP? gives the programmed state, and clearing the trip brings the output back.
    """

    def reset(self) -> None:
        self._programmed_on: set[Channel] = set()
        self._remote_state = "LOC"
        super().reset()

    def press_off(self) -> None:
        self._programmed_on.clear()
        super().press_off()

    def press_on(self, channel: Channel) -> None:
        self.program_output(channel, "ON")

    def press_local(self) -> None:
        self._remote_state = "LOC"
        super().press_local()

    def program_output(self, channel: Channel, state: str) -> None:
        on = scpi.boolean(state)
        (self._programmed_on.add if on else self._programmed_on.discard)(channel)
        channel.stage.switch(on and not channel.stage.tripped)

    def clear_trip(self, channel: Channel) -> None:
        channel.clear_trip()
        channel.stage.switch(channel in self._programmed_on)

    def _set_remote_state(self, state: str) -> None:
        self._remote_state = scpi.choice(state, ("LOCal", "REMote", "RWLock")).upper()[:3]

    def output(self) -> Commands:
        return self.switch(OUTPUT, self.program_output, lambda c: c in self._programmed_on)

    def protection(self) -> Commands:
        return super().protection() | {"OUTPut:PROTection:CLEar": self.on_channel(self.clear_trip)}

    def common(self) -> Commands:
        return super().common() | {
            "SYSTem:COMMunicate:RLSTate": Command(self._set_remote_state, 1, 1),
            "SYSTem:COMMunicate:RLSTate?": Command(lambda: self._remote_state),
        }


class N5767a(SystemSupply):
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
    left_over_lines = {"settings": ("VOLT 12", "VOLT:LIM:LOW 10", "CURR:PROT:STAT ON")}

    def reset(self) -> None:
        channel = self.channels[0]
        channel.over_voltage.high = channel.over_voltage.default = 1.0502 * channel.voltage.high
        channel.over_voltage.low = 5.0
        channel.keep_trip_above_setpoint(1.05)
        super().reset()

    def commands(self) -> Commands:
        return {
            **self.common(),
            **self.setpoints(),
            **self.output(),
            **self.protection(),
            **self.meters(power=""),
            **self.level("[SOURce:]VOLTage:LIMit:LOW", lambda channel: channel.under_voltage),
        }
