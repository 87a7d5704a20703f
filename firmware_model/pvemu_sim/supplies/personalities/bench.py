"""Multi-channel bench supplies: Rigol, Siglent and Rohde & Schwarz."""

from collections.abc import Iterable
from typing import ClassVar

from pvemu_sim.supplies import scpi
from pvemu_sim.supplies.channel import Channel, always, inert
from pvemu_sim.supplies.firmware import OFF_ON, OUTPUT, OVER_VOLTAGE, Commands, Firmware, Lines
from pvemu_sim.supplies.scpi import Call, Command, ScpiError

_RANGES = {
    "DP811": {"P20V": (20.0, 10.0), "P40V": (40.0, 5.0)},
    "DP813": {"P8V": (8.0, 20.0), "P20V": (20.0, 10.0)},
}


class _NamedChannels(Firmware):
    """CH1, CH2... come as the first parameter."""

    def addressed(self, parameters: tuple[str, ...]) -> tuple[Channel, tuple[str, ...]]:
        if parameters and parameters[0].upper().startswith("CH"):
            return self.channel(parameters[0][2:]), parameters[1:]
        return self.selected, parameters

    def setpoints_under(self, prefix: str, channels: int) -> Commands:
        table: Commands = {}
        for number, channel in enumerate(self.channels[:channels], start=1):
            table |= self.level(f"{prefix}{number}:VOLTage", always(channel.voltage))
            table |= self.level(f"{prefix}{number}:CURRent", always(channel.current))
        return table


class RigolDp832(_NamedChannels):
    spec_keys = {
        "identity": "RIGOL TECHNOLOGIES,DP832,DP8C000000001,00.01.14",
        "max_voltage_v": 32.0,
        "max_current_a": 3.2,
        "voltage_step_v": 0.01,
        "current_noise_a": 0.0005,
        "response_time_s": 0.015,
        "output_capacitance_f": 470e-6,
        "bleed_resistance_ohm": 300.0,
        "command_time_s": 0.01,
        "measure_time_s": 0.04,
        "baud_rate": 9600,
        "reading_refresh_s": 0.5,  # two or three a second were measured
        "stall_s": 0.05,
        "stall_ratio": 0.05,  # a guess
    }
    has_published_timing = True
    flag_words = OFF_ON
    other_channels: ClassVar[tuple[tuple[float, float] | None, ...]] = (None, (5.3, 3.2))
    armed_at_reset = False
    number_form = "%.3f"
    left_over_lines = {
        "settings": (":OUTP:OCP:VAL CH{n},0.5", ":OUTP:OCP CH{n},ON", ":OUTP:OVP:VAL CH{n},5"),
        "coupling": (":OUTP:TRAC CH1,ON",),
    }

    def split(self, data: bytes, serial: bool) -> tuple[list[bytes], bytes]:
        *lines, rest = data.split(b"\r\n" if serial else b"\n")
        return lines, rest

    def reset(self) -> None:
        super().reset()
        self._ranges = next((r for name, r in _RANGES.items() if name in self.spec.identity), {})
        if self._ranges:
            self._set_range(next(iter(self._ranges)))

    def _track(self, _: Channel, state: str) -> None:
        self.couple(1, 2, scpi.boolean(state))

    def _tracking(self, channel: Channel) -> str:
        return "NONE" if channel is self.channels[2] else self.flag(bool(channel.follower))

    def _set_range(self, name: str) -> None:
        """A model with ranges takes only values within the active one."""
        if name.upper() not in self._ranges:
            raise ScpiError(-224)
        channel = self.channels[0]
        channel.voltage.high, channel.current.high = self._ranges[name.upper()]
        channel.over_voltage.high = 1.1 * channel.voltage.high
        channel.over_current.high = 1.1 * channel.current.high

    def commands(self) -> Commands:
        def mode(channel: Channel) -> str:  # a channel that is off says CV too
            return {"cc": "CC", "unregulated": "UR"}.get(channel.stage.mode, "CV")

        def tripped(cause: str) -> Command:
            return self.on_channel(lambda c: "YES" if c.stage.tripped == cause else "NO")

        return {
            **self.common(),
            **self.selection(),
            **self.setpoints(),
            **self.setpoints_under("SOURce", 3),
            **self.output(),
            **self.meters("POWEr"),
            **self.level("OUTPut:OVP:VALue", lambda channel: channel.over_voltage),
            **self.level("OUTPut:OCP:VALue", lambda channel: channel.over_current),
            **self.switch("OUTPut:OVP[:STATe]", Channel.arm_voltage, lambda c: c.voltage_armed),
            **self.switch("OUTPut:OCP[:STATe]", Channel.arm_current, lambda c: c.current_armed),
            "OUTPut:OVP:QUES?": tripped("voltage"),
            "OUTPut:OCP:QUES?": tripped("current"),
            "OUTPut:OVP:CLEAR": self.on_channel(Channel.clear_trip),
            "OUTPut:OCP:CLEAR": self.on_channel(Channel.clear_trip),
            "OUTPut:RANGe": Command(self._set_range, 1, 1),
            "OUTPut:TRACk": self.on_channel(self._track, 1, 1),
            "OUTPut:TRACk?": self.on_channel(self._tracking),
            "OUTPut:MODE?": self.on_channel(mode),
            "APPLy": self.on_channel(Channel.set_both, 1, 2),
            "MEASure:ALL?": self.on_channel(
                lambda c: ",".join(self.all_readings(c)), measures=True
            ),
            "SYSTem:REMote": inert(),
            "SYSTem:LOCal": inert(),
            "SYSTem:RWLock": inert(1),
            "SYSTem:BEEPer:STATe?": Command(lambda: "OFF"),
            "SYSTem:BEEPer:STATe": inert(1),
        }


