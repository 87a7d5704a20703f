"""Reading an inverter's SunSpec models. An offset counts from a model's ID register."""

import math
import struct
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import NamedTuple

from pvemu.instruments.devices.report import (
    UNKNOWN,
    DeviceReport,
    InputReading,
    TelemetryError,
    plain_text,
)

# It returns None if the device refuses the address, and raises a TelemetryError for no answer.
ReadRegisters = Callable[[int, int], list[int] | None]

_BASES, _MARK, _END = (40000, 0, 50000), [0x5375, 0x6E53], 0xFFFF
_MOST_REGISTERS, _MOST_MODELS, _MOST_INPUTS = 125, 200, 64
_STATES = ("off", "sleeping", "starting", "tracking", "throttled", "stopping", "fault", "standby")
_INTEGER_MODELS, _FLOAT_MODELS, _DER_MODEL = (101, 102, 103), (111, 112, 113), 701
_INVERTER_MODELS = (*_INTEGER_MODELS, *_FLOAT_MODELS, _DER_MODEL)
_DER_REGISTERS = 123  # up to its last scale factor


class _Inputs(NamedTuple):
    """The layout of a model with a block for each DC input. Triples are current, voltage, power."""

    first: int
    size: int
    factors: tuple[int, int, int]
    values: tuple[int, int, int]
    is_signed: bool  # current and power; its blocks also start with the kind of port


_INPUT_MODELS = {
    160: _Inputs(10, 20, (2, 3, 4), (9, 10, 11), False),
    714: _Inputs(20, 25, (15, 16, 17), (10, 11, 12), True),
}


def _signed(word: int) -> int:
    return word - 0x10000 * (word >= 0x8000)


def _scaled(words: list[int], offset: int, factor_at: int, is_signed: bool = False) -> float:
    """A factor that is not implemented counts as none, as in the Alliance's own library."""
    word, factor = words[offset], 0 if words[factor_at] == 0x8000 else _signed(words[factor_at])
    if word == (0x8000 if is_signed else 0xFFFF) or abs(factor) > 10:
        return math.nan
    return float(f"{_signed(word) if is_signed else word}e{factor}")


def _bytes(words: list[int]) -> bytes:
    return struct.pack(f">{len(words)}H", *words)


def _float(words: list[int], offset: int) -> float:
    value: float = struct.unpack(">f", _bytes(words[offset : offset + 2]))[0]
    return value if math.isfinite(value) else math.nan


def _state(code: int) -> str:
    return _STATES[code] if 0 <= code < len(_STATES) else UNKNOWN


def _identity(words: list[int]) -> DeviceReport:
    maker, model, firmware, serial = (
        plain_text(_bytes(words[start:end]))
        for start, end in ((2, 18), (18, 34), (42, 50), (50, 66))
    )
    name = model if model.startswith(maker) else f"{maker} {model}".strip()
    return DeviceReport(name=name, serial=serial, firmware=firmware)


class _Mismatch(TelemetryError):
    """The device answers, but does not give what its list of models promised."""


