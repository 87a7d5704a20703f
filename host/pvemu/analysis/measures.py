"""The figures by which a case can be judged. Each is declared once, in MEASURES.

The keys of `expect`, the combining of inputs, points and repeats, the comparison with a baseline
and the way in which a value is written all follow from its declaration.
"""

import math
from typing import Any, NamedTuple

Measures = dict[str, Any]  # as they are stored, by key
NEVER = "never"  # a time that is longer than any
UNDER, OVER = "under", "over"  # the true value lies beyond the one that was found
HIGHER, NEITHER, LOWER = 1, 0, -1
EFFICIENCY, RATIO, YES_OR_NO = "efficiency", "ratio", "yes or no"  # the other units are SI
NUMBER = "number"  # a count, or a value whose unit is not known
VALUES = "values"  # that a firmware records. A criterion on one has the key values.NAME.END
_VALUE_LABELS = {"min": "Lowest", "max": "Highest", "reaches": "Nearest", "ends": "Last"}
MIN, MAX, BOTH = ("min_",), ("max_",), ("min_", "max_")
INTERVAL_KEYS = "mppt_efficiency_low", "mppt_efficiency_high"
# What is known of a measure where the result is not valid. intervals.py has the rules.
OF_ENERGY, OF_READINGS, OF_BEHAVIOUR = "the energy taken", "two readings", "behaviour"


class Measure(NamedTuple):
    label: str
    unit: str
    better: int
    limits: tuple[str, ...] = ()  # with which its keys in `expect` begin
    needs: str = ""  # empty if every case gives it
    # The change that counts as none: a share of the old value, and an amount in its unit.
    tolerance: tuple[float, float] = (0.01, 0.0)
    uncertainty_keys: tuple[str, ...] = ()  # the first of these that is stored counts
    is_highest: bool = False  # of all points and repeats
    is_lowest: bool = False  # likewise
    is_sum: bool = False  # of the inputs
    is_of_every_input: bool = True  # otherwise an input that lacks it is passed over
    is_listed: bool = True  # otherwise it is shown only beside a criterion
    criterion: str = ""  # the end of its keys in `expect`, where that is not its own key
    follows: str = OF_BEHAVIOUR
    most_doubt: float = 0.003  # of the MPPT efficiency, with which the behaviour still counts
    is_limit: bool = False  # its `max_` criterion is a limit, which holds however the device tracks


def _efficiency(
    label: str, needs: str, uncertainty_keys: tuple[str, ...] = (), follows: str = OF_ENERGY
) -> Measure:
    # Older records have only the second of these keys.
    keys = uncertainty_keys or ("mppt_efficiency_total_uncertainty", "mppt_efficiency_uncertainty")
    return Measure(label, EFFICIENCY, HIGHER, MIN, needs, uncertainty_keys=keys, follows=follows)


def _time(label: str, needs: str, **more: Any) -> Measure:
    return Measure(label, "s", LOWER, MAX, needs, (0.2, 1.0), **more)


def _level(*fields: Any, **more: Any) -> Measure:
    return Measure(*fields, **more)._replace(most_doubt=0.01, is_limit=True)


def _battery(label: str, unit: str) -> Measure:
    needs = f"a virtual buck or boost, in {PLAIN_CASE}"
    return _level(label, unit, LOWER, MAX, needs, is_highest=True, is_of_every_input=False)


def _mean(label: str, unit: str) -> Measure:
    mean = _level(label, unit, NEITHER, BOTH, _PROFILE, is_sum=unit != "V", is_listed=False)
    return mean._replace(is_limit=unit != "V", follows=OF_ENERGY if unit == "W" else OF_BEHAVIOUR)


def _peak(label: str, unit: str) -> Measure:
    return _level(label, unit, NEITHER, MAX, is_highest=True, is_sum=unit != "V", is_listed=False)


