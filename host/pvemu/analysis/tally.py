"""Adding samples up into a Result."""

import math
from pathlib import Path

from pvemu.analysis import validity
from pvemu.analysis.budget import uncertainty_budget
from pvemu.analysis.criteria import ValidityCriteria
from pvemu.analysis.diagnostics import TickDiagnostics
from pvemu.analysis.result import Result, metered_figures
from pvemu.analysis.totals import Totals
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

    def add(self, sample: Sample, seen: TickDiagnostics | None = None) -> None:
        self.totals.add(sample, seen, self._long_gap_s)
        if sample.curve_error > self._max_error:
            self._max_error = sample.curve_error

    def result(self, run_dir: Path, unfinished: str = "") -> Result:
        """`unfinished` says why the run stopped early, if it did."""
        criteria = self._criteria
        totals = self.totals.by_meter() if criteria.mppt_from_dc else self.totals
        reasons = [f"the run did not finish: {unfinished}"] if unfinished else []
        readback = self._uncertainty()
        total, assumptions = readback, validity.assumptions(criteria)
        if criteria.route.has_supply or not totals.samples:
            budget = uncertainty_budget(totals, criteria)
            reasons += self._meter_faults()
            reasons += validity.invalid_reasons(totals, criteria, budget)
            is_bounded = budget and not (unfinished or validity.is_misled(totals, criteria))
            total = budget.total + (readback or 0.0) if budget and is_bounded else None
        energy_wh, available_wh = totals.energy_j / 3600, totals.available_j / 3600
        metered_wh = None if (taken_j := totals.metered_input_j) is None else taken_j / 3600
        return Result(
            mppt_efficiency=totals.efficiency,
            mppt_efficiency_uncertainty=readback,
            mppt_efficiency_total_uncertainty=total,
            assumptions=assumptions,
            **metered_figures(totals.output_j / 3600, metered_wh or energy_wh, available_wh),
            metered_input_energy_wh=metered_wh,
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
        return [*self._meter_faults(), *validity.reading_faults(totals, criteria)]

    def _meter_faults(self) -> list[str]:
        return [*self.meter_faults, *filter(None, [validity.meter_disagrees(self.totals)])]

    def _uncertainty(self) -> float | None:
        """The worst case: every reading wrong by its whole stated error, all one way."""
        stated, totals = self._criteria.accuracy, self.totals
        if self._criteria.mppt_from_dc and totals.available_j:
            ratio = self._criteria.meter_accuracy_ratio
            return None if ratio is None else ratio * abs(totals.by_meter().efficiency or 0.0)
        if stated is None or not totals.available_j:
            return None
        doubt_j = (stated.voltage_ratio + stated.current_ratio) * abs(totals.energy_j)
        doubt_j += stated.voltage_offset_v * abs(totals.current_a_s)
        doubt_j += stated.current_offset_a * abs(totals.voltage_v_s)
        return doubt_j / totals.available_j