class RigolDp932(RigolDp832):
    spec_keys = RigolDp832.spec_keys | {
        "identity": "RIGOL TECHNOLOGIES,DP932A,DP9A000000001,00.01.02",
        "max_voltage_v": 33.6,
        "max_current_a": 3.15,
        "voltage_step_v": 0.001,
        **dict.fromkeys(("reading_refresh_s", "stall_s", "stall_ratio")),  # no source gives them
    }
    has_published_timing = False
    other_channels = (None, (6.3, 3.15))
    left_over_lines = RigolDp832.left_over_lines | {"coupling": (":OUTP:PAIR SER",)}

    def split(self, data: bytes, serial: bool) -> tuple[list[bytes], bytes]:
        return super().split(data, serial=False)

    def reset(self) -> None:
        for channel in self.channels:
            channel.over_voltage.high = channel.over_voltage.default = (
                channel.voltage.high / 1.05 * 1.1
            )
            channel.over_current.high = channel.over_current.default = 3.3
        super().reset()

    def commands(self) -> Commands:
        return super().commands() | self.pairing(1, 2)


class SiglentSpd3303x(_NamedChannels):
    spec_keys = {
        "identity": "Siglent Technologies,SPD3303X-E,SPD3XIDD000001,1.01.01.02.05,V3.0",
        "max_voltage_v": 32.0,
        "max_current_a": 3.2,
        "voltage_step_v": 0.01,
        "current_step_a": 0.01,
        "response_time_s": 0.01,
        "output_capacitance_f": 470e-6,
        "command_time_s": 0.004,
        "measure_time_s": 0.01,
    }
    other_channels: ClassVar[tuple[None, ...]] = (None,)
    compound = False
    least_gap_s = 0.008
    most_clients = 1
    armed_at_reset = False
    number_form = "%.3f"
    tracking = 1  # 1 independent, 2 parallel, 3 series
    left_over_lines: ClassVar[Lines] = {"coupling": ("OUTP:TRACK 1",)}

    def _track(self, mode: str) -> None:
        self.tracking = (1, 3, 2)[round(scpi.number(mode, "", 0, 2))]
        self.couple(1, len(self.channels), self.tracking != 1)

    def calls(self, message: str) -> Iterable[Call]:
        if message != message.strip():
            raise ScpiError(-101)
        return super().calls(message)

    def status_word(self) -> int:
        word = self.tracking << 2
        for index, channel in enumerate(self.channels):
            word |= (channel.stage.mode == "cc") << index | channel.stage.on << (4 + index)
        return word

    def commands(self) -> Commands:
        return {
            "*IDN?": Command(lambda: self.spec.identity),
            **self.setpoints_under("CH", 2),
            **self.meters("POWEr"),
            "OUTPut": self.on_channel(Channel.switch, 1, 1),
            "OUTPut:TRACK": Command(self._track, 1, 1),
            "SYSTem:STATus?": Command(lambda: f"0x{self.status_word():04x}"),
            "SYSTem:ERRor?": self.error_query("  ", "No Error"),
        }


class SiglentSpd1305x(SiglentSpd3303x):
    spec_keys = SiglentSpd3303x.spec_keys | {
        "identity": "Siglent Technologies,SPD1305X,SPD13DCQ000001,2.01.01.07R1,V1.0",
        "max_voltage_v": 30.0,
        "max_current_a": 5.0,
        "voltage_step_v": 0.001,
        "current_step_a": 0.001,
    }
    other_channels = ()
    armed_at_reset = True
    tracking = 0
    left_over_lines = {"settings": ("OVP 5",)}

    def commands(self) -> Commands:
        return {
            **super().commands(),
            **self.level("OVP", lambda channel: channel.over_voltage),
            **self.level("OCP", lambda channel: channel.over_current),
            "OUTPut:RESEt:PROTect": self.on_channel(Channel.clear_trip),
            "*LOCK": inert(),
            "*UNLOCK": inert(),
        }