class SunSpecReader:
    """A device's models, found once and then polled.

    A value and its scale factor are always read together, since factors change. Every request
    begins and ends between two points, since SMA refuses any other.
    """

    def __init__(self, read: ReadRegisters) -> None:
        self._read_once = read
        self._bases, self._has_base = deque(_BASES), False
        self._models: dict[int, tuple[int, int]] = {}  # the address and size of each
        self._identity = DeviceReport()
        self._is_whole, self._polls = False, 0

    def poll(self) -> DeviceReport:
        """Return the device's present report, or raise a TelemetryError."""
        self._polls += 1
        # A device that boots refuses some requests, but SMA always refuses the end of the list.
        # So a list that may be short is read again at ever longer intervals.
        is_due = not self._is_whole and self._polls.bit_count() == 1
        if is_due or not self._listed(_INVERTER_MODELS):
            self._discover()
        try:
            report = self._inverter()
        except _Mismatch:
            self._models, self._polls = {}, 0  # it has come back with other models
            raise
        for number in self._listed(_INPUT_MODELS):
            with suppress(TelemetryError):  # the state and the power stand without the inputs
                return report._replace(inputs=self._inputs(number) or report.inputs)
        return report

    def _listed(self, numbers: Iterable[int]) -> list[int]:
        return [number for number in numbers if number in self._models]

    def _read(self, address: int, count: int) -> list[int] | None:
        with suppress(TelemetryError):
            return self._read_once(address, count)
        return self._read_once(address, count)

    def _find_base(self) -> int:
        """Some devices stay silent at a wrong base, so the next poll begins with another."""
        for _ in _BASES:
            try:
                if self._read(self._bases[0], 2) == _MARK:
                    self._has_base = True
                    return self._bases[0]
            except TelemetryError:
                self._bases.rotate(0 if self._has_base else -1)
                raise
            self._bases.rotate(-1)
        raise TelemetryError("it has no SunSpec registers at 40000, 0 or 50000")

    def _discover(self) -> None:
        address, header = self._find_base() + 2, None
        found: dict[int, tuple[int, int]] = {}
        for _ in range(_MOST_MODELS):
            header = self._read(address, 2) if address < 0xFFFF else None
            if not header or header[0] in (_END, 0):
                break
            found.setdefault(header[0], (address, header[1] + 2))
            address += header[1] + 2
        self._models |= found
        self._is_whole = bool(header and header[0] == _END)
        try:
            self._identity = _identity(self._model(1, 66)) if 1 in found else self._identity
        except TelemetryError:
            self._is_whole = False

    def _span(self, address: int, count: int) -> list[int]:
        words = self._read(address, count) if address + count <= 0x10000 else None
        if words is None or len(words) != count:
            raise _Mismatch(f"it refuses to give {count} registers at {address}")
        return words

    def _model(self, number: int, count: int) -> list[int]:
        address, size = self._models[number]
        words = self._span(address, count) if size >= count else []
        if words[:2] != [number, size - 2]:
            raise _Mismatch(f"its model {number} is too short, or has moved")
        return words

    def _inverter(self) -> DeviceReport:
        """Return the readings of the first inverter model, with the first state that is known."""
        if not (numbers := self._listed(_INVERTER_MODELS)):
            return self._identity._replace(state=UNKNOWN, inputs=(InputReading(),))
        report = self._inverter_model(numbers[0])
        for number in numbers[1:]:
            if report.state == UNKNOWN:
                with suppress(TelemetryError):
                    report = report._replace(state=self._inverter_model(number).state)
        return report

    def _inverter_model(self, number: int) -> DeviceReport:
        if number == _DER_MODEL:
            words = self._model(number, _DER_REGISTERS)
            state, output_w, dc = _state(words[4]), _scaled(words, 10, 116, True), InputReading()
        else:
            words = self._model(number, 39 if number in _INTEGER_MODELS else 49)
            state = _state(words[-1] - 1)
            if state == "fault" and not any(words[2:-1]):  # a Fronius, in an internal time-out
                raise TelemetryError("it sends empty frames")
            if number in _INTEGER_MODELS:
                output_w = _scaled(words, 14, 15, True)
                dc = InputReading(
                    _scaled(words, 29, 30), _scaled(words, 27, 28), _scaled(words, 31, 32, True)
                )
            else:
                output_w = _float(words, 22)
                dc = InputReading(_float(words, 36), _float(words, 34), _float(words, 38))
        return self._identity._replace(state=state, output_power_w=output_w, inputs=(dc,))

    def _inputs(self, number: int) -> tuple[InputReading, ...]:
        (address, size), layout = self._models[number], _INPUT_MODELS[number]
        count = min(max(0, size - layout.first) // layout.size, _MOST_INPUTS)
        if not count:
            return ()
        wanted = layout.first + count * layout.size

        def whole_blocks(start: int, room: int) -> int:
            return min(wanted - start, room - room % layout.size)

        first = layout.first + whole_blocks(layout.first, _MOST_REGISTERS - layout.first)
        words = self._model(number, first)
        if first < wanted:  # too long for one request, so the factors are read again after it
            while len(words) < wanted:
                words += self._span(address + len(words), whole_blocks(len(words), _MOST_REGISTERS))
            again = self._model(number, layout.first)
            if any(again[at] != words[at] for at in layout.factors):
                return (InputReading(),) * count
        readings = []
        for start in range(layout.first, wanted, layout.size):
            signs = layout.is_signed, False, layout.is_signed
            current_a, voltage_v, power_w = (
                _scaled(words, start + offset, factor_at, is_signed)
                for offset, factor_at, is_signed in zip(
                    layout.values, layout.factors, signs, strict=True
                )
            )
            if not layout.is_signed or words[start] in (0, 0xFFFF):  # not a battery's port
                readings.append(InputReading(voltage_v, current_a, power_w))
        return tuple(readings)
