"""Adding samples up into a Result."""

import math
from pathlib import Path
from typing import Any

from pvemu.analysis import validity
from pvemu.analysis.budget import MOST_DOUBT, budget_of, reading_uncertainty
from pvemu.analysis.criteria import Evidence, ValidityCriteria
from pvemu.analysis.diagnostics import Diagnosis
from pvemu.analysis.remedies import remedy_for
from pvemu.analysis.result import Result, interval_fields, metered_figures
from pvemu.analysis.totals import Totals
from pvemu.analysis.tracker_steps import ObservedTracker
from pvemu.record.columns import Sample


class Tally:
    """Collects samples, and gives their Result."""

    def __init__(self, criteria: ValidityCriteria) -> None:
        self._criteria, self._long_gap_s = criteria, validity.long_gap_s(criteria.rate_hz)
        self.totals, self._max_error = Totals(), 0.0
        self.meter_faults: list[str] = []  # from the check of the meter against all inputs

    def absorb(self, other: "Tally") -> None:
        self.totals += other.totals
        self._max_error = max(self._max_error, other._max_error)
        self.meter_faults = self.meter_faults or other.meter_faults

    def add(self, sample: Sample, seen: Diagnosis | None = None) -> None:
        self.totals.add(sample, seen, self._long_gap_s)
        if sample.curve_error > self._max_error:
            self._max_error = sample.curve_error

    def result(self, run_dir: Path, unfinished: str = "") -> Result:
        """`unfinished` says why the run stopped early, if it did."""
        criteria = self._criteria
        totals = self.totals.by_meter() if criteria.mppt_from_dc else self.totals
        reasons = [f"the run did not finish: {unfinished}"] if unfinished else []
        if criteria.route.has_supply or not totals.samples:
            reasons += [*self._meter_faults(), *validity.faults(totals, criteria)]
        tracker = totals.steps.observed() if totals.steps else ObservedTracker()
        interval = {} if reasons else _interval(totals, criteria, tracker.rate_hz)
        reasons += interval.pop("reasons", ())
        energy_wh, available_wh = totals.energy_j / 3600, totals.available_j / 3600
        metered_wh = None if (taken_j := totals.metered_input_j) is None else taken_j / 3600
        return Result(
            mppt_efficiency=totals.efficiency,
            mppt_efficiency_uncertainty=reading_uncertainty(totals, criteria),
            **interval,
            observed_tracker_rate_hz=tracker.rate_hz,
            observed_tracker_step_v=tracker.step_v,
            assumptions=validity.assumptions(criteria),
            **metered_figures(totals.output_j / 3600, metered_wh or energy_wh, available_wh),
            metered_input_energy_wh=metered_wh,
            meter_accuracy_ratio=criteria.meter_accuracy_ratio,
            energy_wh=energy_wh,
            available_energy_wh=available_wh,
            curve_error_rms=totals.curve_error_rms,
            curve_error_max=self._max_error if totals.judged_s else None,
            loop_rate_hz=totals.mean(totals.samples),
            overruns=int(totals.overruns),
            samples=totals.samples,
            duration_s=totals.duration_s,
            mean_voltage_v=totals.mean(totals.voltage_v_s),
            mean_current_a=totals.mean(totals.current_a_s),
            mean_power_w=totals.mean(totals.energy_j),
            valid=not reasons,
            invalid_reasons=tuple(reasons),
            run_dir=run_dir,
        )

    def reading_faults(self, of_power: bool) -> list[str]:
        """Without `of_power`, curve error and conversion are left to the caller."""
        totals, criteria = self.totals, self._criteria
        if not of_power:
            criteria = criteria._replace(max_curve_error=math.inf, meter_is_own=False)
        if not criteria.route.has_supply:
            return []
        off_the_curve = filter(None, [validity.off_the_curve(totals, criteria)])
        faults = *self._meter_faults(), *validity.faults(totals, criteria), *off_the_curve
        return list(dict.fromkeys(faults))

    def _meter_faults(self) -> list[str]:
        return [*self.meter_faults, *filter(None, [validity.meter_disagrees(self.totals)])]


def _interval(
    totals: Totals, criteria: ValidityCriteria, observed_hz: float | None
) -> dict[str, Any]:
    """Return the fields of a Result whose readings are sound, and the reasons against it."""
    if (efficiency := totals.efficiency) is None:
        return {}
    if not criteria.route.has_supply:
        return interval_fields(efficiency, efficiency, efficiency)
    evidence = Evidence(totals, criteria, totals.diagnostics, observed_hz)
    budget = budget_of(evidence)
    found = interval_fields(efficiency, budget.low, budget.high)
    found["budget"] = {
        name: [below, above] for name, below, above, *_ in budget.terms if below or above
    }
    found["reasons"] = reasons = [*filter(None, [validity.off_the_curve(totals, criteria)])]
    if budget.doubt > MOST_DOUBT or reasons:
        found["remedies"] = remedies = {
            "low": remedy_for(max(budget.terms, key=lambda each: each.below), budget, evidence),
            "high": remedy_for(max(budget.terms, key=lambda each: each.above), budget, evidence),
        }
    if budget.doubt > MOST_DOUBT:
        found["lost_at_s"] = list(totals.lost_at_s)
        end = "low" if efficiency - budget.low == budget.doubt else "high"
        reasons.insert(
            0,
            f"the efficiency may be {100 * budget.doubt:.2f} points from the true value, where "
            f"{100 * MOST_DOUBT:g} are allowed: {remedies[end]}",
        )
    return found
