"""What a user can change to make a term of the budget smaller."""

import math

from pvemu.analysis import budget
from pvemu.analysis.budget import MOST_DOUBT, Budget
from pvemu.analysis.criteria import Evidence, Term

_STILL_TESTS = (
    ". This bench can still pass a tracker that loses little, and test limits of current and "
    "power, and conversion efficiency"
)
_FAR_FROM_PEAK, _MOST_TIMES = 0.02, 3
_IF_SETTLING = "If the device was still on its way to the MPP, let it settle for longer. "
_IF_PLAIN = ". If the device does not track, set device.tracker_rate_hz = 0"


def remedy_for(term: Term, whole: Budget, evidence: Evidence) -> str:
    """Return the cause of a term, and then one change."""
    if own := evidence.criteria.route.remedy(term, evidence):
        return own
    totals, size = evidence.totals, max(term.below, term.above)
    factor = max(2, math.ceil(size / (MOST_DOUBT / 3)))
    when = _when(totals.lost_at_s)
    match term.name, term.cause:
        case budget.MISLED, budget.COARSE:
            factor = min(factor, 10)
            return (
                "the supply's steps of current are too coarse for this irradiance and this "
                f"tracker. Use a supply with {factor} times finer steps, or {factor} times the "
                "current"
            )
        case budget.MISLED, budget.BY_RIPPLE:
            return (
                "this supply does not follow the device's ripple, which can mislead its tracker. "
                "Use a simulator"
            )
        case budget.MISLED, _:
            cause = f"the supply had not yet followed when the tracker stepped again{when}"
            may_be_settling = evidence.loss > _FAR_FROM_PEAK and not _is_too_quick(evidence)
            return f"{cause}. {_IF_SETTLING * may_be_settling}{_quicker(evidence)}"
        case budget.OTHER_PEAK, _:
            return (
                f"the bench did not follow the device as it chose its peak{when}, so it may have "
                f"chosen another on a real module. {_quicker(evidence)}"
            )
        case budget.RAMP, _:
            return (
                "the ramp is steep for the tracker's steps, so its path depends on small errors, "
                "and a supply plays a ramp in steps. Use a gentler ramp"
                + _if_own_firmware(evidence, "use larger steps or the ideal source")
            )
        case budget.RIPPLE, _ if evidence.known.ripple_ratio is None:
            return (
                "the device moves at no regular rate, and readings can hide the loss from mains "
                "ripple. State device.ripple_ratio, which is 0 for a device with no AC side"
            )
        case budget.RIPPLE, _:
            return (
                "this supply does not follow the device's ripple, so the figure lacks the loss "
                "from it. The interval allows for that. Use a simulator to measure it"
            )
        case budget.READINGS, _:
            return (
                "the stated accuracy of the readings allows no better. Use a larger array, or the "
                "DC channel of a power analyser with meter.mppt_from_dc"
            )
        case budget.VOLTAGE, _:
            return (
                "the device sat on a steep part of the curve, where an error of the voltage "
                "counts. Make supply.lead_resistance_ohm and the voltage error in supply.accuracy "
                f"{factor} times smaller"
            )
    if _is_too_quick(evidence):
        return remedy_for(Term(budget.MISLED, 0.0, size), whole, evidence)
    if term.name == budget.SAMPLING:
        return (
            f"{totals.samples} samples are too few for how the power varied. Measure for "
            f"{factor**2 * totals.duration_s:.3g} s"
        )
    noise = math.sqrt(totals.mean(evidence.seen.squared_noise_s) / totals.samples)
    if size < 3 * noise and (room := MOST_DOUBT - whole.doubt + size) > 0:
        times = math.ceil((3 * noise / max(room, MOST_DOUBT / 10)) ** 2)
        return (
            f"{totals.samples} samples are too few to average out the readings' noise. Measure "
            f"for {times * totals.duration_s:.3g} s"
        )
    return (
        f"the supply gave {off_curve_text(term)} than the curve would have. Its steps or its "
        f"errors are too large for this irradiance: use {factor} times the current, or a more "
        "accurate supply"
    )


def _when(times_s: tuple[float, ...]) -> str:
    shown = ", ".join(f"{each:.2f}" for each in times_s[:_MOST_TIMES])
    later = ", and later" * (len(times_s) > _MOST_TIMES)
    return f" ({shown} s after switch-on{later})" if times_s else ""


def off_curve_text(term: Term) -> str:
    return f"{100 * max(term.below, term.above):.2f} points {'more' if term.below else 'less'}"


def _is_too_quick(evidence: Evidence) -> bool:
    rate_hz, served_hz = evidence.tracker_rate_hz, evidence.criteria.route.served_rate_hz(evidence)
    return served_hz is not None and (rate_hz is None or rate_hz > served_hz)


def _quicker(evidence: Evidence) -> str:
    known, route, rate_hz = evidence.known, evidence.criteria.route, evidence.tracker_rate_hz
    if route.answers_at_once:
        own = _if_own_firmware(evidence, "use the ideal source")
        return f"Use a simulator with less capacitance or quicker readings{own}"
    others = "a covered module, " * bool(known.can_be_covered) + "a quicker supply or a simulator"
    if not _is_too_quick(evidence):
        own = _if_own_firmware(evidence, "slow the tracker")
        return (
            "The supply settles more slowly than its link suggests, which `pvemu check --energise` "
            f"measures. Use {others}{own or (_STILL_TESTS if rate_hz else _IF_PLAIN)}"
        )
    served = f"{route.served_rate_hz(evidence):.2g} Hz"
    pace = f"steps at {rate_hz:.3g} Hz" if rate_hz else "is quicker than it can see, or irregular"
    own = _if_own_firmware(evidence, f"slow the tracker to {served} or less")
    return (
        f"This bench follows a tracker of up to {served}, and this one {pace}. Use {others}"
        f"{own or _STILL_TESTS}"
    )


def _if_own_firmware(evidence: Evidence, advice: str) -> str:
    """Someone who cannot state a tracker's rate cannot change it either."""
    return f". If the firmware is yours, {advice}" if evidence.known.tracker_rate_hz else ""
