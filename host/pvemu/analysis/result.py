"""The figures of a run, and those of several inputs together."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pvemu.analysis import validity
from pvemu.analysis.device import combined_summary
from pvemu.analysis.measures import percent
from pvemu.record.values import Ranges, merged_ranges

if TYPE_CHECKING:
    import pandas as pd

_STORED_IF_USED = (
    *("values", "assumptions", "instrument", "metered_input_energy_wh", "device"),
    *("budget", "remedies", "meter_accuracy_ratio", "lost_at_s", "notes"),
)


@dataclass(frozen=True, repr=False)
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
    mppt_efficiency_total_uncertainty: float | None = None  # of the bench and the readback
    assumptions: tuple[str, ...] = ()  # on which `valid` rests
    instrument: str = ""
    metered_input_energy_wh: float | None = None  # from a power analyser's DC channel
    device: dict[str, Any] = field(default_factory=dict)  # from the device's telemetry
    hold: int | None = None  # the number of its call in the run; None for a whole run
    mppt_efficiency_low: float | None = None  # these two hold the true value, if they are known
    mppt_efficiency_high: float | None = None
    observed_tracker_rate_hz: float | None = None
    observed_tracker_step_v: float | None = None
    budget: dict[str, list[float]] = field(default_factory=dict)  # each term, below and above
    remedies: dict[str, str] = field(default_factory=dict)  # for the "low" and the "high" end
    meter_accuracy_ratio: float | None = None
    lost_at_s: list[float] = field(default_factory=list)  # when the bench lost the device
    measures: dict[str, Any] = field(default_factory=dict)  # of a call, as a case would have them
    notes: dict[str, str] = field(default_factory=dict)  # what else its reader must know, by kind

    def to_frame(self, scored_only: bool = True) -> "pd.DataFrame":
        """Return its samples, with the columns of samples.csv.

        Only a whole run has unscored ones.
        """
        from pvemu.record.reader import samples_frame

        directories = {name: each.run_dir for name, each in self.inputs.items()}
        return samples_frame(directories or {"": self.run_dir}, self.hold, scored_only)

    def __repr__(self) -> str:
        validity = "valid" if self.valid else f"not valid: {'; '.join(self.invalid_reasons)}"
        return (
            f"<Result: MPPT efficiency {percent(self.mppt_efficiency)}, {self.mean_power_w:.5g} W "
            f"at {self.mean_voltage_v:.5g} V for {self.duration_s:.4g} s, {validity}>"
        )


def stored_result(result: Result) -> dict[str, Any]:
    """Return its keys without the directory's own name, which changes when it is moved."""
    unused = (key for key in _STORED_IF_USED if not vars(result)[key])
    left_out = ("run_dir", "inputs", "hold", "measures", *unused)
    return {key: value for key, value in vars(result).items() if key not in left_out}


def figures_of(result: Result) -> dict[str, Any]:
    """Return its keys as a point of a case has them."""
    inputs = {name: figures_of(each) for name, each in result.inputs.items()}
    told = {
        key: result.device[key] for key in ("limited_s", "tracking_efficiency") if result.device
    }
    return stored_result(result) | told | ({"inputs": inputs} if inputs else {})


