"""How a supply measures its own output: late, averaged, held, noisy and in steps."""

import math
import random

from pvemu_sim.native import ffi, lib
from pvemu_sim.supplies.stage import PowerStage, quantised

VOLTAGE, CURRENT = 0, 1


class Gauge:
    """Of one quantity."""

    def __init__(self, stage: PowerStage, quantity: int, noise: random.Random) -> None:
        self._state, self._quantity, self._gauss = stage.state, quantity, noise.gauss
        spec, is_current = stage.spec, quantity == CURRENT
        self._refresh_s = spec.reading_refresh_s or 0.0
        self._window_s = spec.reading_window_s or 0.0
        self._age_s = (spec.reading_skew_s or 0.0) * is_current
        self._gain = 1 + ((spec.current_gain_error if is_current else spec.voltage_gain_error) or 0)
        self._offset = (spec.current_offset_a if is_current else spec.voltage_offset_v) or 0.0
        self._noise = spec.current_noise_a if is_current else spec.voltage_noise_v
        step_a = spec.current_reading_step_a or spec.current_step_a
        self._step = step_a if is_current else spec.voltage_step_v
        self._memory_s = self._refresh_s + self._window_s + self._age_s
        history = self._state.history
        history.period_s = max(history.period_s, self._memory_s / (lib.SIM_HISTORY - 4))
        self._held = (math.nan, 0.0)  # when it was taken, and the reading

    def read(self) -> float:
        state = self._state
        if not self._memory_s:
            return self._spoilt(state.current_a if self._quantity else state.voltage_v)
        end_s = state.time_s
        end_s -= end_s % self._refresh_s if self._refresh_s else 0.0
        if not math.isclose(end_s, self._held[0], rel_tol=0, abs_tol=1e-7):
            history, taken_s = state.history, end_s - self._age_s
            start_s = taken_s - max(self._window_s, history.period_s)
            mean = lib.sim_history_mean(
                ffi.addressof(state, "history"), self._quantity, start_s, taken_s
            )
            self._held = end_s, self._spoilt(mean)
        return self._held[1]

    def _spoilt(self, true: float) -> float:
        return quantised(self._gauss(true * self._gain + self._offset, self._noise), self._step)
