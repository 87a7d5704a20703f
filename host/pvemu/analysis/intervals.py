"""What is known of each measure of a result that is not valid.

The MPPT efficiency has its interval from the budget. Each other measure has its own, which follows
from the way in which it depends on tracking.
"""

import math

from pvemu.analysis import budget
from pvemu.analysis.measures import MEASURES, OF_ENERGY, OF_READINGS, Measure, Measurement, Measures

_STEADY = 1.1  # the peak current over the mean, of a device that holds a limit
_LEAST_TAKEN = 0.05  # of the energy on offer, by such a device
_USUAL_LOAD = 0.5  # of the most that it may truly take, at which a conversion efficiency counts
_UNKNOWN = -math.inf, math.inf


def has_interval(figures: Measures) -> bool:
    """Return whether the readings were sound, so that they say something of the device."""
    return bool(figures["valid"]) or figures.get("mppt_efficiency_low") is not None


def at_ends(figures: Measures, as_limits: bool) -> tuple[Measures, Measures]:
    """Return the figures with each measure at its lowest true value, and at its highest.

    `as_limits` is for `max_` criteria. An end that is not known is infinite.
    """
    low, high = dict(figures), dict(figures)
    for key in () if figures["valid"] else MEASURES:
        if figures.get(key) is not None:
            low[key], high[key] = _interval(key, figures, as_limits)
    return low, high


def shows_behaviour(measure: Measure, figures: Measures) -> bool:
    """Tell if the bench was close enough to a module for such a measure to count as it is."""
    doubt = figures.get("mppt_efficiency_total_uncertainty")
    return bool(figures["valid"]) or (doubt is not None and doubt <= measure.most_doubt)


def _interval(key: str, figures: Measures, as_limits: bool) -> tuple[float, float]:
    measure, taken = MEASURES[key], figures["mppt_efficiency"]
    value = Measurement(key, figures[key]).number
    low, high = figures["mppt_efficiency_low"], figures["mppt_efficiency_high"]
    doubt = abs(value) * _reading_ratio(figures) if measure.unit in ("V", "A", "W") else 0.0
    if measure.follows == OF_READINGS:
        if taken < _USUAL_LOAD * high:
            return _UNKNOWN
        doubt = value * _conversion_ratio(figures)
        return value - doubt, value + doubt
    if as_limits and measure.is_limit and _holds_a_level(figures):
        return value - doubt, value + doubt
    if measure.follows == OF_ENERGY:
        return _in_proportion(key, value, figures, low - taken, high - taken)
    if shows_behaviour(measure, figures):
        return value - doubt, value + doubt
    return (value - doubt, math.inf) if as_limits and measure.is_limit else _UNKNOWN


def _in_proportion(
    key: str, value: float, figures: Measures, below: float, above: float
) -> tuple[float, float]:
    """Move a value by as much as those changes of the MPPT efficiency would."""
    whole = 1.0
    if key == "mean_power_w":
        whole = 3600 * figures["available_energy_wh"] / figures["duration_s"]
    elif key == "tracking_efficiency":  # all of the doubt may lie in the time that it covers
        tracked_wh = figures["device"]["tracking_available_energy_wh"]
        whole = figures["available_energy_wh"] / tracked_wh
    elif key == "overall_efficiency":
        meter = value * (figures.get("meter_accuracy_ratio") or 0.0)
        below, above = below - meter, above + meter
    return value + whole * below, value + whole * above


def _holds_a_level(figures: Measures) -> bool:
    """A device that a slow bench has driven off its peak wanders, or draws nothing."""
    peak_a = figures.get("peak_current_a", math.inf)
    is_steady = peak_a <= _STEADY * figures["mean_current_a"]
    return bool(is_steady and figures["mppt_efficiency"] > _LEAST_TAKEN)


def _reading_ratio(figures: Measures) -> float:
    """Return the uncertainty of the DC power as it was read. A wrong reading is off the curve."""
    terms = budget.READINGS, budget.SAMPLING, budget.OFF_CURVE
    doubt = sum(max(figures["budget"].get(name, [0.0])) for name in terms)
    return float(doubt / max(figures["mppt_efficiency"], doubt))


def _conversion_ratio(figures: Measures) -> float:
    meter = figures.get("meter_accuracy_ratio") or 0.0
    return meter + (meter if figures.get("metered_input_energy_wh") else _reading_ratio(figures))
