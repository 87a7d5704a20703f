"""How far the bench may have moved an efficiency from the truth, and by what.

Everything is a share of the available energy. The constants were set on seeds 1 to 4 of
benchmarks/validity.py; docs/validity.md gives the reasoning, and the results on another seed.
"""

import math
from typing import NamedTuple

from pvemu.analysis.totals import Totals
from pvemu.record.manifest import ValidityCriteria

MOST_DOUBT = 0.003  # the promise of a valid result
HARMLESS_RIPPLE = 0.003
_LEAST = 0.0007  # what no reading shows
_MOST_OF_LOSS = 0.7  # a device loses something on a real module too
_OVERLAP = 0.2  # for errors that may not offset each other as fully as they seem to
_SWING_SIGMAS, _JUMP_SIGMAS = 0.35, 0.3
_UNSEEN_SAMPLES = 0.15  # that an excursion between the samples would have been worth
_RIPPLE_LOSS = 4.0  # times the square of its amplitude
_FEW_STEPS = 0.02  # a step or two say nothing of a tracker
_CLIMBING_STEPS = 0.05  # with less, it has not been seen to climb
_NOISY_SHARE = 0.03  # of the samples, in which noise alone can look like a move
_RAMP_SHARE = 0.1  # of the energy
_CONFUSING_DRIFT = 0.004  # of the power, from one step of a tracker to the next
_UNDISTURBED_STEPS = 0.7  # for each answer; with more, some of them see no change of irradiance
_MOST_SPARED = 0.2  # of the energy of the ramps
_STRANDED = 0.7  # of the loss
_LOSS_BY_BLUR, _LOSS_BY_COARSENESS = 0.0008, 0.0011  # times the square of each
_STEPS_PER_TIME_CONSTANT = 0.3
_PEAK_CURVATURE = 9.0  # the loss of power over the square of the relative voltage
_MOST_DRIFT_K = 15.0
_SHAPE_IN_STEADY_LIGHT, _SHAPE_IN_CHANGING_LIGHT = 0.15, 0.6  # of the loss


class UncertaintyBudget(NamedTuple):
    off_curve: float  # signed, and so is the only part that is known rather than feared
    lag: float  # these two are what the tracker may have lost by being misled
    coarse_steps: float
    sampling: float
    leads: float
    ripple: float
    answer_s: float  # from the device's move to the bench's answer
    moves_hz: float
    drift: float = 0.0  # of a covered module's temperature
    voltmeter: float = 0.0  # unlike the drop in the leads, its error has no known sign
    spared: float = 0.0  # what a smooth ramp would have cost the tracker, and a stepped one did not

    @property
    def total(self) -> float:
        error, misled = self.off_curve, max(self.lag, self.coarse_steps, self.spared)
        own = max(abs(error), abs(error - misled)) + _OVERLAP * min(abs(error), misled)
        independent = math.hypot(self.sampling, _LEAST, self.voltmeter)
        return own + independent + self.leads + self.ripple + self.drift


def _rising(value: float, start: float, end: float) -> float:
    return min(1.0, max(0.0, (value - start) / (end - start)))


def uncertainty_budget(totals: Totals, criteria: ValidityCriteria) -> UncertaintyBudget | None:
    """None where there was no light."""
    if not totals.available_j > 0:
        return None
    seen, known, available_j = totals.diagnostics, criteria.properties, totals.available_j
    stale_s = seen.stale_s / max(1, seen.commands)
    # A move is more likely to fall into a long tick than into a short one.
    answer_s = totals.mean(totals.squared_intervals_s2) + max(stale_s, known.delay_s or 0.0)
    steps_per_answer = (known.tracker_rate_hz or 0.0) * answer_s
    lag, coarse_steps = _misled(totals, criteria, answer_s)
    if known.has_dark_module:
        lag = _misled_by_dark_module(totals, criteria, answer_s)
    ramp_change = _ramp_change_per_step(totals, criteria)
    if steps_per_answer > 1 and ramp_change > _CONFUSING_DRIFT:
        # While the curve stands still, it is spared a drift that would have confused it.
        lag = max(lag, ramp_change)

    swings_j, jumps_j = math.sqrt(seen.squared_swings_j2), math.sqrt(seen.squared_jumps_j2)
    sampling = math.hypot(_SWING_SIGMAS * swings_j, _JUMP_SIGMAS * jumps_j) / available_j
    unseen = _UNSEEN_SAMPLES / (2 if known.has_dark_module else 1)  # its module follows them
    sampling += unseen / totals.samples if steps_per_answer > 1 else 0.0

    voltmeter_j = 0.0
    if stated := criteria.accuracy:
        voltmeter_j = abs(seen.tilt_a_s) * stated.voltage_offset_v
        voltmeter_j += abs(seen.tilt_j) * stated.voltage_ratio
    return UncertaintyBudget(
        off_curve=seen.off_curve_j / available_j,
        lag=lag,
        coarse_steps=coarse_steps,
        sampling=sampling,
        leads=abs(seen.tilt_a2_s) * (known.lead_resistance_ohm or 0.0) / available_j,
        voltmeter=voltmeter_j / available_j,
        ripple=_RIPPLE_LOSS * (known.ripple_ratio or 0.0) ** 2,
        answer_s=answer_s,
        moves_hz=totals.mean(seen.moves - seen.rushed_moves),
        drift=_drift(totals) if known.has_dark_module else 0.0,
        spared=_spared(totals, ramp_change) if steps_per_answer > _UNDISTURBED_STEPS else 0.0,
    )


