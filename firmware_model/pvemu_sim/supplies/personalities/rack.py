"""Rack supplies: TDK-Lambda Genesys over LAN, EA and Magna-Power."""

import math
import re
from collections.abc import Iterable
from typing import Any, ClassVar

from pvemu_sim.supplies import scpi
from pvemu_sim.supplies.channel import Channel, Level, inert
from pvemu_sim.supplies.firmware import (
    OFF_ON,
    OUTPUT,
    OVER_CURRENT,
    OVER_VOLTAGE,
    Commands,
    Firmware,
    Lines,
    on_settings,
    only_while,
)
from pvemu_sim.supplies.scpi import Call, Command, ScpiError

NO_LAN_STALLS = {"stall_s": None, "stall_ratio": None}


class GenesysLan(Firmware):
    spec_keys: ClassVar[dict[str, Any]] = {
        "identity": "LAMBDA,GEN60-25-LAN,S/N:000001,REV:1U1K:5.1.2-LAN:3.1.2.3",
        "max_voltage_v": 60.0,
        "max_current_a": 25.0,
        "current_step_a": 0.003,
        "response_time_s": 0.03,
        "output_capacitance_f": 1500e-6,
        "bleed_resistance_ohm": 600.0,
        "command_time_s": 0.055,
        "measure_time_s": 0.055,
        "stall_s": 0.03,  # nine commands in ten take under 55 ms, and none over 85 ms
        "stall_ratio": 0.1,
    }
    has_published_timing = True
    flag_words = OFF_ON
    compound = False
    number_form = "%06.3f"
    left_over_lines: ClassVar[Lines] = {
        "settings": ("VOLT 12", "VOLT:LIM:LOW 10", "CURR:PROT:STAT ON")
    }
    _queues_errors = False

    def reset(self) -> None:
        self.channels[0].keep_trip_above_setpoint(1 / 0.95)
        super().reset()

    def reject(self, error: ScpiError) -> str | None:
        """Its sister, the Z+, refuses in silence until errors are enabled."""
        return super().reject(error) if self._queues_errors else None

    def commands(self) -> Commands:
        return {
            **self.common(),
            **self.setpoints(),
            **self.output(),
            **self.protection(),
            **self.meters(power=""),
            **self.level("[SOURce:]VOLTage:LIMit:LOW", lambda channel: channel.under_voltage),
            "SYSTem:ERRor:ENABle": Command(lambda: setattr(self, "_queues_errors", True)),
            "SOURce:MODe?": self.on_channel(genesys_mode),
        }


class ZPlus(GenesysLan):
    """As a Z36-24 was found to behave. On a serial line it hears nothing until it is selected."""

    spec_keys = GenesysLan.spec_keys | {
        "identity": "TDK-LAMBDA,Z36-24,000A000-0001,2.231",
        "max_voltage_v": 37.8,
        "max_current_a": 25.2,
        "current_step_a": 0.001,
        "command_time_s": 0.012,
        "measure_time_s": 0.012,
        "reading_refresh_s": 0.21,
        **NO_LAN_STALLS,
        "baud_rate": 9600,
    }
    flag_words = ("0", "1")
    serial_only = True
    reply_end = b"\r\n"
    number_form = "%07.4f"
    questionable_bits = {"voltage": 16, "current": 8}
    left_over_lines = {
        "settings": (
            "INST:NSEL 6",
            "VOLT 12",
            "VOLT:PROT:LOW 10",
            "OUTP:PROT:FOLD CC",
            "INST:NSEL 1",
        )
    }

    def reset(self) -> None:
        self._is_selected = False
        channel = self.channels[0]
        channel.over_voltage.low, channel.over_voltage.high = 2.0, 40.0
        channel.over_voltage.default = 40.0
        super().reset()

    def calls(self, message: str) -> Iterable[Call]:
        if selection := re.fullmatch(r"INST:NSEL 0?(\d{1,2})", message.strip().upper()):
            self._is_selected = int(selection[1]) == (self.spec.address or 6)
            return ()
        return super().calls(message) if self._is_selected else ()

    def _fold(self, channel: Channel, mode: str) -> None:
        channel.arm_current("OFF" if mode.upper() in ("OFF", "0") else "ON")

    def commands(self) -> Commands:
        return {
            **self.common(),
            **self.setpoints(),
            **self.output(),
            **self.meters(),
            **self.level(OVER_VOLTAGE, lambda channel: channel.over_voltage),
            **self.level("[SOURce:]VOLTage:PROTection:LOW", lambda channel: channel.under_voltage),
            "OUTPut:PROTection:FOLDback": self.on_channel(self._fold, 1, 1),
            "OUTPut:PROTection:FOLDback?": self.on_channel(
                lambda channel: "CC" if channel.current_armed else "OFF"
            ),
            "OUTPut:MODE?": self.on_channel(genesys_mode),
            "SYSTem:ERRor:ENABle": super().commands()["SYSTem:ERRor:ENABle"],
            "SYSTem:REMote": inert(1),
        }


