"""What the device said of itself during a run, beside what the bench saw."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from pvemu.instruments.devices.report import (
    LIMITED,
    RUNNING,
    SILENT,
    STATES,
    UNTOLD,
)
from pvemu.record.columns import Sample
from pvemu.record.journal import DeviceTold

IDENTITY_KEYS = ("name", "serial", "firmware")
Summary = dict[str, Any]
Sums = defaultdict[tuple[str, str], float]
COMPARED = ("voltage_v", "current_a", "power_w", "output_power_w")  # fields of a Sample
_LOST_POLLS = 2.5  # for which the last state stands
_MOST_UNTOLD = 0.1  # of the energy that the device took


class DeviceStates:
    """The time that one input's device has spent in each state, and its mean readings."""

    def __init__(self) -> None:
        self.told: DeviceTold | None = None
        self._last_told = SILENT
        self._running_s = 0.0  # without a pause
        self._since_told_s = self._since_stopped_s = math.inf
        self._current: Sums = defaultdict(float)
        self._total: Sums = defaultdict(float)

    def has_run_for(self, duration_s: float) -> bool | None:
        """Return whether it says that it ran for all that time, or None if it has not said."""
        if self._running_s >= 0.999 * duration_s:
            return True
        return False if self._since_stopped_s < 0.999 * duration_s else None

    def add(self, sample: Sample) -> None:
        if not (told := self.told):
            return
        sums, interval_s = self._current, sample.interval_s
        state = self._standing_state(told, interval_s)
        self._running_s = self._running_s + interval_s if state in RUNNING else 0.0
        is_stopped = told.state not in RUNNING and told.state not in UNTOLD
        self._since_stopped_s = 0.0 if is_stopped else self._since_stopped_s + interval_s
        if not sample.scored:
            return
        sums["state", told.state] += interval_s
        sums["energy", "taken"] += sample.power_w * interval_s
        if state in UNTOLD:
            sums["energy", "untold"] += sample.power_w * interval_s
        if state not in LIMITED:
            sums["tracking", "taken"] += sample.power_w * interval_s
            sums["tracking", "available"] += sample.available_power_w * interval_s
        for key, own in zip(COMPARED, told.readings, strict=True):
            if not math.isnan(own + (seen := getattr(sample, key))):
                for name, value in (("time", 1.0), ("device", own), ("bench", seen)):
                    sums[key, name] += value * interval_s

    def _standing_state(self, told: DeviceTold, interval_s: float) -> str:
        """Return the state over that interval. A lost answer or two do not change it."""
        if told.state not in UNTOLD:
            self._last_told, self._since_told_s = told.state, 0.0
        else:
            self._since_told_s += interval_s
        return (
            self._last_told if self._since_told_s <= _LOST_POLLS * told.interval_s else told.state
        )

    def conclude(self) -> Summary:
        """Return the summary of the samples since the last call."""
        sums, self._current = self._current, defaultdict(float)
        for key, value in sums.items():
            self._total[key] += value
        return _summary(sums)

    def total(self) -> Summary:
        sums = self._total.copy()
        for key, value in self._current.copy().items():
            sums[key] += value
        return _summary(sums)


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
