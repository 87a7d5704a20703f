"""The figures by which a case can be judged, and how each is written."""

import math
from typing import Any, NamedTuple

Measures = dict[str, Any]
NEVER = "never"
UNDER, OVER = "under", "over"  # where a search has reached the end of its range
HIGHER, NEITHER, LOWER = 1, 0, -1


class Measure(NamedTuple):
    label: str
    better: int


# These are shown only where a case sets a limit on them.
READINGS = {
    "mean_power_w": Measure("Mean power", NEITHER),
    "mean_voltage_v": Measure("Mean voltage", NEITHER),
    "mean_current_a": Measure("Mean current", NEITHER),
    "peak_power_w": Measure("Peak power", NEITHER),
    "peak_voltage_v": Measure("Peak voltage", NEITHER),
    "peak_current_a": Measure("Peak current", NEITHER),
}
MEASURES = {
    "mppt_efficiency": Measure("MPPT efficiency", HIGHER),
    "tracking_efficiency": Measure("MPPT efficiency while not limited", HIGHER),
    "limited_s": Measure("Time reported as limited", NEITHER),
    "eu_efficiency": Measure("EU-weighted MPPT efficiency", HIGHER),
    "cec_efficiency": Measure("CEC-weighted MPPT efficiency", HIGHER),
    "conversion_efficiency": Measure("Conversion efficiency", HIGHER),
    "overall_efficiency": Measure("Overall efficiency", HIGHER),
    "cec_conversion_efficiency": Measure("CEC-weighted conversion efficiency", HIGHER),
    "night_power_w": Measure("AC power drawn at night", LOWER),
    "start_time_s": Measure("Time to start", LOWER),
    "time_to_mpp_s": Measure("Time to reach the MPP", LOWER),
    "recovery_s": Measure("Recovery after a step", LOWER),
    "oscillation": Measure("Steady oscillation", LOWER),
    "global_peak": Measure("Global peak found", HIGHER),
    "battery_v": Measure("Highest battery voltage", LOWER),
    "battery_a": Measure("Highest battery current", LOWER),
    "start_voltage_v": Measure("Start voltage", LOWER),
    "stop_voltage_v": Measure("Stop voltage", LOWER),
    "start_power_w": Measure("Start power", LOWER),
    "stop_power_w": Measure("Stop power", LOWER),
    "mpp_low_v": Measure("Low end of the MPP window", LOWER),
    "mpp_high_v": Measure("High end of the MPP window", HIGHER),
    "clipping_power_w": Measure("DC power when clipping", HIGHER),
    "clipping_output_power_w": Measure("AC power when clipping", HIGHER),
    "clipping_voltage_v": Measure("Voltage when clipping", NEITHER),
    "clipping_current_a": Measure("Current when clipping", NEITHER),
    **READINGS,
}
LABELS = {key: measure.label for key, measure in MEASURES.items()}


def spell(key: str, value: Any) -> str:
    if value is None:
        return "n/a"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str):
        return value
    if key.endswith(("_v", "_a", "_w")):
        return f"{float(f'{value:.5g}'):.9g} {key[-1].upper()}"
    return f"{value:.2f} s" if key.endswith("_s") else percent(value)


def spell_found(key: str, measures: Measures) -> str:
    """With what a search knows of it."""
    text = spell(key, measures.get(key))
    if side := measures.get("bounds", {}).get(key):
        return f"{side} {text}"
    resolution = measures.get("resolution", {}).get(key)
    return f"{text} ± {float(f'{resolution:.2g}'):g}" if resolution else text


def shown_keys(measures: Measures) -> list[str]:
    """A device that was never limited has only one MPPT efficiency."""
    hidden = (
        *READINGS,
        *(() if measures.get("limited_s") else ("limited_s", "tracking_efficiency")),
    )
    return [key for key in MEASURES if measures.get(key) is not None and key not in hidden]


def uncertainty(measures: Measures) -> float | None:
    """Of its efficiencies. Older records have only that of the readback."""
    total = measures.get("mppt_efficiency_total_uncertainty")
    return measures.get("mppt_efficiency_uncertainty") if total is None else total


def uncertainty_of(key: str, measures: Measures) -> float | None:
    if key == "cec_conversion_efficiency":
        return measures.get("cec_conversion_efficiency_uncertainty")
    if key.endswith("efficiency"):
        return uncertainty(measures)
    resolution: float | None = measures.get("resolution", {}).get(key)
    return resolution


def badness(key: str, value: Any) -> float:
    """Higher is worse."""
    if value is None or value == NEVER:
        return math.inf
    return float(-value if key in MEASURES and MEASURES[key].better == HIGHER else value)


def percent(ratio: float | None, digits: int = 2) -> str:
    return "n/a" if ratio is None else f"{100 * ratio:.{digits}f} %"
