"""A virtual inverter's SunSpec registers (models 1, 101 and 160), and Modbus frames for them."""

import math
import struct
from collections.abc import Sequence
from typing import NamedTuple

from pvemu_sim.devices.telemetry import Snapshot, Telemetry
from pvemu_sim.modbus import with_crc

_MOST_REGISTERS = 125
_NO_SIGNED, _NO_UNSIGNED = 0x8000, 0xFFFF
_REFRESH_S = 1.0
_OWN_GAIN = 1.015  # an inverter's sensors are not instruments
_GRID_V, _GRID_HZ = 230.0, 50.0
_STATES = {"unpowered": 1, "waiting": 2, "starting": 3, "tracking": 4, "throttled": 5}
_FAULT = 7
_ILLEGAL_FUNCTION, _ILLEGAL_ADDRESS, _ILLEGAL_VALUE = 1, 2, 3
_INVERTER_AT, _INPUTS_AT, _FIRST_BLOCK_AT, _BLOCK = 70, 122, 132, 20  # from the base
_LEAST_BLOCKS = 6  # SMA lists this many, used or not
# The place and size of each point that is longer than one register.
_WIDE_POINTS = (
    *((0, 2), (4, 16), (20, 16), (36, 8), (44, 8), (52, 16)),
    *((_INVERTER_AT + offset, 2) for offset in (24, 40, 42, 44, 46, 48, 50)),
    (_INPUTS_AT + 6, 2),
)
_WIDE_IN_BLOCK = (1, 8), (12, 2), (14, 2), (18, 2)


class Quirks(NamedTuple):
    """What only some real inverters do."""

    base: int = 40000
    ignores_wrong_addresses: bool = False  # rather than refuse them
    booting_s: float = 0.0  # for which it gives only its common model
    refuses_inputs: bool = False  # all but that model's header
    has_state: bool = True
    empty_every: int = 0  # refreshes; as a Fronius does, it then gives zeros and the state "fault"


def _text(text: str, registers: int) -> list[int]:
    return list(struct.unpack(f">{registers}H", text.encode().ljust(2 * registers, b"\0")))


def _scaled(*values: float) -> tuple[list[int], int]:
    """Scale the values by the finest factor that they fit, so it changes as they do."""
    top = max(map(abs, values))
    factor = max(-3, math.ceil(math.log10(top / 32000))) if top else 0
    return [round(value / 10**factor) & 0xFFFF for value in values], factor & 0xFFFF


def _common_model(unit: int) -> list[int]:
    texts = ("pvemu", 16), ("Virtual inverter", 16), ("", 8), ("1.0", 8), ("V-0001", 16)
    return [1, 66, *(word for each in texts for word in _text(*each)), unit, _NO_SIGNED]


def _inverter_model(inputs: Sequence[Snapshot]) -> list[int]:
    output_w = _OWN_GAIN * sum(each.output_w for each in inputs)
    input_w = _OWN_GAIN * sum(each.input_v * each.input_a for each in inputs)
    model = [101, 50, *[_NO_UNSIGNED] * 50]
    for offset in (*range(18, 24), 28, 30, *range(33, 38)):
        model[offset] = _NO_SIGNED
    for offsets, factor_at, value in (
        ((2, 3), 6, abs(output_w) / _GRID_V),
        ((10,), 13, _GRID_V),
        ((14,), 15, output_w),
        ((16,), 17, _GRID_HZ),
        ((31,), 32, input_w),
    ):
        (count,), model[factor_at] = _scaled(value)
        for offset in offsets:
            model[offset] = count
    energy_wh = max(0, int(sum(each.output_j for each in inputs) / 3600))
    model[24:27] = *divmod(energy_wh % 2**32, 0x10000), 0
    model[38] = max(_STATES[each.state] for each in inputs)
    model[40:44] = 0, 0, 0, 0
    return model


