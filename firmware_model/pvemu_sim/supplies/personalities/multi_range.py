"""Supplies with less power than their volts times their amps: GW Instek PSW and Aim-TTi CPX."""

import re
from collections.abc import Iterable

from pvemu_sim.supplies import scpi
from pvemu_sim.supplies.channel import Channel, Level, inert
from pvemu_sim.supplies.firmware import OVER_CURRENT, Commands, Firmware
from pvemu_sim.supplies.scpi import Call, Command, ScpiError

_PSW_MODES = ("CVHS", "CCHS", "CVLS", "CCLS")  # the last two limit the slew
_LIMITED_SLEW = 100.0  # times slower, for the rates that someone has chosen


class GwInstekPsw(Firmware):
    """Also sold as the Keithley 2260B. It has no remote command, and its trip has no switch."""

    spec_keys = {
        "identity": "GW-INSTEK,PSW80-27,GEW000001,01.54.20140313",
        "max_voltage_v": 84.0,
        "max_current_a": 28.35,
        "voltage_step_v": 0.002,
        "current_step_a": 0.002,
        "response_time_s": 0.02,
        "output_capacitance_f": 1500e-6,
        "bleed_resistance_ohm": 600.0,
        "command_time_s": 0.01,
        "measure_time_s": 0.02,
    }
    number_form = "%+.3f"
    left_over_lines = {
        "settings": (
            *(":SOUR:CURR:PROT MIN", ":SOUR:CURR:PROT:STAT 1", ":SOUR:VOLT:PROT MIN"),
            *(":OUTP:MODE CVLS", ":SOUR:RES 2"),
        ),
        "delay": (":OUTP:DEL:ON 5", ":OUTP:DEL:OFF 5"),
    }

    def reset(self) -> None:
        channel = self.channels[0]
        for trip, setpoint in (
            (channel.over_voltage, channel.voltage),
            (channel.over_current, channel.current),
        ):
            trip.low, trip.high = 0.1 * setpoint.high / 1.05, 1.1 * setpoint.high / 1.05
            trip.default = trip.high
        self._resistance = Level("", channel.voltage.high / channel.current.high, 0.0, self._resist)
        self._resist()
        self._set_mode("CVHS")
        super().reset()

    def _resist(self) -> None:
        self.channels[0].set_internal_resistance(self._resistance.value)

    def _set_mode(self, text: str) -> None:
        is_named = text.upper() in _PSW_MODES
        self._mode = (
            _PSW_MODES.index(text.upper()) if is_named else int(scpi.number(text, "", 0, 3))
        )
        self.channels[0].stage.slow_down(_LIMITED_SLEW if self._mode >= 2 else 1.0)

    def commands(self) -> Commands:
        return {
            **self.common(),
            **self.setpoints(),
            **self.delays("OUTPut:DELay:ON", "OUTPut:DELay:OFF"),
            **{k: c for k, c in self.protection().items() if "TRIP" not in k},
            **self.level(OVER_CURRENT, lambda channel: channel.over_current),
            **self.level("[SOURce:]RESistance[:LEVel]", lambda _: self._resistance),
            **self.meters(),
            "OUTPut:MODE": Command(self._set_mode, 1, 1),
            "OUTPut:MODE?": Command(lambda: str(self._mode)),
        }


class AimTtiCpx(Firmware):
    """Not SCPI. Replies carry a prefix or a unit, and the meters refresh four times a second."""

    spec_keys = {
        "identity": "THURLBY THANDAR, CPX400DP, 000001, 2.03-4.12",
        "max_voltage_v": 60.0,
        "max_current_a": 20.0,
        "voltage_step_v": 0.01,
        "current_reading_step_a": 0.01,
        "reading_refresh_s": 0.25,
        "response_time_s": 0.005,
        "rise_time_s": 0.06,  # a real one was still rising 0.25 s after switch-on
        "current_offset_a": 0.03,  # 15 to 53 mA were seen
        "stall_s": 0.3,
        "stall_ratio": 0.002,  # a guess
        "output_capacitance_f": 470e-6,
        "command_time_s": 0.003,
        "measure_time_s": 0.003,
    }
    has_published_timing = True
    other_channels = (None,)
    reply_end = b"\r\n"
    most_clients = 1
    left_over_lines = {"settings": ("OCP{n} 0.5", "OVP{n} 12"), "coupling": ("CONFIG 0",)}

    def reset(self) -> None:
        super().reset()
        for channel in self.channels:
            channel.over_voltage.low = 1.0
            channel.arm_current("ON")

    def _execution_error(self) -> str:
        """An unknown command sets only a bit of *ESR?."""
        codes = {error.code for error in self.status.errors}
        self.status.errors.clear()
        return "100" if -222 in codes else "0"

    def _configure(self, mode: str) -> None:
        if mode not in ("0", "2"):
            raise ScpiError(-222)
        self.couple(1, 2, mode == "0")

    def _output(self, number: int, channel: Channel) -> Commands:
        def level(header: str, prefix: str, setting: Level, decimals: int) -> Commands:
            return {
                f"{header}{number}": Command(setting.set, 1, 1),
                f"{header}{number}?": Command(
                    lambda: f"{prefix}{number} {setting.value:.{decimals}f}"
                ),
            }

        def switch(state: str) -> None:
            if channel.stage.tripped == "current" and not scpi.boolean(state):
                channel.clear_trip()  # as measured; TRIPRST did nothing
            channel.stage.switch(scpi.boolean(state) and not channel.stage.tripped)

        def limit_status() -> str:
            bits = {"cv": 1, "cc": 2, "voltage": 4, "current": 8}
            return str(bits.get(channel.stage.tripped or channel.stage.mode, 0))

        return {
            **level("V", "V", channel.voltage, 2),
            **level("I", "I", channel.current, 3),
            **level("OVP", "VP", channel.over_voltage, 2),
            **level("OCP", "CP", channel.over_current, 2),
            f"OP{number}": Command(switch, 1, 1),
            f"OP{number}?": Command(lambda: self.flag(channel.stage.on)),
            f"LSR{number}?": Command(limit_status),
            f"VO{number}?": Command(lambda: f"{channel.read_voltage_v():.3f}V", measures=True),
            f"IO{number}?": Command(lambda: f"{channel.read_current_a():.3f}A", measures=True),
        }

    def calls(self, message: str) -> Iterable[Call]:
        """The parser knows numbers only at the end of a header, so V1O? is turned into VO1?."""
        if re.search(r"(?i)\b[VI]O\d", message):
            raise ScpiError(-113)
        return super().calls(re.sub(r"(?i)\b([VI])(\d)O\?", r"\1O\2?", message))

    def commands(self) -> Commands:
        return {
            **{key: command for key, command in self.common().items() if key.startswith("*")},
            **self._output(1, self.channels[0]),
            **self._output(2, self.channels[1]),
            "EER?": Command(self._execution_error),
            "CONFIG": Command(self._configure, 1, 1),
            "CONFIG?": Command(lambda: "0" if self.channels[0].follower else "2"),
            "TRIPRST": inert(),
            "LOCAL": inert(),
        }
