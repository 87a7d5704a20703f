"""What a device's telemetry has said of one input: its identity, and its latest report."""

import math
from collections.abc import Mapping
from typing import Any

from pvemu.analysis.device import COMPARED, IDENTITY_KEYS
from pvemu.instruments.devices.report import SILENT, STATES, DeviceReport, InputReading
from pvemu.record.values import STATE_VALUE, ValueLog


class DeviceLog:
    def __init__(self, stated: Mapping[str, Any], values: ValueLog) -> None:
        self._stated = {key: stated[key] for key in IDENTITY_KEYS if stated.get(key)}
        self._reported: dict[str, str] = {}
        self._values, self.resource = values, ""
        self._index = self._count = 0
        self.report, self._was_heard, self.interval_s = DeviceReport(), False, 0.0

    def listen(self, resource: str, index: int, count: int, interval_s: float) -> None:
        """Begin as input `index` of the device's `count`, which is polled at that interval."""
        self.resource, self._index, self._count = resource, index, count
        self.interval_s = interval_s

    @property
    def trouble(self) -> str:
        """Why it has never answered, if so."""
        return "" if self._was_heard else self.report.trouble

    def note(self, time_s: float, report: DeviceReport) -> tuple[float, ...]:
        """Take a new report, and return its readings of this input."""
        self.report, self._was_heard = report, self._was_heard or report.state != SILENT
        self._reported |= {key: text for key in IDENTITY_KEYS if (text := getattr(report, key))}
        has_each = len(report.inputs) >= self._count
        reading = report.inputs[self._index] if has_each else InputReading()
        own = (*reading, math.nan if self._index else report.output_power_w)
        readings = {f"device_{key}": value for key, value in zip(COMPARED, own, strict=True)}
        self._values.add(time_s, {STATE_VALUE: STATES.index(report.state), **readings})
        return own

    def identity(self) -> dict[str, str]:
        """What the bench file states counts. Where the device differs, that is kept beside it."""
        differing = {
            f"reported_{key}": text
            for key, text in self._reported.items()
            if self._stated.get(key, text) != text
        }
        return self._reported | self._stated | differing
