"""Supplies that can also sink: ITECH IT6000C and Delta Elektronika SM."""

import math
import re
from collections.abc import Callable
from functools import partial

from pvemu_sim.supplies import scpi
from pvemu_sim.supplies.channel import Channel, Level, always, inert
from pvemu_sim.supplies.firmware import (
    CURRENT,
    VOLTAGE,
    Commands,
    Firmware,
    on_settings,
    only_while,
)
from pvemu_sim.supplies.scpi import Command, ScpiError
from pvemu_sim.supplies.stage import PowerStage

_SOURCES = ("Front", "Web", "Slot1", "Slot2", "Slot3", "Slot4", "Function1")
_SLOT_SHARE = 0.6  # of the rating, at which whatever drives another source holds it
_SLEWS = [
    f"{node}:SLEW:{way}" for node in ("VOLTage", "CURRent") for way in ("POSitive", "NEGative")
]
_USUAL_SLEW_S = 0.1
ITECH_ALARMS = {
    **{"under-voltage": 32, "temperature": 64, "under-current": 128, "sense": 256},
    **{"reversed": 1024, "inhibit": 2048, "shut-down": 8192, "internal": 16384},
}


def _sink_limit(stage: PowerStage, unit: str, default_a: float) -> Level:
    """It is written as a negative current."""

    def apply() -> None:
        stage.sink_a = -level.value

    level = Level(unit, 0.0, default_a, apply)
    level.low = -stage.spec.max_current_a
    apply()
    return level


