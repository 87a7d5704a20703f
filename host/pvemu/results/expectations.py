"""A case's `expect` table, and whether its measures meet it."""

import math
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field

from pvemu.analysis.measures import (
    LABELS,
    NEVER,
    OVER,
    READINGS,
    UNDER,
    Measures,
    spell,
    spell_found,
    uncertainty_of,
)
from pvemu.results.suite_record import CaseRecord
from pvemu.results.unmeasured import unmeasured
from pvemu.schema import NonNegative, Number, Schema

Ratio = Annotated[Number, Field(ge=0, le=1)]
EACH_INPUT = "each_input"


class Expectations(Schema):
    min_mppt_efficiency: Ratio | None = None
    min_eu_efficiency: Ratio | None = None
    min_cec_efficiency: Ratio | None = None
    min_conversion_efficiency: Ratio | None = None
    min_overall_efficiency: Ratio | None = None
    max_time_to_mpp_s: NonNegative | None = None
    max_recovery_s: NonNegative | None = None
    max_oscillation: NonNegative | None = None
    global_peak: Literal[True] | None = None
    max_battery_v: NonNegative | None = None
    max_battery_a: NonNegative | None = None
    each_input: Literal[True] | None = None
    min_tracking_efficiency: Ratio | None = None
    min_cec_conversion_efficiency: Ratio | None = None
    max_night_power_w: NonNegative | None = None
    max_start_time_s: NonNegative | None = None
    max_peak_power_w: NonNegative | None = None
    max_peak_voltage_v: NonNegative | None = None
    max_peak_current_a: NonNegative | None = None
    min_mean_power_w: NonNegative | None = None
    max_mean_power_w: NonNegative | None = None
    min_mean_voltage_v: NonNegative | None = None
    max_mean_voltage_v: NonNegative | None = None
    min_mean_current_a: NonNegative | None = None
    max_mean_current_a: NonNegative | None = None
    min_start_voltage_v: NonNegative | None = None
    max_start_voltage_v: NonNegative | None = None
    min_stop_voltage_v: NonNegative | None = None
    max_stop_voltage_v: NonNegative | None = None
    min_start_power_w: NonNegative | None = None
    max_start_power_w: NonNegative | None = None
    min_stop_power_w: NonNegative | None = None
    max_stop_power_w: NonNegative | None = None
    min_mpp_low_v: NonNegative | None = None
    max_mpp_low_v: NonNegative | None = None
    min_mpp_high_v: NonNegative | None = None
    max_mpp_high_v: NonNegative | None = None
    min_clipping_power_w: NonNegative | None = None
    max_clipping_power_w: NonNegative | None = None
    min_clipping_output_power_w: NonNegative | None = None
    max_clipping_output_power_w: NonNegative | None = None
    min_clipping_current_a: NonNegative | None = None
    max_clipping_current_a: NonNegative | None = None


class Check(NamedTuple):
    label: str
    value: str
    limit: str
    passed: bool
    marginal: bool


def measure_of(expectation: str) -> str:
    return expectation.removeprefix("min_").removeprefix("max_")


def checks(case: CaseRecord, input_name: str | None = None) -> list[Check]:
    """Of the whole device, or of the limits that have a meaning for one input."""
    found, measures = [], case.inputs[input_name] if input_name else case.measures
    unjudged = {EACH_INPUT, *unmeasured(case)}
    for name, limit in case.expect.items():
        key = measure_of(name)
        is_of_total = key in READINGS and not key.endswith("_v")
        if key in unjudged or (input_name and (is_of_total or measures.get(key) is None)):
            continue
        values = (not input_name and case.spread.get(key)) or [measures.get(key)]
        found.append(_check(key, name.startswith("max_"), limit, values, measures))
    return found


def _check(key: str, is_most: bool, limit: Any, values: list[Any], measures: Measures) -> Check:
    """On the worst of the repeats' values. One that is only a bound can meet a limit one way."""

    def excess(value: Any) -> float:
        if value is None:
            return math.inf
        over = float((math.inf if value == NEVER else value) - limit)
        return over if is_most else -over

    worst = max(values, key=excess)
    is_unknown = measures.get("bounds", {}).get(key) == (OVER if is_most else UNDER)
    wanted = f"at {'most' if is_most else 'least'} {spell(key, limit)}"
    return Check(
        LABELS[key],
        spell_found(key, measures | {key: worst}),
        "yes" if limit is True else wanted,
        passed=excess(worst) <= 0 and not is_unknown,
        marginal=abs(excess(worst)) < (uncertainty_of(key, measures) or 0.0),
    )
