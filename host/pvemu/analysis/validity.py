"""The rules by which a result is not valid, and what each tells the user to change."""

import math

from pvemu.analysis.budget import HARMLESS_RIPPLE, MOST_DOUBT
from pvemu.analysis.criteria import UncertaintyBudget, ValidityCriteria
from pvemu.analysis.totals import Totals

_LONG_GAP_S = 0.5
_MOST_TIME_BLIND = 0.01  # spent in such gaps
_LEAST_RATE = 0.9  # of the rate asked for
_MOST_EFFICIENCY = 1.005  # more than reading error can explain
_MOST_CONVERSION, _METER_OFFSET = 1.01, 0.005  # the second is a share of the available energy
_MOST_UNMETERED = 0.1  # of the time, and of the energy
_MOST_UNPROBED = 0.1  # of the available energy
_MOST_DISAGREEMENT, _LEAST_DISAGREEMENT_W = 0.1, 1.0  # the first is of the available energy
_MOST_LOST, _LEAST_DRAWN = 0.3, 0.02  # of the energy
_NOISE_MARGIN = 1.5  # on the variance, which is itself estimated
_SAFE_ANSWERS_PER_STEP = 5


def long_gap_s(rate_hz: float) -> float:
    """A longer time between two samples counts as a pause."""
    return max(_LONG_GAP_S, 5 / rate_hz)


def assumptions(criteria: ValidityCriteria) -> tuple[str, ...]:
    known = criteria.properties
    texts = {
        "the tracker acts no faster than the readings show (state device.tracker_rate_hz)": (
            known.tracker_rate_hz is None
        ),
        "the device makes no ripple that the readings hide (state device.ripple_ratio)": (
            known.ripple_ratio is None and known.tracker_rate_hz != 0
        ),
        "the leads have no resistance (state supply.lead_resistance_ohm)": (
            known.lead_resistance_ohm is None
        ),
        **dict.fromkeys(criteria.route.assumptions, True),
        "the supply's readings are right wherever they agree with its setpoints": True,
    }
    return tuple(text for text, is_made in texts.items() if is_made and criteria.route.has_supply)


def invalid_reasons(
    totals: Totals, criteria: ValidityCriteria, budget: UncertaintyBudget | None
) -> list[str]:
    timing, *others = _reading_faults(totals, criteria)
    tracking = None
    if budget:
        misleading = _lost(totals, criteria, budget) or _excursions(totals, criteria, budget)
        tracking = misleading or _too_doubtful(totals, criteria, budget)
    return [reason for reason in (timing, tracking, *others) if reason]


def reading_faults(totals: Totals, criteria: ValidityCriteria) -> list[str]:
    """Return the reasons that hold even where the MPPT efficiency is of no interest."""
    return [reason for reason in _reading_faults(totals, criteria) if reason]


def _reading_faults(totals: Totals, criteria: ValidityCriteria) -> list[str | None]:
    if not totals.samples:
        return ["no samples were scored"]
    reasons = [_too_slow(totals, criteria) or _paused(totals)]
    reasons += [_off_the_curve(totals, criteria), _too_much_energy(totals), _unprobed(totals)]
    if criteria.meter_is_own:
        taken_j = totals.metered_input_j or totals.energy_j
        reasons += [impossible_conversion(totals.output_j, taken_j, totals.available_j)]
    return [*reasons, _meter_had_no_value(totals, criteria)]


def _meter_had_no_value(totals: Totals, criteria: ValidityCriteria) -> str | None:
    missing_s = totals.duration_s - totals.output_s
    missing = max(totals.mean(missing_s), totals.unmetered_share or 0.0)
    if criteria.has_output_meter and missing > _MOST_UNMETERED:
        return (
            f"the meter had no value for {missing_s:.3g} s of {totals.duration_s:.3g} s. Check its "
            "link and its ranges, and that its channels are wired as the bench file says"
        )
    return None


def meter_disagrees(totals: Totals) -> str | None:
    metered_j = totals.metered_input_j
    if metered_j is None or abs(metered_j - totals.energy_j) <= max(
        _MOST_DISAGREEMENT * totals.available_j, _LEAST_DISAGREEMENT_W * totals.duration_s
    ):
        return None
    return (
        f"the meter's DC channel read {totals.mean(metered_j):.4g} W, but the supply "
        f"{totals.mean(totals.energy_j):.4g} W. Check meter.dc_channels, and that channel's wiring"
    )


def is_misled(totals: Totals, criteria: ValidityCriteria) -> bool:
    """Whether the device may have done something else altogether than on a real module."""
    return _is_lost(totals, criteria) or _count_of_excursions(totals, criteria) > 0


