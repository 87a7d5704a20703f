"""What the readings show of how well the bench stood in for the module.

A tracker steps, waits, and compares the power with that before its step. So the readings are cut
into dwells between the device's moves, and what counts is the bench's error at the end of each.
docs/validity.md explains how the sums of these diagnostics become a verdict.
"""

import math
from typing import NamedTuple

from pvemu.record.columns import Sample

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
_LARGE_MOVE_BANDS = 4
_LONGEST_SLEW = 0.2  # of the dwell before it
_LEAST_CONSECUTIVE_MOVES = 3
_NOISE_SIGMAS = 1.5
_NOISE_MEMORY = 100  # samples
_BLUNTEST_PEAK = 14  # the loss of power is at most the square of its relative slope over this
_LEAST_COVERED_RAMP = 2e-4  # of the power; a covered module shows a finer one
_NO_DECISION = (0.0, 0.0, 0.0, 0.0)


class TickDiagnostics(NamedTuple):
    """What a tick shows of the bench's faithfulness. Every field adds up over time."""

    off_curve_j: float = 0.0  # read, less what the same load would take from the true curve
    hill_loss_j: float = 0.0  # what that load would lose against the peak that it is on
    squared_swings_j2: float = 0.0  # of that loss from tick to tick, through the device's moves
    squared_jumps_j2: float = 0.0  # the same through light that changes faster than the ticks
    voltage_sensitivity_a_s: float = 0.0  # the energy that a volt of error would add
    gain_sensitivity_j: float = 0.0  # the same times the voltage
    resistance_sensitivity_a2_s: float = 0.0  # and times the current
    moves: float = 0.0  # ticks that saw the device move
    consecutive_moves: float = 0.0  # those that followed another such tick
    large_moves: float = 0.0  # those that were far beyond the noise
    commands: float = 0.0  # clear changes of a setpoint
    stale_s: float = 0.0  # for which the readings then did not change at all
    squared_noise_s: float = 0.0  # of the readings, in the units of curve error
    steps: float = 0.0  # the tracker's, each as a share of the voltage
    error_changes: float = (
        0.0  # changes of the bench's error over those steps, as shares of the power
    )
    coarseness: float = 0.0  # the supply's step of current at each, likewise
    tied_steps: float = 0.0  # the steps, on a ramp, that are too small for that step of current
    stranded_loss_j: float = 0.0  # lost while the device has not moved since consecutive moves
    ramp_j: float = 0.0  # on offer while the curve changed from tick to tick
    ramp_w: float = 0.0  # those changes
    ramp_squared_moves_j: float = 0.0  # ramp_j times the squared change of voltage, over Vmp
    excursions: float = 0.0
    lost_j: float = 0.0  # on offer while a device that had drawn power drew next to none
    light_steps: float = 0.0
    # With a covered module. The last three are means, weighted by the available energy.
    unprobed_j: float = 0.0  # on offer before a probe had found the module as it should be
    warming_j_k: float = 0.0  # what a kelvin more would add to the efficiency, times that energy
    shift_j_k: float = 0.0  # the fall of Vmp for a kelvin, as a share of it
    unknown_k_j: float = 0.0  # by how much its temperature may have drifted
    peak_ohm_j: float = 0.0  # Vmp over Imp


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


