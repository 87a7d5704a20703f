"""Adding samples up into a Result."""

import math
from pathlib import Path

from pvemu.control.sample import Sample
from pvemu.results import validity
from pvemu.results.demands import Demands
from pvemu.results.doubt import bench_doubt
from pvemu.results.metrics import Result, metered_figures
from pvemu.results.totals import Totals


class Tally:
    """Collects samples, and gives their Result."""

    def __init__(self, demands: Demands) -> None:
        self._demands, self._long_gap_s = demands, validity.long_gap_s(demands.rate_hz)
        self.totals, self._max_error = Totals(), 0.0
        self.meter_faults: list[str] = []  # from the check of the meter against all inputs

    def absorb(self, other: "Tally") -> None:
        self.totals += other.totals
        self._max_error = max(self._max_error, other._max_error)
        self.meter_faults = self.meter_faults or other.meter_faults

    def add(self, sample: Sample) -> None:
        self.totals.add(sample, self._long_gap_s)
        if sample.curve_error > self._max_error:
            self._max_error = sample.curve_error

    def result(self, run_dir: Path, unfinished: str = "") -> Result:
        """`unfinished` says why the run stopped early, if it did."""
        demands = self._demands
        totals = self.totals.by_meter() if demands.mppt_from_dc else self.totals
        reasons = [f"the run did not finish: {unfinished}"] if unfinished else []
        readback = self._uncertainty()
        total, assumptions = readback, validity.assumptions(demands)
        if not (demands.ideal and totals.samples):
            doubt = bench_doubt(totals, demands)
            reasons += self._meter_faults()
            reasons += validity.invalid_reasons(totals, demands, doubt)
            is_bounded = doubt and not (unfinished or validity.is_misled(totals, demands))
            total = doubt.total + (readback or 0.0) if doubt and is_bounded else None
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
        totals, demands = self.totals, self._demands
        if not of_power:
            demands = demands._replace(max_curve_error=math.inf, meter_is_own=False)
        if demands.ideal:
            return []
        return [*self._meter_faults(), *validity.reading_faults(totals, demands)]

    def _meter_faults(self) -> list[str]:
        return [*self.meter_faults, *filter(None, [validity.meter_disagrees(self.totals)])]

    def _uncertainty(self) -> float | None:
        """The worst case: every reading wrong by its whole stated error, all one way."""
        stated, totals = self._demands.accuracy, self.totals
        if self._demands.mppt_from_dc and totals.available_j:
            ratio = self._demands.meter_accuracy_ratio
            return None if ratio is None else ratio * abs(totals.by_meter().efficiency or 0.0)
        if stated is None or not totals.available_j:
            return None
        doubt_j = (stated.voltage_ratio + stated.current_ratio) * abs(totals.energy_j)
        doubt_j += stated.voltage_offset_v * abs(totals.current_a_s)
        doubt_j += stated.current_offset_a * abs(totals.voltage_v_s)
        return doubt_j / totals.available_j