PLAIN_CASE = "a profile case or an EN 50530 case"
_PROFILE, _STATIC = "a profile case", "a static case with its levels"
_METER = f"a [meter] on the bench, and {PLAIN_CASE}"
_START, _WINDOW, _CLIPPING = "a start-stop case", "an mpp-window case", "a clipping case"
_CEC = "a cec-efficiency case"
MEASURES = {
    "mppt_efficiency": _efficiency("MPPT efficiency", PLAIN_CASE),
    "tracking_efficiency": _efficiency(
        "MPPT efficiency while not limited", f"the device's telemetry, and {PLAIN_CASE}"
    ),
    "limited_s": Measure("Time reported as limited", "s", NEITHER, tolerance=(0.2, 1.0)),
    "eu_efficiency": _efficiency("EU-weighted MPPT efficiency", _STATIC),
    "cec_efficiency": _efficiency("CEC-weighted MPPT efficiency", _STATIC),
    "conversion_efficiency": _efficiency("Conversion efficiency", _METER, follows=OF_READINGS),
    "overall_efficiency": _efficiency("Overall efficiency", _METER),
    "cec_conversion_efficiency": _efficiency(
        "CEC-weighted conversion efficiency", _CEC, ("cec_conversion_efficiency_uncertainty",)
    ),
    "night_power_w": Measure("AC power drawn at night", "W", LOWER, MAX, _CEC, (0.1, 0.1)),
    "start_time_s": _time(
        "Time to start", "wait_for_start_s", is_highest=True, most_doubt=math.inf
    ),
    "time_to_mpp_s": _time("Time to reach the MPP", _PROFILE),
    "recovery_s": _time(
        "Recovery after a step",
        f"a profile with a step in it, or {_CLIPPING}",
        is_of_every_input=False,
    ),
    "resume_s": _time(
        "Time to resume",
        "a profile in which light follows darkness",
        is_of_every_input=False,
        most_doubt=math.inf,
    ),
    "restarts": Measure(
        "Restarts",
        NUMBER,
        LOWER,
        MAX,
        f"a supply or a virtual converter, in {PLAIN_CASE}",
        is_highest=True,
        is_listed=False,
        most_doubt=0.02,
    ),
    "oscillation": Measure("Steady oscillation", RATIO, LOWER, MAX, _PROFILE, (0.2, 0.005)),
    "global_peak": Measure(
        "Global peak found", YES_OR_NO, HIGHER, ("",), _PROFILE, (0.0, 0.0), most_doubt=0.02
    ),
    "battery_v": _battery("Highest battery voltage", "V"),
    "battery_overshoot": _battery("Overshoot of the battery voltage", RATIO)._replace(
        is_listed=False
    ),
    "battery_a": _battery("Highest battery current", "A"),
    "least_battery_a": _battery("Lowest battery current", "A")._replace(
        better=NEITHER, limits=MIN, is_highest=False, is_lowest=True, criterion="battery_a"
    ),
    "start_voltage_v": Measure("Start voltage", "V", LOWER, BOTH, _START),
    "stop_voltage_v": Measure("Stop voltage", "V", LOWER, BOTH, _START),
    "start_power_w": Measure("Start power", "W", LOWER, BOTH, f"{_START} with power_range_w"),
    "stop_power_w": Measure("Stop power", "W", LOWER, BOTH, f"{_START} with power_range_w"),
    "mpp_low_v": Measure("Low end of the MPP window", "V", LOWER, BOTH, _WINDOW),
    "mpp_high_v": Measure("High end of the MPP window", "V", HIGHER, BOTH, _WINDOW),
    "clipping_power_w": Measure("DC power when clipping", "W", HIGHER, BOTH, _CLIPPING),
    "clipping_output_power_w": Measure(
        "AC power when clipping", "W", HIGHER, BOTH, f"{_CLIPPING}, and a [meter] on the bench"
    ),
    "clipping_voltage_v": Measure("Voltage when clipping", "V", NEITHER),
    "clipping_current_a": Measure("Current when clipping", "A", NEITHER, BOTH, _CLIPPING),
    "mean_power_w": _mean("Mean power", "W"),
    "mean_voltage_v": _mean("Mean voltage", "V"),
    "mean_current_a": _mean("Mean current", "A"),
    "peak_power_w": _peak("Peak power", "W"),
    "peak_voltage_v": _peak("Peak voltage", "V"),
    "peak_current_a": _peak("Peak current", "A"),
}


def value_parts(key: str) -> tuple[str, str] | None:
    """Return the name and the end of a key of the form values.NAME.END."""
    start, _, rest = key.partition(".")
    return rest.rpartition(".")[::2] if start == VALUES else None


def measure_of(key: str) -> Measure:
    if parts := value_parts(key):
        return _level(f"{_VALUE_LABELS[parts[1]]} value of {parts[0]}", NUMBER, NEITHER)
    return MEASURES[key]


