"""The figures of a run, and those of several inputs together."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pvemu.analysis import validity
from pvemu.analysis.device import combined_summary
from pvemu.analysis.measures import percent
from pvemu.record.values import Ranges, merged_ranges

if TYPE_CHECKING:
    import pandas as pd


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

    def to_frame(self, scored_only: bool = True) -> "pd.DataFrame":
        """Its samples, with the columns of samples.csv. Only a whole run has unscored ones."""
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
    optional = "values", "assumptions", "instrument", "metered_input_energy_wh", "device"
    unused = (key for key in optional if not vars(result)[key])
    left_out = ("run_dir", "inputs", "hold", *unused)
    return {key: value for key, value in vars(result).items() if key not in left_out}


def result_keys(result: Result) -> dict[str, Any]:
    keys = {**stored_result(result), "run_dir": str(result.run_dir)}
    if result.inputs:
        keys["inputs"] = {name: result_keys(each) for name, each in result.inputs.items()}
    return keys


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
    """Return the whole device's result, with the worst curve error and the mean voltage."""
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
    if has_supply:
        output_wh = parts[0].output_energy_wh or 0.0
        reasons += filter(None, [validity.impossible_conversion(output_wh, taken_wh, available_wh)])
    return replace(
        parts[0],
        mppt_efficiency_total_uncertainty=worst("mppt_efficiency_total_uncertainty"),
        assumptions=tuple(dict.fromkeys(each for part in parts for each in part.assumptions)),
        instrument="",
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
