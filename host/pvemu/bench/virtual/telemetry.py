"""A virtual device's telemetry, read through the same readers as a real one's."""

import math
import struct
from collections.abc import Sequence

from pvemu.instruments.devices.monitor import DeviceMonitor
from pvemu.instruments.devices.port import SUNSPEC, TelemetryPort
from pvemu.instruments.devices.report import DeviceReport, TelemetryError
from pvemu.instruments.devices.sunspec import SunSpecReader
from pvemu.instruments.devices.ve_direct import BlockParser, report_of
from pvemu_sim.devices.telemetry import Telemetry
from pvemu_sim.ports.sunspec import SunSpecPort
from pvemu_sim.ports.ve_direct import VeDirectPort

_UNPOWERED = "it has no power"


class VirtualMonitor(DeviceMonitor):
    """It polls by the bench's own time, so simulated time works too."""

    def __init__(self, port: TelemetryPort, inputs: Sequence[Telemetry]) -> None:
        self._port, self._due_s = port, -math.inf if inputs else math.inf
        self._latest = DeviceReport(trouble="a plain virtual load has no telemetry")
        self._registers, self._reader = SunSpecPort(inputs, port.address), SunSpecReader(self._read)
        self._blocks, self._parser = [VeDirectPort(each) for each in inputs[:1]], BlockParser()

    def report(self, time_s: float) -> DeviceReport:
        if time_s >= self._due_s:
            self._due_s = time_s + self._port.interval_s - 1e-6
            try:
                self._latest = (
                    self._reader.poll() if self._port.protocol == SUNSPEC else self._next()
                )
            except TelemetryError as error:
                self._latest = DeviceReport(trouble=str(error))
        return self._latest

    def close(self) -> None:
        """It holds nothing."""

    def _read(self, address: int, count: int) -> list[int] | None:
        reply = self._registers.answer(self._port.address, struct.pack(">BHH", 3, address, count))
        if not reply:
            raise TelemetryError(_UNPOWERED)
        return list(struct.unpack(f">{count}H", reply[2:])) if reply[0] == 3 else None

    def _next(self) -> DeviceReport:
        if not (blocks := self._parser.feed(self._blocks[0].next_block())):
            raise TelemetryError(_UNPOWERED)
        return report_of(blocks[-1])