def with_watched(figures: dict[str, Any], watched: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """Add what a watch has found: of the whole device, and then of each input."""
    whole, *each_input = watched
    pairs = zip(figures.get("inputs", {}).items(), each_input, strict=False)
    inputs = {name: own | found for (name, own), found in pairs}
    return figures | ({"inputs": inputs} if inputs else {}) | whole


def result_keys(result: Result) -> dict[str, Any]:
    keys = {**stored_result(result), "run_dir": str(result.run_dir)}
    if result.inputs:
        keys["inputs"] = {name: result_keys(each) for name, each in result.inputs.items()}
    return keys


def interval_fields(
    efficiency: float | None, low: float | None, high: float | None
) -> dict[str, Any]:
    doubt = None
    if efficiency is not None and low is not None and high is not None:
        doubt = max(efficiency - low, high - efficiency)
    return {
        "mppt_efficiency_low": low,
        "mppt_efficiency_high": high,
        "mppt_efficiency_total_uncertainty": doubt,
    }


def metered_figures(
    output_wh: float | None, energy_wh: float, available_wh: float
) -> dict[str, Any]:
    none = dict.fromkeys(("output_energy_wh", "conversion_efficiency", "overall_efficiency"))
    if output_wh is None or math.isnan(output_wh):
        return none
    if not (energy_wh > 0 and available_wh):  # other inputs may have taken some
        return none | {"output_energy_wh": output_wh}
    return {
        "output_energy_wh": output_wh,
        "conversion_efficiency": output_wh / energy_wh,
        "overall_efficiency": output_wh / available_wh,
    }


def combined(results: dict[str, Result], run_dir: Path, has_supply: bool = True) -> Result:
    """Return the whole device's result, with the worst curve error and the quickest tracker."""
    parts = list(results.values())
    if list(results) == [""]:
        return parts[0]

    def total(key: str) -> float:
        return float(sum(getattr(part, key) for part in parts))

    def worst(key: str) -> float | None:
        return max((v for part in parts if (v := getattr(part, key)) is not None), default=None)

    available_wh = total("available_energy_wh")
    is_metered = all(part.metered_input_energy_wh is not None for part in parts)
    taken_wh = total("metered_input_energy_wh" if is_metered else "energy_wh")
    reasons = [f"{name}: {why}" for name, part in results.items() for why in part.invalid_reasons]
    output_wh = parts[0].output_energy_wh or 0.0
    impossible = has_supply and validity.impossible_conversion(output_wh, taken_wh, available_wh)
    reasons += filter(None, [impossible or None])
    return replace(
        parts[0],
        **_whole_interval({} if impossible else results),
        observed_tracker_rate_hz=worst("observed_tracker_rate_hz"),
        observed_tracker_step_v=worst("observed_tracker_step_v"),
        assumptions=tuple(dict.fromkeys(each for part in parts for each in part.assumptions)),
        instrument="",
        notes={
            f"{name}.{kind}": f"Input {name}: {text}"
            for name, part in results.items()
            for kind, text in part.notes.items()
        },
        lost_at_s=sorted(time_s for part in parts for time_s in part.lost_at_s),
        mppt_efficiency=total("energy_wh") / available_wh if available_wh else None,
        mppt_efficiency_uncertainty=worst("mppt_efficiency_uncertainty"),
        # The meter's readings are recorded with the first input, but are of the whole device.
        **metered_figures(parts[0].output_energy_wh, taken_wh, available_wh),
        metered_input_energy_wh=taken_wh if is_metered else None,
        device=combined_summary(part.device for part in parts),
        energy_wh=total("energy_wh"),
        available_energy_wh=available_wh,
        curve_error_rms=worst("curve_error_rms"),
        curve_error_max=worst("curve_error_max"),
        mean_voltage_v=total("mean_voltage_v") / len(parts),
        mean_current_a=total("mean_current_a"),
        mean_power_w=total("mean_power_w"),
        valid=not reasons,
        invalid_reasons=tuple(reasons),
        run_dir=run_dir,
        values=merged_ranges(part.values for part in parts),
        inputs={
            name: replace(part, **metered_figures(None, 0, 0)) for name, part in results.items()
        },
    )


def _whole_interval(results: dict[str, Result]) -> dict[str, Any]:
    """Each input weighs as much as the energy that it was offered. A fault of one spoils all."""
    lit = {name: each for name, each in results.items() if each.available_energy_wh}
    if not (
        lit and all(each.valid or each.mppt_efficiency_low is not None for each in results.values())
    ):
        return interval_fields(None, None, None) | {"budget": {}, "remedies": {}}
    available_wh = sum(each.available_energy_wh for each in lit.values())

    def part(name: str, value: float | None) -> float:
        return (value or 0.0) * lit[name].available_energy_wh / available_wh

    ends = ("mppt_efficiency", "mppt_efficiency_low", "mppt_efficiency_high")
    found = interval_fields(*(sum(part(n, getattr(lit[n], key)) for n in lit) for key in ends))
    budget: dict[str, list[float]] = {}
    remedies, most = {}, [0.0, 0.0]
    for name, each in lit.items():
        for side, end in enumerate(("low", "high")):
            for term, sizes in each.budget.items():
                budget.setdefault(term, [0.0, 0.0])[side] += part(name, sizes[side])
            size = part(name, sum(sizes[side] for sizes in each.budget.values()))
            if each.remedies and size >= most[side]:
                most[side], remedies[end] = size, f"on input {name}, {each.remedies[end]}"
    return found | {"budget": budget, "remedies": remedies}