class ItechIt6000c(Firmware):
    """In voltage priority CURR is stored but does nothing: the limit is CURR:LIM."""

    spec_keys = {
        "identity": "ITECH Electronics,IT6006C-500-40,000000000000000001,000.006.101,640.R,132.R",
        "max_voltage_v": 505.0,
        "max_current_a": 40.4,
        "voltage_step_v": 0.01,
        "voltage_noise_v": 0.01,
        "response_time_s": 0.045,  # for its usual rise time of 0.1 s
        "output_capacitance_f": 100e-6,
        "bleed_resistance_ohm": 50e3,
        "command_time_s": 0.002,
        "measure_time_s": 0.37,  # as measured over USB
    }
    has_published_timing = True
    armed_at_reset = False
    questionable_bits = {"voltage": 1, "current": 2}
    left_over_lines = {
        "settings": (
            *("SYST:REM", "FUNC CURR", "FUNC:MODE LIST", "POW:LIM 5", "CURR:LIM:NEG -2.27"),
            *("VOLT:UND:PROT:STAT 1", "VOLT:PROT:DEL 60", "CURR:PROT 0.5", "CURR:PROT:STAT 1"),
            *("VOLT:SLEW:POS 20", "CURR:SLEW:NEG 5", "SYST:LOC"),
        ),
        "delay": ("SYST:REM", "OUTP:DEL:RISE 5", "OUTP:DEL:FALL 5", "SYST:LOC"),
    }

    def reset(self) -> None:
        most_a = self.spec.max_current_a
        self._remote = self._under_voltage_armed = False
        self._priority, self._mode, self._alarms = "VOLTage", "FIXed", 0
        self._idle_current = Level("A", most_a, 0.0)
        size = re.search(r"IT6(\d{3})C", self.spec.identity)  # in kilowatts
        most_w = 1020.0 * (int(size[1]) if size else 6)
        self._power = Level("W", most_w, most_w)
        self._sink = _sink_limit(self.channels[0].stage, "A", -most_a)
        self._trip_delay = Level("S", 60, 0.0)
        self._watchdog_delay = Level("S", 3600, 30.0)
        self._watchdog_delay.low = 1
        self._slews = {name: Level("S", 2000, _USUAL_SLEW_S, self._slew) for name in _SLEWS}
        self._slew()
        super().reset()

    def _slew(self) -> None:
        """The stage has one speed, so the longest of the four times sets it."""
        longest_s = max(each.value for each in self._slews.values())
        self.channels[0].stage.slow_down(longest_s / _USUAL_SLEW_S)

    def press_local(self) -> None:
        super().press_local()
        self._remote = False

    def raise_alarm(self, name: str) -> None:
        """Trip for a cause that the power stage does not model."""
        self._alarms |= ITECH_ALARMS[name]
        self.press_off()

    def refresh(self) -> None:
        super().refresh()
        self.status.questionable.update(self.status.questionable.condition | self._alarms)

    def _choose(self, name: str, choices: tuple[str, ...]) -> Commands:
        def choose(text: str) -> None:
            setattr(self, name, scpi.choice(text, choices))

        header = "[SOURce:]FUNCtion" + (":MODE" if name == "_mode" else "")
        return {header: Command(choose, 1, 1), f"{header}?": Command(lambda: getattr(self, name))}

    def _switch(self, channel: Channel, state: str) -> None:
        """The other modes are not modelled, and neither is running into a small power limit."""
        is_plain = (self._priority, self._mode) == ("VOLTage", "FIXed") and self._power.value > 10
        if scpi.boolean(state) and (not is_plain or self._under_voltage_armed):
            raise ScpiError(-221)
        channel.switch(state)

    def _arm_under_voltage(self, _: Channel, state: str) -> None:
        self._under_voltage_armed = scpi.boolean(state)

    def _watch(self, _: Channel, state: str) -> None:
        self.watchdog_s = self._watchdog_delay.value if scpi.boolean(state) else math.inf

    def _slew_level(self, name: str, _: Channel) -> Level:
        return self._slews[name]

    def _when_remote(self, command: Command) -> Command:
        return only_while(lambda: self._remote, -201, command)

    def commands(self) -> Commands:
        settings = {
            **self.level(VOLTAGE, lambda channel: channel.voltage),
            **self.level(CURRENT, lambda _: self._idle_current),
            **self.level("[SOURce:]CURRent:LIMit[:POSitive]", lambda channel: channel.current),
            **self.level("[SOURce:]CURRent:LIMit:NEGative", lambda _: self._sink),
            **self.level("[SOURce:]POWer:LIMit[:POSitive]", lambda _: self._power),
            **self.level("[SOURce:]CURRent:PROTection[:LEVel]", lambda c: c.over_current),
            **self.level("[SOURce:]VOLTage:PROTection:DELay", lambda _: self._trip_delay),
            **self.level("OUTPut:PROTection:WDOG:DELay", lambda _: self._watchdog_delay),
            **self.delays("OUTPut:DELay:RISE", "OUTPut:DELay:FALL"),
            **self.switch("OUTPut[:STATe]", self._switch, lambda c: c.stage.is_programmed_on),
            **self.switch(
                "OUTPut:PROTection:WDOG[:STATe]", self._watch, lambda _: self.watchdog_s < math.inf
            ),
            **self.switch(
                "[SOURce:]VOLTage:UNDer:PROTection:STATe",
                self._arm_under_voltage,
                lambda _: self._under_voltage_armed,
            ),
            **self._choose("_priority", ("VOLTage", "CURRent")),
            **self._choose("_mode", ("FIXed", "LIST", "BATTery", "SOLar")),
            **self.protection(),
            **self.trip_switch(),
        }
        for name in _SLEWS:
            settings |= self.level(f"[SOURce:]{name}", partial(self._slew_level, name))
        return {
            **self.common(),
            **on_settings(self._when_remote, settings),
            **self.meters(),
            "SYSTem:REMote": Command(lambda: setattr(self, "_remote", True)),
            "SYSTem:LOCal": Command(lambda: setattr(self, "_remote", False)),
        }


