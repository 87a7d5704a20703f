"""Sums over samples, each weighted by its interval."""

from dataclasses import astuple, dataclass

from pvemu.control.sample import Sample


@dataclass(slots=True)
class Totals:
    """Every field adds up over two stretches of a run."""

    samples: int = 0
    overruns: float = 0
    duration_s: float = 0.0
    energy_j: float = 0.0
    available_j: float = 0.0
    output_j: float = 0.0
    voltage_v_s: float = 0.0
    current_a_s: float = 0.0
    long_gaps_s: float = 0.0
    judged_s: float = 0.0  # bright enough for a curve error; the fields below are of this time
    squared_error_s: float = 0.0
    off_curve_s: float = 0.0
    catching_up_s: float = 0.0

    def __add__(self, other: "Totals") -> "Totals":
        pairs = zip(astuple(self), astuple(other), strict=True)
        return Totals(*(mine + theirs for mine, theirs in pairs))

    def add(self, sample: Sample, long_gap_s: float, max_curve_error: float) -> None:
        interval_s, error = sample.interval_s, sample.curve_error
        self.samples += 1
        self.overruns += sample.overrun
        self.duration_s += interval_s
        self.energy_j += sample.power_w * interval_s
        self.available_j += sample.available_power_w * interval_s
        self.output_j += sample.output_power_w * interval_s
        self.voltage_v_s += sample.voltage_v * interval_s
        self.current_a_s += sample.current_a * interval_s
        if interval_s > long_gap_s:
            self.long_gaps_s += interval_s
        if error >= 0:
            self.judged_s += interval_s
            self.squared_error_s += error * error * interval_s
            self.catching_up_s += sample.catching_up * interval_s
            if error > max_curve_error:
                self.off_curve_s += interval_s

    def mean(self, total: float) -> float:
        return total / self.duration_s if self.duration_s else 0.0

    @property
    def efficiency(self) -> float | None:
        return self.energy_j / self.available_j if self.available_j else None

    @property
    def curve_error_rms(self) -> float | None:
        return (self.squared_error_s / self.judged_s) ** 0.5 if self.judged_s else None
