"""A solar array simulator: the instrument holds each curve that pvemu uploads."""

from pvemu.analysis.budget import OFF_CURVE
from pvemu.analysis.criteria import Evidence, Term
from pvemu.analysis.remedies import off_curve_text
from pvemu.control.followers import TableFollower
from pvemu.control.law import Resolution
from pvemu.errors import InputError
from pvemu.instruments.supplies.driver import Supply
from pvemu.routes.base import DIM_SHARE, Holder, Route, Source
from pvemu.safety.output import Output
from pvemu.scenario.timeline import Timeline, make_frame

_NOTABLE_SHAPE_ERROR = 0.001


class _TableHolder(Holder):
    def __init__(self, output: Output, resolution: Resolution) -> None:
        super().__init__(TableFollower(output, resolution))
        assert output.simulator is not None
        self._simulator = output.simulator

    def notes(self, timeline: Timeline) -> list[str]:
        frames = [make_frame(timeline.array, each) for each in timeline.profile.typical(15)]
        bright = [frame for frame in frames if frame.pmp_w > DIM_SHARE * timeline.envelope.pmp_w]
        error = max((self._simulator.shape_error(each) for each in bright), default=0.0)
        if error < _NOTABLE_SHAPE_ERROR:
            return []
        return [
            f"this simulator can only approximate the curve: expect up to {error:.2%} curve error"
        ]


class Simulator(Route):
    name, held_by, stored_flag = "simulator", "the instrument, read", "native"
    answers_at_once, plays_any_ramp = True, False

    def on_supply(self, supply: Supply, source: Source) -> Route:
        if source.diode_drop_v:
            raise InputError(
                f"supply.diode_drop_v: driver {supply.dialect.name} is for a simulator, which "
                "draws its curve at its own terminals. Leave the key out, and sense behind the "
                "diode if its manual allows that"
            )
        return self

    def holder(
        self, source: Source, output: Output, resolution: Resolution, delay_s: float
    ) -> Holder:
        return _TableHolder(output, resolution)

    def served_rate_hz(self, evidence: Evidence) -> None:
        return None

    def remedy(self, term: Term, evidence: Evidence) -> str | None:
        if term.name != OFF_CURVE:
            return None
        return (
            f"the simulator's curve gave {off_curve_text(term)} than the true one at that voltage. "
            "Use a module whose curve it can hold, or another simulator. With a quick tracker, "
            "the simulator's capacitor may be the cause"
        )


SIMULATOR = Simulator()
