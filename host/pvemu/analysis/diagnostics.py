"""What each reading shows of how well the bench stood in for the module.

budget.py turns the sums of these diagnostics into an interval.
"""

import math
from typing import NamedTuple

from pvemu.analysis.harm import Harm, own_move
from pvemu.analysis.tracker_steps import StepLog
from pvemu.record.columns import Sample

_LEAST_MOVE_V, _LEAST_MOVE_A = 0.001, 0.003  # of Voc and Isc
_IDLE = 0.1  # of the available power
_LEAST_RAMP, _LIGHT_STEP = 2e-4, 0.1  # changes of that power from one reading to the next
_FOLLOWING_READINGS = 3  # after a step of the light, in which the bench itself moves


class TickDiagnostics(NamedTuple):
    """What one time step shows. Every field adds up over time.

    The point of a reading is where the same load would sit on the true curve.
    """

    off_curve_j: float = 0.0  # read, less the energy at the point
    hill_loss_j: float = 0.0  # from the point to the peak of its hill
    curvature_j: float = 0.0  # the energy on offer, times the curvature of that peak
    to_highest_j: float = 0.0  # from that peak to the highest one
    # The part of the hill's loss that came after each kind of harm. The first two are weighted by
    # a share of the tracker's last steps: the change of the bench's error, and its step of current.
    disturbed_loss_j: float = 0.0
    coarse_loss_j: float = 0.0
    astray_loss_j: float = 0.0  # the bench was far off, and the device has not been back at a peak
    idle_loss_j: float = 0.0  # the device drew next to nothing
    # The bench may have led the device to its hill. These reach to the highest and the lowest peak.
    spoiled_up_j: float = 0.0
    spoiled_down_j: float = 0.0
    squared_swings_j2: float = 0.0  # of the loss from one reading to the next
    squared_moves_j: float = (
        0.0  # the energy on offer, times the squared change of voltage over Vmp
    )
    volt_sensitivity_a_s: float = 0.0  # the energy that a volt of error would add
    gain_sensitivity_j: float = 0.0  # the same times the voltage
    ohm_sensitivity_a2_s: float = 0.0  # and times the current
    moves: float = 0.0
    commands: float = 0.0  # clear changes of a setpoint
    stale_s: float = 0.0  # for which the readings then did not change at all
    squared_noise_s: float = 0.0  # of the readings, in the units of curve error
    ramp_j: float = 0.0  # on offer while the curve changed from one reading to the next
    ramp_w: float = 0.0  # those changes
    ramp_squared_moves_j: float = 0.0  # the part of squared_moves_j in that time
    light_steps: float = 0.0
    # With a covered module. The last four are weighted by the energy on offer.
    unprobed_j: float = 0.0  # on offer before a probe had found the module as it should be
    warming_j_k: float = 0.0  # what a kelvin more would add to the efficiency
    shift_j_k: float = 0.0  # the fall of Vmp for a kelvin, as a share of it
    unknown_k_j: float = 0.0  # by how much its temperature may have drifted
    peak_ohm_j: float = 0.0  # Vmp over Imp


class Diagnosis(NamedTuple):
    sums: TickDiagnostics
    steps: StepLog  # of the whole run so far
    lost_at_s: float | None = None  # when the bench lost the device, for as long as that matters