class CoveredDiagnoser:
    """The diagnostics of a covered module, which follows the device by itself."""

    is_catching_up = False

    def __init__(self) -> None:
        self._last_loss_w = self._last_pmp_w = self._last_v = 0.0

    def diagnose(self, now: Sample) -> TickDiagnostics:
        voltage_v, true_a, slope_a_v = now.voltage_v, now.true_current_a, now.slope_a_v
        pmp_w, vmp_v, interval_s = now.available_power_w, now.vmp_v, now.interval_s
        imp_a, loss_w = pmp_w / vmp_v, pmp_w - voltage_v * true_a
        swing_w, self._last_loss_w = loss_w - self._last_loss_w, loss_w
        ramp_w, self._last_pmp_w = abs(pmp_w - self._last_pmp_w), pmp_w
        is_step = ramp_w >= _LIGHT_STEP * pmp_w
        ramp_w *= ramp_w > _LEAST_COVERED_RAMP * pmp_w and not is_step
        move, self._last_v = (voltage_v - self._last_v) / vmp_v, voltage_v
        available_j, sensitivity_w_v = pmp_w * interval_s, true_a + voltage_v * slope_a_v
        warming_a = voltage_v * slope_a_v + (1 - loss_w / pmp_w) * imp_a
        return TickDiagnostics(
            off_curve_j=voltage_v * (now.current_a - true_a) * interval_s,
            hill_loss_j=loss_w * interval_s,
            squared_swings_j2=(swing_w * interval_s) ** 2,
            voltage_sensitivity_a_s=sensitivity_w_v * interval_s,
            gain_sensitivity_j=sensitivity_w_v * voltage_v * interval_s,
            resistance_sensitivity_a2_s=sensitivity_w_v * true_a * interval_s,
            ramp_j=available_j if ramp_w else 0.0,
            ramp_w=ramp_w,
            ramp_squared_moves_j=available_j * move**2 if ramp_w else 0.0,
            light_steps=is_step,
            unprobed_j=0.0 if now.probed else available_j,
            warming_j_k=warming_a * now.vmp_fall_v_k * interval_s,
            shift_j_k=now.vmp_fall_v_k / vmp_v * available_j,
            unknown_k_j=now.unknown_k * available_j,
            peak_ohm_j=vmp_v / imp_a * available_j,
        )


