"""What a route is: its description, what it admits, its error terms, and how it holds a curve."""

from typing import Protocol

from pvemu.analysis.criteria import BenchProperties, RouteTerms
from pvemu.control.followers import CurveFollower
from pvemu.control.law import Resolution
from pvemu.files.dark_curve import Calibration
from pvemu.instruments.supplies.driver import Supply
from pvemu.model.array import Array
from pvemu.model.curve import Curve
from pvemu.record.columns import LOAD_LINE, Sample
from pvemu.record.manifest import Instrument
from pvemu.safety.output import Output
from pvemu.scenario.timeline import Timeline
from pvemu.schema import Positive, Schema

DIM_SHARE = 0.01  # of the top available power; below it the error is mostly reading noise


class DarkModuleSettings(Schema):
    """A bench file's [dark_module] table."""

    file: str
    max_open_circuit_s: Positive = 600.0
    capacitance_f: Positive | None = None  # of the supply, in place of the calibration's


class Source(Protocol):
    """One input of a bench, as far as a route needs it."""

    @property
    def array(self) -> Array: ...

    @property
    def diode_drop_v(self) -> float: ...

    @property
    def dark_module(self) -> DarkModuleSettings | None: ...

    @property
    def calibration(self) -> Calibration: ...

    @property
    def virtual_module(self) -> object:
        """What tells its covered module from others, if that is a virtual one."""


class Holder:
    """Holds one output on its curve for as long as a connection lasts, and makes its checks."""

    column_group = LOAD_LINE

    def __init__(self, follower: CurveFollower) -> None:
        self.follower = follower

    def columns(self, current_a: float) -> dict[str, float]:
        """Return the values of its group of columns, for the reading that was just taken."""
        follower = self.follower
        line_v, line_a = follower.load_line(current_a)
        return {
            "line_v": line_v,
            "line_a": line_a,
            "resolution_v": follower.resolution[0],
            "resolution_a": follower.resolution[1],
            "command_v": follower.command_change[0],
            "command_a": follower.command_change[1],
        }

    def properties(self, stated: BenchProperties) -> BenchProperties:
        return stated

    def admit(self, timeline: Timeline) -> None:
        """Raise an InputError for a timeline that is within the limits, but cannot be held."""

    def notes(self, timeline: Timeline) -> list[str]:
        """Return how the curves that are offered will differ from those of a timeline."""
        return []

    def offered_curve(self, irradiance_w_m2: float) -> Curve | None:
        """Return the curve that the device gets, where that is not the module's own."""
        return None

    def note_switching_on(self) -> None:
        """Start afresh, since the wiring may have been changed."""

    def check(self, sample: Sample) -> None:
        """Raise a BenchFault if the run must end."""

    def probe_if_in_doubt(self) -> None:
        """Start a probe if the route has one, and the last samples need it."""

    def is_probing(self) -> bool:
        return False

    def close(self) -> None:
        """Keep what must outlast the connection."""


class Route(RouteTerms):
    """A route keeps no state, so it also serves a stored run."""

    has_supply = True
    name: str
    held_by = ""  # the words of the report, before the rate
    about_samples = "Voltages and currents are the supply's own readings."
    stored_flag = ""  # of run.json, which is true for this route alone
    needs_calibration = False
    plays_any_ramp = True
    follows_with_setpoints = False  # so the supply's response to them counts

    def on_supply(self, supply: Supply, source: Source) -> "Route":
        """Return the route that this one comes down to, once the instrument is known."""
        return self

    def without_calibration(self) -> "Route":
        """Return the route for work that only examines the supply."""
        return self

    def output_drop_v(self, source: Source) -> float:
        """Return the drop for which the output corrects its setpoints and its readings."""
        return source.diode_drop_v

    def refuse(self, timeline: Timeline, own: Array) -> None:
        """Raise an InputError for what this route cannot show on any supply."""

    def holder(
        self, source: Source, output: Output, resolution: Resolution, delay_s: float
    ) -> Holder:
        """`delay_s` is the age of a reading."""
        raise NotImplementedError(f"the {self.name} has no output")

    def place(self, instrument: Instrument) -> str:
        """Return an instrument's identity and channel, as a result names them."""
        return f"{instrument.identity} at {instrument.resource}, channel {instrument.channel}"