def genesys_mode(channel: Channel) -> str:
    return {"off": "OFF", "cc": "CC"}.get(channel.stage.mode, "CV")


class EaPsi(Firmware):
    """Takes no setting until it is locked to remote, and puts units in its replies."""

    spec_keys = {
        "identity": "EA Elektro-Automatik GmbH & Co. KG, PSI 10080-60, 0000000001, V3.02",
        "max_voltage_v": 81.6,
        "max_current_a": 61.2,
        "voltage_step_v": 0.01,
        "current_step_a": 0.01,
        "response_time_s": 0.01,
        "output_capacitance_f": 2500e-6,
        "bleed_resistance_ohm": 1000.0,
        "command_time_s": 0.005,
        "measure_time_s": 0.015,
    }
    flag_words = OFF_ON
    operation_bits = {"cv": 256, "cc": 512}
    questionable_bits = {"voltage": 1, "current": 2}
    left_over_lines: ClassVar[Lines] = {
        "settings": (
            *("SYST:LOCK ON", "POW 5", "POW:LIM:HIGH 900", "CURR:PROT 0.5", "SYST:CONF:MODE UIR"),
            "SYST:LOCK OFF",
        )
    }
    _NOMINAL = 1.02  # setpoints go this far past the rating
    _POWER_W = 1500.0
    _LEFT_OHM = 2.0  # what its resistance mode was last set to

    def reset(self) -> None:
        self.remote = self._monitoring = self._off_after_remote = False
        self._power = Level("W", self._NOMINAL * self._POWER_W, 0.0)
        self._power_limit = Level("W", self._power.high, self._power.high)
        self._power.conflicts = lambda watts: watts > self._power_limit.value
        self.sink_current = Level("A", self.spec.max_current_a, 0.0, self._sink)
        self._monitor = Level("", 36000, 5.0, self._watch)
        self._monitor.low = 1
        channel = self.channels[0]
        self._voltage_limit = Level("V", channel.voltage.high, channel.voltage.high)
        self._current_limit = Level("A", channel.current.high, channel.current.high)
        channel.voltage.conflicts = lambda volts: volts > self._voltage_limit.value
        channel.current.conflicts = lambda amps: amps > self._current_limit.value
        self._set_mode("UIP")
        super().reset()
        channel.arm_current("ON")  # it has no switch

    def number(self, value: float, unit: str) -> str:
        return f"{value:.2f} {unit}".strip()

    def press_local(self) -> None:
        self.remote = False

    def watchdog_expired(self) -> None:
        self._lock("OFF")

    def _lock(self, state: str) -> None:
        was_remote, self.remote = self.remote, scpi.boolean(state)
        if was_remote and not self.remote and self._off_after_remote:
            self.selected.stage.switch(False)

    def _watch(self, state: str = "") -> None:
        self._monitoring = scpi.boolean(state) if state else self._monitoring
        self.watchdog_s = self._monitor.value if self._monitoring else math.inf

    def _set_mode(self, mode: str) -> None:
        if mode.upper() not in ("UIP", "UIR"):
            raise ScpiError(-224)
        self.mode = mode.upper()
        self.channels[0].set_internal_resistance(self._LEFT_OHM if self.mode == "UIR" else 0.0)

    def _sink(self) -> None:
        self.selected.stage.sink_a = self.sink_current.value

    def _after_remote(self, state: str) -> None:
        self._off_after_remote = state.upper() == "OFF"

    def _switch(self, channel: Channel, state: str) -> None:
        channel.switch(state if self._power.value else "OFF")  # no power limit, no output

    def _when_remote(self, command: Command) -> Command:
        return only_while(lambda: self.remote, -201, command)

    def commands(self) -> Commands:
        def nominal(value: float, unit: str) -> Command:
            return Command(lambda: self.number(value, unit))

        settings = {
            **self.setpoints(),
            **self.switch(OUTPUT, self._switch, lambda channel: channel.stage.on),
            **self.level(OVER_VOLTAGE, lambda channel: channel.over_voltage),
            **self.level(OVER_CURRENT, lambda channel: channel.over_current),
            **self.level("[SOURce:]POWer", lambda _: self._power),
            **self.level("SYSTem:COMMunicate:MONitoring:TIMeout", lambda _: self._monitor),
            "SYSTem:COMMunicate:MONitoring:ACTion": Command(self._watch, 1, 1),
            "SYSTem:CONFig:MODE": Command(self._set_mode, 1, 1),
            "SYSTem:CONFig:MODE?": Command(lambda: self.mode),
            "POWer:STAGe:AFTer:REMote": Command(self._after_remote, 1, 1),
        }
        settings |= self.level("[SOURce:]POWer:LIMit:HIGH", lambda _: self._power_limit)
        settings |= self.level("[SOURce:]VOLTage:LIMit:HIGH", lambda _: self._voltage_limit)
        settings |= self.level("[SOURce:]CURRent:LIMit:HIGH", lambda _: self._current_limit)
        if "PSB" in self.spec.identity:
            settings |= self.level("SINK:CURRent", lambda _: self.sink_current)
        table = self.common()
        next_error = table["SYSTem:ERRor[:NEXT]?"]

        def acknowledge() -> str | None:  # reading the queue clears alarms
            self.selected.clear_trip()
            return next_error.run()

        return {
            **table,
            **on_settings(self._when_remote, settings),
            **self.meters(),
            "SYSTem:ERRor[:NEXT]?": Command(acknowledge),
            "MEASure:ARRay?": self.on_channel(
                lambda c: ", ".join(self.all_readings(c)), measures=True
            ),
            "SYSTem:LOCK": Command(self._lock, 1, 1),
            "SYSTem:LOCK:OWNer?": Command(lambda: "REMOTE" if self.remote else "NONE"),
            "SYSTem:NOMinal:VOLTage?": nominal(self.spec.max_voltage_v / self._NOMINAL, "V"),
            "SYSTem:NOMinal:CURRent?": nominal(self.spec.max_current_a / self._NOMINAL, "A"),
            "SYSTem:NOMinal:POWer?": nominal(self._POWER_W, "W"),
        }