class LoadLineDiagnoser:
    """The diagnostics of a control loop or a simulator."""

    def __init__(self, rate_hz: float | None, most_noise_a: float) -> None:
        """`rate_hz` is the tracker's, if it is stated."""
        self._most_noise_a = most_noise_a
        # None where it is not known, and infinite for a plain load.
        self._tracker_period_s = None if rate_hz is None else 1 / rate_hz if rate_hz else math.inf
        self._dwell, self._before = _Dwell(), _Dwell()
        self._transit: _Transit | None = None
        self._last = Sample._make([0.0] * len(Sample._fields))
        self._last_error_w = self._last_pmp_w = self._last_loss_w = 0.0
        self._noise_w, self._noise_count = 0.0, 0
        self._step_a, self._read_a = math.inf, 0.0
        self._has_drawn = self._awaits_reading = False
        self._consecutive_moves = self._calm_ticks = 0

    @property
    def is_catching_up(self) -> bool:
        return self._transit is not None

    def diagnose(self, now: Sample) -> TickDiagnostics:
        """Where the light is too dim to judge, only what is weighted by energy counts."""
        voltage_v, current_a, interval_s = now.voltage_v, now.current_a, now.interval_s
        true_v, true_a, slope_a_v = now.true_voltage_v, now.true_current_a, now.slope_a_v
        run_v, rise_a, is_judged = now.line_v, now.line_a, now.curve_error >= 0
        pmp_w, true_w, last = now.available_power_w, true_v * true_a, self._last
        error_w, loss_w = voltage_v * current_a - true_w, pmp_w - true_w
        if not now.current_inferred:
            if 1e-7 < (change_a := abs(current_a - self._read_a)) < self._step_a:
                self._step_a = change_a
            self._read_a = current_a

        # A reading that stays the same after a clear change of a setpoint is an old one.
        band_v, band_a = bands = _bands(now)
        is_commanded = abs(now.command_v) > band_v or abs(now.command_a) > band_a
        is_new_command = is_commanded and not self._awaits_reading
        is_unchanged = voltage_v == last.voltage_v and current_a == last.current_a
        self._awaits_reading = (self._awaits_reading or is_commanded) and is_unchanged

        across = _across(now, self._dwell, bands)
        has_moved = across > 1
        is_consecutive = has_moved and self._dwell.count == 1
        if has_moved:
            self._consecutive_moves = (
                self._consecutive_moves + 1 if self._dwell.count <= 2 and self._has_drawn else 0
            )
        steps, error_changes, coarseness, tied = self._end_dwell(now) if has_moved else _NO_DECISION
        self._extend_dwell(now, error_w)
        is_far_off = is_judged and abs(error_w) > _FAR_OFF * pmp_w + 4 * self._noise_w
        excursions = self._follow_transit(now, has_moved, is_far_off)

        is_own = is_judged and not (self._transit and self._transit.follows_light)

        # What the device's own move has changed of its power since the last reading.
        gain_a = true_a + true_v * slope_a_v
        swing_w = min(abs(gain_a * (true_v - last.true_voltage_v)), abs(loss_w - self._last_loss_w))
        # What a volt of error in the voltage would do to the power.
        sensitivity_w_v = true_a + slope_a_v * (true_v * rise_a + true_a * run_v) / (
            rise_a - slope_a_v * run_v or math.inf
        )
        hill_loss_w = loss_w
        if not now.has_one_peak and true_a > 0 and (slope := gain_a / true_a) < 1:
            hill_loss_w = min(loss_w, pmp_w * slope**2 / (1 - max(slope, 0.0)) / _BLUNTEST_PEAK)
        # A rising voltage may be only its capacitor charging.
        self._has_drawn |= true_w > _DRAWN * pmp_w and voltage_v <= last.voltage_v
        noise_a = min(self._most_noise_a, self._noise_w / max(voltage_v, 0.1 * now.voc_v))
        # A tick lands on each step of the light, unless the steps follow too closely for that.
        is_light_step = abs(pmp_w - self._last_pmp_w) > _LIGHT_STEP * pmp_w
        ramp_w = abs(pmp_w - self._last_pmp_w) if self._last_pmp_w else 0.0
        ramp_w *= ramp_w > _LEAST_RAMP * pmp_w and not (is_light_step and self._calm_ticks > 1)
        move = (voltage_v - last.voltage_v) / now.vmp_v if ramp_w else 0.0
        swing_w *= has_moved and not is_light_step
        was_calm = self._calm_ticks > 1
        self._calm_ticks = 0 if is_light_step else self._calm_ticks + 1
        jump_w = abs(loss_w - self._last_loss_w) if is_light_step and not was_calm else 0.0
        is_stranded = self._consecutive_moves >= _LEAST_CONSECUTIVE_MOVES and self._dwell.count > 2
        self._last, self._last_pmp_w, self._last_loss_w = now, pmp_w, loss_w
        return TickDiagnostics(
            off_curve_j=error_w * interval_s,
            hill_loss_j=hill_loss_w * interval_s,
            squared_swings_j2=(swing_w * interval_s) ** 2,
            squared_jumps_j2=(jump_w * interval_s) ** 2,
            voltage_sensitivity_a_s=sensitivity_w_v * interval_s,
            gain_sensitivity_j=sensitivity_w_v * true_v * interval_s,
            resistance_sensitivity_a2_s=sensitivity_w_v * true_a * interval_s,
            moves=has_moved and is_own,
            consecutive_moves=is_consecutive and is_own,
            large_moves=across > _LARGE_MOVE_BANDS and is_own,
            commands=is_new_command,
            stale_s=self._awaits_reading * interval_s,
            squared_noise_s=(noise_a / now.isc_a) ** 2 * interval_s * is_judged,
            steps=steps * is_judged,
            error_changes=error_changes * is_judged,
            coarseness=coarseness * is_judged,
            tied_steps=tied * is_judged,
            stranded_loss_j=hill_loss_w * interval_s * is_stranded,
            ramp_j=pmp_w * interval_s if ramp_w else 0.0,
            ramp_w=ramp_w,
            ramp_squared_moves_j=pmp_w * interval_s * move**2,
            excursions=excursions,
            lost_j=pmp_w * interval_s if self._has_drawn and true_w < _LOST * pmp_w else 0.0,
        )

    def _extend_dwell(self, now: Sample, error_w: float) -> None:
        dwell, noise_w = self._dwell, self._noise_w
        if dwell.count >= 2:
            self._noise_count = count = min(self._noise_count + 1, _NOISE_MEMORY)
            change_w = abs(error_w - self._last_error_w) / 1.13  # of a normal variable, in sigmas
            self._noise_w += (
                min(change_w, 3 * noise_w + 0.002 * now.available_power_w) - noise_w
            ) / count
        self._last_error_w, dwell.pmp_w = error_w, now.available_power_w
        dwell.count += 1
        dwell.voltage_v += (now.voltage_v - dwell.voltage_v) / dwell.count
        dwell.current_a += (now.current_a - dwell.current_a) / dwell.count
        # The mean is of about the later half, and starts afresh while the bench is still settling.
        is_steady = dwell.count > 2 and abs(error_w - dwell.error_w) <= 3 * noise_w
        dwell.weight = dwell.weight + 0.5 if is_steady else 1.0
        dwell.error_w += (error_w - dwell.error_w) / dwell.weight

    def _end_dwell(self, now: Sample) -> tuple[float, float, float, float]:
        """The size of the step that began it, and what hides its effect on the power."""
        before, dwell = self._before, self._dwell
        self._dwell = _Dwell()
        before.readings_since += dwell.count
        if before.readings_since <= min(_LONGEST_SLEW * before.count, _LEAST_CONSECUTIVE_MOVES):
            return _NO_DECISION  # a reading taken in the midst of a step
        self._before = dwell
        power_w, pmp_w = dwell.voltage_v * dwell.current_a, dwell.pmp_w
        if not (before.count and power_w > _LOST * pmp_w and abs(before.pmp_w / pmp_w - 1) < 0.3):
            return _NO_DECISION
        run, rise = now.line_v / dwell.voltage_v, now.line_a / dwell.current_a
        moved_v = before.voltage_v / dwell.voltage_v - 1
        moved_a = before.current_a / dwell.current_a - 1
        step = abs(moved_v * rise - moved_a * run) / (abs(run) + abs(rise) or 1)
        if step > _LARGEST_STEP:
            return _NO_DECISION
        noise_w = _NOISE_SIGMAS * self._noise_w * math.sqrt(1 / dwell.weight + 1 / before.weight)
        error_change_w = max(0.0, abs(dwell.error_w - before.error_w) - noise_w)
        is_stepped = self._step_a < _COARSEST_STEP_A * now.isc_a
        coarse_w = self._step_a * dwell.voltage_v if is_stepped else 0.0
        step_w = step * power_w
        # A ramp can cancel a step's effect. The peak's curvature then decides when the tracker
        # turns, unless a step of the supply decides it much sooner.
        is_on_ramp = abs(pmp_w - before.pmp_w) > _LEAST_DRIFT * step_w
        is_tied = is_on_ramp and coarse_w > _CURVATURE * step * step_w
        error_change_w, coarse_w = min(error_change_w, 2 * step_w), min(coarse_w, 2 * step_w)
        return step_w / pmp_w, error_change_w / pmp_w, coarse_w / pmp_w, is_tied * step_w / pmp_w

    def _follow_transit(self, now: Sample, has_moved: bool, is_far_off: bool) -> int:
        """Return 1 for an excursion, in which the tracker has read what the bench made up."""
        voltage_v, pmp_w = now.voltage_v, now.available_power_w
        transit, period_s, far_v = self._transit, self._tracker_period_s, _EXCURSION_V * now.voc_v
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
        transit.duration_s += now.interval_s
        transit.was_far_off |= is_far_off
        transit.follows_light |= abs(pmp_w - self._last_pmp_w) > _LIGHT_STEP * pmp_w
        is_due = period_s is not None and transit.duration_s > _MOST_OF_PERIOD * period_s
        is_due &= not transit.is_start  # a tracker's first move is large, but decides nothing
        if is_due and transit.was_far_off and transit.most_v - transit.least_v > far_v:
            was_counted, transit.is_counted = transit.is_counted, True
            return not was_counted
        return 0


def _bands(now: Sample) -> tuple[float, float]:
    """Return the least changes of voltage and current that count as a move."""
    return (
        max(now.resolution_v, _LEAST_MOVE_V * now.voc_v),
        max(now.resolution_a, _LEAST_MOVE_A * now.isc_a),
    )


def _across(now: Sample, dwell: _Dwell, bands: tuple[float, float]) -> float:
    """Return the distance from a dwell, in bands. Along the load's line, the bench moves."""
    if not dwell.count:
        return 0.0
    band_v, band_a = bands
    run, rise = now.line_v / band_v, now.line_a / band_a
    moved_v, moved_a = now.voltage_v - dwell.voltage_v, now.current_a - dwell.current_a
    return abs(moved_v / band_v * rise - moved_a / band_a * run) / (math.hypot(run, rise) or 1)
