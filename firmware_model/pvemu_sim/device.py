"""A whole instrument: bytes and elapsed time in, bytes out."""

import math
from collections import deque
from collections.abc import Generator

from pvemu_sim.generic import GenericFirmware
from pvemu_sim.loads import Load
from pvemu_sim.scpi import Parser, ScpiError
from pvemu_sim.spec import SupplySpec
from pvemu_sim.stage import PowerStage

MAX_LINE_BYTES = 65536
_BITS_PER_BYTE = 10  # 8N1


class Port:
    """One connection. The instrument's state outlives it."""

    def __init__(self, device: "Device", byte_time_s: float) -> None:
        self.byte_time_s = byte_time_s
        self.output = bytearray()
        self._device = device
        self._partial = b""

    def write(self, data: bytes) -> None:
        *lines, rest = (self._partial + data).split(b"\n")
        self._partial = rest[: MAX_LINE_BYTES + 1]  # enough to know later that it was too long
        for line in lines:
            self._device.accept(self, line)

    def read(self) -> bytes:
        data = bytes(self.output)
        self.output.clear()
        return data


class Device:
    """Works through the lines from all its ports one command at a time, each taking its time."""

    def __init__(self, spec: SupplySpec, load: Load, seed: int = 0) -> None:
        self.spec = spec
        self.stage = PowerStage(spec, load)
        self.firmware = GenericFirmware(self.stage, seed)
        self.next_event_s = math.inf
        self._parser = Parser(self.firmware.commands())
        self._jobs: deque[Generator[float]] = deque()

    @property
    def backlog(self) -> int:
        return len(self._jobs)

    def open_port(self, serial: bool = False) -> Port:
        return Port(self, _BITS_PER_BYTE / self.spec.baud_rate if serial else 0.0)

    def accept(self, port: Port, line: bytes) -> None:
        if not self._jobs:
            self.next_event_s = self.stage.time_s
        self._jobs.append(self._execute(port, line))

    def advance_to(self, time_s: float) -> None:
        while self.next_event_s <= time_s:
            self.stage.advance_to(self.next_event_s)
            self.firmware.refresh()
            wait_s = next(self._jobs[0], None)
            if wait_s is not None:
                self.next_event_s += wait_s
                continue
            self._jobs.popleft()
            if not self._jobs:
                self.next_event_s = math.inf
        self.stage.advance_to(time_s)

    def _execute(self, port: Port, line: bytes) -> Generator[float]:
        """Carry out one line, yielding each stretch of time that passes."""
        spec, status, replies = self.spec, self.firmware.status, []
        if port.byte_time_s:
            yield (len(line) + 1) * port.byte_time_s
        try:
            if len(line) > MAX_LINE_BYTES:
                raise ScpiError(-363)
            for command, parameters in self._parser.calls(line.decode("latin-1")):
                yield spec.measure_time_s if command.measures else spec.command_time_s
                try:
                    reply = command.run(*parameters)
                except ScpiError as error:
                    if error.is_syntax:
                        raise
                    status.report(error.code)
                else:
                    if reply is not None:
                        replies.append(reply)
        except ScpiError as error:
            status.report(error.code)
        if replies:
            data = ";".join(replies).encode("ascii") + b"\n"
            if port.byte_time_s:
                yield len(data) * port.byte_time_s
            port.output += data