class DeltaSm(Firmware):
    """Has no voltage trip. Its short forms are VOL and CUR, and it starts at a power of zero.

    A PSC is an analogue interface. It scales setpoints and readings by the maxima that it was told.
    """

    spec_keys = {
        "identity": "DELTA ELEKTRONIKA BV,SM500-CP-90,000000000001,H0_P0210,0",
        "max_voltage_v": 500.0,
        "max_current_a": 90.0,
        "voltage_step_v": 0.0076,
        "current_step_a": 0.0014,
        "voltage_noise_v": 0.01,
        "response_time_s": 0.002,
        "output_capacitance_f": 560e-6,
        "bleed_resistance_ohm": 50e3,
        "command_time_s": 0.003,
        "measure_time_s": 0.008,
    }
    compound = False
    armed_at_reset = False
    number_form = "%.4f"
    left_over_lines = {
        "settings": (
            *("SYSTem:REMote:CV Slot1", "SYSTem:REMote:CC Front", "SOURce:CURrent:NEGative -20"),
            "SYSTem:LIMits:VOLtage 100,ON",
        )
    }
    _POWER_W = 15000.0

    def reset(self) -> None:
        channel = self.channels[0]
        self._is_interface = ",PSC" in self.spec.identity
        self._power = Level("", self._POWER_W, self._POWER_W * self._is_interface)
        self._sink = _sink_limit(channel.stage, "", 0.0)
        self._sources = dict.fromkeys(("CV", "CC", "CP"), "Remote")
        self._limits = {"VOLtage": (channel.voltage.high, False)}
        self._limits["CURrent"] = (channel.current.high, False)
        channel.drive = self._drive
        super().reset()

    def _scales(self) -> tuple[float, float]:
        """Return the true voltage and current for each volt and ampere that it is told."""
        spec, channel = self.spec, self.channels[0]
        return spec.max_voltage_v / channel.voltage.high, spec.max_current_a / channel.current.high

    def _drive(self, voltage_v: float, current_a: float) -> tuple[float, float]:
        spec, (per_v, per_a) = self.spec, self._scales()
        is_own = {loop: source in ("Remote", "Front") for loop, source in self._sources.items()}
        return (
            per_v * voltage_v if is_own["CV"] else _SLOT_SHARE * spec.max_voltage_v,
            per_a * current_a if is_own["CC"] else _SLOT_SHARE * spec.max_current_a,
        )

    def press_local(self) -> None:
        super().press_local()
        self._sources["CV"] = "Front"

    def _source(self, loop: str) -> Commands:
        def choose(text: str) -> None:
            is_remote = scpi.is_keyword(text, "REMote") or scpi.is_keyword(text, "ETHernet")
            others = [each for each in _SOURCES if each.upper() == text.upper()]
            if not (is_remote or others):
                raise ScpiError(-224)
            self._sources[loop] = "Remote" if is_remote else others[0]
            self.channels[0].apply()

        header = f"SYSTem:REMote:{loop}[:STAtus]"
        return {header: Command(choose, 1, 1), f"{header}?": Command(lambda: self._sources[loop])}

    def _setpoint(self, node: str, loop: str, level: Level) -> Commands:
        def set_limit(value: str, state: str) -> None:
            self._limits[node] = scpi.number(value, "", 0, level.high), scpi.boolean(state)

        def limit() -> str:
            value, is_on = self._limits[node]
            return f"{value:.4f},{'ON' if is_on else 'OFF'}"

        def conflicts(value: float) -> bool:
            most, is_on = self._limits[node]
            return self._sources[loop] == "Front" or (is_on and value > most)

        def set_maximum(text: str) -> None:
            level.high = scpi.number(text, "", 1, 2000)

        level.conflicts = conflicts
        return {
            f"SOURce:{node}:MAXimum": only_while(
                lambda: self._is_interface, -113, Command(set_maximum, 1, 1)
            ),
            **self.level(f"SOURce:{node}", always(level)),
            **self._source(loop),
            f"SOURce:{node}:MAXimum?": Command(lambda: f"{level.high:g}"),
            f"SYSTem:LIMits:{node}": Command(set_limit, 2, 2),
            f"SYSTem:LIMits:{node}?": Command(limit),
        }

    def _switch(self, channel: Channel, state: str) -> None:
        channel.clear_trip()
        channel.switch(state if self._power.value else "OFF")

    def _watch(self, action: str, time_ms: str = "") -> None:
        if action.upper() not in ("SET", "STOP"):
            raise ScpiError(-224)
        is_set = action.upper() == "SET"
        self.watchdog_s = scpi.number(time_ms, "", 20, 10000) / 1000 if is_set else math.inf

    def commands(self) -> Commands:
        channel = self.channels[0]

        def meter(read: Callable[[], float], quantity: int) -> Command:
            return Command(
                lambda: self.number(read() / self._scales()[quantity], ""), measures=True
            )

        return {
            "*IDN?": Command(lambda: self.spec.identity),
            "*RST": Command(self.reset),
            "*CLS": Command(self.status.errors.clear),
            **self._setpoint("VOLtage", "CV", channel.voltage),
            **self._setpoint("CURrent", "CC", channel.current),
            **self._source("CP"),
            **self.level("SOURce:POWer", lambda _: self._power),
            **self.level("SOURce:CURrent:NEGative", lambda _: self._sink),
            **self.switch("OUTPut", self._switch, lambda channel: channel.stage.on),
            "SOURce:POWer:MAXimum?": Command(lambda: f"{self._POWER_W:g}"),
            "MEASure:VOLtage?": meter(channel.read_voltage_v, 0),
            "MEASure:CURrent?": meter(channel.read_current_a, 1),
            "SYSTem:RSD[:STAtus]?": Command(lambda: "0"),
            "SYSTem:FROntpanel:HIGhlight": inert(),
            "SYSTem:ERRor?": self.error_query(",", "None"),
            "SYSTem:COMmunicate:WATchdog": Command(self._watch, 1, 2),
        }
