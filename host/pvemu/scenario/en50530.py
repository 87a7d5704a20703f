"""The static levels and dynamic ramps of EN 50530, from second-hand descriptions of it."""

from typing import NamedTuple

import numpy as np

from pvemu.model.physics import STC_TEMP_C
from pvemu.scenario.profile import Profile

LEVELS = (0.05, 0.10, 0.20, 0.25, 0.30, 0.50, 0.75, 1.00)
WEIGHTS = {
    "eu": {0.05: 0.03, 0.10: 0.06, 0.20: 0.13, 0.30: 0.10, 0.50: 0.48, 1.00: 0.20},
    "cec": {0.10: 0.04, 0.20: 0.05, 0.30: 0.12, 0.50: 0.21, 0.75: 0.53, 1.00: 0.05},
}
WAIT_S = 300.0  # before each level and each row
MEASURE_S = 600.0


class Row(NamedTuple):
    low_w_m2: float
    high_w_m2: float
    slope_w_m2_s: float
    repetitions: int
    dwell_s: float

    def profile(self) -> Profile:
        """Return the row's ramps, without the wait before them."""
        ramp_s = (self.high_w_m2 - self.low_w_m2) / self.slope_w_m2_s
        time_s = np.cumsum([0.0, *[ramp_s, self.dwell_s] * 2 * self.repetitions])
        low, high = self.low_w_m2, self.high_w_m2
        light = np.array([low, *[high, high, low, low] * self.repetitions], dtype=float)
        return Profile(time_s, light, np.full(len(light), STC_TEMP_C))


_LOW_ROWS = (
    (0.5, 2),
    (1, 2),
    (2, 3),
    (3, 4),
    (5, 6),
    (7, 8),
    *((s, 10) for s in (10, 14, 20, 30, 50)),
)
SEQUENCES = {
    "10-50": [Row(100, 500, slope, repetitions, 10) for slope, repetitions in _LOW_ROWS],
    "30-100": [Row(300, 1000, slope, 10, 10) for slope in (10, 14, 20, 30, 50, 100)],
    "start-up": [Row(10, 100, 0.1, 1, 30)],
}
