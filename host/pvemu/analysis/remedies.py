"""What spoilt a result that is not valid, and what to change."""

import math

from pvemu.analysis.budget import HARMLESS_RIPPLE, MOST_DOUBT, UncertaintyBudget, served_rate_hz
from pvemu.analysis.totals import Totals
from pvemu.record.manifest import ValidityCriteria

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


def _too_quick_for_the_capacitor(totals: Totals, criteria: ValidityCriteria) -> str | None:
    known = criteria.properties
    if not (known.tracker_rate_hz and known.capacitance_f):
        return None
    served_hz = served_rate_hz(
        known.capacitance_f, totals.diagnostics.peak_ohm_j / totals.available_j
    )
    if known.tracker_rate_hz <= served_hz:
        return None
    return (
        f"the supply's capacitor lets a tracker step at most {served_hz:.0f} times a second in "
        "this irradiance. Use a supply with less capacitance, or the ideal source"
    )


def _dark_module_cause(
    totals: Totals, criteria: ValidityCriteria, budget: UncertaintyBudget
) -> str:
    seen, known = totals.diagnostics, criteria.properties
    if budget.drift > 2 * budget.lag:
        return (
            "the device stayed beside the MPP, or the covered module's temperature has changed. "
            "Calibrate it again, or let the device draw nothing for 2 s after switch-on, so that "
            "pvemu can measure that change"
        )
    if known.tracker_rate_hz is None or not known.capacitance_f:
        return (
            "the supply's capacitor may have misled the tracker. State device.tracker_rate_hz and "
            "dark_module.capacitance_f"
        )
    if seen.ramp_j:
        return (
            "the supply plays the ramp in small steps, to which a tracker answers differently. "
            "Use a gentler ramp, a quicker supply or the ideal source"
        )
    return (
        "the device lost too much for a covered module's curve to stand for a lit one's. Use a "
        "simulator, the control loop or the ideal source"
    )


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
    if known.has_dark_module and (too_quick := _too_quick_for_the_capacitor(totals, criteria)):
        return too_quick
    if known.has_dark_module and max(budget.drift, 2 * budget.lag) >= largest:
        return _dark_module_cause(totals, criteria, budget)
    is_rushed = totals.diagnostics.rushed_moves > 0.2 * totals.samples and not known.is_native
    factor = math.ceil(budget.total / (MOST_DOUBT / 2))
    if largest in (budget.ripple, budget.lag) and (known.ripple_ratio or 0.0) > HARMLESS_RIPPLE:
        return (
            "no supply follows the device's ripple. Use the ideal source, or add capacitance "
            f"until device.ripple_ratio is {HARMLESS_RIPPLE}"
        )
    is_quick = not known.is_native or (totals.diagnostics.ramp_j > 0 and budget.lag > 2 * off_curve)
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
    if known.is_native:
        return (
            f"the simulator's curve gave {side} than the true one at that voltage. Use a module "
            "whose curve it can hold, another simulator, or a plain supply. If the tracker is "
            "quick, the simulator's capacitor may be the cause: slow the tracker down"
        )
    return (
        f"the supply gave {side} than the curve would have. Its steps or its errors are too large "
        f"for this irradiance: use {factor} times the current, or a more accurate supply"
    )