class Measurement(NamedTuple):
    """The value of one measure, or the reason why it was not measured."""

    key: str
    value: Any  # a number, a bool, NEVER, or None with `why_not`
    uncertainty: float = 0.0
    resolution: float = 0.0  # of a search
    bound: str = ""  # UNDER or OVER
    why_not: str = ""
    interval: tuple[float, float] | None = (
        None  # holds the true value of a result that is not valid
    )

    @classmethod
    def of(cls, key: str, measures: Measures) -> "Measurement":
        if (value := measures.get(key)) is None:
            return cls(key, None, why_not="the case gave no value for it")
        resolution = measures.get("resolution", {}).get(key, 0.0)
        doubt = uncertainty(measures, key) or resolution
        return cls(key, value, doubt, resolution, measures.get("bounds", {}).get(key, ""))

    @property
    def measure(self) -> Measure:
        return measure_of(self.key)

    @property
    def number(self) -> float:
        return math.inf if self.value == NEVER else float(self.value)

    @property
    def span(self) -> tuple[float, float]:
        """The lowest and the highest value that it may stand for, without its uncertainty."""
        if self.why_not:
            return -math.inf, math.inf
        low, high = self.interval or (self.number, self.number)
        return -math.inf if self.bound == UNDER else low, math.inf if self.bound == OVER else high

    @property
    def text(self) -> str:
        return self.spelt()

    def spelt(self, more_digits: int = 0) -> str:
        text = spell(self.key, self.value, more_digits)
        if self.interval and not self.bound:
            return text + interval_text(self.key, *self.interval, more_digits)
        if self.bound:
            return f"{self.bound} {text}"
        return f"{text} ± {float(f'{self.resolution:.2g}'):g}" if self.resolution else text


def criteria() -> dict[str, str]:
    """Return the key of a measure for each key of `expect` that sets a limit."""
    return {
        start + (measure.criterion or key): key
        for key, measure in MEASURES.items()
        for start in measure.limits
    }


def spell(key: str, value: Any, more_digits: int = 0) -> str:
    return spell_in(measure_of(key).unit, value, more_digits)


def spell_difference(key: str, amount: float, more_digits: int = 0, sign: str = "+") -> str:
    if (unit := measure_of(key).unit) in (EFFICIENCY, RATIO):
        return f"{100 * amount:{sign}z.{2 + more_digits}f} points"
    return f"{float(f'{round(amount, 6 + more_digits):.3g}'):{sign}g}" + _after_number(unit)


def spell_in(unit: str, value: Any, more_digits: int = 0) -> str:
    if value == NEVER:
        return NEVER
    if value is None or unit in (EFFICIENCY, RATIO):
        return percent(value, 2 + more_digits)
    if unit == YES_OR_NO:
        return "yes" if value else "no"
    if unit == "s":
        return f"{value:.{2 + more_digits}f} s"
    return f"{float(f'{value:.{5 + more_digits}g}'):.12g}" + _after_number(unit)


def _after_number(unit: str) -> str:
    return "" if unit == NUMBER else f" {unit}"


def interval_text(key: str, low: float | None, high: float | None, more_digits: int = 0) -> str:
    """Return what follows a value that is not valid."""
    if low is None or high is None or (low == -math.inf and high == math.inf):
        return " (not valid)"
    if high == math.inf:
        return f" (at least {spell(key, low, more_digits)})"
    return (
        ""
        if low == high
        else f" ({spell(key, low, more_digits)} to {spell(key, high, more_digits)})"
    )


def percent(ratio: float | None, digits: int = 2) -> str:
    return "n/a" if ratio is None else f"{100 * ratio:.{digits}f} %"


def efficiency_text(figures: Measures, key: str = "mppt_efficiency") -> str:
    """Return an efficiency with its uncertainty if it is valid, and otherwise with its interval."""
    if (value := figures.get(key)) is None:
        return percent(None)
    if figures.get("valid", True):
        doubt = uncertainty(figures)
        return percent(value) + (f" ± {100 * doubt:.2f}" if doubt else "")
    low, high = (figures.get(end) if key == "mppt_efficiency" else None for end in INTERVAL_KEYS)
    return percent(value) + (interval_text(key, low, high) if low is not None else "")


def shown_keys(*each: Measures) -> list[str]:
    """Return the measures to list. A device that was never limited has one MPPT efficiency."""

    def shows(measures: Measures, key: str) -> bool:
        is_of_limiting = key in ("limited_s", "tracking_efficiency")
        return measures.get(key) is not None and (measures.get("limited_s") or not is_of_limiting)

    listed = (key for key, measure in MEASURES.items() if measure.is_listed)
    return [key for key in listed if any(shows(measures, key) for measures in each)]


def uncertainty(measures: Measures, key: str = "mppt_efficiency") -> float | None:
    stored = (measures.get(name) for name in MEASURES[key].uncertainty_keys)
    return next((each for each in stored if each is not None), None)


def badness(key: str, value: Any) -> float:
    """Return a number that is higher for a worse value, and highest for none."""
    if value is None or value == NEVER:
        return math.inf
    measure = MEASURES.get(key)
    return float(-value if measure and (measure.better == HIGHER or measure.is_lowest) else value)
