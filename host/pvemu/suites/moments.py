"""What happened when a criterion was missed, and when, in plain words."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from pvemu.analysis.measures import OVER, VALUES, Measures, badness, value_parts
from pvemu.analysis.recorded_values import measurement, recorded_name
from pvemu.suites.record import CaseRecord, PointRecord

_OF_ANOTHER = {"battery_overshoot": "battery_v"}  # measures that share their moment


class Moment(NamedTuple):
    point: PointRecord
    input_name: str
    key: str  # of the measure
    time_s: float  # since switch-on
    text: str
    lasts_s: float = 0.0


def each_input(points: list[PointRecord]) -> Iterator[tuple[PointRecord, str, Measures]]:
    """Yield the figures of each input of each point, with the input's name."""
    for point in points:
        for name, figures in (point.figures.get("inputs") or {"": point.figures}).items():
            yield point, name, figures


def moment_of(case: CaseRecord, key: str, limit: Any, value: Any) -> Moment | None:
    """Return the moment at which a measure had its worst value, if that is known."""
    found, key = list(each_input(case.points)), _OF_ANOTHER.get(key, key)
    if parts := value_parts(key):
        found = [each for each in found if measurement(*parts, limit, each[2])[0].value == value]
    else:
        found = [each for each in found if key in each[2].get("moments", ())]
        found.sort(key=lambda each: -badness(key, each[2].get(key)))
    if not found:
        return None
    point, name, figures = found[0]
    time_s, text = _of_value(*parts, limit, figures) if parts else _of_measure(key, figures)
    lasts_s = figures[key] if key == "resume_s" else 0.0
    places = f"repeat {point.repeat}" * bool(point.repeat), point.label, name and f"input {name}"
    place = ", ".join(filter(None, places))
    return Moment(point, name, key, time_s, text + f" ({place})" * bool(place), lasts_s)


def _of_measure(key: str, figures: Measures) -> tuple[float, str]:
    (time_s, *more), value = figures["moments"][key], figures[key]
    at = _at(time_s, figures)
    if key == "mppt_efficiency":
        taken = f"it took {more[0]:z.4g} W of the {more[1]:.4g} W on offer"
        return time_s, f"It lost the most in the second around {time_s:.6g} s, when {taken}"
    if key == "resume_s":
        has_not = figures.get("bounds", {}).get(key) == OVER
        then = "had not resumed" if has_not else "resumed only"
        return time_s, f"The light came back {at}, and the device {then} {value:.4g} s later"
    if key == "restarts":
        text = f"The device started again {at}"
        if value > 1:
            text = f"The device started again {value} times until {more[0]:.6g} s, first {at}"
        if resets := figures.get("resets"):
            text += ". Its input fell under brownout_v, which reset its processor "
            text += "once" if resets == 1 else f"{resets} times"
        return time_s, text
    if key == "battery_v":
        return time_s, f"The voltage at the battery's terminals rose to {value:.4g} V {at}"
    if value < 0:
        return time_s, f"{-value:.4g} A flowed back out of the battery {at}"
    verb = "rose" if key == "battery_a" else "fell"
    return time_s, f"The charging current {verb} to {value:.4g} A {at}"


def _of_value(name: str, end: str, limit: float, figures: Measures) -> tuple[float, str]:
    name = recorded_name(name, figures)
    least_s, most_s, ended_s = figures["moments"][f"{VALUES}.{name}"]
    extent = figures[VALUES][name]
    if end == "ends":
        return ended_s, f"The profile ended {_at(ended_s, figures)}"
    if end == "reaches":
        had = f"stayed between {extent['min']:.5g} and {extent['max']:.5g}"
        if states := figures.get("states", {}).get(name):
            had = f"was only {' or '.join(f'{each:.10g}' for each in states)}"
        return ended_s, f"{name} never reached {limit:.10g}. Until {ended_s:.6g} s it {had}"
    time_s, verb = (least_s, "fell") if end == "min" else (most_s, "rose")
    return time_s, f"{name} {verb} to {extent[end]:.5g} {_at(time_s, figures)}"


def _at(time_s: float, figures: Measures) -> str:
    """Return the time, and how long after the last event it was."""
    text = f"at {time_s:.6g} s"
    if before := [each for each in figures.get("events", ()) if each[0] < time_s]:
        since_s, event = time_s - before[-1][0], before[-1][1]
        text += f", {1000 * since_s:.3g} ms" if since_s < 0.9 else f", {since_s:.4g} s"
        text += f" after {event}"
    return text