class Diagnoser:
    """Follows one input through a whole run."""

    def __init__(self, tracker_rate_hz: float | None, most_noise_a: float) -> None:
        self._most_noise_a = most_noise_a
        self._harm, self._log = Harm(tracker_rate_hz, most_noise_a), StepLog()
        self._last: Sample | None = None
        self._last_loss_w, self._calm_readings = 0.0, 0
        self._awaits_reading = self.is_catching_up = False
        self._lost_at_s: float | None = None

    def diagnose(self, now: Sample) -> Diagnosis:
        """Where the light is too dim to judge, only what is weighted by energy counts."""
        last, self._last, harm = self._last or now, now, self._harm
        interval_s, pmp_w, is_judged = now.interval_s, now.available_power_w, now.curve_error >= 0
        true_v, true_a, slope_a_v = now.true_voltage_v, now.true_current_a, now.slope_a_v
        true_w, available_j, bands = true_v * true_a, pmp_w * interval_s, _bands(now)
        error_w, loss_w = now.voltage_v * now.current_a - true_w, pmp_w - true_w
        has_moved = harm.add(now, last, error_w, bands)
        self.is_catching_up = has_moved or (is_judged and harm.is_far_off(error_w, pmp_w))

        # A reading that stays the same after a clear change of a setpoint is an old one.
        change_v = now.voltage_v - last.voltage_v
        is_commanded = abs(now.command_v) > bands[0] or abs(now.command_a) > bands[1]
        is_new_command = is_commanded and not self._awaits_reading
        is_new = bool(change_v) or now.current_a != last.current_a
        self._awaits_reading = (self._awaits_reading or is_commanded) and not is_new
        is_read = bool(change_v) or not (now.current_inferred or last.current_inferred)
        self._log.add(now, own_move(last, now, now, *bands), change_v, is_new and is_read)

        # A time step lands on each step of the light, unless the steps follow too closely for that.
        change_w = abs(pmp_w - last.available_power_w)
        is_light_step = change_w > _LIGHT_STEP * pmp_w
        is_landed = is_light_step and self._calm_readings > 1
        self._calm_readings = 0 if is_light_step else self._calm_readings + 1
        is_ramp = change_w > _LEAST_RAMP * pmp_w and not is_landed
        swing_w, self._last_loss_w = abs(loss_w - self._last_loss_w) * (not is_landed), loss_w
        if not is_light_step:  # then only the part that the device's own move explains
            slope_w_v = max(
                abs(e.true_current_a + e.true_voltage_v * e.slope_a_v) for e in (last, now)
            )
            swing_w = min(swing_w, slope_w_v * abs(true_v - last.true_voltage_v)) * has_moved

        # What a volt of error in the voltage would do to the power.
        sensitivity_a = true_a + slope_a_v * (true_v * now.line_a + true_a * now.line_v) / (
            now.line_a - slope_a_v * now.line_v or math.inf
        )
        noise_a = min(self._most_noise_a, harm.noise_w / max(now.voltage_v, 0.1 * now.voc_v))
        hill_loss_j = max(0.0, now.hill_power_w - true_w) * interval_s
        to_highest_j = max(0.0, pmp_w - now.hill_power_w) * interval_s
        to_lowest_j = (now.hill_power_w - now.lowest_peak_w) * interval_s
        squared_moves_j = available_j * (change_v / now.vmp_v) ** 2
        sums = TickDiagnostics(
            off_curve_j=error_w * interval_s,
            hill_loss_j=hill_loss_j,
            curvature_j=now.curvature * available_j,
            to_highest_j=to_highest_j,
            disturbed_loss_j=hill_loss_j * harm.disturbance,
            coarse_loss_j=hill_loss_j * harm.coarseness,
            astray_loss_j=hill_loss_j * harm.is_astray,
            idle_loss_j=hill_loss_j * (true_w < _IDLE * pmp_w),
            spoiled_up_j=to_highest_j * harm.is_hill_in_doubt,
            spoiled_down_j=to_lowest_j * harm.is_hill_in_doubt,
            squared_swings_j2=(swing_w * interval_s) ** 2,
            squared_moves_j=squared_moves_j,
            volt_sensitivity_a_s=sensitivity_a * interval_s,
            gain_sensitivity_j=sensitivity_a * true_v * interval_s,
            ohm_sensitivity_a2_s=sensitivity_a * true_a * interval_s,
            moves=has_moved and is_judged and self._calm_readings > _FOLLOWING_READINGS,
            commands=is_new_command,
            stale_s=self._awaits_reading * interval_s,
            squared_noise_s=(noise_a / now.isc_a) ** 2 * interval_s * is_judged,
            ramp_j=available_j * is_ramp,
            ramp_w=change_w * is_ramp,
            ramp_squared_moves_j=squared_moves_j * is_ramp,
            light_steps=is_light_step,
        )
        is_lost = harm.is_astray or harm.is_hill_in_doubt
        self._lost_at_s = (self._lost_at_s or now.time_s) if is_lost else None
        sums = sums if math.isnan(now.probed) else _covered(sums, now)
        return Diagnosis(sums, self._log, self._lost_at_s)


def _bands(now: Sample) -> tuple[float, float]:
    """Return the least changes of voltage and current that count as a move."""
    return (
        max(now.resolution_v, _LEAST_MOVE_V * now.voc_v),
        max(now.resolution_a, _LEAST_MOVE_A * now.isc_a),
    )


def _covered(sums: TickDiagnostics, now: Sample) -> TickDiagnostics:
    pmp_w, voltage_v = now.available_power_w, now.true_voltage_v
    imp_a, available_j = pmp_w / now.vmp_v, pmp_w * now.interval_s
    warming_a = voltage_v * (now.slope_a_v + now.true_current_a / now.vmp_v)
    return sums._replace(
        unprobed_j=0.0 if now.probed else available_j,
        warming_j_k=warming_a * now.vmp_fall_v_k * now.interval_s,
        shift_j_k=now.vmp_fall_v_k / now.vmp_v * available_j,
        unknown_k_j=now.unknown_k * available_j,
        peak_ohm_j=now.vmp_v / imp_a * available_j,
    )
