"""The faults that leave a result with no interval, and what a valid result assumes."""

from pvemu.analysis.criteria import ValidityCriteria
from pvemu.analysis.totals import Totals

_LONG_GAP_S = 0.5
_MOST_TIME_BLIND = 0.01  # spent in such gaps
_LEAST_RATE = 0.9  # of the rate asked for
_MOST_EFFICIENCY = 1.02  # with less, the excess is power off the curve, and the budget has it
_MOST_CONVERSION, _METER_OFFSET = 1.01, 0.005  # the second is a share of the available energy
_MOST_UNMETERED = 0.1  # of the time, and of the energy
_MOST_UNPROBED = 0.1  # of the available energy
_MOST_DISAGREEMENT, _LEAST_DISAGREEMENT_W = 0.1, 1.0  # the first is of the available energy
_NOISE_MARGIN = 1.5  # on the variance, which is itself estimated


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


def faults(totals: Totals, criteria: ValidityCriteria) -> list[str]:
    """Return the reasons for which the readings say nothing of the device."""
    if not totals.samples:
        return ["no samples were scored"]
    reasons = [_too_slow(totals, criteria) or _paused(totals)]
    reasons += [off_the_curve(totals, criteria) if criteria.curve_error_was_asked else None]
    reasons += [_too_much_energy(totals), _unprobed(totals)]
    if criteria.meter_is_own:
        taken_j = totals.metered_input_j or totals.energy_j
        reasons += [impossible_conversion(totals.output_j, taken_j, totals.available_j)]
    return [reason for reason in (*reasons, _meter_had_no_value(totals, criteria)) if reason]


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


def off_the_curve(totals: Totals, criteria: ValidityCriteria) -> str | None:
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
