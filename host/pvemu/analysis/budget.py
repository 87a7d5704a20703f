"""The interval that holds the true MPPT efficiency, as a sum of terms.

Each term says how far the true value may lie below the figure, and how far above. All are shares
of the energy on offer. `Evidence` defines L and k. docs/explanations/validity.md has the equations,
and lists the constants that were fitted on seeds 1 to 3 of benchmarks/validity.py.
"""

import math
from typing import NamedTuple

from pvemu.analysis.criteria import Evidence, Term, ValidityCriteria
from pvemu.analysis.totals import Totals

MOST_DOUBT = 0.003  # the promise of a valid result

OFF_CURVE, READINGS, VOLTAGE, SAMPLING = "off the curve", "readings", "voltage", "sampling"
RIPPLE, MISLED, RAMP, OTHER_PEAK = "ripple", "misled tracker", "ramp", "other peak"
# The ways in which a tracker can be misled.
LATE, DISTURBED, COARSE, BY_RIPPLE = "late", "disturbed", "coarse", "by ripple"

# Assumed of every bench.
_USUAL_VOLTAGE_RATIO = 0.0005  # the error of a voltage, where no accuracy is stated
_USUAL_RIPPLE = 0.03  # where none is stated
_RIPPLE_DOUBT = 0.4  # of the loss from a stated ripple, which is less at less power

# Fitted. A pair is where a ratio begins to mislead a tracker, and where it does so fully.
_LEAST = 0.0007
_LATENESS = 0.5, 1.0
_DISTURBANCE = 0.05, 0.5
_MISLEADING_RIPPLE = 0.003, 0.01
_FLATTERY = 0.6
_RESTLESS = 0.1  # of the readings; with more moves at no known rate, they may be ripple
_CHANCE = 0.4
_RUNAWAY = 0.05, 0.1  # a tracker that lost this much on a ramp might not have run away at all
_STEPS_PER_STAIR = 0.7  # with more, some of a tracker's steps see no change of irradiance
_STRAYING, _MOST_OF_RAMP = 2.0, 0.3
_UNSEEN_SWEEP_STEPS = 3


class Budget(NamedTuple):
    efficiency: float
    terms: list[Term]

    @property
    def low(self) -> float:
        return max(
            self.efficiency - sum(each.below for each in self.terms), min(0, self.efficiency)
        )

    @property
    def high(self) -> float:
        return min(
            self.efficiency + sum(each.above for each in self.terms), max(1, self.efficiency)
        )

    @property
    def doubt(self) -> float:
        """The farthest that the true value may lie from the figure."""
        return max(self.efficiency - self.low, self.high - self.efficiency)


def budget_of(evidence: Evidence) -> Budget:
    terms = [
        *_off_curve_and_ripple(evidence),
        _readings(evidence),
        _voltage(evidence),
        _sampling(evidence),
        _misled(evidence),
        _ramp(evidence),
        _other_peak(evidence),
        *evidence.criteria.route.own_terms(evidence),
    ]
    for side in ("below", "above"):  # a device takes one path, so only the largest counts
        paths = sorted((getattr(each, side), n) for n, each in enumerate(terms) if each.is_of_path)
        for _, n in paths[:-1]:
            terms[n] = (
                terms[n]._replace(below=0.0) if side == "below" else terms[n]._replace(above=0.0)
            )
    return Budget(evidence.share(evidence.totals.energy_j), terms)


def _rising(value: float, start: float, end: float) -> float:
    return min(1.0, max(0.0, (value - start) / (end - start)))


def _off_curve_and_ripple(evidence: Evidence) -> tuple[Term, Term]:
    """E is the power that was read, less what the same load would take from the true curve.

    A ripple r costs R = k·r²/2 on a real module. The readings' voltages show at most L of that,
    and at least their own scatter. Readings that average hide the rest. A simulator follows the
    ripple, so what is hidden only seems to be off the curve. A plain supply does not, so its
    figure lacks both what is hidden and what shows in E. That much is a correction.
    """
    seen, ratio = evidence.seen, evidence.known.ripple_ratio
    error, ripple = evidence.share(seen.off_curve_j), Term(RIPPLE, 0.0, 0.0)
    whole = evidence.curvature * (_USUAL_RIPPLE if ratio is None else ratio) ** 2 / 2
    scatter = evidence.curvature * evidence.share(seen.squared_moves_j) / 2
    least_hidden, most_hidden = max(0.0, whole - evidence.loss), max(0.0, whole - scatter)
    if evidence.criteria.route.answers_at_once:
        error += min(max(-error, 0.0), most_hidden) if ratio else 0.0
    elif ratio is not None:
        shown = min(max(error, 0.0), whole - least_hidden)
        error -= shown
        least = shown + (1 - _RIPPLE_DOUBT) * least_hidden
        ripple = Term(RIPPLE, max(shown + least_hidden, most_hidden), -least)
    elif evidence.tracker_rate_hz is None and seen.moves > _RESTLESS * evidence.totals.samples:
        ripple = Term(RIPPLE, whole, 0.0)
    return Term(OFF_CURVE, max(error, 0.0), max(-error, 0.0)), ripple


def _readings(evidence: Evidence) -> Term:
    doubt = reading_uncertainty(evidence.totals, evidence.criteria) or 0.0
    return Term(READINGS, doubt, doubt)


