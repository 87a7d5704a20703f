"""Which way of holding the curve can serve a bench's tracker."""

from contextlib import suppress
from typing import Any, NamedTuple

from pvemu.bench.config import Input
from pvemu.errors import InputError
from pvemu.routes.covered import COVERED_MODULE, can_be_covered, served_rate_hz
from pvemu.routes.ideal import IDEAL_SOURCE
from pvemu.routes.loop import CONTROL_LOOP
from pvemu.routes.simulator import SIMULATOR
from pvemu.scenario.timeline import Timeline

_USUAL_CAPACITANCE_F = 1e-3


class Advice(NamedTuple):
    route: str
    serves: bool | None  # None where the tracker's rate is not stated
    max_tracker_rate_hz: float | None  # None where pvemu knows of no limit
    note: str


def routes(
    source: Input, timeline: Timeline, tracker_hz: float | None, loop_hz: float | None
) -> list[dict[str, Any]]:
    """Return each route's advice by rising cost.

    `loop_hz` is the loop's quickest tracker, if any.
    """

    def judged(name: str, most_hz: float | None, note: str) -> Advice:
        serves = None if tracker_hz is None else most_hz is None or tracker_hz <= most_hz
        return Advice(name, serves, most_hz, note)

    found = [judged(SIMULATOR.name, None, "this one" if loop_hz is None else "another instrument")]
    if loop_hz is not None:
        if can_be_covered(timeline, source.array):
            covered = judged(COVERED_MODULE.name, *_covered_module(source, timeline))
        else:
            note = "it cannot show shade, a temperature or an EN 50530 curve"
            covered = Advice(COVERED_MODULE.name, False, None, note)
        found[:0] = [judged(CONTROL_LOOP.name, loop_hz, "this supply alone"), covered]
    found.append(judged(IDEAL_SOURCE.name, None, "for firmware, with no hardware"))
    return [each._asdict() for each in found]


def _covered_module(source: Input, timeline: Timeline) -> tuple[float, str]:
    settings, capacitance_f = source.settings.dark_module, None
    if settings:
        capacitance_f = settings.capacitance_f
        with suppress(InputError):
            capacitance_f = capacitance_f or source.calibration.capacitance_f
    lit = [frame for frame in timeline.sample_frames() if frame.pmp_w > 0]
    curve = source.array.curve(max((frame.irradiance_w_m2 for frame in lit), default=1000.0))
    note = f"with this supply's {1e6 * (capacitance_f or _USUAL_CAPACITANCE_F):.0f} µF"
    note += "" if capacitance_f else ", which is a guess until `pvemu calibrate` has measured it"
    return served_rate_hz(capacitance_f or _USUAL_CAPACITANCE_F, curve.vmp_v / curve.imp_a), note
