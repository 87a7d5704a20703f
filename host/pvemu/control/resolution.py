"""Noticing that a supply reads its current in coarse steps.

A reading that flickers between two such steps would otherwise look like a load that answers
strongly.
"""

import math

from pvemu.control.law import Resolution

STEPS_OF_NOISE = 1.5
_COARSEST = 0.1  # of Isc; a larger least change is the load's doing


class ResolutionEstimator:
    def __init__(self, assumed: Resolution) -> None:
        self._assumed = self._found = assumed
        self._last_a, self._least_change_a = 0.0, math.inf
        self.searching = True

    def update(self, current_a: float, isc_a: float) -> Resolution:
        change_a, self._last_a = abs(current_a - self._last_a), current_a
        if change_a:
            step_a = self._least_change_a = min(self._least_change_a, change_a)
            self.searching = STEPS_OF_NOISE * step_a > self._assumed.current_a
            on_a_step = abs(math.remainder(current_a, step_a)) < 0.02 * step_a
            coarse = self.searching and on_a_step and step_a < _COARSEST * isc_a
            self._found = self._assumed
            if coarse:
                self._found = self._assumed._replace(current_a=STEPS_OF_NOISE * step_a)
        return self._found