def reading_uncertainty(totals: Totals, criteria: ValidityCriteria) -> float | None:
    """Return the worst case: every reading wrong by its whole stated error, all one way."""
    if not totals.available_j:
        return None
    if criteria.mppt_from_dc:
        ratio = criteria.meter_accuracy_ratio
        return None if ratio is None else ratio * abs(totals.energy_j) / totals.available_j
    if (stated := criteria.accuracy) is None:
        return None
    doubt_j = (stated.voltage_ratio + stated.current_ratio) * abs(totals.energy_j)
    doubt_j += stated.voltage_offset_v * abs(totals.current_a_s)
    doubt_j += stated.current_offset_a * abs(totals.voltage_v_s)
    return doubt_j / totals.available_j


def _voltage(evidence: Evidence) -> Term:
    """The slope of the power, times the error of the voltage and the drop in the leads."""
    seen, stated = evidence.seen, evidence.criteria.accuracy
    doubt_j = abs(seen.ohm_sensitivity_a2_s) * (evidence.known.lead_resistance_ohm or 0.0)
    if stated:
        doubt_j += abs(seen.volt_sensitivity_a_s) * stated.voltage_offset_v
        doubt_j += abs(seen.gain_sensitivity_j) * stated.voltage_ratio
    else:
        doubt_j += abs(seen.gain_sensitivity_j) * _USUAL_VOLTAGE_RATIO
    return Term(VOLTAGE, evidence.share(doubt_j), evidence.share(doubt_j))


def _sampling(evidence: Evidence) -> Term:
    """Each swing of the power comes at any moment of its interval. This is three sigmas of that."""
    swings = evidence.share(math.sqrt(evidence.seen.squared_swings_j2))
    doubt = math.hypot(3 * swings / math.sqrt(12), _LEAST)
    return Term(SAMPLING, doubt, doubt)


def _misled(evidence: Evidence) -> Term:
    """A tracker that reads a wrong curve strays from its peak, so L bounds the harm.

    The share m of L that counts is the largest of several ratios. It is seldom flattered instead.
    """
    seen, known, route = evidence.seen, evidence.known, evidence.criteria.route
    if known.tracker_rate_hz == 0 or not (loss_j := seen.hill_loss_j):
        return Term(MISLED, 0.0, 0.0)
    shares = [
        (_rising(seen.disturbed_loss_j / loss_j, *_DISTURBANCE), DISTURBED),
        (seen.astray_loss_j / loss_j, DISTURBED),
    ]
    if known.tracker_rate_hz is None:  # it can get to open circuit before the first reading
        shares += [(seen.idle_loss_j / loss_j, LATE)]
    if not route.answers_at_once:
        shares[:0] = [
            (_rising(known.ripple_ratio or 0.0, *_MISLEADING_RIPPLE), BY_RIPPLE),
            (_rising(evidence.steps_per_answer, *_LATENESS), LATE),
            (_rising(seen.coarse_loss_j / loss_j, *_DISTURBANCE), COARSE),
        ]
    share, cause = max(shares, key=lambda each: each[0])
    harm, taken = share * evidence.loss, max(0.0, evidence.share(evidence.totals.energy_j))
    return Term(MISLED, _FLATTERY * taken * harm, harm, cause, is_of_path=True)


def _ramp(evidence: Evidence) -> Term:
    """On a ramp, a climbing tracker strays until its step s outweighs the ramp's change d.

    At a distance x from the peak, a step changes the power by 2·k·x·s. That equals d where the loss
    is d² / (4·k·s²). Its path there depends on small errors. A bench plays a ramp as a
    stair, which can spare a quick tracker that loss, or mislead it in another way.
    """
    seen, totals, rate_hz = evidence.seen, evidence.totals, evidence.tracker_rate_hz
    if not seen.ramp_j or rate_hz == 0:
        return Term(RAMP, 0.0, 0.0)
    loop_hz = totals.mean(totals.samples)
    rate_hz = rate_hz or loop_hz
    change = seen.ramp_w / seen.ramp_j / rate_hz
    squared_step = seen.ramp_squared_moves_j / seen.ramp_j * max(1.0, loop_hz / rate_hz)
    strayed = change**2 / (4 * evidence.curvature * max(squared_step, 1e-12))
    lost = min(evidence.share(seen.ramp_j) * strayed, evidence.loss)
    spared = evidence.share(seen.ramp_j) * min(_STRAYING * strayed, _MOST_OF_RAMP)
    below, above = _CHANCE * lost, max(_CHANCE, _rising(lost, *_RUNAWAY)) * lost
    if rate_hz * evidence.tick_s > _STEPS_PER_STAIR:
        below, above = max(below, spared), min(evidence.loss, evidence.share(seen.ramp_j))
    return Term(RAMP, below, above, is_of_path=True)


def _other_peak(evidence: Evidence) -> Term:
    """A sweep that the bench has spoiled, or has not seen, may have ended on any other hill."""
    seen = evidence.seen
    if evidence.known.tracker_rate_hz == 0:
        return Term(OTHER_PEAK, 0.0, 0.0)
    is_unseen = evidence.steps_per_answer > _UNSEEN_SWEEP_STEPS
    above_j = seen.to_highest_j if is_unseen else seen.spoiled_up_j
    return Term(OTHER_PEAK, evidence.share(seen.spoiled_down_j), evidence.share(above_j))
