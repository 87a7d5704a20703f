"""Supplies that are reached over a serial line, two of which do not speak SCPI."""

import re
from collections.abc import Iterable
from contextlib import suppress

from pvemu_sim.supplies import scpi
from pvemu_sim.supplies.channel import Channel, inert
from pvemu_sim.supplies.firmware import OFF_ON, Commands, Firmware
from pvemu_sim.supplies.personalities.rack import NO_LAN_STALLS, GenesysLan, genesys_mode
from pvemu_sim.supplies.scpi import Call, Command, ScpiError


class OwonSpe(Firmware):
    """Has no error queue, and its LIM settings are trip levels."""

    spec_keys = {
        "identity": "OWON,SPE6103,00000001,FV:V5.2.0",
        "max_voltage_v": 60.0,
        "max_current_a": 10.0,
        "voltage_step_v": 0.01,
        "response_time_s": 0.1,  # a real one took 0.5 s to show 99 % after switch-on
        "output_capacitance_f": 470e-6,
        "command_time_s": 0.01,
        "measure_time_s": 0.03,
    }
    has_published_timing = True
    flag_words = OFF_ON
    serial_only = True
    has_error_queue = False
    compound = False
    number_form = "%.3f"
    left_over_lines = {"settings": ("CURR:LIM 0.5", "VOLT:LIM 15")}

    def reset(self) -> None:
        channel = self.channels[0]
        if "KIPRIM" in self.spec.identity:  # as one owner found
            channel.voltage.conflicts = lambda volts: volts > max(0, channel.over_voltage.value - 1)
        super().reset()
        self.selected.arm_current("ON")

    def _switch(self, channel: Channel, state: str) -> None:
        channel.clear_trip()
        channel.switch(state)

    def _everything(self, channel: Channel) -> str:
        stage = channel.stage
        trips = [self.flag(stage.tripped == cause) for cause in ("voltage", "current", "heat")]
        mode = 3 if stage.tripped else {"off": 0, "cc": 2}.get(stage.mode, 1)
        return ",".join([*self.all_readings(channel), *trips, str(mode)])

    def commands(self) -> Commands:
        return {
            "*IDN?": Command(lambda: self.spec.identity),
            "*RST": Command(self.reset),
            "*OPC?": Command(lambda: "V5.2.0"),
            "SYSTem:ERRor?": Command(lambda: "0x0000"),
            **self.setpoints(),
            **self.switch("OUTPut", self._switch, lambda channel: channel.stage.on),
            **self.level("VOLTage:LIMit", lambda channel: channel.over_voltage),
            **self.level("CURRent:LIMit", lambda channel: channel.over_current),
            **self.meters(),
            "MEASure:ALL:INFO?": self.on_channel(self._everything, measures=True),
            "SYSTem:REMote": inert(),
            "SYSTem:LOCal": inert(),
        }


