"""What the bench's errors may have done to a tracker, up to the present reading.

A tracker steps, waits, and compares the power with that before its step. So the readings are cut
into dwells between the device's moves, and what counts is the bench's error at the end of each.
Nothing here starts afresh when the scoring does, so what happened while the device settled counts.
"""

import math

from pvemu.record.columns import Sample

# As shares of the available power.
_FAR_OFF = 0.03
_AT_PEAK, _NEAR_PEAK = 0.003, 0.02
_OTHER_CURVE, _OTHER_LIGHT = 0.01, 0.3

_OPEN_V, _OPEN_A = 0.9, 0.05  # of Voc and Isc
_START_READINGS = 5
_FIRST_HILL_V = 0.75  # of Voc, above which every device starts on a real module
_COARSEST_STEP_A = 0.1  # of Isc; a larger least change of the readings is the device's doing
_LARGEST_STEP = 0.06  # of Vmp; a larger move weighs no more than this
_FEW_STEPS = 0.01  # of Vmp; so little says nothing of a tracker
_STEP_MEMORY = 0.9  # the weight that earlier steps keep at each new one
_MOST_OF_PERIOD = 0.8  # of a tracker, within which it is sure not to look again
_SLEW_READINGS, _SLEW_SHARE = 3, 0.2  # that one step can take; the second is of the dwell before
_NOISE_SIGMAS, _NOISE_MEMORY = 1.5, 100


class _Dwell:
    """The readings between two moves of the device."""

    def __init__(self) -> None:
        self.readings = 0
        self.voltage_v = self.current_a = self.pmp_w = 0.0
        self.error_w = self.weight = 0.0  # a mean over so many readings

    def add(self, now: Sample, error_w: float, noise_w: float) -> None:
        self.readings += 1
        self.pmp_w = now.available_power_w
        self.voltage_v += (now.voltage_v - self.voltage_v) / self.readings
        self.current_a += (now.current_a - self.current_a) / self.readings
        # The mean is of about the later half, and starts afresh while the bench is still settling.
        is_steady = self.readings > 2 and abs(error_w - self.error_w) <= 3 * noise_w
        self.weight = self.weight + 0.5 if is_steady else 1.0
        self.error_w += (error_w - self.error_w) / self.weight


def own_move(
    start: Sample | _Dwell, end: Sample | _Dwell, now: Sample, unit_v: float, unit_a: float
) -> float:
    """Return how far the device has moved. A move along the load's line is the bench's doing."""
    run, rise = now.line_v / unit_v, now.line_a / unit_a
    moved_v, moved_a = end.voltage_v - start.voltage_v, end.current_a - start.current_a
    return (moved_v / unit_v * rise - moved_a / unit_a * run) / (math.hypot(run, rise) or 1)


def _has_one_hill(now: Sample) -> bool:
    return now.lowest_peak_w > (1 - _AT_PEAK) * now.available_power_w


