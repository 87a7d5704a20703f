"""The Python face of a bench."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from types import TracebackType
from typing import Self

from numpy.typing import ArrayLike

from pvemu.bench.conditions import changed, chosen_inputs, steady
from pvemu.bench.config import Bench, read_bench
from pvemu.bench.controller import Observer
from pvemu.bench.opening import open_controller
from pvemu.bench.virtual.own_tracker import TrackerSource, rooted
from pvemu.errors import InputError
from pvemu.model.curve import Curve
from pvemu.results.metrics import Result
from pvemu.scenario.profile import Conditions, curve_under
from pvemu.scenario.settings import MAX_DURATION_S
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
        self,
        bench: Bench,
        out: Path | None = None,
        transcript: Path | None = None,
        *,
        observers: Sequence[Observer] = (),
    ) -> None:
        self._bench, self._timelines = bench, bench.timelines()
        self._controller = open_controller(bench, self._timelines, out, transcript, observers)

    @property
    def run_dir(self) -> Path:
        return self._controller.run_dir

    @property
    def identity(self) -> str:
        """The instrument's answer to *IDN?; with several inputs, the first's."""
        return self._controller.channels[0].identity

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
        self._controller.check_usable()
        wanted = self._conditions()
        for index in chosen_inputs(self._bench, input):
            array = self._bench.inputs[index].array
            wanted[index] = changed(array, wanted[index], irradiance_w_m2, cell_temp_c, shade)
        self._controller.hold(steady(self._bench, wanted, 0.0))

    def hold(self, duration_s: float) -> Result:
        """Keep the present conditions for a time, and say how the load did."""
        duration_s = checked("duration_s", duration_s, 1e-6, MAX_DURATION_S)
        return self._controller.play(steady(self._bench, self._conditions(), duration_s))

    def run(self) -> Result:
        """Play the bench file's profile. Its last conditions then stay."""
        require_duration(self._bench, self._timelines)
        return self._controller.play(self._timelines)

    def switch_on(self) -> None:
        """Start holding the curve without scoring, for instance while a device starts up."""
        self._controller.switch_on()

    def switch_off(self) -> None:
        """Switch off and read that back. After OutputUnconfirmed, it tries again."""
        self._controller.switch_off()
        if not self._controller.closed:
            self._controller.warn_while_charged()

    def close(self) -> None:
        """Switch off, disconnect and write the report. After OutputUnconfirmed, it tries again."""
        self._controller.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        failure: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self._controller.close(failure)

    def _conditions(self) -> list[Conditions]:
        return [channel.frame.conditions for channel in self._controller.channels]
