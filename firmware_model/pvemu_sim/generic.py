"""The firmware of a plain SCPI supply."""

import math
import random
from collections.abc import Callable

from pvemu_sim import scpi
from pvemu_sim.scpi import Command, ScpiError
from pvemu_sim.stage import PowerStage, quantised
from pvemu_sim.status import Status

_OPERATION_BITS = {"cv": 256, "cc": 1024}
_QUESTIONABLE_BITS = {"voltage": 1, "current": 2, "unregulated": 1024}
_PROTECTION_RANGE = 1.1  # of the rating


class Level:
    """A numeric setting that takes MIN, MAX, DEF and a unit."""

    def __init__(self, unit: str, high: float, default: float, changed: Callable[[], None]) -> None:
        self.unit, self.high, self.default, self._changed = unit, high, default, changed
        self.value = default

    def parse(self, text: str) -> float:
        return scpi.number(text, self.unit, 0.0, self.high, self.default)

    def commands(self, header: str) -> dict[str, Command]:
        return {header: Command(self._set, 1, 1), f"{header}?": Command(self._query, 0, 1)}

    def _set(self, text: str) -> None:
        self.value = self.parse(text)
        self._changed()

    def _query(self, which: str = "") -> str:
        return _nr3(scpi.bound(which, 0.0, self.high) if which else self.value)


def _nr3(value: float) -> str:
    return f"{value:+.6E}"


class GenericFirmware:
    def __init__(self, stage: PowerStage, seed: int) -> None:
        self.stage, self.status = stage, Status()
        self._noise = random.Random(seed)
        max_v, max_a = stage.spec.max_voltage_v, stage.spec.max_current_a
        self.voltage = Level("V", max_v, 0.0, self._program)
        self.current = Level("A", max_a, 0.0, self._program)
        max_v, max_a = _PROTECTION_RANGE * max_v, _PROTECTION_RANGE * max_a
        self.over_voltage = Level("V", max_v, max_v, self._protect)
        self.over_current = Level("A", max_a, max_a, self._protect)
        self._reset()

    def commands(self) -> dict[str, Command]:
        stage = self.stage
        table = {
            **self.status.commands(),
            "*IDN?": Command(lambda: stage.spec.identity),
            "*RST": Command(self._reset),
            "*TST?": Command(lambda: "0"),
            "SYSTem:VERSion?": Command(lambda: "1999.0"),
            "SYSTem:REMote": Command(lambda: None),
            "SYSTem:LOCal": Command(lambda: None),
            "APPLy": Command(self._apply, 1, 2),
            "APPLy?": Command(lambda: f"{_nr3(self.voltage.value)},{_nr3(self.current.value)}"),
            "OUTPut[:STATe]": Command(self._switch, 1, 1),
            "OUTPut[:STATe]?": Command(lambda: str(int(stage.on))),
            "OUTPut:PROTection:CLEar": Command(self._clear_trip),
            "[SOURce:]VOLTage:PROTection:TRIPped?": Command(lambda: self._tripped("voltage")),
            "[SOURce:]CURRent:PROTection:TRIPped?": Command(lambda: self._tripped("current")),
            "[SOURce:]CURRent:PROTection:STATe": Command(self._arm_over_current, 1, 1),
            "[SOURce:]CURRent:PROTection:STATe?": Command(lambda: str(int(self._current_armed))),
            **self.voltage.commands("[SOURce:]VOLTage[:LEVel][:IMMediate][:AMPLitude]"),
            **self.current.commands("[SOURce:]CURRent[:LEVel][:IMMediate][:AMPLitude]"),
            **self.over_voltage.commands("[SOURce:]VOLTage:PROTection[:LEVel]"),
            **self.over_current.commands("[SOURce:]CURRent:PROTection[:LEVel]"),
        }
        for node, read in (
            ("VOLTage", lambda: _nr3(self._read_voltage_v())),
            ("CURRent", lambda: _nr3(self._read_current_a())),
            ("POWer", lambda: _nr3(self._read_voltage_v() * self._read_current_a())),
        ):
            table[f"MEASure[:SCALar]:{node}[:DC]?"] = Command(read, measures=True)
        return table

    def refresh(self) -> None:
        """Bring the status registers up to date with the power stage."""
        stage = self.stage
        self.status.operation.update(_OPERATION_BITS.get(stage.mode, 0))
        self.status.questionable.update(_QUESTIONABLE_BITS.get(stage.tripped or stage.mode, 0))

    def _read_voltage_v(self) -> float:
        spec = self.stage.spec
        noisy_v = self._noise.gauss(self.stage.voltage_v, spec.voltage_noise_v)
        return quantised(noisy_v, spec.voltage_step_v)

    def _read_current_a(self) -> float:
        spec = self.stage.spec
        noisy_a = self._noise.gauss(self.stage.current_a, spec.current_noise_a)
        return quantised(noisy_a, spec.current_step_a)

    def _reset(self) -> None:
        for level in (self.voltage, self.current, self.over_voltage, self.over_current):
            level.value = level.default
        self._current_armed = False
        self.stage.switch(False)
        self._clear_trip()
        self._program()
        self._protect()

    def _program(self) -> None:
        self.stage.program(self.voltage.value, self.current.value)

    def _protect(self) -> None:
        self.stage.trip_voltage_v = self.over_voltage.value
        self.stage.trip_current_a = self.over_current.value if self._current_armed else math.inf

    def _apply(self, voltage: str, current: str = "") -> None:
        current_a = self.current.parse(current) if current else self.current.value
        self.voltage.value, self.current.value = self.voltage.parse(voltage), current_a
        self._program()

    def _switch(self, state: str) -> None:
        on = scpi.boolean(state)
        if on and self.stage.tripped:
            raise ScpiError(-221)
        self.stage.switch(on)

    def _arm_over_current(self, state: str) -> None:
        self._current_armed = scpi.boolean(state)
        self._protect()

    def _tripped(self, cause: str) -> str:
        return str(int(self.stage.tripped == cause))

    def _clear_trip(self) -> None:
        self.stage.tripped = None
