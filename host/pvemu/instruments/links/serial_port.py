"""Serial links through pyserial."""

import os
import re
import time
from contextlib import suppress
from typing import Any

import serial

from pvemu.instruments.links.link import LONGEST_REPLY_BYTES, Address, Link

_POLL_S = 0.01


def port_name(resource: str) -> str | None:
    """The port that ASRL3::INSTR, ASRL/dev/ttyUSB0::INSTR, COM3 or /dev/ttyUSB0 stands for."""
    form = re.fullmatch(
        r"(?i:ASRL)?(?:\\\\\.\\)?(/.+?|(?i:COM)\d+)(?i:::INSTR)?|(?i:ASRL)(\d+)(?i:::INSTR)?",
        resource,
    )
    if form and form[2]:
        return f"COM{form[2]}" if os.name == "nt" else f"/dev/ttyS{int(form[2]) - 1}"
    return form[1] if form else None


class SerialLink(Link):
    """A vanished port raises OSError or termios.error, which share no base but Exception."""

    is_serial = True

    def __init__(self, address: Address, port: str) -> None:
        self.resource, self.timeout_s, self._name = address.resource, address.timeout_s, port
        self._port: Any = serial.Serial()
        self._buffer = bytearray()

    def open(self, baud_rate: int) -> None:
        self._buffer.clear()
        try:
            self._port = serial.serial_for_url(
                self._name, baud_rate, timeout=_POLL_S, write_timeout=self.timeout_s
            )
        except Exception as error:
            raise self.failure("could not be opened", error) from error
        # USB adapters otherwise hold a short reply back for up to 16 ms.
        with suppress(AttributeError, ValueError, NotImplementedError):
            self._port.set_low_latency_mode(True)

    def close(self) -> None:
        with suppress(Exception):
            self._port.close()

    def write(self, data: bytes) -> None:
        try:
            self._port.write(data)
        except Exception as error:
            raise self.failure("cannot be reached", error) from error

    def read_line(self, end: bytes) -> bytes:
        deadline_s = time.monotonic() + self.timeout_s
        while end not in self._buffer:
            if time.monotonic() > deadline_s or len(self._buffer) > LONGEST_REPLY_BYTES:
                raise self.failure("did not answer")
            self._receive()
        return self._take(self._buffer.index(end) + len(end))

    def read_burst(self, count: int, timeout_s: float) -> bytes:
        deadline_s = time.monotonic() + timeout_s
        self._receive(wait=False)
        while len(self._buffer) < count and time.monotonic() < deadline_s:
            self._receive()
        return self._take(count)

    def _receive(self, wait: bool = True) -> None:
        try:
            self._buffer += self._port.read(self._port.in_waiting or int(wait))
        except Exception as error:
            raise self.failure("did not answer", error) from error

    def _take(self, count: int) -> bytes:
        data = bytes(self._buffer[:count])
        del self._buffer[:count]
        return data