class GenesysSerial(GenesysLan):
    """The GEN language: silent until addressed, then every command is answered."""

    spec_keys = GenesysLan.spec_keys | {
        "identity": "LAMBDA,GEN60-25",
        "command_time_s": 0.01,
        "measure_time_s": 0.01,
        "baud_rate": 9600,
        **NO_LAN_STALLS,
    }
    has_published_timing = False
    serial_only = True
    has_error_queue = False
    line_end = reply_end = b"\r"
    left_over_lines = {"settings": ("ADR 6", "PV 12", "UVL 10", "FLD ON", "ADR 1")}
    _LONGEST_NUMBER = 12

    def reset(self) -> None:
        self._addressed, self._remote_state = False, "LOC"
        super().reset()

    def _set_remote_state(self, state: str) -> None:
        names = ("LOC", "REM", "LLO")
        self._remote_state = state if state in names else names[round(scpi.number(state, "", 0, 2))]

    def _faults(self, channel: Channel) -> str:
        return {"voltage": "10", "current": "08"}.get(channel.stage.tripped or "", "00")

    def calls(self, message: str) -> Iterable[Call]:
        words = message.upper().split()
        if words[:1] == ["ADR"]:
            address = 6 if self.spec.address is None else self.spec.address
            self._addressed = words[1:] in ([str(address)], [f"0{address}"])
        if not self._addressed:
            return
        if any(len(word) > self._LONGEST_NUMBER for word in words[1:]):
            raise ScpiError(-224)
        for command, parameters in super().calls(message.strip()):
            yield command._replace(run=lambda *p, run=command.run: run(*p) or "OK"), parameters

    def reject(self, error: ScpiError) -> str:
        return {-113: "C01", -109: "C02", -221: "E04", -222: "C05"}.get(error.code, "C03")

    def commands(self) -> Commands:
        def summary(channel: Channel) -> str:
            values = [channel.read_voltage_v(), channel.voltage.value, channel.read_current_a()]
            values += [channel.current.value, channel.over_voltage.value, 0.0]
            return ",".join(self.number(value, "") for value in values)

        meters = list(self.meters().values())
        return {
            "ADR": inert(1),
            "RMT": Command(self._set_remote_state, 1, 1),
            "RMT?": Command(lambda: self._remote_state),
            "FLT?": self.on_channel(self._faults),
            "IDN?": Command(lambda: self.spec.identity),
            **self.level("PV", lambda channel: channel.voltage),
            **self.level("PC", lambda channel: channel.current),
            **self.level("OVP", lambda channel: channel.over_voltage),
            **self.level("UVL", lambda channel: channel.under_voltage),
            **self.switch("OUT", Channel.switch, lambda channel: channel.stage.on),
            **self.switch("FLD", Channel.arm_current, lambda channel: channel.current_armed),
            "MV?": meters[0],
            "MC?": meters[1],
            "DVC?": self.on_channel(summary, measures=True),
            "MODE?": self.on_channel(genesys_mode),
        }


class Korad(Firmware):
    """No terminators, no errors, fixed-width numbers and a raw status byte."""

    snap_v = 0.2  # as one owner measured on a KA6003P
    spec_keys = {
        "identity": "KORAD KA3005P V4.2",
        "max_voltage_v": 31.0,
        "max_current_a": 5.1,
        "voltage_step_v": 0.01,
        "current_noise_a": 0.0005,
        "response_time_s": 0.02,
        "output_capacitance_f": 330e-6,
        "command_time_s": 0.01,
        "measure_time_s": 0.01,
        "baud_rate": 9600,
    }
    serial_only = True
    has_error_queue = False
    reply_end = b""
    least_gap_s = 0.04
    left_over_lines = {"settings": ("OCP1",)}
    armed_at_reset = False
    _MESSAGE = re.compile(
        rb"\*IDN\?|STATUS\?|[VI](?:SET|OUT)1\?|VSET1:\d\d\.\d\d|ISET1:\d\.\d{3}|(?:OUT|OVP|OCP)[01]"
    )

    def split(self, data: bytes, serial: bool) -> tuple[list[bytes], bytes]:
        found = list(self._MESSAGE.finditer(data))
        return [each[0] for each in found], data[found[-1].end() if found else 0 :][-16:]

    def calls(self, message: str) -> Iterable[Call]:
        yield Command(self._run, measures=message[1:4] == "OUT"), [message]

    def commands(self) -> Commands:
        return {}

    def _run(self, message: str) -> str | None:
        channel = self.selected
        name, _, value = message.partition(":")
        if value:
            with suppress(ScpiError):
                (channel.voltage if name == "VSET1" else channel.current).set(value)
        elif name[:3] == "OUT":
            channel.clear_trip()
            channel.switch(name[3])
        elif name[:3] == "OVP":
            channel.arm_voltage(name[3])
        elif name[:3] == "OCP":
            channel.arm_current(name[3])
        else:
            return self._answer(channel, name)
        return None

    def _answer(self, channel: Channel, query: str) -> str:
        match query:
            case "VSET1?":
                return f"{channel.voltage.value:05.2f}"
            case "ISET1?":  # with the stray sixth byte that some firmware sends
                return f"{channel.current.value:05.3f}7"
            case "VOUT1?":
                return f"{max(0.0, channel.read_voltage_v()):05.2f}"
            case "IOUT1?":
                return f"{min(9.999, max(0.0, channel.read_current_a())):05.3f}"
            case "STATUS?":
                switches = (
                    channel.current_armed << 5 | channel.stage.on << 6 | channel.voltage_armed << 7
                )
                return chr(switches | 16 | (channel.stage.mode != "cc"))
        return self.spec.identity