class Hmp4040(Firmware):
    """A channel is live when it is selected and the master switch is on."""

    spec_keys = {
        "identity": "HAMEG,HMP4040,000000001,HW50020001/SW2.50",
        "max_voltage_v": 32.05,
        "max_current_a": 10.0,
        "response_time_s": 0.005,
        "command_time_s": 0.02,
        "measure_time_s": 0.03,
        "baud_rate": 9600,
    }
    other_channels = (None, None, None)
    compound = False
    number_form = "%.4f"
    highest_trip_v = 32.5
    left_over_lines = {"settings": ("INST:NSEL {n}", "FUSE ON", "VOLT:PROT:LEV 5", "INST:NSEL 4")}

    def reset(self) -> None:
        self.master = False
        self.armed: set[Channel] = set()
        for channel in self.channels:
            channel.current.low = channel.current.default = 0.001
            channel.over_voltage.high = channel.over_voltage.default = self.highest_trip_v
        super().reset()

    def _energise(self) -> None:
        for channel in self.channels:
            live = self.master and channel in self.armed and not channel.stage.tripped
            if live != channel.stage.is_programmed_on:
                channel.stage.switch(live)

    def _arm(self, channel: Channel, state: str) -> None:
        (self.armed.add if scpi.boolean(state) else self.armed.discard)(channel)
        self._energise()

    def _switch_master(self, _: Channel, state: str) -> None:
        self.master = scpi.boolean(state)
        self._energise()

    def press_on(self, channel: Channel) -> None:
        self._switch_both(channel, "ON")

    def refresh(self) -> None:
        """The electronic fuse acts on entering constant current."""
        for channel in self.channels:
            if channel.current_armed and channel.stage.mode == "cc":
                channel.stage.tripped = "current"
                channel.stage.switch(False)
        super().refresh()

    def press_off(self) -> None:
        self._switch_master(self.selected, "OFF")

    def _switch_both(self, channel: Channel, state: str) -> None:
        self.master |= scpi.boolean(state)
        self._arm(channel, state)

    def _is_armed(self, channel: Channel) -> bool:
        return channel in self.armed and not channel.stage.tripped

    def commands(self) -> Commands:
        return {
            **self.common(),
            **self.selection(),
            **self.setpoints(),
            **self.meters(power=""),
            **self.level(OVER_VOLTAGE, lambda channel: channel.over_voltage),
            **self.switch("OUTPut:SELect", self._arm, self._is_armed),
            **self.switch("OUTPut:GENeral", self._switch_master, lambda _: self.master),
            **self.switch(OUTPUT, self._switch_both, lambda channel: channel.stage.on),
            **regulation_queries(self),
            "VOLTage:PROTection:TRIPped?": self.trip_query("voltage"),
            "VOLTage:PROTection:CLEar": self.on_channel(Channel.clear_trip),
            **self.switch("FUSE[:STATe]", Channel.arm_current, lambda c: c.current_armed),
            "FUSE:TRIPped?": self.trip_query("current"),
            "APPLy": self.on_channel(Channel.set_both, 1, 2),
            "SYSTem:REMote": inert(),
            "SYSTem:LOCal": inert(),
            "SYSTem:RWLock": inert(),
        }


class Ngp824(Hmp4040):
    spec_keys = {
        "identity": "Rohde&Schwarz,NGP824,5601.4007k06/000001,02.015",
        "max_voltage_v": 64.0,
        "max_current_a": 10.0,
        "response_time_s": 0.003,
        "command_time_s": 0.003,
        "measure_time_s": 0.004,
    }
    armed_at_reset = False
    highest_trip_v = 64.05

    def commands(self) -> Commands:
        # Here VOLT:PROT is the switch, and only VOLT:PROT:LEV the level.
        return super().commands() | self.switch(
            "[SOURce:]VOLTage:PROTection[:STATe]", Channel.arm_voltage, lambda c: c.voltage_armed
        )


def regulation_queries(firmware: Firmware) -> Commands:
    def query(channel: Channel) -> Command:
        return Command(lambda: str({"cc": 1, "cv": 2}.get(channel.stage.mode, 0)))

    return {
        f"STATus:QUEStionable:INSTrument:ISUMmary{number}:CONDition?": query(channel)
        for number, channel in enumerate(firmware.channels, start=1)
    }
