"""What the device said of itself during a run, beside what the bench saw."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from pvemu.control.sample import Sample
from pvemu.instruments.devices.report import (
    LIMITED,
    RUNNING,
    SILENT,
    STATES,
    UNTOLD,
    DeviceReport,
    InputReading,
)
from pvemu.results.values import ValueLog

IDENTITY_KEYS = ("name", "serial", "firmware")
STATE_VALUE = "device_state"
Summary = dict[str, Any]
Sums = defaultdict[tuple[str, str], float]
COMPARED = ("voltage_v", "current_a", "power_w", "output_power_w")  # fields of a Sample
_LOST_POLLS = 2.5  # for which the last state stands
_MOST_UNTOLD = 0.1  # of the energy that the device took


class DeviceLog:
    """It stays empty unless `listen` is called."""

    def __init__(self, stated: Mapping[str, Any], values: ValueLog) -> None:
        self._stated = {key: stated[key] for key in IDENTITY_KEYS if stated.get(key)}
        self._reported: dict[str, str] = {}
        self._values, self.resource = values, ""
        self._index = self._count = 0
        self.report, self._was_heard = DeviceReport(), False
        self._last_told, self._patience_s = SILENT, 0.0
        self._running_s = 0.0  # without a pause
        self._since_told_s = self._since_stopped_s = math.inf
        self._own: tuple[float, ...] = (math.nan,) * len(COMPARED)
        self._current: Sums = defaultdict(float)
        self._total: Sums = defaultdict(float)

    def listen(self, resource: str, index: int, count: int, interval_s: float) -> None:
        """Begin as input `index` of the device's `count`, which is polled at that interval."""
        self._patience_s = _LOST_POLLS * interval_s
        self.resource, self._index, self._count = resource, index, count

    @property
    def trouble(self) -> str:
        """Why it has never answered, if so."""
        return "" if self._was_heard else self.report.trouble

    def has_run_for(self, duration_s: float) -> bool | None:
        """Return whether it says that it ran for all that time, or None if it has not said."""
        if self._running_s >= 0.999 * duration_s:
            return True
        return False if self._since_stopped_s < 0.999 * duration_s else None

    def note(self, time_s: float, report: DeviceReport) -> None:
        if report is self.report:
            return
        self.report, self._was_heard = report, self._was_heard or report.state != SILENT
        self._reported |= {key: text for key in IDENTITY_KEYS if (text := getattr(report, key))}
        has_each = len(report.inputs) >= self._count
        own = report.inputs[self._index] if has_each else InputReading()
        self._own = (*own, math.nan if self._index else report.output_power_w)
        readings = {f"device_{key}": value for key, value in zip(COMPARED, self._own, strict=True)}
        self._values.add(time_s, {STATE_VALUE: STATES.index(report.state), **readings})

    def add(self, sample: Sample) -> None:
        if not self.resource:
            return
        sums, interval_s = self._current, sample.interval_s
        state = self._standing_state(interval_s)
        self._running_s = self._running_s + interval_s if state in RUNNING else 0.0
        is_stopped = self.report.state not in RUNNING and self.report.state not in UNTOLD
        self._since_stopped_s = 0.0 if is_stopped else self._since_stopped_s + interval_s
        if not sample.scored:
            return
        sums["state", self.report.state] += interval_s
        sums["energy", "taken"] += sample.power_w * interval_s
        if state in UNTOLD:
            sums["energy", "untold"] += sample.power_w * interval_s
        if state not in LIMITED:
            sums["tracking", "taken"] += sample.power_w * interval_s
            sums["tracking", "available"] += sample.available_power_w * interval_s
        for key, own in zip(COMPARED, self._own, strict=True):
            if not math.isnan(own + (seen := getattr(sample, key))):
                for name, value in (("time", 1.0), ("device", own), ("bench", seen)):
                    sums[key, name] += value * interval_s

    def _standing_state(self, interval_s: float) -> str:
        """Return the state over that interval. A lost answer or two do not change it."""
        if self.report.state not in UNTOLD:
            self._last_told, self._since_told_s = self.report.state, 0.0
        else:
            self._since_told_s += interval_s
        return self._last_told if self._since_told_s <= self._patience_s else self.report.state

    def identity(self) -> dict[str, str]:
        """What the bench file states counts. Where the device differs, that is kept beside it."""
        differing = {
            f"reported_{key}": text
            for key, text in self._reported.items()
            if self._stated.get(key, text) != text
        }
        return self._reported | self._stated | differing

    def conclude(self) -> Summary:
        """Of the samples since the last call."""
        sums, self._current = self._current, defaultdict(float)
        for key, value in sums.items():
            self._total[key] += value
        return _summary(sums)

    def total(self) -> Summary:
        self.conclude()
        return _summary(self._total)


def _summary(sums: Sums) -> Summary:
    if not sums:
        return {}
    states_s = {state: sums["state", state] for state in STATES if sums["state", state]}
    readings = {
        key: {side: sums[key, side] / time_s for side in ("device", "bench")}
        for key in COMPARED
        if (time_s := sums[key, "time"])
    }
    energies = sums["tracking", "taken"] / 3600, sums["tracking", "available"] / 3600
    is_known = bool(states_s.keys() - UNTOLD) and (
        sums["energy", "untold"] <= _MOST_UNTOLD * abs(sums["energy", "taken"])
    )
    return _tracking(states_s, is_known, *energies) | {"readings": readings}


def _tracking(
    states_s: dict[str, float], is_known: bool, energy_wh: float, available_wh: float
) -> Summary:
    return {
        "states_s": states_s,
        "state_is_known": is_known,
        "limited_s": sum(time_s for state, time_s in states_s.items() if state in LIMITED),
        "tracking_energy_wh": energy_wh,
        "tracking_available_energy_wh": available_wh,
        "tracking_efficiency": energy_wh / available_wh if available_wh and is_known else None,
    }


def combined_summary(inputs: Iterable[Summary]) -> Summary:
    """The states are those of the input that was limited for longest."""
    if not (parts := [each for each in inputs if each]):
        return {}
    keys = "tracking_energy_wh", "tracking_available_energy_wh"
    states_s = max(parts, key=lambda each: each["limited_s"])["states_s"]
    is_known = all(each.get("state_is_known", True) for each in parts)
    return _tracking(states_s, is_known, *(sum(each[key] for each in parts) for key in keys))


def describe_device(identity: Mapping[str, Any] | None) -> str:
    parts = []
    for key, word in zip(IDENTITY_KEYS, ("", "serial number ", "firmware "), strict=True):
        if identity and identity.get(key):
            reported = identity.get(f"reported_{key}")
            parts.append(
                f"{word}{identity[key]}" + (f" (it reports {reported})" if reported else "")
            )
    return ", ".join(parts)
