"""What the readings show of how well the bench stood in for the module. No I/O.

A tracker steps, waits, and compares the power with that before its step. So the readings are cut
into dwells between the device's moves, and what counts is the bench's error at the end of each.
docs/validity.md explains how the sums of this evidence become a verdict.
"""

import math
from typing import NamedTuple

from pvemu.control.law import Resolution
from pvemu.control.sample import Evidence
from pvemu.model.table import meet_line
from pvemu.scenario.timeline import Frame

# As shares of Voc or Isc.
_LEAST_MOVE_V, _LEAST_MOVE_A = 0.001, 0.003
_EXCURSION_V = 0.04
_COARSEST_STEP_A = 0.1  # a larger least change of the readings is the device's doing

# As shares of the available power.
_FAR_OFF = 0.03
_DRAWN, _LOST = 0.15, 0.1
_LEAST_RAMP, _LIGHT_STEP = 0.001, 0.1

_LARGEST_STEP = 0.06  # of the voltage; a larger move is no step of hill climbing
_MOST_OF_PERIOD = 0.8  # that a transit may take, with the tracker sure not to look meanwhile
_LEAST_DRIFT = 0.2  # of a step
_CURVATURE = 18  # of the power at a peak, over the relative voltage
_LEAP_BANDS = 4
_LONGEST_SLEW = 0.2  # of the dwell before it
_RUSH_MOVES = 3
_NOISE_SIGMAS = 1.5
_NOISE_MEMORY = 100  # samples
_BLUNTEST_PEAK = 14  # the loss of power is at most the square of its relative slope over this
_NO_DECISION = (0.0, 0.0, 0.0, 0.0)


class Reading(NamedTuple):
    """A reading, beside the point at which the same load would sit on the true curve."""

    voltage_v: float
    current_a: float
    true_v: float
    true_a: float
    slope_s: float  # of the curve there
    run_v: float  # these two are the direction of the load's line
    rise_a: float


def locate(frame: Frame, voltage_v: float, current_a: float, line: tuple[float, float]) -> Reading:
    true = meet_line(frame.table, max(voltage_v, 0.0), max(current_a, 0.0), *line)
    true_v, true_a, step_v = true.voltage_v, true.current_a, 1e-3 * frame.voc_v
    step_v = step_v if true_v < step_v else -step_v
    slope_s = (frame.table.current(true_v + step_v) - true_a) / step_v
    return Reading(voltage_v, current_a, true_v, true_a, min(slope_s, 0.0), *line)


class _Dwell:
    """Readings between two moves of the device."""

    __slots__ = ("count", "current_a", "error_w", "pmp_w", "readings_since", "voltage_v", "weight")

    def __init__(self) -> None:
        self.count = self.readings_since = 0
        self.voltage_v = self.current_a = self.error_w = self.pmp_w = 0.0
        self.weight = 0.0  # the number of readings that `error_w` is the mean of


class _Transit:
    """A time in which the device moves, or the bench is far off the curve."""

    def __init__(self, start_v: float, is_start: bool) -> None:
        self.is_start = is_start  # the device has yet to draw power
        self.start_v = self.least_v = self.most_v = start_v
        self.duration_s = 0.0
        self.was_far_off = self.follows_light = self.is_counted = False


