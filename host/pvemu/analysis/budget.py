"""How far the bench may have moved an efficiency from the truth, and by what.

Everything is a share of the available energy. The constants were set on seeds 1 to 4 of
benchmarks/validity.py; docs/validity.md gives the reasoning, and the results on another seed.
"""

import math

from pvemu.analysis.criteria import UncertaintyBudget, ValidityCriteria
from pvemu.analysis.totals import Totals

MOST_DOUBT = 0.003  # the promise of a valid result
HARMLESS_RIPPLE = 0.003
MOST_OF_LOSS = 0.7  # a device loses something on a real module too
_SWING_SIGMAS, _JUMP_SIGMAS = 0.35, 0.3
_UNSEEN_SAMPLES = 0.15  # that an excursion between the samples would have been worth
_RIPPLE_LOSS = 4.0  # times the square of its amplitude
_FEW_STEPS = 0.02  # a step or two say nothing of a tracker
_CLIMBING_STEPS = 0.05  # with less, it has not been seen to climb
_NOISY_SHARE = 0.03  # of the samples, in which noise alone can look like a move
_RAMP_SHARE = 0.1  # of the energy
_CONFUSING_DRIFT = 0.004  # of the power, from one step of a tracker to the next
_UNDISTURBED_STEPS = 0.7  # for each answer; with more, some of them see no change of irradiance
_MOST_OF_RAMP = 0.2  # of the energy of the ramps
_STRANDED = 0.7  # of the loss
_LOSS_BY_ERROR_CHANGE, _LOSS_BY_COARSENESS = 0.0008, 0.0011  # times the square of each
PEAK_CURVATURE = 9.0  # the loss of power over the square of the relative voltage


def rising(value: float, start: float, end: float) -> float:
    return min(1.0, max(0.0, (value - start) / (end - start)))


def uncertainty_budget(totals: Totals, criteria: ValidityCriteria) -> UncertaintyBudget | None:
    """Return the parts of the uncertainty, or None where there was no light."""
    if not totals.available_j > 0:
        return None
    seen, known, available_j = totals.diagnostics, criteria.properties, totals.available_j
    stale_s = seen.stale_s / max(1, seen.commands)
    # A move is more likely to fall into a long tick than into a short one.
    answer_s = totals.mean(totals.squared_intervals_s2) + max(stale_s, known.delay_s or 0.0)
    steps_per_answer = (known.tracker_rate_hz or 0.0) * answer_s
    lag, coarse_steps = _misled(totals, criteria, answer_s)
    own = criteria.route.own_terms(totals, criteria, answer_s)
    lag = own.get("lag", lag)
    ramp_change = _ramp_change_per_step(totals, criteria)
    if steps_per_answer > 1 and ramp_change > _CONFUSING_DRIFT:
        # While the curve stands still, it is spared a drift that would have confused it.
        lag = max(lag, ramp_change)

    swings_j, jumps_j = math.sqrt(seen.squared_swings_j2), math.sqrt(seen.squared_jumps_j2)
    sampling = math.hypot(_SWING_SIGMAS * swings_j, _JUMP_SIGMAS * jumps_j) / available_j
    unseen = _UNSEEN_SAMPLES * criteria.route.unseen_share
    sampling += unseen / totals.samples if steps_per_answer > 1 else 0.0

    voltmeter_j = 0.0
    if stated := criteria.accuracy:
        voltmeter_j = abs(seen.voltage_sensitivity_a_s) * stated.voltage_offset_v
        voltmeter_j += abs(seen.gain_sensitivity_j) * stated.voltage_ratio
    return UncertaintyBudget(
        off_curve=seen.off_curve_j / available_j,
        lag=lag,
        coarse_steps=coarse_steps,
        sampling=sampling,
        leads=abs(seen.resistance_sensitivity_a2_s)
        * (known.lead_resistance_ohm or 0.0)
        / available_j,
        voltmeter=voltmeter_j / available_j,
        ripple=_RIPPLE_LOSS * (known.ripple_ratio or 0.0) ** 2,
        answer_s=answer_s,
        moves_hz=totals.mean(seen.moves - seen.consecutive_moves),
        drift=own.get("drift", 0.0),
        stepped_ramp=_stepped_ramp(totals, ramp_change)
        if steps_per_answer > _UNDISTURBED_STEPS
        else 0.0,
    )


