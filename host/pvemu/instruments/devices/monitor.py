"""The latest report of a device, which the loop can take without waiting."""

import json
import math
import threading
from abc import ABC, abstractmethod
from contextlib import suppress

from pvemu.child_process import start_child_process
from pvemu.instruments.clock import read_clock_s
from pvemu.instruments.devices.port import TelemetryPort
from pvemu.instruments.devices.report import DeviceReport, InputReading
from pvemu.threads import start_thread

_START_S = 10.0  # for the process, besides its first poll
_STALE_POLLS, _STALE_S = 2, 1.5
_STUCK = DeviceReport(trouble="it does not finish its answer")


class DeviceMonitor(ABC):
    @abstractmethod
    def report(self, time_s: float) -> DeviceReport:
        """It is the same object until there is a newer one. It never raises."""

    @abstractmethod
    def close(self) -> None:
        """It may be called twice."""


class PortMonitor(DeviceMonitor):
    def __init__(self, port: TelemetryPort) -> None:
        self._stale_s = _STALE_POLLS * (port.interval_s + port.timeout_s) + _STALE_S
        self._latest = _STUCK, -math.inf
        self._heard = threading.Event()
        self._child = child = start_child_process(
            "pvemu.instruments.devices.reader_process", "pvemu-telemetry", "the device's reader"
        )
        assert child.stdin is not None
        with suppress(OSError):
            child.stdin.write(json.dumps(port).encode() + b"\n")
            child.stdin.flush()
        self._done = start_thread(self._listen, "pvemu-telemetry")

    def wait_for_first_poll(self) -> None:
        self._heard.wait(_START_S + self._stale_s)

    def report(self, time_s: float) -> DeviceReport:
        report, heard_s = self._latest
        return report if read_clock_s() - heard_s < self._stale_s else _STUCK

    def close(self) -> None:
        self._child.kill()
        self._done.wait(1.0)
        with suppress(OSError), self._child:  # which closes the pipes, and waits for it
            pass

    def _listen(self) -> None:
        assert self._child.stdout is not None
        with suppress(OSError, ValueError):
            for line in self._child.stdout:
                report = DeviceReport(*json.loads(line))
                inputs = tuple(InputReading(*each) for each in report.inputs)
                self._latest = report._replace(inputs=inputs), read_clock_s()
                self._heard.set()
        self._heard.set()