class EvidenceCollector:
    """`tracker_period_s` is None where it is not known, and infinite for a plain load."""

    def __init__(
        self, resolution: Resolution, most_noise_a: float, tracker_period_s: float | None
    ) -> None:
        self._most_noise_a = most_noise_a
        self.resolution, self._tracker_period_s = resolution, tracker_period_s
        self._dwell, self._before = _Dwell(), _Dwell()
        self._transit: _Transit | None = None
        self._last = Reading(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0)
        self._last_error_w = self._last_pmp_w = self._last_loss_w = 0.0
        self._noise_w, self._noise_count = 0.0, 0
        self._step_a, self._read_a = math.inf, 0.0
        self._has_drawn = self._awaits_reading = False
        self._commands = self._rush = self._calm_ticks = 0

    @property
    def is_catching_up(self) -> bool:
        return self._transit is not None

    def note_command(self, frame: Frame, change_v: float, change_a: float) -> None:
        """Of the setpoint that is active. A reading that then stays the same is an old one."""
        band_v, band_a = self._bands(frame)
        if (abs(change_v) > band_v or abs(change_a) > band_a) and not self._awaits_reading:
            self._awaits_reading, self._commands = True, 1

    def note_current(self, current_a: float) -> None:
        """One that was read, and not inferred."""
        if 1e-7 < (change_a := abs(current_a - self._read_a)) < self._step_a:
            self._step_a = change_a
        self._read_a = current_a

    def update(self, frame: Frame, now: Reading, interval_s: float, is_judged: bool) -> Evidence:
        """Where the light is too dim to judge, only what is weighted by energy counts."""
        voltage_v, current_a, true_v, true_a, slope_s, run_v, rise_a = now
        pmp_w, true_w, last = frame.pmp_w, true_v * true_a, self._last
        error_w, loss_w = voltage_v * current_a - true_w, pmp_w - true_w

        self._awaits_reading &= voltage_v == last.voltage_v and current_a == last.current_a
        commands, self._commands = self._commands, 0

        across = self._across(frame, now, self._dwell)
        has_moved = across > 1
        is_rushed = has_moved and self._dwell.count == 1
        if has_moved:
            self._rush = self._rush + 1 if self._dwell.count <= 2 and self._has_drawn else 0
        decision = self._end_dwell(frame, now) if has_moved else _NO_DECISION
        self._extend_dwell(frame, now, error_w)
        is_far_off = is_judged and abs(error_w) > _FAR_OFF * pmp_w + 4 * self._noise_w
        excursions = self._follow_transit(frame, voltage_v, has_moved, is_far_off, interval_s)

        is_own = is_judged and not (self._transit and self._transit.follows_light)

        # What the device's own move has changed of its power since the last reading.
        gain_a = true_a + true_v * slope_s
        swing_w = min(abs(gain_a * (true_v - last.true_v)), abs(loss_w - self._last_loss_w))
        # What a volt of error in the voltage would do to the power.
        tilt_a = true_a + slope_s * (true_v * rise_a + true_a * run_v) / (
            rise_a - slope_s * run_v or math.inf
        )
        hill_loss_w = loss_w
        if not frame.smooth and true_a > 0 and (slope := gain_a / true_a) < 1:
            hill_loss_w = min(loss_w, pmp_w * slope**2 / (1 - max(slope, 0.0)) / _BLUNTEST_PEAK)
        # A rising voltage may be only its capacitor charging.
        self._has_drawn |= true_w > _DRAWN * pmp_w and voltage_v <= last.voltage_v
        noise_a = min(self._most_noise_a, self._noise_w / max(voltage_v, 0.1 * frame.voc_v))
        # A tick lands on each step of the light, unless the steps follow too closely for that.
        is_light_step = abs(pmp_w - self._last_pmp_w) > _LIGHT_STEP * pmp_w
        ramp_w = abs(pmp_w - self._last_pmp_w) if self._last_pmp_w else 0.0
        ramp_w *= ramp_w > _LEAST_RAMP * pmp_w and not (is_light_step and self._calm_ticks > 1)
        move = (voltage_v - last.voltage_v) / frame.vmp_v if ramp_w else 0.0
        swing_w *= has_moved and not is_light_step
        was_calm = self._calm_ticks > 1
        self._calm_ticks = 0 if is_light_step else self._calm_ticks + 1
        jump_w = abs(loss_w - self._last_loss_w) if is_light_step and not was_calm else 0.0
        self._last, self._last_pmp_w, self._last_loss_w = now, pmp_w, loss_w
        return Evidence(
            error_w * interval_s,
            hill_loss_w * interval_s,
            (swing_w * interval_s) ** 2,
            (jump_w * interval_s) ** 2,
            tilt_a * interval_s,
            tilt_a * true_v * interval_s,
            tilt_a * true_a * interval_s,
            has_moved and is_own,
            is_rushed and is_own,
            across > _LEAP_BANDS and is_own,
            commands,
            self._awaits_reading * interval_s,
            (noise_a / frame.isc_a) ** 2 * interval_s * is_judged,
            *(decision if is_judged else _NO_DECISION),
            hill_loss_w * interval_s * (self._rush >= _RUSH_MOVES and self._dwell.count > 2),
            pmp_w * interval_s if ramp_w else 0.0,
            ramp_w,
            pmp_w * interval_s * move**2,
            excursions,
            pmp_w * interval_s if self._has_drawn and true_w < _LOST * pmp_w else 0.0,
        )

    def _bands(self, frame: Frame) -> tuple[float, float]:
        return self.resolution.at_least(_LEAST_MOVE_V * frame.voc_v, _LEAST_MOVE_A * frame.isc_a)

    def _across(self, frame: Frame, now: Reading, dwell: _Dwell) -> float:
        """How far it is from a dwell, in bands of noise. Along the load's line, the bench moves."""
        if not dwell.count:
            return 0.0
        band_v, band_a = self._bands(frame)
        run, rise = now.run_v / band_v, now.rise_a / band_a
        moved_v, moved_a = now.voltage_v - dwell.voltage_v, now.current_a - dwell.current_a
        return abs(moved_v / band_v * rise - moved_a / band_a * run) / (math.hypot(run, rise) or 1)

    def _extend_dwell(self, frame: Frame, now: Reading, error_w: float) -> None:
        dwell, noise_w = self._dwell, self._noise_w
        if dwell.count >= 2:
            self._noise_count = count = min(self._noise_count + 1, _NOISE_MEMORY)
            change_w = abs(error_w - self._last_error_w) / 1.13  # of a normal variable, in sigmas
            self._noise_w += (min(change_w, 3 * noise_w + 0.002 * frame.pmp_w) - noise_w) / count
        self._last_error_w, dwell.pmp_w = error_w, frame.pmp_w
        dwell.count += 1
        dwell.voltage_v += (now.voltage_v - dwell.voltage_v) / dwell.count
        dwell.current_a += (now.current_a - dwell.current_a) / dwell.count
        # The mean is of about the later half, and starts afresh while the bench is still settling.
        is_steady = dwell.count > 2 and abs(error_w - dwell.error_w) <= 3 * noise_w
        dwell.weight = dwell.weight + 0.5 if is_steady else 1.0
        dwell.error_w += (error_w - dwell.error_w) / dwell.weight

    def _end_dwell(self, frame: Frame, now: Reading) -> tuple[float, float, float, float]:
        """The size of the step that began it, and what hides its effect on the power."""
        before, dwell = self._before, self._dwell
        self._dwell = _Dwell()
        before.readings_since += dwell.count
        if before.readings_since <= min(_LONGEST_SLEW * before.count, _RUSH_MOVES):
            return _NO_DECISION  # a reading taken in the midst of a step
        self._before = dwell
        power_w, pmp_w = dwell.voltage_v * dwell.current_a, dwell.pmp_w
        if not (before.count and power_w > _LOST * pmp_w and abs(before.pmp_w / pmp_w - 1) < 0.3):
            return _NO_DECISION
        run, rise = now.run_v / dwell.voltage_v, now.rise_a / dwell.current_a
        moved_v = before.voltage_v / dwell.voltage_v - 1
        moved_a = before.current_a / dwell.current_a - 1
        step = abs(moved_v * rise - moved_a * run) / (abs(run) + abs(rise) or 1)
        if step > _LARGEST_STEP:
            return _NO_DECISION
        noise_w = _NOISE_SIGMAS * self._noise_w * math.sqrt(1 / dwell.weight + 1 / before.weight)
        blur_w = max(0.0, abs(dwell.error_w - before.error_w) - noise_w)
        is_stepped = self._step_a < _COARSEST_STEP_A * frame.isc_a
        coarse_w = self._step_a * dwell.voltage_v if is_stepped else 0.0
        step_w = step * power_w
        # A ramp can cancel a step's effect. The peak's curvature then decides when the tracker
        # turns, unless a step of the supply decides it much sooner.
        is_on_ramp = abs(pmp_w - before.pmp_w) > _LEAST_DRIFT * step_w
        is_tied = is_on_ramp and coarse_w > _CURVATURE * step * step_w
        blur_w, coarse_w = min(blur_w, 2 * step_w), min(coarse_w, 2 * step_w)
        return step_w / pmp_w, blur_w / pmp_w, coarse_w / pmp_w, is_tied * step_w / pmp_w

    def _follow_transit(
        self, frame: Frame, voltage_v: float, has_moved: bool, is_far_off: bool, interval_s: float
    ) -> int:
        """It returns 1 for an excursion, in which the tracker has read what the bench made up."""
        transit, period_s, far_v = self._transit, self._tracker_period_s, _EXCURSION_V * frame.voc_v
        if not (has_moved or is_far_off):
            self._transit = None
            if transit is None or transit.follows_light or transit.is_counted:
                return 0
            if period_s is not None and transit.duration_s <= _MOST_OF_PERIOD * period_s:
                return 0
            # It went and came back, and the bench never caught up in between.
            least_v, most_v = sorted((transit.start_v, voltage_v))
            beyond_v = max(least_v - transit.least_v, transit.most_v - most_v)
            return transit.was_far_off and beyond_v > far_v
        if transit is None:
            transit = self._transit = _Transit(self._last.voltage_v, not self._has_drawn)
        transit.least_v = min(transit.least_v, voltage_v)
        transit.most_v = max(transit.most_v, voltage_v)
        transit.duration_s += interval_s
        transit.was_far_off |= is_far_off
        transit.follows_light |= abs(frame.pmp_w - self._last_pmp_w) > _LIGHT_STEP * frame.pmp_w
        is_due = period_s is not None and transit.duration_s > _MOST_OF_PERIOD * period_s
        is_due &= not transit.is_start  # a tracker's first move is large, but decides nothing
        if is_due and transit.was_far_off and transit.most_v - transit.least_v > far_v:
            was_counted, transit.is_counted = transit.is_counted, True
            return not was_counted
        return 0