def _has_ramps(totals: Totals) -> bool:
    """That hold enough of the energy to count. A bench plays them in steps, one for each tick."""
    return totals.diagnostics.ramp_j > _RAMP_SHARE * totals.available_j


def _ramp_change_per_step(totals: Totals, criteria: ValidityCriteria) -> float:
    """As a share of the power. It is 0 where the ramps hold little of the energy."""
    seen = totals.diagnostics
    if not _has_ramps(totals):
        return 0.0
    return seen.ramp_w / seen.ramp_j / (criteria.properties.tracker_rate_hz or math.inf)


def _spared(totals: Totals, ramp_change: float) -> float:
    """On a smooth ramp, a climbing tracker strays until its own step outweighs the ramp's change.

    With a loss of k·x² at a distance x from the MPP, a step s changes the power by 2·k·x·s. That
    equals the ramp's change d where the loss is d² / (4·k·s²).
    """
    if not ramp_change:
        return 0.0
    seen, share = totals.diagnostics, totals.diagnostics.ramp_j / totals.available_j
    squared_step = max(seen.ramp_squared_moves_j / seen.ramp_j, 1e-12)
    return share * min(_MOST_SPARED, ramp_change**2 / (4 * _PEAK_CURVATURE * squared_step))


def served_rate_hz(capacitance_f: float, peak_ohm: float) -> float:
    """With a covered module, a tracker must wait for the supply's capacitor."""
    return _STEPS_PER_TIME_CONSTANT / (capacitance_f * peak_ohm)


def _misled_by_dark_module(totals: Totals, criteria: ValidityCriteria, answer_s: float) -> float:
    seen, known, available_j = totals.diagnostics, criteria.properties, totals.available_j
    if (rate_hz := known.tracker_rate_hz) == 0:
        return 0.0
    share, loss = 1.0, max(0.0, seen.hill_loss_j) / available_j
    is_ramp = _has_ramps(totals)
    if rate_hz and known.capacitance_f:
        served_hz = served_rate_hz(known.capacitance_f, seen.peak_ohm_j / available_j)
        share = max(
            _rising(rate_hz / served_hz, 1, 2),
            is_ramp * _rising(rate_hz * answer_s, 0.2, 1),
            _rising(known.ripple_ratio or 0.0, HARMLESS_RIPPLE, 0.01),
        )
    # The offered curve has another shape than a lit one, and its peak moves otherwise with light.
    of_shape = _SHAPE_IN_CHANGING_LIGHT if is_ramp or seen.light_steps else _SHAPE_IN_STEADY_LIGHT
    return max(share * _MOST_OF_LOSS, of_shape) * loss


def _drift(totals: Totals) -> float:
    """A device that sits beside the peak looks just like one at the peak of a warmer module."""
    seen, available_j = totals.diagnostics, totals.available_j
    slope = abs(seen.warming_j_k) / available_j
    bend = _PEAK_CURVATURE * (seen.shift_j_k / available_j) ** 2
    usual_k, far_k = seen.unknown_k_j / available_j, min(slope / (2 * bend), _MOST_DRIFT_K)
    return max(slope * usual_k + bend * usual_k**2, slope * far_k - bend * far_k**2)


def _misled(totals: Totals, criteria: ValidityCriteria, answer_s: float) -> tuple[float, float]:
    """A misled tracker strays from its peak, so the loss that was seen bounds the harm."""
    seen, known = totals.diagnostics, criteria.properties
    if known.tracker_rate_hz == 0:
        return 0.0, 0.0
    loss = max(0.0, seen.hill_loss_j) / totals.available_j
    blur = seen.blur / (seen.steps + _FEW_STEPS)
    coarseness = 0.0 if known.is_native else seen.coarseness / (seen.steps + _FEW_STEPS)
    late_share = _late_share(totals, criteria, answer_s)
    tied = 0.0 if known.is_native else seen.tied_steps / (seen.steps + _FEW_STEPS)
    coarse_share = max(_rising(coarseness, 0.06, 1.0), _rising(tied, 0.45, 0.65))
    blurred_share = max(_rising(blur, 0.4, 2.0), coarse_share)
    strayed = _LOSS_BY_BLUR * blur**2 + _LOSS_BY_COARSENESS * coarseness**2
    harm = min(_MOST_OF_LOSS * loss, max(late_share, blurred_share) * loss + strayed)
    is_coarse = (
        coarse_share > _rising(blur, 0.4, 2.0) or coarseness > 0.7 * blur
    ) and late_share * loss < harm / 2
    return (0.0, harm) if is_coarse else (harm, 0.0)


def _late_share(totals: Totals, criteria: ValidityCriteria, answer_s: float) -> float:
    """From 0 to 1: how likely it is that the tracker acted before the bench had answered."""
    seen, known = totals.diagnostics, criteria.properties
    shares = [_rising(known.ripple_ratio or 0.0, HARMLESS_RIPPLE, 0.01)]
    if known.tracker_rate_hz is None:  # it moves, but what moves it is too quick to be seen
        is_restless = seen.leaps > 1 or seen.moves > max(1, _NOISY_SHARE * totals.samples)
        shares.append(is_restless and seen.steps < _CLIMBING_STEPS)
    # A simulator answers at once, but it too plays a ramp in steps.
    if not known.is_native or _has_ramps(totals):
        shares += [
            _rising(seen.rushed_moves / totals.samples, 0.05, 0.15),
            _rising(totals.mean(seen.moves) * answer_s, 0.22, 0.45),
            _rising((known.tracker_rate_hz or 0.0) * answer_s, 0.5, 1.0),
            known.tracker_rate_hz is None and seen.stranded_loss_j > _STRANDED * seen.hill_loss_j,
        ]
    return max(shares)
