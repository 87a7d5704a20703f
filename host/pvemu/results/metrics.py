"""Figures from samples, and the verdict on whether the emulation can be trusted."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from pvemu.control.sample import Sample
from pvemu.schema import NonNegative, Schema

_MOST_TIME_OFF_CURVE = 0.05  # brief transients alone do not spoil a run
_MOST_TIME_CATCHING_UP = 0.4
_LONG_GAP_S = 0.5
_MOST_TIME_BLIND = 0.01  # spent in such gaps
_LEAST_RATE = 0.9  # of the rate asked for
_MOST_EFFICIENCY = 1.005  # more than reading error can explain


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


def percent(ratio: float | None, digits: int = 2) -> str:
    return "n/a" if ratio is None else f"{100 * ratio:.{digits}f} %"


def stored_result(result: Result) -> dict[str, Any]:
    """Without the directory's own name, which changes when it is moved."""
    return {key: value for key, value in vars(result).items() if key not in ("run_dir", "inputs")}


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
        inputs={name: replace(part, **_metered(None, 0, 0)) for name, part in results.items()},
    )


class Tally:
    """Sums over samples, each weighted by its interval."""

    def __init__(self, demands: Demands) -> None:
        self._demands = demands
        self.samples = self._overruns = 0
        self.duration_s = self._judged_s = self._off_curve_s = self._catching_up_s = 0.0
        self._energy_j = self._available_j = self._volt_s = self._amp_s = self._output_j = 0.0
        self._squared_error_s = self._max_error = self._blind_s = 0.0
        self._long_s = max(_LONG_GAP_S, 5 / demands.rate_hz)

    def absorb(self, other: "Tally") -> None:
        worst = max(self._max_error, other._max_error)
        for name, value in vars(other).items():
            if name not in ("_demands", "_long_s"):
                setattr(self, name, getattr(self, name) + value)
        self._max_error = worst

    def add(self, sample: Sample) -> None:
        interval_s, error = sample.interval_s, sample.curve_error
        self.samples += 1
        self._overruns += sample.overrun
        self.duration_s += interval_s
        self._energy_j += sample.power_w * interval_s
        self._available_j += sample.available_power_w * interval_s
        self._volt_s += sample.voltage_v * interval_s
        self._amp_s += sample.current_a * interval_s
        self._output_j += sample.output_power_w * interval_s
        if interval_s > self._long_s:
            self._blind_s += interval_s
        if error >= 0:
            self._judged_s += interval_s
            self._squared_error_s += error * error * interval_s
            self._catching_up_s += sample.catching_up * interval_s
            if error > self._max_error:
                self._max_error = error
            if error > self._demands.max_curve_error:
                self._off_curve_s += interval_s

    def result(self, run_dir: Path, unfinished: str = "") -> Result:
        """`unfinished` says why the run stopped early, if it did."""
        per_s = 1 / self.duration_s if self.duration_s else 0.0
        efficiency = self._energy_j / self._available_j if self._available_j else None
        error_rms = math.sqrt(self._squared_error_s / self._judged_s) if self._judged_s else None
        reasons = [f"the run did not finish: {unfinished}"] if unfinished else []
        reasons += self._doubts(efficiency, error_rms, self.samples * per_s)
        return Result(
            mppt_efficiency=efficiency,
            mppt_efficiency_uncertainty=self._uncertainty(),
            **_metered(self._output_j / 3600, self._energy_j / 3600, self._available_j / 3600),
            energy_wh=self._energy_j / 3600,
            available_energy_wh=self._available_j / 3600,
            curve_error_rms=error_rms,
            curve_error_max=self._max_error if self._judged_s else None,
            loop_rate_hz=self.samples * per_s,
            overruns=int(self._overruns),
            samples=self.samples,
            duration_s=self.duration_s,
            mean_voltage_v=self._volt_s * per_s,
            mean_current_a=self._amp_s * per_s,
            mean_power_w=self._energy_j * per_s,
            valid=not reasons,
            invalid_reasons=tuple(reasons),
            run_dir=run_dir,
        )

    def _uncertainty(self) -> float | None:
        """The worst case: every reading wrong by its whole stated error, all one way."""
        stated = self._demands.accuracy
        if stated is None or not self._available_j:
            return None
        doubt_j = (stated.voltage_ratio + stated.current_ratio) * abs(self._energy_j)
        doubt_j += stated.voltage_offset_v * abs(self._amp_s) + stated.current_offset_a * abs(
            self._volt_s
        )
        return doubt_j / self._available_j

    def _doubts(
        self, efficiency: float | None, error_rms: float | None, rate_hz: float
    ) -> list[str]:
        if not self.samples:
            return ["no samples were scored"]
        wanted_hz, max_error, _ = self._demands
        doubts = []
        if rate_hz < _LEAST_RATE * wanted_hz and self._overruns:
            doubts.append(
                f"the loop ran at {rate_hz:.3g} Hz, not the {wanted_hz:g} Hz asked: the supply or "
                "its link is too slow for that rate_hz"
            )
        elif self._blind_s > _MOST_TIME_BLIND * self.duration_s:
            doubts.append(
                f"the loop stood still for {self._blind_s:.3g} s, waiting for the link or the host"
            )
        if error_rms is not None:
            off_curve = self._off_curve_s / self._judged_s
            catching_up = self._catching_up_s / self._judged_s
            if error_rms > max_error and off_curve > _MOST_TIME_OFF_CURVE:
                doubts.append(
                    f"the output was off the curve for {off_curve:.0%} of the time: RMS curve "
                    f"error {error_rms:.2%}, where {max_error:.2%} is allowed"
                )
            if catching_up > _MOST_TIME_CATCHING_UP:
                doubts.append(
                    f"the bench was still catching up with the load for {catching_up:.0%} of the "
                    "time: the supply or the loop is too slow for this tracker"
                )
        if efficiency is not None and efficiency > _MOST_EFFICIENCY:
            doubts.append(f"the load took {efficiency:.1%} of the energy that the curve offers")
        return doubts
