"""The rules by which a result describes the bench, and not the device."""

from pvemu.results.totals import Totals

_MOST_TIME_OFF_CURVE = 0.05  # brief transients alone do not spoil a run
_MOST_TIME_CATCHING_UP = 0.4
_LONG_GAP_S = 0.5
_MOST_TIME_BLIND = 0.01  # spent in such gaps
_LEAST_RATE = 0.9  # of the rate asked for
_MOST_EFFICIENCY = 1.005  # more than reading error can explain


def long_gap_s(rate_hz: float) -> float:
    """A longer time between two samples counts as standing still."""
    return max(_LONG_GAP_S, 5 / rate_hz)


def invalid_reasons(totals: Totals, rate_hz: float, max_curve_error: float) -> list[str]:
    if not totals.samples:
        return ["no samples were scored"]
    reasons = (
        _too_slow(totals, rate_hz) or _stood_still(totals),
        _off_the_curve(totals, max_curve_error),
        _catching_up(totals),
        _too_much_energy(totals),
    )
    return [reason for reason in reasons if reason]


def _too_slow(totals: Totals, wanted_hz: float) -> str | None:
    rate_hz = totals.mean(totals.samples)
    if rate_hz < _LEAST_RATE * wanted_hz and totals.overruns:
        return (
            f"the loop ran at {rate_hz:.3g} Hz, not the {wanted_hz:g} Hz asked: the supply or "
            "its link is too slow for that rate_hz"
        )
    return None


def _stood_still(totals: Totals) -> str | None:
    if totals.long_gaps_s > _MOST_TIME_BLIND * totals.duration_s:
        gaps_s = totals.long_gaps_s
        return f"the loop stood still for {gaps_s:.3g} s, waiting for the link or the host"
    return None


def _off_the_curve(totals: Totals, max_error: float) -> str | None:
    error_rms = totals.curve_error_rms
    if error_rms is None or error_rms <= max_error:
        return None
    if (share := totals.off_curve_s / totals.judged_s) > _MOST_TIME_OFF_CURVE:
        return (
            f"the output was off the curve for {share:.0%} of the time: RMS curve "
            f"error {error_rms:.2%}, where {max_error:.2%} is allowed"
        )
    return None


def _catching_up(totals: Totals) -> str | None:
    if totals.catching_up_s > _MOST_TIME_CATCHING_UP * totals.judged_s:
        share = totals.catching_up_s / totals.judged_s
        return (
            f"the bench was still catching up with the load for {share:.0%} of the "
            "time: the supply or the loop is too slow for this tracker"
        )
    return None


def _too_much_energy(totals: Totals) -> str | None:
    efficiency = totals.efficiency
    if efficiency is not None and efficiency > _MOST_EFFICIENCY:
        return f"the load took {efficiency:.1%} of the energy that the curve offers"
    return None
