"""The highest readings of a device that has any number of inputs."""

import math
from collections import deque

from pvemu.control.sample import Sample


class Peaks:
    """Powers and currents that were read together add up. The voltage is that of any input."""

    def __init__(self, inputs: int) -> None:
        self._waiting: list[deque[Sample]] = [deque() for _ in range(inputs)]
        self._power_w = self._current_a = self._voltage_v = -math.inf

    def add(self, index: int, sample: Sample, most_v: float) -> None:
        if most_v > self._voltage_v:
            self._voltage_v = most_v
        self._waiting[index].append(sample)
        if all(self._waiting):
            power_w = current_a = 0.0
            for each in self._waiting:
                sample = each.popleft()
                power_w, current_a = power_w + sample.power_w, current_a + sample.current_a
            self._power_w = max(self._power_w, power_w)
            self._current_a = max(self._current_a, current_a)

    def figures(self) -> dict[str, float]:
        found = {
            "peak_power_w": self._power_w,
            "peak_voltage_v": self._voltage_v,
            "peak_current_a": self._current_a,
        }
        return {key: value for key, value in found.items() if math.isfinite(value)}