def _inputs_model(inputs: Sequence[Snapshot]) -> list[int]:
    currents_a = [_OWN_GAIN * max(each.input_a, 0.0) for each in inputs]
    voltages_v = [max(each.input_v, 0.0) for each in inputs]
    powers_w = [v * i for v, i in zip(voltages_v, currents_a, strict=True)]
    counts, factors = zip(
        *(_scaled(*each) for each in (currents_a, voltages_v, powers_w)), strict=True
    )
    blocks = max(len(inputs), _LEAST_BLOCKS)
    model = [160, 8 + _BLOCK * blocks, *factors, 0, 0, 0, blocks, _NO_UNSIGNED]
    for index, each in enumerate(inputs):
        model += [index + 1, *_text(f"Input {index + 1}", 8), *(own[index] for own in counts)]
        model += [0, 0, _NO_UNSIGNED, _NO_UNSIGNED, _NO_SIGNED, _STATES[each.state], 0, 0]
    for index in range(len(inputs), blocks):
        model += [index + 1, *[0] * 8, *[_NO_UNSIGNED] * 3, 0, 0, *[_NO_UNSIGNED] * 2, _NO_SIGNED]
        model += [_NO_UNSIGNED] * 3
    return model


def _is_inside_a_point(place: int) -> bool:
    if place >= _FIRST_BLOCK_AT:
        place, points = (place - _FIRST_BLOCK_AT) % _BLOCK, _WIDE_IN_BLOCK
        return any(start < place < start + size for start, size in points)
    return any(start < place < start + size for start, size in _WIDE_POINTS)


class SunSpecPort:
    """It is silent without DC power, and its values change once a second.

    As an SMA does, it refuses a request that begins or ends inside a point.
    """

    quirks = Quirks()

    def __init__(self, inputs: Sequence[Telemetry], unit: int = 1) -> None:
        self._inputs, self._unit = inputs, unit
        self._registers: list[int] = []
        self._refreshed_s, self._refreshes = -math.inf, 0

    def answer(self, unit: int, request: bytes) -> bytes:
        """Return the reply from its function code on. It is empty for silence."""
        inputs = [each.snapshot() for each in self._inputs]
        if unit != self._unit or all(each.state == "unpowered" for each in inputs):
            return b""
        if request[0] != 3 or len(request) != 5:
            return bytes([request[0] | 0x80, _ILLEGAL_FUNCTION])
        if inputs[0].metered_s - self._refreshed_s >= 0.99 * _REFRESH_S:
            self._refresh(inputs)
        address, count = struct.unpack(">HH", request[1:])
        if not 1 <= count <= _MOST_REGISTERS:
            return bytes([0x83, _ILLEGAL_VALUE])
        start = address - self.quirks.base
        if not 0 <= start <= len(self._registers) - count:
            return b"" if self.quirks.ignores_wrong_addresses else bytes([0x83, _ILLEGAL_ADDRESS])
        if self._refuses(start, start + count):
            return bytes([0x83, _ILLEGAL_ADDRESS])
        return struct.pack(f">BB{count}H", 3, 2 * count, *self._registers[start:][:count])

    def _refresh(self, inputs: Sequence[Snapshot]) -> None:
        self._refreshed_s, self._refreshes = inputs[0].metered_s, self._refreshes + 1
        quirks, inverter = self.quirks, _inverter_model(inputs)
        if not quirks.has_state:
            inverter[38] = _NO_UNSIGNED
        if quirks.empty_every and self._refreshes % quirks.empty_every == 0:
            inverter[2:39] = *[0] * 36, _FAULT
        models = _common_model(self._unit), inverter, _inputs_model(inputs)
        self._registers = [*_text("SunS", 2), *(word for m in models for word in m), 0xFFFF, 0]

    def _refuses(self, start: int, end: int) -> bool:
        is_of_models = end <= len(self._registers) - 2
        return (
            (is_of_models and (_is_inside_a_point(start) or _is_inside_a_point(end)))
            or (is_of_models and self.quirks.refuses_inputs and end > _INPUTS_AT + 2)
            or (self._refreshed_s < self.quirks.booting_s and end > _INVERTER_AT)
        )

    def answer_tcp(self, received: bytearray) -> bytes:
        """It takes the whole frames out of what has been received."""
        replies = b""
        while len(received) >= 8 and len(received) >= (end := 6 + int.from_bytes(received[4:6])):
            frame = bytes(received[:end])
            del received[:end]
            if len(frame) >= 8 and (reply := self.answer(frame[6], frame[7:])):
                replies += frame[:4] + (len(reply) + 1).to_bytes(2) + frame[6:7] + reply
        return replies

    def answer_rtu(self, received: bytearray) -> bytes:
        replies = b""
        while len(received) >= 8:
            frame = bytes(received[:8])
            is_whole = with_crc(frame[:6]) == frame
            del received[: 8 if is_whole else 1]
            if is_whole and (reply := self.answer(frame[0], frame[1:6])):
                replies += with_crc(frame[:1] + reply)
        return replies
