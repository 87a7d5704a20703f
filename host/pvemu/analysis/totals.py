"""Sums over samples, each weighted by its interval."""

import math
from dataclasses import dataclass, field, fields, replace
from operator import add

from pvemu.analysis.diagnostics import Diagnosis, TickDiagnostics
from pvemu.analysis.tracker_steps import StepLog
from pvemu.record.columns import Sample

_MOST_MOMENTS = 20
_LEAST_TAKEN = 0.01  # of the energy on offer; less may be only noise


@dataclass(slots=True)
class Totals:
    """Every field but the last two adds up over two stretches of a run."""

    samples: int = 0
    overruns: float = 0
    duration_s: float = 0.0
    squared_intervals_s2: float = 0.0
    energy_j: float = 0.0
    available_j: float = 0.0
    output_s: float = 0.0  # for which the meter had a value; the next field is of this time
    read_output_j: float = 0.0
    metered_input_s: float = 0.0  # and likewise for its DC channel
    read_input_j: float = 0.0
    metered_j: float = 0.0  # what the supply read while the meter had a value
    unmetered_j: float = 0.0  # and while it had none
    voltage_v_s: float = 0.0
    current_a_s: float = 0.0
    long_gaps_s: float = 0.0
    judged_s: float = 0.0  # bright enough for a curve error; the next field is of this time
    squared_error_s: float = 0.0
    diagnostics_sums: list[float] = field(default_factory=lambda: list(TickDiagnostics()))
    steps: StepLog | None = None
    lost_at_s: tuple[float, ...] = ()  # the first times at which the bench lost the device

    def __add__(self, other: "Totals") -> "Totals":
        sums = [getattr(self, each.name) + getattr(other, each.name) for each in fields(self)[:-3]]
        sums += [list(map(add, self.diagnostics_sums, other.diagnostics_sums))]
        lost_at_s = tuple(dict.fromkeys(self.lost_at_s + other.lost_at_s))[:_MOST_MOMENTS]
        return replace(Totals(*sums), steps=other.steps or self.steps, lost_at_s=lost_at_s)

    @property
    def diagnostics(self) -> TickDiagnostics:
        return TickDiagnostics(*self.diagnostics_sums)

    def add(self, sample: Sample, seen: Diagnosis | None, long_gap_s: float) -> None:
        interval_s, error = sample.interval_s, sample.curve_error
        self.samples += 1
        self.overruns += sample.overrun
        self.duration_s += interval_s
        self.squared_intervals_s2 += interval_s * interval_s
        self.energy_j += sample.power_w * interval_s
        self.available_j += sample.available_power_w * interval_s
        if (power_w := sample.output_power_w) == power_w:  # not NaN
            self.output_s += interval_s
            self.read_output_j += power_w * interval_s
        if (power_w := sample.metered_input_power_w) == power_w:
            self.metered_input_s += interval_s
            self.read_input_j += power_w * interval_s
        if math.isnan(sample.output_power_w) and math.isnan(sample.metered_input_power_w):
            self.unmetered_j += sample.power_w * interval_s
        else:
            self.metered_j += sample.power_w * interval_s
        self.voltage_v_s += sample.voltage_v * interval_s
        self.current_a_s += sample.current_a * interval_s
        if interval_s > long_gap_s:
            self.long_gaps_s += interval_s
        if error >= 0:
            self.judged_s += interval_s
            self.squared_error_s += error * error * interval_s
        if seen:
            self.diagnostics_sums = list(map(add, self.diagnostics_sums, seen.sums))
            self.steps = seen.steps
            if seen.lost_at_s and seen.lost_at_s not in self.lost_at_s:
                self.lost_at_s = (*self.lost_at_s, seen.lost_at_s)[:_MOST_MOMENTS]

    def mean(self, total: float) -> float:
        return total / self.duration_s if self.duration_s else 0.0

    @property
    def output_j(self) -> float:
        return self._with_gaps(self.read_output_j, self.output_s) if self.output_s else math.nan

    @property
    def metered_input_j(self) -> float | None:
        time_s = self.metered_input_s
        return self._with_gaps(self.read_input_j, time_s) if time_s else None

    @property
    def unmetered_share(self) -> float | None:
        """The share of the energy that the meter has missed, or None if next to none was taken."""
        taken_j = self.metered_j + self.unmetered_j
        return self.unmetered_j / taken_j if taken_j > _LEAST_TAKEN * self.available_j > 0 else None

    def _with_gaps(self, read_j: float, read_s: float) -> float:
        """Return a meter's energy with its gaps filled, in proportion to the supply's if it can."""
        share = self.unmetered_share
        return read_j / (read_s / self.duration_s if share is None or share >= 1 else 1 - share)

    def by_meter(self) -> "Totals":
        """What the meter read in addition to the supply was also power off the curve."""
        energy_j = self.energy_j if self.metered_input_j is None else self.metered_input_j
        off_curve_j = self.diagnostics.off_curve_j + energy_j - self.energy_j
        diagnostics = self.diagnostics._replace(off_curve_j=off_curve_j)
        return replace(self, energy_j=energy_j, diagnostics_sums=list(diagnostics))

    @property
    def efficiency(self) -> float | None:
        return self.energy_j / self.available_j if self.available_j else None

    @property
    def curve_error_rms(self) -> float | None:
        return (self.squared_error_s / self.judged_s) ** 0.5 if self.judged_s else None
