"""The Python face of a bench."""

import numbers
from os import PathLike
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pvemu.errors import InputError, suggestion
from pvemu.hil.bench import Bench, read_bench
from pvemu.hil.own_tracker import TrackerSource, rooted
from pvemu.hil.plant import Plant
from pvemu.model.array import Array
from pvemu.model.core import as_floats
from pvemu.model.curve import Curve
from pvemu.model.physics import MAX_IRRADIANCE_W_M2, MAX_TEMP_C, MIN_TEMP_C
from pvemu.results.metrics import Result
from pvemu.scenario.profile import Conditions, constant, curve_under
from pvemu.scenario.shade import Shade, spread
from pvemu.scenario.sky import MAX_DURATION_S
from pvemu.scenario.timeline import Timeline
from pvemu.schema import checked


def open_bench(
    path: str | PathLike[str],
    *,
    resource: str | None = None,
    out: str | PathLike[str] | None = None,
    transcript: str | PathLike[str] | None = None,
    tracker: TrackerSource | None = None,
) -> "Emulator":
    """Connect to a bench file's supply, with the output off. Use the result in a `with` block.

    `resource` replaces the file's, `out` names the run directory, and `transcript` a file to which
    all traffic is added. `tracker` goes into the virtual converter.
    """
    paths = (Path(each) if each else None for each in (out, transcript))
    return Emulator(
        read_bench(Path(path), resource, tracker and rooted(tracker, Path.cwd())), *paths
    )


def require_duration(bench: Bench, timelines: list[Timeline]) -> None:
    if not any(timeline.duration_s for timeline in timelines):
        raise InputError(
            f"{bench.path}: profile.duration_s, or segments that take time, is required"
        )


class Emulator:
    """Made by `open_bench`.

    The output goes on with the first `hold`, `run` or `switch_on`. From then on the curve is held
    between calls too. After a fault or an interruption the output is off and stays off.
    """

    def __init__(
        self, bench: Bench, out: Path | None = None, transcript: Path | None = None
    ) -> None:
        self._bench, self._timelines = bench, bench.timelines()
        self._plant = Plant(bench, self._timelines, out, transcript)

    @property
    def run_dir(self) -> Path:
        return self._plant.run_dir

    @property
    def identity(self) -> str:
        """The instrument's answer to *IDN?; with several inputs, the first's."""
        return self._plant.rack.sockets[0].output.supply.session.identity

    @property
    def curve(self) -> Curve:
        """The curve for the present conditions; with several inputs, the first's."""
        return curve_under(self._bench.inputs[0].array, self._conditions()[0])

    def set_conditions(
        self,
        irradiance_w_m2: ArrayLike | None = None,
        cell_temp_c: ArrayLike | None = None,
        *,
        shade: ArrayLike | None = None,
        input: str | None = None,
    ) -> None:
        """Step all inputs, or the one named, to new conditions.

        Each value may be shaped as for `Array.curve`. `shade` is the share of the light that gets
        through, and stays until it is changed. Conditions past the limits are refused, and
        nothing changes.
        """
        self._plant.check_usable()
        names, wanted = [each.name for each in self._bench.inputs], self._conditions()
        if input is not None and input not in names:
            raise InputError(f"unknown input {input}; {suggestion(str(input), names)}")
        for index, (each, now) in enumerate(zip(self._bench.inputs, wanted, strict=True)):
            if input in (None, each.name):
                wanted[index] = _changed(each.array, now, irradiance_w_m2, cell_temp_c, shade)
        timelines = self._steady(wanted, 0.0)
        self._plant.admit(timelines)
        self._plant.frames = [timeline.first for timeline in timelines]

    def hold(self, duration_s: float) -> Result:
        """Keep the present conditions for a time, and say how the load did."""
        duration_s = checked("duration_s", duration_s, 1e-6, MAX_DURATION_S)
        return self._plant.play(self._steady(self._conditions(), duration_s))

    def run(self) -> Result:
        """Play the bench file's profile. Its last conditions then stay."""
        require_duration(self._bench, self._timelines)
        return self._plant.play(self._timelines)

    def switch_on(self) -> None:
        """Start holding the curve without scoring, for instance while a device starts up."""
        self._plant.switch_on()

    def switch_off(self) -> None:
        self._plant.switch_off()

    def close(self) -> None:
        """Switch off, disconnect and write the report."""
        self._plant.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        failure: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self._plant.close(failure)

    def _conditions(self) -> list[Conditions]:
        return [frame.conditions for frame in self._plant.frames]

    def _steady(self, conditions: list[Conditions], duration_s: float) -> list[Timeline]:
        pairs = zip(self._bench.inputs, conditions, strict=True)
        return [Timeline(each.array, constant(now, duration_s)) for each, now in pairs]


def _changed(array: Array, now: Conditions, light: Any, heat: Any, shade: Any) -> Conditions:
    """Uneven light becomes its brightest value under shade, and likewise uneven heat."""
    light_w_m2, temp_c = now.irradiance_w_m2, now.cell_temp_c
    through, warmer_k = (now.shade.transmittance, now.shade.warmer_k) if now.shade else (1.0, 0.0)
    if shade is not None:
        through = spread("shade", shade, array, 0.0, 1.0)
    if isinstance(light, numbers.Real):
        light_w_m2 = checked("irradiance_w_m2", light, 0.0, MAX_IRRADIANCE_W_M2)
    elif light is not None:
        lights = spread("irradiance_w_m2", light, array, 0.0, MAX_IRRADIANCE_W_M2)
        light_w_m2 = float(lights.max())
        through = lights / (light_w_m2 or 1.0) * (1.0 if shade is None else through)
    if isinstance(heat, numbers.Real):
        temp_c, warmer_k = checked("cell_temp_c", heat, MIN_TEMP_C, MAX_TEMP_C), 0.0
    elif heat is not None:
        heats = spread("cell_temp_c", heat, array, MIN_TEMP_C, MAX_TEMP_C)
        temp_c = float(heats.min())
        warmer_k = heats - temp_c
    uneven = np.any(np.less(through, 1)) or np.any(warmer_k)
    return Conditions(light_w_m2, temp_c, Shade(as_floats(through), warmer_k) if uneven else None)
