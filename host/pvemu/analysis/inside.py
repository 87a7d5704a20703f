"""What was seen inside a virtual converter: its measures, and what a result must tell of it."""

from collections.abc import Iterable
from functools import reduce
from typing import Any

from pvemu.record.journal import Count, SeenInside

NOTHING_SEEN = SeenInside(0)
_LIGHT_LOAD_SHARE = 0.05  # of its switching time; every start passes through a light load
_LEAST_FED_BACK_W = 1e-3
_MOST_EVENTS = 400
_BATTERY = {  # measures, each with a recorded value and the place of one of its extremes
    "battery_v": ("battery_v", 2),
    "least_battery_a": ("battery_a", 0),
}


def merged(parts: Iterable[SeenInside]) -> SeenInside:
    """Return what was seen over several times, which follow each other. It has no captures."""
    return reduce(_joined, parts, NOTHING_SEEN)


def _joined(old: SeenInside, new: SeenInside) -> SeenInside:
    extremes, clipped = old.extremes | new.extremes, old.clipped | new.clipped
    for name in old.extremes.keys() & new.extremes.keys():
        both = old.extremes[name], new.extremes[name]
        extremes[name] = *min(both)[:2], *max(both, key=lambda each: each[2])[2:]
    for name in old.clipped.keys() & new.clipped.keys():
        clipped[name] = max(old.clipped[name], new.clipped[name])
    states = {
        name: sorted({value for each in (old, new) for value in each.states.get(name, ())})
        for name in extremes
        if all(name in each.states or name not in each.extremes for each in (old, new))
    }
    worst = max(old.fed_back, new.fed_back, key=lambda each: each[1])
    return new._replace(
        extremes=extremes,
        states=states,
        lasting_a=max(filter(None, (old.lasting_a, new.lasting_a)), default=None),
        restarts=_counted(old.restarts, new.restarts),
        resets=_counted(old.resets, new.resets),
        clipped=clipped,
        fed_back=(old.fed_back[0] + new.fed_back[0], *worst[1:]),
        switching_s=old.switching_s + new.switching_s,
        light_load_s=old.light_load_s + new.light_load_s,
        events=[*old.events, *new.events][-_MOST_EVENTS:],
        captures={},
        assumed=old.assumed | new.assumed,
    )


def _counted(old: Count, new: Count) -> Count:
    return old[0] + new[0], (old if old[0] else new)[1], (new if new[0] else old)[2]


def measures_of(whole: SeenInside, scored: SeenInside) -> dict[str, Any]:
    """Return the figures of a watch. A battery's limits also hold while the device settles."""
    found: dict[str, Any] = {"restarts": whole.restarts[0]}
    moments: dict[str, Any] = {"restarts": whole.restarts[1:]} if whole.restarts[0] else {}
    for key, (name, place) in _BATTERY.items():
        if name in whole.extremes:
            found[key], *moments[key] = whole.extremes[name][place : place + 2]
    if whole.lasting_a:
        found["battery_a"], *moments["battery_a"] = whole.lasting_a
    if "battery_v" in found and whole.charging_v:
        found["battery_overshoot"] = max(0.0, found["battery_v"] / whole.charging_v - 1)
    for name, (_, least_s, _, most_s) in scored.extremes.items():
        moments[f"values.{name}"] = least_s, most_s, scored.ended_s
    more = {"resets": whole.resets[0], "states": scored.states, "events": whole.events}
    return found | {"moments": moments} | {key: value for key, value in more.items() if value}


def notes_of(seen: SeenInside) -> dict[str, str]:
    """Return what the reader of a result must know, by a name for each kind of thing."""
    notes = ({"idle_pin": seen.idle_pin} if seen.idle_pin else {}) | seen.assumed
    energy_j, power_w, time_s = seen.fed_back
    if power_w > _LEAST_FED_BACK_W:
        notes["fed_back"] = (
            f"Power flowed back from the device towards the module: {energy_j:.3g} J in all, and "
            f"{power_w:.3g} W at {time_s:.6g} s."
        )
    for name, (_, time_s, truth, limit) in seen.clipped.items():
        unit, advice = name[-1].upper(), f"Check adc.{name.replace('_', '_range_')}"
        if truth < 0 <= limit:
            advice = "If the board reads both ways, set adc.signed = true"
        notes[f"clipped_{name}"] = (
            f"The ADC clipped {name}: at {time_s:.6g} s it read {limit:z.4g} {unit}, and the true "
            f"value was {truth:.4g} {unit}." + f" {advice}." * (unit == "A" or truth > 0)
        )
    if seen.light_load_s > _LIGHT_LOAD_SHARE * seen.switching_s:
        notes["discontinuous"] = (
            f"For {seen.light_load_s:.3g} s, a converter that switches at 50 kHz would be in "
            "discontinuous conduction, which was not simulated. Set virtual.load.switching_hz."
        )
    return notes
