"""The table [virtual.load.board], and the same as C. runtime/board.h declares that."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, StrictBool, model_validator

from pvemu_sim.spec import InLowerCase, Positive, Real, Spec

RUNTIME = Path(__file__).with_name("runtime")
AVR = "atmega328p"
_MOST_PIN, _AVR_DIGITAL_PINS = 63, 20
_ANALOG_PINS = {
    AVR: {f"A{number}": 14 + number for number in range(8)},
    "esp32": {"A0": 36, "A3": 39, "A4": 32, "A5": 33, "A6": 34, "A7": 35},
}
_ADDRESSES = {"ina": range(0x40, 0x50), "ads": range(0x48, 0x4C)}


def _pin(given: Any) -> int | str:
    text = str(given).strip().upper()
    if re.fullmatch(r"A[0-7]", text):
        return text
    if re.fullmatch(r"D?[0-9]{1,2}", text) and (number := int(text.lstrip("D"))) <= _MOST_PIN:
        return number
    raise ValueError(f'must be a number up to {_MOST_PIN}, or "A0" to "A7", not {given!r:.40}')


Pin = Annotated[int | str, PlainValidator(_pin)]
Quantity = Literal["input_v", "input_a", "battery_v", "battery_a", "temperature_c"]


class AnalogInput(Spec):
    """The pin has `gain` volts for each unit of what it reads, and `offset_v` besides."""

    pin: Pin
    reads: Annotated[Quantity, InLowerCase] | None = None
    gain: Real | None = None
    offset_v: Real = 0.0

    @model_validator(mode="after")
    def _has_a_gain_for_what_it_reads(self) -> Self:
        if (self.reads is None) != (self.gain is None):
            raise ValueError("give both reads and gain, or neither for a fixed offset_v")
        return self


AnalogInputs = Annotated[tuple[AnalogInput, ...], Field(max_length=24)]


class I2cPart(Spec):
    """With no `part`, the address only acknowledges."""

    address: Annotated[int, Field(strict=True, ge=0x03, le=0x77)]
    part: Annotated[Literal["ina219", "ina226", "ads1015", "ads1115"], InLowerCase] | None = None
    reads: Annotated[Literal["input", "battery"], InLowerCase] | None = None
    shunt_ohm: Positive | None = None
    reversed: StrictBool = False
    analog: AnalogInputs = ()

    @model_validator(mode="after")
    def _fits_its_part(self) -> Self:
        family = (self.part or "")[:3]
        if family and self.address not in (addresses := _ADDRESSES[family]):
            raise ValueError(
                f"an {self.part} has an address from {addresses[0]:#x} to {addresses[-1]:#x}"
            )
        if family == "ina" and not (self.reads and self.shunt_ohm):
            raise ValueError(f'an {self.part} needs shunt_ohm, and reads = "input" or "battery"')
        if family != "ina" and (self.reads or self.shunt_ohm or self.reversed):
            raise ValueError('reads, shunt_ohm and reversed need part = "ina219" or "ina226"')
        if (family == "ads") != bool(self.analog):
            raise ValueError('analog and part = "ads1015" or "ads1115" need each other')
        if max(_distinct("analog", self._channels()), default=0) > 3:
            raise ValueError(f"analog: an {self.part} has the pins 0 to 3")
        return self

    def _channels(self) -> list[int]:
        return [int(str(each.pin).lstrip("A")) for each in self.analog]

    def as_c(self) -> str:
        inputs, pins = self.analog, self._channels()
        if self.shunt_ohm:
            gains = {"a": -self.shunt_ohm if self.reversed else self.shunt_ohm, "v": 1.0}
            keys = ({"pin": 0, "reads": f"{self.reads}_{k}", "gain": v} for k, v in gains.items())
            inputs, pins = tuple(map(AnalogInput.model_validate, keys)), [0, 1]
        kind = (self.part or "acknowledge").upper()
        return f"{{PART_{kind}, {self.address}, {_inputs_as_c(inputs, pins)}}}"


class Board(Spec):
    chip: Annotated[Literal["atmega328p", "esp32"], InLowerCase] = "atmega328p"
    clock_hz: Annotated[Positive, Field(ge=1e5)] = 16e6
    reference_v: Positive | None = None
    pwm_pin: Pin
    pwm_inverted: StrictBool = False
    enable_pin: Pin | None = None
    enable_inverted: StrictBool = False
    analog: AnalogInputs = ()
    i2c: Annotated[tuple[I2cPart, ...], Field(max_length=16)] = ()

    @model_validator(mode="after")
    def _uses_each_pin_once(self) -> Self:
        _distinct("pin", [*self._output_pins(), *self._analog_pins()])
        _distinct("i2c", [f"{each.address:#x}" for each in self.i2c])
        if self.enable_inverted and self.enable_pin is None:
            raise ValueError("enable_inverted needs enable_pin")
        return self

    def why_not_emulated(self) -> str:
        """Return what keeps a flashed file from running on this board, if anything."""
        if self.chip != AVR:
            return (
                f'only chip = "{AVR}" can run a flashed file. For an {self.chip}, give the sketch'
            )
        if self.clock_hz > 20e6:
            return f"clock_hz: an {AVR} runs at up to 20 MHz"
        strange = [each for each in self._output_pins() if each >= _AVR_DIGITAL_PINS]
        strange += [each for each in self._analog_pins() if each not in _ANALOG_PINS[AVR].values()]
        return f"an {AVR} cannot use pin {strange[0]} for that" if strange else ""

    def as_c(self) -> str:
        pwm_pin, enable_pin, *_ = *self._output_pins(), -1
        fields = {
            "clock_hz": self.clock_hz,
            "reference_v": self.reference_v or (5.0 if self.chip == AVR else 3.3),
            "is_avr": int(self.chip == AVR),
            "pwm_pin": pwm_pin,
            "pwm_inverted": int(self.pwm_inverted),
            "enable_pin": enable_pin,
            "enable_inverted": int(self.enable_inverted),
            "analog": _inputs_as_c(self.analog, self._analog_pins()),
            "part_count": len(self.i2c),
            "parts": _listed(each.as_c() for each in self.i2c),
        }
        text = _listed(f".{name} = {value}" for name, value in fields.items())
        return f'#include "board.h"\nconst board_wiring pvemu_board = {text};\n'

    def _number(self, pin: int | str) -> int:
        if isinstance(pin, str) and pin not in _ANALOG_PINS[self.chip]:
            raise ValueError(f"an {self.chip} has no pin {pin}")
        return _ANALOG_PINS[self.chip][pin] if isinstance(pin, str) else pin

    def _output_pins(self) -> list[int]:
        return [self._number(each) for each in (self.pwm_pin, self.enable_pin) if each is not None]

    def _analog_pins(self) -> list[int]:
        """On an AVR, analogRead(0) means A0."""
        numbers = (self._number(each.pin) for each in self.analog)
        return [_ANALOG_PINS[AVR].get(f"A{n}", n) if self.chip == AVR else n for n in numbers]


def _distinct(name: str, values: list[Any]) -> list[Any]:
    if twice := [each for each in values if values.count(each) > 1]:
        raise ValueError(f"{name}: {twice[0]} is given twice")
    return values


def _listed(items: Iterable[str]) -> str:
    return f"{{{', '.join(items) or '{0}'}}}"


def _inputs_as_c(inputs: Sequence[AnalogInput], pins: Sequence[int]) -> str:
    rows = (
        f"{{{pin}, READS_{(each.reads or 'nothing').upper()}, {each.gain or 0}, {each.offset_v}}}"
        for each, pin in zip(inputs, pins, strict=True)
    )
    return f"{{{len(inputs)}, {_listed(rows)}}}"