def impossible_conversion(output: float, taken: float, available: float) -> str | None:
    """The three energies are in any one unit."""
    if output > _MOST_CONVERSION * taken + _METER_OFFSET * available and taken > 0:
        return (
            f"the meter read {output / taken:.1%} of the energy that the device took: check that "
            "meter.query answers in watts, and for this device alone"
        )
    return None


def _too_slow(totals: Totals, criteria: ValidityCriteria) -> str | None:
    rate_hz = totals.mean(totals.samples)
    if criteria.rate_was_asked and rate_hz < _LEAST_RATE * criteria.rate_hz and totals.overruns:
        return (
            f"the loop ran at {rate_hz:.3g} Hz, not the {criteria.rate_hz:g} Hz asked: the supply "
            f"or its link is too slow for that rate_hz. Set it to {_LEAST_RATE * rate_hz:.2g}, or "
            "leave it out"
        )
    return None


def _paused(totals: Totals) -> str | None:
    if totals.long_gaps_s > _MOST_TIME_BLIND * totals.duration_s:
        return (
            f"the loop paused for {totals.long_gaps_s:.3g} s, waiting for the link or the "
            "host. Look at the link, and close programs that keep the computer busy"
        )
    return None


def _off_the_curve(totals: Totals, criteria: ValidityCriteria) -> str | None:
    if (error_rms := totals.curve_error_rms) is None:
        return None
    noise = 0.0 if criteria.curve_error_was_asked else totals.diagnostics.squared_noise_s
    if (
        totals.squared_error_s - _NOISE_MARGIN * noise
        > criteria.max_curve_error**2 * totals.judged_s
    ):
        return (
            f"the output was off the curve: RMS curve error {error_rms:.2%}, where "
            f"{criteria.max_curve_error:.2%} is allowed. Use a quicker or finer supply, or accept "
            f"it with loop.max_curve_error = {min(0.99, 1.3 * error_rms):.2g}"
        )
    return None


def _unprobed(totals: Totals) -> str | None:
    if totals.diagnostics.unprobed_j > _MOST_UNPROBED * totals.available_j:
        return (
            "nothing has shown that the device took the power, and not the covered module. Begin "
            "at 100 W/m² or more, and check that the module is neither reversed nor shorted"
        )
    return None


def _too_much_energy(totals: Totals) -> str | None:
    efficiency = totals.efficiency
    if efficiency is not None and efficiency > _MOST_EFFICIENCY:
        return (
            f"the load took {efficiency:.1%} of the energy that the curve offers. Check the "
            "supply's calibration"
        )
    return None


def _is_lost(totals: Totals, criteria: ValidityCriteria) -> bool:
    """A tracker of unknown speed can get to open circuit before the first reading."""
    rate_hz = criteria.properties.tracker_rate_hz
    if rate_hz is None and totals.energy_j < _LEAST_DRAWN * totals.available_j:
        return True
    return rate_hz != 0 and totals.diagnostics.lost_j > _MOST_LOST * totals.available_j


def _lost(totals: Totals, criteria: ValidityCriteria, budget: UncertaintyBudget) -> str | None:
    if not _is_lost(totals, criteria):
        return None
    return (
        "the device stayed at open circuit or collapsed, and the bench may have driven it there. "
        + slow_down(criteria, budget)
    )


def _count_of_excursions(totals: Totals, criteria: ValidityCriteria) -> float:
    """A simulator follows them by itself."""
    return 0 if criteria.route.answers_at_once else totals.diagnostics.excursions


def _excursions(
    totals: Totals, criteria: ValidityCriteria, budget: UncertaintyBudget
) -> str | None:
    if not (count := _count_of_excursions(totals, criteria)):
        return None
    times = "once" if count == 1 else f"{count:g} times"
    return (
        f"{times}, the device swept or stopped drawing more quickly than the bench could follow, "
        f"so its tracker read a wrong curve. {slow_down(criteria, budget)}"
    )


def _too_doubtful(
    totals: Totals, criteria: ValidityCriteria, budget: UncertaintyBudget
) -> str | None:
    if budget.total <= MOST_DOUBT:
        return None
    return (
        f"the efficiency may be {100 * budget.total:.2f} points from the true value, where "
        f"{100 * MOST_DOUBT:g} are allowed: {main_cause(totals, criteria, budget)}"
    )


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
    if budget.stepped_ramp > max(largest, budget.drift):
        return (
            "the tracker's steps are so small that a smooth ramp could mislead it, and a supply "
            "plays a ramp in steps. Use a gentler ramp, larger steps or the ideal source"
        )
    route = criteria.route
    if cause := route.own_cause(totals, criteria, budget, largest):
        return cause
    is_consecutive = (
        totals.diagnostics.consecutive_moves > 0.2 * totals.samples and not route.answers_at_once
    )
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
        is_consecutive and largest in (off_curve, budget.sampling)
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
