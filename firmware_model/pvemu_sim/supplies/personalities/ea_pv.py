"""An EA PSI with its EN 50530 function, in the mode that takes irradiance and temperature."""

import math

from pvemu_sim.supplies.channel import Level
from pvemu_sim.supplies.firmware import CURRENT, VOLTAGE, Commands, on_settings, only_while
from pvemu_sim.supplies.personalities import curves
from pvemu_sim.supplies.personalities.rack import EaPsi
from pvemu_sim.supplies.scpi import Command, ScpiError

_PREFIX = "FUNCtion:PHOTovoltaics:"
_START_S = 1.0
_WORDS = {"MODe": ("OFF", "ET", "UI"), "IMODe": ("MPP", "ULIK"), "TECHnology": ("CSI", "THIN")}


class EaPv(EaPsi):
    """While the function runs, only its conditions can be changed."""

    spec_keys = EaPsi.spec_keys | {
        "identity": "EA Elektro-Automatik GmbH & Co. KG, PSI 10750-20, 0000000001, V3.02",
        "max_voltage_v": 765.0,
        "max_current_a": 20.4,
        "voltage_noise_v": 0.02,
        "output_capacitance_f": 100e-6,
        "bleed_resistance_ohm": 50e3,
    }
    left_over_lines = {
        "settings": (
            *("SYST:LOCK ON", "FUNC:PHOT:MOD UI", "FUNC:PHOT:TEMP 60", "SYST:CONF:MODE UIR"),
            "SYST:LOCK OFF",
        )
    }
    _POWER_W = 5000.0

    def reset(self) -> None:
        self._words = {node: words[0] for node, words in _WORDS.items()}
        self._runs_from_s, self._is_running = math.inf, False
        self._voc = Level("V", self.spec.max_voltage_v, 0.0)
        self._isc = Level("A", self.spec.max_current_a, 0.0)
        self._light = Level("", 1500, 1000.0, self._follow)
        self._heat = Level("", 80, 25.0, self._follow)
        self._heat.low = -40
        super().reset()

    def refresh(self) -> None:
        if not self._is_running and self.selected.stage.time_s >= self._runs_from_s:
            self._is_running = True
            try:
                self._follow()
            except ScpiError as error:
                self.reject(error)
        super().refresh()

    def _follow(self) -> None:
        if self._is_running:
            constants = curves.C_SI if self._words["TECHnology"] == "CSI" else curves.THIN_FILM
            values = (each.value for each in (self._voc, self._isc, self._light, self._heat))
            points = curves.en50530(constants, *values)
            if points[-1][0] > self.selected.voltage.value or points[0][1] > self._isc.high:
                self._set_state("STOP")
                raise ScpiError(-221)
            self.selected.follow(points)

    def _set_state(self, state: str) -> None:
        if state.upper() == "STOP":
            self._runs_from_s, self._is_running = math.inf, False
            self.selected.stage.follow([])
            self.selected.apply()
        elif self.mode == "UIR":  # which locks the function generator
            raise ScpiError(-221)
        elif (state.upper(), self._words["MODe"], self._words["IMODe"]) == ("RUN", "ET", "ULIK"):
            self._runs_from_s = self.selected.stage.time_s + _START_S
        else:
            raise ScpiError(-221)

    def _when_stopped(self, command: Command) -> Command:
        return only_while(lambda: self._runs_from_s == math.inf, -221, command)

    def _word(self, node: str) -> Commands:
        def choose(word: str) -> None:
            if word.upper() not in _WORDS[node]:
                raise ScpiError(-224)
            self._words[node] = word.upper()

        return {node: Command(choose, 1, 1), f"{node}?": Command(lambda: self._words[node])}

    def commands(self) -> Commands:
        table = super().commands()
        fixed = self.level("STANdard:OCVoltage", lambda _: self._voc)
        fixed |= self.level("STANdard:SCCurrent", lambda _: self._isc)
        for node in _WORDS:
            fixed |= self._word(node)
        own = on_settings(self._when_stopped, fixed)
        own |= self.level("IRRadiation", lambda _: self._light)
        own |= self.level("TEMPerature", lambda _: self._heat)
        own["STATe"] = Command(self._set_state, 1, 1)
        own["STATe?"] = Command(lambda: "RUN" if self._is_running else "STOP")
        table |= on_settings(self._when_remote, {_PREFIX + key: each for key, each in own.items()})
        return table | {key: self._when_stopped(table[key]) for key in (VOLTAGE, CURRENT)}
