"""The Python face of a bench."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from types import TracebackType
from typing import Any, NamedTuple, Self

from numpy.typing import ArrayLike

from pvemu.analysis.result import Result
from pvemu.bench.conditions import changed, chosen_inputs, steady
from pvemu.bench.config import Bench
from pvemu.bench.reading import parse_bench, read_bench
from pvemu.bench.session import Observer, Session
from pvemu.bench.virtual.own_tracker import TrackerSource, rooted
from pvemu.errors import located
from pvemu.files.objects import table_of
from pvemu.files.paths import protecting_inputs
from pvemu.model.array import Array
from pvemu.model.curve import Curve
from pvemu.model.given_curve import FixedArray
from pvemu.model.module import Module
from pvemu.scenario.profile import STC, Offer, curve_under
from pvemu.scenario.settings import MAX_DURATION_S, ProfileSettings
from pvemu.schema import checked

_NO_FILE = Path("bench")  # as messages name a bench that is made of objects


class Reading(NamedTuple):
    voltage_v: float
    current_a: float
    power_w: float


def open_bench(
    path: str | PathLike[str] | Mapping[str, Any] | Module | Array,
    *,
    resource: str | None = None,
    out: str | PathLike[str] | None = None,
    transcript: str | PathLike[str] | None = None,
    tracker: TrackerSource | None = None,
) -> "Emulator":
    """Connect to a bench's supply, with the output off. Use the result in a `with` block.

    The bench is a file, the tables of such a file as a dict, or just a module or an array.
    `resource` replaces its own, `out` names the run directory, and `transcript` a file to which
    all traffic is added. `tracker` goes into the virtual converter.
    """
    tracker = tracker and rooted(tracker, Path.cwd())
    with protecting_inputs():
        if isinstance(path, str | PathLike):
            bench = read_bench(Path(path), resource, tracker)
        else:
            given = {"module": path} if isinstance(path, Module | Array) else path
            keys = table_of("a bench that is no file, module or array", given)
            bench = parse_bench(keys, _NO_FILE, resource, tracker)
        return Emulator(bench, *(Path(each) if each else None for each in (out, transcript)))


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
        self._take(Session(bench, out, transcript, observers))

    def _take(self, session: Session) -> None:
        self._session, self._bench, self._controller = session, session.bench, session.controller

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
        array, conditions = self._session.present()[0]
        offered = self._controller.channels[0].offered_curve(conditions.irradiance_w_m2)
        return offered or curve_under(array, conditions)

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

        def wanted(offers: list[Offer]) -> list[Offer]:
            for index in chosen_inputs(self._bench, input):
                array, now = self._bench.inputs[index].array, offers[index][1]
                offers[index] = array, changed(array, now, irradiance_w_m2, cell_temp_c, shade)
            return offers

        self._session.offer(wanted)

    def set_curve(self, curve: Curve, *, input: str | None = None) -> None:
        """Step all inputs, or the one named, to any curve. It is refused if past the limits.

        `set_conditions` and `run` go back to the bench's own module.
        """
        offer, chosen = (FixedArray(curve), STC), chosen_inputs(self._bench, input)
        self._session.offer(lambda now: [offer if n in chosen else o for n, o in enumerate(now)])

    def measure(self, input: str | None = None) -> Reading:
        """The latest reading of the first input, or of the one named. It switches nothing on."""
        index = chosen_inputs(self._bench, input)[0]
        voltage_v, current_a = self._session.readings()[index]
        return Reading(voltage_v, current_a, voltage_v * current_a)

    def hold(self, duration_s: float) -> Result:
        """Keep the present curve for a time, and say how the load did."""
        duration_s = checked("duration_s", duration_s, 1e-6, MAX_DURATION_S)
        return self._session.measure(steady(self._session.present(), duration_s))

    def run(self, profile: Mapping[str, Any] | None = None, *, input: str | None = None) -> Result:
        """Play the bench's profile, or one with the keys of [profile]. Its last conditions stay.

        With `input`, the other inputs keep their present curves.
        """
        with located("profile"):
            settings = None if profile is None else ProfileSettings.parse(table_of("it", profile))
        return self._session.play_profile(settings, input, measured=True)

    def switch_on(self) -> None:
        """Start holding the curve without scoring, for instance while a device starts up."""
        self._session.switch_on()

    def switch_off(self) -> None:
        """Switch off and read that back. After OutputUnconfirmed, it tries again."""
        self._session.switch_off()

    def close(self) -> None:
        """Switch off, disconnect and write the report. After OutputUnconfirmed, it tries again."""
        self._session.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        failure: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self._session.close(failure)

    def __repr__(self) -> str:
        controller = self._controller
        state = (
            "closed" if controller.closed else "output on" if controller.is_on() else "output off"
        )
        return (
            f"<Emulator of {self._bench.inputs[0].array.module.name!r} on {self.identity}, {state}>"
        )


def emulator_of(session: Session) -> Emulator:
    """Return the Python interface of a session that a front end has opened."""
    emulator = Emulator.__new__(Emulator)
    emulator._take(session)
    return emulator
