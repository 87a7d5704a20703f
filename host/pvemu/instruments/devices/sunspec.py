"""Reading an inverter's SunSpec models. An offset counts from a model's ID register."""

import math
import struct
from collections.abc import Callable
from typing import NamedTuple

from pvemu.instruments.devices.report import DeviceReport, InputReading, TelemetryError, plain_text

ReadRegisters = Callable[[int, int], list[int] | None]  # None if the device refuses the address

_BASES, _MARK, _END = (40000, 0, 50000), [0x5375, 0x6E53], 0xFFFF
_MOST_REGISTERS, _MOST_MODELS, _MOST_INPUTS = 125, 200, 64
_STATES = ("off", "sleeping", "starting", "tracking", "throttled", "stopping", "fault", "standby")
_INTEGER_MODELS, _FLOAT_MODELS, _DER_MODEL = (101, 102, 103), (111, 112, 113), 701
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
    return _STATES[code] if 0 <= code < len(_STATES) else "unknown"


class SunSpecReader:
    """A value and its scale factor are always read together, since factors change."""

    def __init__(self, read: ReadRegisters) -> None:
        self._read = read
        self._models: dict[int, tuple[int, int]] = {}  # the address and size of each
        self._identity = DeviceReport()

    def poll(self) -> DeviceReport:
        try:
            if not self._models:
                self._discover()
            report = self._inverter()
            return report._replace(inputs=self._inputs() or report.inputs)
        except BaseException:
            self._models = {}  # it may come back with another firmware, or other models
            raise

    def _discover(self) -> None:
        address = next((base + 2 for base in _BASES if self._read(base, 2) == _MARK), None)
        if address is None:
            raise TelemetryError("it has no SunSpec registers at 40000, 0 or 50000")
        for _ in range(_MOST_MODELS):
            header = self._read(address, 2) if address < 0xFFFF else None
            if not header or header[0] in (_END, 0):
                break
            self._models.setdefault(header[0], (address, header[1] + 2))
            address += header[1] + 2
        self._identity = DeviceReport()
        if 1 in self._models:
            words = self._model(1, 66)
            maker, model, firmware, serial = (
                plain_text(_bytes(words[start:end]))
                for start, end in ((2, 18), (18, 34), (42, 50), (50, 66))
            )
            name = model if model.startswith(maker) else f"{maker} {model}".strip()
            self._identity = DeviceReport(name=name, serial=serial, firmware=firmware)

    def _span(self, address: int, count: int) -> list[int]:
        words = self._read(address, count) if address + count <= 0x10000 else None
        if words is None or len(words) != count:
            raise TelemetryError(f"it refuses to give {count} registers at {address}")
        return words

    def _model(self, number: int, count: int) -> list[int]:
        address, size = self._models[number]
        words = self._span(address, min(count, _MOST_REGISTERS)) if size >= count else []
        if words[:2] != [number, size - 2]:
            raise TelemetryError(f"its model {number} is too short, or has moved")
        return words

    def _inverter(self) -> DeviceReport:
        number = next(filter(self._models.get, (*_INTEGER_MODELS, *_FLOAT_MODELS, _DER_MODEL)), 0)
        if number in _INTEGER_MODELS:
            words = self._model(number, 39)
            state, output_w = _state(words[38] - 1), _scaled(words, 14, 15, True)
            dc = InputReading(
                _scaled(words, 29, 30), _scaled(words, 27, 28), _scaled(words, 31, 32, True)
            )
        elif number in _FLOAT_MODELS:
            words = self._model(number, 49)
            state, output_w = _state(words[48] - 1), _float(words, 22)
            dc = InputReading(_float(words, 36), _float(words, 34), _float(words, 38))
        elif number == _DER_MODEL:
            words = self._model(number, _DER_REGISTERS)
            state, output_w, dc = _state(words[4]), _scaled(words, 10, 116, True), InputReading()
        else:
            state, output_w, dc = "unknown", math.nan, InputReading()
        return self._identity._replace(state=state, output_power_w=output_w, inputs=(dc,))

    def _inputs(self) -> tuple[InputReading, ...]:
        number = next(filter(self._models.get, _INPUT_MODELS), 0)
        if not number:
            return ()
        (address, size), layout = self._models[number], _INPUT_MODELS[number]
        count = min(max(0, size - layout.first) // layout.size, _MOST_INPUTS)
        if not count:
            return ()
        wanted = layout.first + count * layout.size
        words = self._model(number, wanted)
        if len(words) < wanted:  # too long for one request, so the factors are read again after it
            while len(words) < wanted:
                words += self._span(address + len(words), min(wanted - len(words), _MOST_REGISTERS))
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
