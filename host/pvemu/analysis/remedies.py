"""What spoilt a result that is not valid, and what to change."""

import math

from pvemu.analysis.budget import HARMLESS_RIPPLE, MOST_DOUBT
from pvemu.analysis.criteria import UncertaintyBudget, ValidityCriteria
from pvemu.analysis.totals import Totals

_SAFE_ANSWERS_PER_STEP = 5


def slow_down(criteria: ValidityCriteria, budget: UncertaintyBudget) -> str:
    stated_hz = criteria.properties.tracker_rate_hz
    served_hz = 1 / (_SAFE_ANSWERS_PER_STEP * budget.answer_s)
    if 0 < (present_hz := stated_hz or budget.moves_hz) < 2 * served_hz:
        served_hz = present_hz / 2  # the supply is slower to settle than its ticks suggest
    plain = "" if stated_hz else " If the device does not track, set device.tracker_rate_hz = 0."
    return (
        f"Slow the tracker to {served_hz:.2g} Hz or less, or use a quicker supply, a covered "
        f"module or the ideal source.{plain}"
    ).removesuffix(".")


def main_cause(totals: Totals, criteria: ValidityCriteria, budget: UncertaintyBudget) -> str:
    off_curve, known = abs(budget.off_curve), criteria.properties
    voltage = budget.leads + budget.voltmeter
    largest = max(
        off_curve, budget.lag, budget.coarse_steps, budget.sampling, voltage, budget.ripple
    )
    if budget.spared > max(largest, budget.drift):
        return (
            "the tracker's steps are so small that a smooth ramp could mislead it, and a supply "
            "plays a ramp in steps. Use a gentler ramp, larger steps or the ideal source"
        )
    route = criteria.route
    if cause := route.own_cause(totals, criteria, budget, largest):
        return cause
    is_rushed = totals.diagnostics.rushed_moves > 0.2 * totals.samples and not route.answers_at_once
    factor = math.ceil(budget.total / (MOST_DOUBT / 2))
    if largest in (budget.ripple, budget.lag) and (known.ripple_ratio or 0.0) > HARMLESS_RIPPLE:
        return (
            "no supply follows the device's ripple. Use the ideal source, or add capacitance "
            f"until device.ripple_ratio is {HARMLESS_RIPPLE}"
        )
    is_quick = not route.answers_at_once or (
        totals.diagnostics.ramp_j > 0 and budget.lag > 2 * off_curve
    )
    if (largest == budget.lag and is_quick) or (
        is_rushed and largest in (off_curve, budget.sampling)
    ):
        remedy = slow_down(criteria, budget)
        return f"the supply had not yet followed when the tracker stepped again. {remedy}"
    noise = math.sqrt(totals.mean(totals.diagnostics.squared_noise_s) / totals.samples)
    if off_curve < 3 * noise and budget.total - off_curve < MOST_DOUBT:
        room = max(MOST_DOUBT - budget.total + off_curve, MOST_DOUBT / 10)
        return (
            f"{totals.samples} samples are too few to average out the readings' noise. Measure "
            f"for {math.ceil((3 * noise / room) ** 2) * totals.duration_s:.3g} s"
        )
    if largest == budget.coarse_steps:
        factor = min(factor, 10)
        return (
            "the supply's steps of current are too coarse for this irradiance and this tracker. "
            f"Use a supply with {factor} times finer steps, or {factor} times the current"
        )
    if largest == budget.sampling:
        return (
            f"{totals.samples} samples are too few for how the power varied. Measure for "
            f"{factor**2 * totals.duration_s:.3g} s, or at a higher loop.rate_hz"
        )
    if largest == voltage:
        return (
            "the device sat on a steep part of the curve, where an error of the voltage counts. "
            f"Make supply.lead_resistance_ohm and the voltage error in supply.accuracy {factor} "
            "times smaller"
        )
    side = f"{100 * off_curve:.2f} points {'more' if budget.off_curve > 0 else 'less'}"
    return route.off_curve_remedy(side, factor)
