"""The figures of a run, from its samples."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from pvemu.control.sample import Sample
from pvemu.results import validity
from pvemu.results.totals import Totals
from pvemu.results.values import Ranges, merged_ranges
from pvemu.schema import NonNegative, Schema


class Accuracy(Schema):
    """Of a supply's readings, from its datasheet: a ratio of the reading, plus an offset."""

    voltage_ratio: Annotated[NonNegative, Field(lt=0.1)] = 0.0
    voltage_offset_v: NonNegative = 0.0
    current_ratio: Annotated[NonNegative, Field(lt=0.1)] = 0.0
    current_offset_a: NonNegative = 0.0


class Demands(NamedTuple):
    rate_hz: float
    max_curve_error: float
    accuracy: Accuracy | None = None
    ideal: bool = False  # there is no bench that could be wrong


@dataclass(frozen=True)
class Result:
    """How a run or a hold went. Efficiency and errors are ratios, or None if there was no light."""

    mppt_efficiency: float | None
    mppt_efficiency_uncertainty: float | None  # None if the supply's accuracy is not known
    energy_wh: float
    available_energy_wh: float
    curve_error_rms: float | None
    curve_error_max: float | None
    loop_rate_hz: float
    overruns: int
    samples: int
    duration_s: float
    mean_voltage_v: float
    mean_current_a: float
    mean_power_w: float
    output_energy_wh: float | None  # these three need a power meter
    conversion_efficiency: float | None
    overall_efficiency: float | None
    valid: bool
    invalid_reasons: tuple[str, ...]
    run_dir: Path
    inputs: dict[str, "Result"] = field(default_factory=dict)  # on a bench that has several
    values: Ranges = field(default_factory=dict)  # from inside a virtual converter


def percent(ratio: float | None, digits: int = 2) -> str:
    return "n/a" if ratio is None else f"{100 * ratio:.{digits}f} %"


def stored_result(result: Result) -> dict[str, Any]:
    """Without the directory's own name, which changes when it is moved."""
    left_out = ("run_dir", "inputs", *(() if result.values else ("values",)))
    return {key: value for key, value in vars(result).items() if key not in left_out}


def result_keys(result: Result) -> dict[str, Any]:
    keys = {**stored_result(result), "run_dir": str(result.run_dir)}
    if result.inputs:
        keys["inputs"] = {name: result_keys(each) for name, each in result.inputs.items()}
    return keys


def _metered(output_wh: float | None, energy_wh: float, available_wh: float) -> dict[str, Any]:
    if output_wh is None or math.isnan(output_wh) or not (energy_wh > 0 and available_wh):
        return dict.fromkeys(("output_energy_wh", "conversion_efficiency", "overall_efficiency"))
    return {
        "output_energy_wh": output_wh,
        "conversion_efficiency": output_wh / energy_wh,
        "overall_efficiency": output_wh / available_wh,
    }


def combined(results: dict[str, Result], run_dir: Path) -> Result:
    """Energies add up; curve errors are the worst input's; voltage is the inputs' mean."""
    parts = list(results.values())
    if list(results) == [""]:
        return parts[0]

    def total(key: str) -> float:
        return float(sum(getattr(part, key) for part in parts))

    def worst(key: str) -> float | None:
        return max((v for part in parts if (v := getattr(part, key)) is not None), default=None)

    available_wh = total("available_energy_wh")
    return replace(
        parts[0],
        mppt_efficiency=total("energy_wh") / available_wh if available_wh else None,
        mppt_efficiency_uncertainty=worst("mppt_efficiency_uncertainty"),
        # The meter's readings are recorded with the first input, but are of the whole device.
        **_metered(parts[0].output_energy_wh, total("energy_wh"), available_wh),
        energy_wh=total("energy_wh"),
        available_energy_wh=available_wh,
        curve_error_rms=worst("curve_error_rms"),
        curve_error_max=worst("curve_error_max"),
        mean_voltage_v=total("mean_voltage_v") / len(parts),
        mean_current_a=total("mean_current_a"),
        mean_power_w=total("mean_power_w"),
        valid=all(part.valid for part in parts),
        invalid_reasons=tuple(
            f"{name}: {why}" for name, part in results.items() for why in part.invalid_reasons
        ),
        run_dir=run_dir,
        values=merged_ranges(part.values for part in parts),
        inputs={name: replace(part, **_metered(None, 0, 0)) for name, part in results.items()},
    )


class Tally:
    """Collects samples, and gives their Result."""

    def __init__(self, demands: Demands) -> None:
        self._demands, self._long_gap_s = demands, validity.long_gap_s(demands.rate_hz)
        self.totals, self._max_error = Totals(), 0.0

    def absorb(self, other: "Tally") -> None:
        self.totals += other.totals
        self._max_error = max(self._max_error, other._max_error)

    def add(self, sample: Sample) -> None:
        self.totals.add(sample, self._long_gap_s, self._demands.max_curve_error)
        if sample.curve_error > self._max_error:
            self._max_error = sample.curve_error

    def result(self, run_dir: Path, unfinished: str = "") -> Result:
        """`unfinished` says why the run stopped early, if it did."""
        totals, demands = self.totals, self._demands
        reasons = [f"the run did not finish: {unfinished}"] if unfinished else []
        if not (demands.ideal and totals.samples):
            reasons += validity.invalid_reasons(totals, demands.rate_hz, demands.max_curve_error)
        energy_wh, available_wh = totals.energy_j / 3600, totals.available_j / 3600
        return Result(
            mppt_efficiency=totals.efficiency,
            mppt_efficiency_uncertainty=self._uncertainty(),
            **_metered(totals.output_j / 3600, energy_wh, available_wh),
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

    def _uncertainty(self) -> float | None:
        """The worst case: every reading wrong by its whole stated error, all one way."""
        stated, totals = self._demands.accuracy, self.totals
        if stated is None or not totals.available_j:
            return None
        doubt_j = (stated.voltage_ratio + stated.current_ratio) * abs(totals.energy_j)
        doubt_j += stated.voltage_offset_v * abs(totals.current_a_s)
        doubt_j += stated.current_offset_a * abs(totals.voltage_v_s)
        return doubt_j / totals.available_j