class Harm:
    def __init__(self, tracker_rate_hz: float | None, most_noise_a: float) -> None:
        """`tracker_rate_hz` is None where it is not stated."""
        self._blind_s = tracker_rate_hz and _MOST_OF_PERIOD / tracker_rate_hz
        self._most_noise_a = most_noise_a
        self.noise_w, self._noise_readings, self._last_error_w = 0.0, 0, 0.0
        self._current_step_a, self._read_a = math.inf, 0.0
        self._dwell, self._looked = _Dwell(), _Dwell()  # the second is the last that it has seen
        self._unseen_s, self._unseen_readings = 0.0, 0  # since then
        self._is_past_first_hill = False
        self._readings_since_open: int | None = None  # since the device first left open circuit
        self._forget()

    def _forget(self) -> None:
        self._steps = self._error_changes = self._current_steps = 0.0
        self._is_spoiled = self._has_changed_hill = False
        self.is_astray = False  # it has read a wrong curve, and has not rested at a peak since

    @property
    def disturbance(self) -> float:
        """The change of the bench's error over a step, as a share of the step."""
        return self._error_changes / (self._steps + _FEW_STEPS)

    @property
    def coarseness(self) -> float:
        """The supply's least change of current, as a share of a step."""
        return self._current_steps / (self._steps + _FEW_STEPS)

    @property
    def is_hill_in_doubt(self) -> bool:
        """Whether the bench may have led the device to the hill that it is on."""
        has_missed_start = self._readings_since_open is None and self._is_past_first_hill
        return has_missed_start or (self._is_spoiled and self._has_changed_hill)

    def is_far_off(self, error_w: float, pmp_w: float) -> bool:
        return abs(error_w) > _FAR_OFF * pmp_w + 4 * self.noise_w

    def add(self, now: Sample, last: Sample, error_w: float, bands: tuple[float, float]) -> bool:
        """Take a reading, and return whether the device has moved by more than a band."""
        has_moved = self._dwell.readings > 0 and abs(own_move(self._dwell, now, now, *bands)) > 1
        if has_moved:
            self._end_dwell(now)
        self._learn_the_readings(now, error_w)
        self._dwell.add(now, error_w, self.noise_w)
        self._unseen_s += now.interval_s
        self._unseen_readings += 1
        self._follow_the_start(now)
        self._follow_the_hills(now, last)
        return has_moved

    @property
    def _is_starting(self) -> bool:
        return (
            self._readings_since_open is not None and self._readings_since_open <= _START_READINGS
        )

    def _follow_the_start(self, now: Sample) -> None:
        """The rise of the output, and the device's first move from there, decide nothing."""
        is_open = now.voltage_v > _OPEN_V * now.voc_v and abs(now.current_a) < _OPEN_A * now.isc_a
        if is_open and (self._readings_since_open is None or self._is_starting):
            self._readings_since_open = 0
            self._forget()
        elif self._readings_since_open is not None:
            self._readings_since_open += 1

    def _learn_the_readings(self, now: Sample, error_w: float) -> None:
        if self._dwell.readings > 1:
            self._noise_readings = count = min(self._noise_readings + 1, _NOISE_MEMORY)
            sigma_w = abs(error_w - self._last_error_w) / 1.13  # as for a normal variable
            most_w = 3 * self.noise_w + 0.002 * now.available_power_w
            sigma_w = min(sigma_w, most_w, self._most_noise_a * now.voc_v)
            self.noise_w += (sigma_w - self.noise_w) / count
        self._last_error_w = error_w
        if not now.current_inferred:
            if 1e-7 < (change_a := abs(now.current_a - self._read_a)) < self._current_step_a:
                self._current_step_a = change_a
            self._read_a = now.current_a

    def _follow_the_hills(self, now: Sample, last: Sample) -> None:
        pmp_w = now.available_power_w
        loss = (now.hill_power_w - now.true_voltage_v * now.true_current_a) / pmp_w
        if loss < _AT_PEAK and self._dwell.readings > 2:
            self.is_astray = False
        if _has_one_hill(now) and loss < _NEAR_PEAK:  # one hill leaves no wrong one
            self._is_spoiled = self._has_changed_hill = False
        is_same_curve = abs(last.available_power_w - pmp_w) < _OTHER_CURVE * pmp_w
        if is_same_curve and abs(last.hill_power_w - now.hill_power_w) > _OTHER_CURVE * pmp_w:
            self._has_changed_hill = True
            is_unseen = self._is_starting or self._readings_since_open is None
            self._is_spoiled |= is_unseen or self.is_astray or self.disturbance > 1 / 3
        self._is_past_first_hill = now.voltage_v < _FIRST_HILL_V * now.voc_v

    def _end_dwell(self, now: Sample) -> None:
        dwell, before, self._dwell = self._dwell, self._looked, _Dwell()
        if self._blind_s is None:
            most_readings = min(_SLEW_READINGS, _SLEW_SHARE * before.readings)
            is_within_a_step = self._unseen_readings <= most_readings
        else:
            is_within_a_step = self._unseen_s < self._blind_s
        if is_within_a_step and before.readings:
            return
        self._looked, self._unseen_s, self._unseen_readings = dwell, 0.0, 0
        if (
            now.curve_error >= 0
            and not self._is_starting
            and abs(before.pmp_w - dwell.pmp_w) < _OTHER_LIGHT * dwell.pmp_w
        ):
            self._weigh_step(before, dwell, now)

    def _weigh_step(self, before: _Dwell, dwell: _Dwell, now: Sample) -> None:
        """Take two dwells whose powers the tracker may have compared."""
        pmp_w = dwell.pmp_w
        step = abs(own_move(before, dwell, now, now.vmp_v, pmp_w / now.vmp_v))
        noise_w = _NOISE_SIGMAS * self.noise_w * math.sqrt(1 / dwell.weight + 1 / before.weight)
        error_change = max(0.0, abs(dwell.error_w - before.error_w) - noise_w) / pmp_w
        is_stepped = self._current_step_a < _COARSEST_STEP_A * now.isc_a
        current_step = self._current_step_a * dwell.voltage_v / pmp_w if is_stepped else 0.0

        def added(total: float, value: float) -> float:
            weight = min(step, _LARGEST_STEP) / (step or 1)
            return _STEP_MEMORY * total + weight * min(value, 2 * step)

        self._steps = added(self._steps, step)
        self._error_changes = added(self._error_changes, error_change)
        self._current_steps = added(self._current_steps, current_step)
        if self.is_far_off(dwell.error_w, pmp_w):
            self.is_astray = True
            self._is_spoiled |= not _has_one_hill(now)
