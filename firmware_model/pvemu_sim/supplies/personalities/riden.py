"""Riden RD60xx, which speaks Modbus RTU. Its `identity` is the number in its model register."""

import struct
from collections.abc import Iterable

from pvemu_sim.modbus import with_crc
from pvemu_sim.supplies.channel import Level
from pvemu_sim.supplies.firmware import Commands, Firmware
from pvemu_sim.supplies.scpi import Call, Command, ScpiError

_READ, _WRITE = 3, 6
_BAD_ADDRESS, _BAD_VALUE = 2, 3
_FRAME_BYTES, _REGISTERS = 8, 120
# Counts for a volt and for an amp, by model and range.
_SCALES = {
    (60061, 0): (100, 1000),
    (60062, 0): (100, 1000),
    (60065, 0): (1000, 10000),
    (60125, 0): (1000, 10000),
    (60125, 1): (1000, 1000),
}
_INPUT_V = 68.0
_PRESETS = range(1, 10)  # besides M0


class Riden(Firmware):
    """Registers 82 and 83 belong to preset M0. Another preset's levels show in no register."""

    spec_keys = {
        "identity": "60062",
        "max_voltage_v": 61.0,
        "max_current_a": 6.1,
        "voltage_step_v": 0.01,
        "response_time_s": 0.02,
        "output_capacitance_f": 330e-6,
        "command_time_s": 0.105,  # the maker's firmware answers under ten times a second
        "measure_time_s": 0.105,
        "lost_reply_ratio": 0.0002,  # an owner who polls all day sees it now and then; a guess
    }
    has_published_timing = True
    serial_only = True
    has_error_queue = False
    reply_end = b""

    def reset(self) -> None:
        channel = self.channels[0]
        self._model = int(self.spec.identity) & 0xFFFF if self.spec.identity.isdecimal() else 0
        for trip, setpoint in (
            (channel.over_voltage, channel.voltage),
            (channel.over_current, channel.current),
        ):
            trip.high = trip.default = setpoint.high * 62 / 61
        self._trips = channel.over_voltage, channel.over_current  # those of M0
        self._input_v = self.spec.input_voltage_v or _INPUT_V
        most_v = max(0.0, self._input_v / 1.1 - 1)  # as its manual is recalled
        channel.drive = lambda voltage_v, current_a: (min(voltage_v, most_v), current_a)
        self._set_range(0)
        super().reset()
        channel.arm_current("ON")

    def press_preset(self, number: int) -> None:
        """Recall a preset at the panel. The others have their trips at the top."""
        channel = self.channels[0]
        own = [Level(each.unit, each.high, each.high) for each in self._trips]
        channel.over_voltage, channel.over_current = own if number in _PRESETS else self._trips
        channel.protect()

    def _set_range(self, number: int) -> None:
        channel, self._range = self.channels[0], number
        per_v, per_a = self._scales = _SCALES.get((self._model, number), (100, 100))
        self._levels: dict[int, tuple[Level, int]] = {
            8: (channel.voltage, per_v),
            9: (channel.current, per_a),
            82: (self._trips[0], per_v),
            83: (self._trips[1], per_a),
        }

    def leave(self, kinds: Iterable[str], number: int) -> None:
        if "settings" in kinds:
            self.selected.over_current.set("0.5")
            self.selected.over_voltage.set("15")
        super().leave(kinds, number)

    def split(self, data: bytes, serial: bool) -> tuple[list[bytes], bytes]:
        frames = []
        while len(data) >= _FRAME_BYTES:
            is_whole = with_crc(data[: _FRAME_BYTES - 2]) == data[:_FRAME_BYTES]
            frames += [data[:_FRAME_BYTES]] * is_whole
            data = data[_FRAME_BYTES if is_whole else 1 :]
        return frames, data

    def calls(self, message: str) -> Iterable[Call]:
        unit, function, register, value = struct.unpack(">BBHHxx", message.encode("latin-1"))

        def answer() -> str:
            try:
                body = bytes([function]) + self._serve(function, register, value)
            except ScpiError as error:
                body = bytes([function | 0x80, _BAD_VALUE if error.code == -222 else _BAD_ADDRESS])
            return with_crc(bytes([unit]) + body).decode("latin-1")

        if unit == (self.spec.address or 1):
            yield (
                Command(
                    answer, measures=function == _READ and 10 in range(register, register + value)
                ),
                [],
            )

    def commands(self) -> Commands:
        return {}

    def _serve(self, function: int, register: int, value: int) -> bytes:
        if function == _READ and value and register + value <= _REGISTERS:
            counts = [self._read(each) for each in range(register, register + value)]
            return struct.pack(f">B{value}H", 2 * value, *(min(max(0, n), 0xFFFF) for n in counts))
        if function == _WRITE and register in self._levels:
            level, scale = self._levels[register]
            level.set(str(value / scale))
        elif function == _WRITE and register == 18:
            if value:
                self.selected.clear_trip()
            self.selected.stage.switch(bool(value))
        elif function == _WRITE and register == 20 and (self._model, value) in _SCALES:
            self._set_range(value)
        else:
            raise ScpiError(-113)
        return struct.pack(">HH", register, value)

    def _read(self, register: int) -> int:
        channel, (per_v, per_a) = self.selected, self._scales
        if register in self._levels:
            level, scale = self._levels[register]
            return round(level.value * scale)
        if register == 10:
            return round(channel.read_voltage_v() * per_v)
        if register == 11:
            return round(channel.read_current_a() * per_a)
        return {
            0: self._model,
            2: 1,  # the serial number
            3: 136,  # the firmware
            14: round(100 * self._input_v),
            16: {"voltage": 1, "current": 2}.get(channel.stage.tripped or "", 0),
            17: int(channel.stage.mode == "cc"),
            18: int(channel.stage.on),
            20: self._range,
        }.get(register, 0)