def has_ramps(totals: Totals) -> bool:
    """Whether ramps hold enough of the energy to count. A bench plays them in steps."""
    return totals.diagnostics.ramp_j > _RAMP_SHARE * totals.available_j


def _ramp_change_per_step(totals: Totals, criteria: ValidityCriteria) -> float:
    """Return it as a share of the power, or 0 where the ramps hold little of the energy."""
    seen = totals.diagnostics
    if not has_ramps(totals):
        return 0.0
    return seen.ramp_w / seen.ramp_j / (criteria.properties.tracker_rate_hz or math.inf)


def _stepped_ramp(totals: Totals, ramp_change: float) -> float:
    """On a smooth ramp, a climbing tracker strays until its own step outweighs the ramp's change.

    With a loss of k·x² at a distance x from the MPP, a step s changes the power by 2·k·x·s. That
    equals the ramp's change d where the loss is d² / (4·k·s²).
    """
    if not ramp_change:
        return 0.0
    seen, share = totals.diagnostics, totals.diagnostics.ramp_j / totals.available_j
    squared_step = max(seen.ramp_squared_moves_j / seen.ramp_j, 1e-12)
    return share * min(_MOST_OF_RAMP, ramp_change**2 / (4 * PEAK_CURVATURE * squared_step))


def _misled(totals: Totals, criteria: ValidityCriteria, answer_s: float) -> tuple[float, float]:
    """A misled tracker strays from its peak, so the loss that was seen bounds the harm."""
    seen, known = totals.diagnostics, criteria.properties
    if known.tracker_rate_hz == 0:
        return 0.0, 0.0
    loss = max(0.0, seen.hill_loss_j) / totals.available_j
    is_stepless = criteria.route.answers_at_once
    error_changes = seen.error_changes / (seen.steps + _FEW_STEPS)
    coarseness = 0.0 if is_stepless else seen.coarseness / (seen.steps + _FEW_STEPS)
    late_share = _late_share(totals, criteria, answer_s)
    tied = 0.0 if is_stepless else seen.tied_steps / (seen.steps + _FEW_STEPS)
    coarse_share = max(rising(coarseness, 0.06, 1.0), rising(tied, 0.45, 0.65))
    masked_share = max(rising(error_changes, 0.4, 2.0), coarse_share)
    strayed = _LOSS_BY_ERROR_CHANGE * error_changes**2 + _LOSS_BY_COARSENESS * coarseness**2
    harm = min(MOST_OF_LOSS * loss, max(late_share, masked_share) * loss + strayed)
    is_coarse = (
        coarse_share > rising(error_changes, 0.4, 2.0) or coarseness > 0.7 * error_changes
    ) and late_share * loss < harm / 2
    return (0.0, harm) if is_coarse else (harm, 0.0)


def _late_share(totals: Totals, criteria: ValidityCriteria, answer_s: float) -> float:
    """From 0 to 1: how likely it is that the tracker acted before the bench had answered."""
    seen, known = totals.diagnostics, criteria.properties
    shares = [rising(known.ripple_ratio or 0.0, HARMLESS_RIPPLE, 0.01)]
    if known.tracker_rate_hz is None:  # it moves, but what moves it is too quick to be seen
        is_restless = seen.large_moves > 1 or seen.moves > max(1, _NOISY_SHARE * totals.samples)
        shares.append(is_restless and seen.steps < _CLIMBING_STEPS)
    # A simulator answers at once, but it too plays a ramp in steps.
    if not criteria.route.answers_at_once or has_ramps(totals):
        shares += [
            rising(seen.consecutive_moves / totals.samples, 0.05, 0.15),
            rising(totals.mean(seen.moves) * answer_s, 0.22, 0.45),
            rising((known.tracker_rate_hz or 0.0) * answer_s, 0.5, 1.0),
            known.tracker_rate_hz is None and seen.stranded_loss_j > _STRANDED * seen.hill_loss_j,
        ]
    return max(shares)