class MagnaPower(Firmware):
    """Follows its knobs until told to take remote setpoints, and has no OUTP ON."""

    spec_keys = {
        "identity": "Magna-Power Electronics Inc., SL60-25, S/N:0000-0001, F/W:8.7",
        "max_voltage_v": 60.0,
        "max_current_a": 25.0,
        "voltage_step_v": 0.015,
        "current_step_a": 0.006,
        "response_time_s": 0.03,
        "output_capacitance_f": 2000e-6,
        "bleed_resistance_ohm": 500.0,
        "command_time_s": 0.01,
        "measure_time_s": 0.02,
        "baud_rate": 19200,
    }
    reply_end = b"\r\n"
    number_form = "%.3f"
    left_over_lines = {"settings": ("CURR:PROT 0.5", "VOLT:PROT 15")}

    def reset(self) -> None:
        self._source = 0
        channel = self.channels[0]
        channel.voltage.conflicts = channel.current.conflicts = lambda _: self._source != 3
        super().reset()
        channel.arm_current("ON")  # it has no switch

    def press_local(self) -> None:
        super().press_local()
        self._source = 0

    def _set_source(self, text: str) -> None:
        self._source = round(scpi.number(text, "", 0, 3))

    def commands(self) -> Commands:
        table = {
            **self.common(),
            **self.setpoints(),
            **self.meters(power=""),
            **self.level(OVER_VOLTAGE, lambda channel: channel.over_voltage),
            **self.level(OVER_CURRENT, lambda channel: channel.over_current),
            "CONFigure:SETPT": Command(self._set_source, 1, 1),
            "CONFigure:SETPT?": Command(lambda: str(self._source)),
            "OUTPut:START": self.on_channel(lambda channel: channel.switch("ON")),
            "OUTPut:STOP": self.on_channel(lambda channel: channel.switch("OFF")),
            f"{OUTPUT}?": self.output()[f"{OUTPUT}?"],
            "OUTPut:PROTection:CLEar": self.on_channel(Channel.clear_trip),
        }
        del table["*OPC?"]  # only on GPIB
        return table
