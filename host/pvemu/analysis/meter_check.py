"""Telling a frozen, dead or reversed meter from its readings and the DC power.

A steady reading proves nothing, since a coarse meter on a steady load gives one. Nor does a zero or
a small negative one, which a device that is off gives. The evidence is always a reading that the
supplies contradict, for longer than a meter lags.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from pvemu.instruments.meters.power_meter import MeterReading
from pvemu.record.columns import Sample

_LEAST_PATIENCE_S, _PATIENT_INTERVALS = 2.0, 2
_MEAN_S = 1.0  # over which the DC power that belongs to a reading is taken
# Shares of the full power. A device may take the second, and no more, while it only tries to start.
_NOISE, _STARTING = 0.005, 0.1
# Shares of the DC power.
_MOVED, _LIVE, _IDLE, _MIRRORED, _MOST_OUTPUT = 0.03, 0.1, 0.02, 0.5, 1.05
_LOSSES = 0.2  # of the change in the other channels
_COARSEST = 0.1  # of its reading: the step of a channel that has not shown a finer one
TAKING = 0.2  # of the power on offer; a device that is off takes less


class _Supplied(NamedTuple):
    """What the supplies say of the power that a group of channels measures."""

    taken_w: float
    offered_w: float
    full_w: float  # the arrays' rating, or the most that has been on offer


class _Channel:
    """One channel's reading, and the powers that went with it when it first appeared."""

    def __init__(self, number: int, first_w: float, first_others_w: float) -> None:
        self.number, self.power_w, self._step_w = number, first_w, math.inf
        self.standby_w = first_w if first_w < 0 else 0.0
        # The first reading is from before switch-on, when the DC power was zero.
        self._mean_s, self._taken_j, self._others_j = _MEAN_S, 0.0, first_others_w * _MEAN_S

    def add(self, power_w: float, taken_w: float, others_w: float, interval_s: float) -> None:
        if power_w != self.power_w:
            if (change_w := abs(power_w - self.power_w)) < self._step_w:
                self._step_w = change_w
            self.power_w = power_w
            self._mean_s = self._taken_j = self._others_j = 0.0
        if self._mean_s < _MEAN_S:
            self._mean_s += interval_s
            self._taken_j += taken_w * interval_s
            self._others_j += others_w * interval_s

    def is_frozen(self, supplied: _Supplied, others_w: float, count: int) -> bool:
        """Return whether the DC power has made a change that no channel has shown."""
        if self._mean_s < _MEAN_S or self.power_w <= _NOISE * supplied.full_w:
            return False
        others_change_w = others_w - self._others_j / self._mean_s
        unshown_w = supplied.taken_w - self._taken_j / self._mean_s - others_change_w
        allowed_w = _MOVED * abs(supplied.taken_w) + _NOISE * supplied.full_w
        allowed_w += 2 * count * min(self._step_w, _COARSEST * self.power_w)
        return abs(unshown_w) > allowed_w + _LOSSES * abs(others_change_w)


class _Group:
    """Channels whose powers add up to nearly one DC power: the output, or one input."""

    def __init__(self, numbers: Sequence[int], first_w: Sequence[float], rated_w: float) -> None:
        pairs = zip(numbers, first_w, strict=True)
        self._channels = [_Channel(n, own_w, sum(first_w) - own_w) for n, own_w in pairs]
        self._full_w = rated_w
        self.contradiction, self.lasted_s = "", 0.0

    def add(self, powers_w: Sequence[float], samples: Sequence[Sample]) -> None:
        if math.isnan(total_w := sum(powers_w)):
            return
        taken_w, interval_s = sum(each.power_w for each in samples), samples[0].interval_s
        offered_w = sum(each.available_power_w for each in samples)
        self._full_w = max(self._full_w, offered_w)
        for channel, power_w in zip(self._channels, powers_w, strict=True):
            channel.add(power_w, taken_w, total_w - power_w, interval_s)
        supplied = _Supplied(taken_w, offered_w, self._full_w)
        self.contradiction = self._missing(supplied) or self._frozen(supplied, total_w)
        self.lasted_s = self.lasted_s + interval_s if self.contradiction else 0.0

    def _frozen(self, supplied: _Supplied, total_w: float) -> str:
        for each in self._channels:
            if each.is_frozen(supplied, total_w - each.power_w, len(self._channels)):
                return (
                    f"the meter's channel {each.number} stayed at {each.power_w:.5g} W although "
                    "the DC power changed. Release its hold. If it is only slow, set "
                    "meter.interval_s to the time between its updates"
                )
        return ""

    def _missing(self, supplied: _Supplied) -> str:
        """Return the fault of a channel that shows no output, where there must be some."""
        taken_w, channels = supplied.taken_w, self._channels
        lowest = min(channels, key=lambda each: each.power_w)
        if taken_w <= _NOISE * supplied.full_w or lowest.power_w > _IDLE * taken_w:
            return ""
        if live_w := [each.power_w for each in channels if each.power_w > _LIVE * taken_w]:
            # An unused output, or one that feeds another, leaves no room for a share of its own.
            is_missing = sum(live_w) / len(live_w) * len(channels) < _MOST_OUTPUT * taken_w
        else:
            fall_w = sum(each.standby_w - each.power_w for each in channels)
            is_mirrored = fall_w > _MIRRORED * taken_w and taken_w > TAKING * supplied.offered_w
            is_missing = is_mirrored or taken_w > _STARTING * supplied.full_w
        if not is_missing:
            return ""
        return (
            f"the meter's channel {lowest.number} read {lowest.power_w:.4g} W while the device "
            f"took {taken_w:.4g} W. Check that it is not reversed, unplugged or in hold"
        )


class MeterCheck:
    """The check of one meter, which takes every time step of a run, scored or not."""

    def __init__(
        self,
        ac_channels: Sequence[int],
        dc_channels: Sequence[int],
        before_switch_on: MeterReading,
        rated_w: Sequence[float],
        interval_s: float,
    ) -> None:
        """`rated_w` has the power of each input's array."""
        self._output = _Group(ac_channels, before_switch_on.outputs_w, sum(rated_w))
        inputs = zip(dc_channels, before_switch_on.inputs_w, rated_w, strict=False)
        self._inputs = [_Group([number], [first_w], own_w) for number, first_w, own_w in inputs]
        self._groups = [self._output, *self._inputs]
        self._patience_s = max(_LEAST_PATIENCE_S, _PATIENT_INTERVALS * interval_s)
        self._faults: dict[_Group, str] = {}
        self._throughout: dict[_Group, str] | None = None  # None until a sample is scored

    def add(self, reading: MeterReading, samples: Sequence[Sample]) -> None:
        """Take one time step, with a sample for each input."""
        self._output.add(reading.outputs_w, samples)
        for group, power_w, sample in zip(self._inputs, reading.inputs_w, samples, strict=False):
            group.add([power_w], [sample])
        if samples[0].scored:
            so_far = self._groups if self._throughout is None else self._throughout
            self._throughout = {each: each.contradiction for each in so_far if each.contradiction}
            for group in self._groups:
                if group.lasted_s > self._patience_s:
                    self._faults.setdefault(group, group.contradiction)

    def faults(self) -> list[str]:
        """Return the faults of the samples scored since the last `conclude`.

        A contradiction counts if it outlasts the meter's lag, or fills all of a shorter time.
        """
        return list(((self._throughout or {}) | self._faults).values())

    def conclude(self) -> list[str]:
        faults, self._faults, self._throughout = self.faults(), {}, None
        return faults
