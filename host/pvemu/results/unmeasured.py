"""The criteria of a case for which the meter or the telemetry has given no evidence."""

from pvemu.analysis.measures import percent
from pvemu.analysis.meter_check import TAKING
from pvemu.results.suite_record import CaseRecord

_LEAST_UNLIMITED = 0.25  # of the energy on offer
_NO_OUTPUT = 0.01  # of the energy taken


def unmeasured(case: CaseRecord) -> dict[str, str]:
    """Return why, for each measure that the case is held to but that cannot be judged."""
    compared = case.baseline.measures if case.baseline else {}
    reasons = {
        key: _of_output(case)
        for key in ("conversion_efficiency", "overall_efficiency")
        if f"min_{key}" in case.expect or (compared.get(key) or 0) >= _NO_OUTPUT
    }
    if "min_tracking_efficiency" in case.expect:
        reasons["tracking_efficiency"] = _of_tracking(case)
    return {key: why for key, why in reasons.items() if why}


def _of_tracking(case: CaseRecord) -> str:
    for repeat in {point.repeat for point in case.points}:
        own = [p.figures for p in case.points if p.repeat == repeat and "device" in p.figures]
        if not all(each["device"].get("state_is_known", True) for each in own):
            return "the telemetry did not say what state the device was in. Check its link"
        offered_wh = sum(each["available_energy_wh"] for each in own)
        unlimited_wh = sum(each["device"]["tracking_available_energy_wh"] for each in own)
        if unlimited_wh < _LEAST_UNLIMITED * offered_wh:
            return (
                "the device reported that it was limiting its power while "
                f"{percent(1 - unlimited_wh / offered_wh, 0)} of the energy was on offer. Offer "
                "less power, or lift its limit"
            )
    return ""


def _of_output(case: CaseRecord) -> str:
    """A level too dim for the device may give no output, but not every level."""
    taking = (p.figures for p in case.points if (p.figures.get("mppt_efficiency") or 0) > TAKING)
    ratios = [ratio for each in taking if (ratio := each.get("conversion_efficiency")) is not None]
    if ratios and max(ratios) < _NO_OUTPUT:
        return (
            "the meter never showed an output, although the device took power. Check the meter, "
            "or offer more power"
        )
    return ""
