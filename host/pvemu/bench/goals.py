"""What a tracker should do while a profile plays, against which its behaviour is measured."""

import math
from collections.abc import Sequence

import numpy as np

from pvemu.analysis.behaviour import hills_of
from pvemu.analysis.trace import DARK
from pvemu.bench.config import Bench, Input
from pvemu.record.journal import Goal
from pvemu.scenario.profile import Profile, curve_under
from pvemu.scenario.timeline import Timeline
from pvemu_sim.devices.charger import Charger

MPP_THRESHOLD = 0.98  # of the available power, at which a device counts as being at the MPP
_DIM = 0.1  # of the most light, under which a device may have stopped


def goals_of(bench: Bench, timelines: Sequence[Timeline], threshold: float) -> list[Goal]:
    """Return one for each input."""
    duration_s = max(timeline.duration_s for timeline in timelines)
    pairs = zip(bench.inputs, timelines, strict=True)
    return [_goal(source, timeline, duration_s, threshold) for source, timeline in pairs]


def _goal(source: Input, timeline: Timeline, duration_s: float, threshold: float) -> Goal:
    profile, load = timeline.profile, source.settings.virtual.load
    lit = np.flatnonzero(profile.irradiance_w_m2 > DARK * profile.irradiance_w_m2.max())
    if not len(lit):
        return Goal(threshold, tuple(profile.steps_s()), 0.0, ())
    ends_lit = lit[-1] == len(profile.time_s) - 1
    until_s = duration_s if ends_lit else float(profile.time_s[lit[-1]])
    curve = curve_under(timeline.array, profile.at(min(until_s, profile.duration_s), before=True))
    reach_v = 0.0, math.inf
    if source.is_virtual and isinstance(load, Charger):  # a real one's battery is not known
        reach_v = (load.battery_v, math.inf) if load.kind == "buck" else (0.0, load.battery_v)
    hills, returns_s = hills_of(curve, *reach_v), returns_of_light_s(profile, duration_s)
    return Goal(threshold, tuple(profile.steps_s()), until_s, hills, returns_s)


def returns_of_light_s(profile: Profile, duration_s: float) -> tuple[tuple[float, float], ...]:
    """Return when the light rises out of each dim time, and when the next dim time begins.

    It has returned once it is above both darkness and the lowest level of that time.
    """
    light = profile.irradiance_w_m2 * (1.0 if profile.scale is None else profile.scale[:, 1])
    time_s, top = profile.time_s, light.max()
    if light.min() >= _DIM * top:
        return ()

    def crossing_s(before: int, level: float) -> float:
        share = (level - light[before]) / (light[before + 1] - light[before])
        return float(time_s[before] + share * (time_s[before + 1] - time_s[before]))

    edges = np.flatnonzero(np.diff(light < _DIM * top, prepend=False, append=False)).tolist()
    starts, found = [*edges[::2], None], []
    for start, end, following in zip(starts, edges[1::2], starts[1:], strict=False):
        if end < len(light):
            level = max(light[start:end].min(), DARK * top)
            last = (start or 0) + int(np.flatnonzero(light[start:end] <= level)[-1])
            until_s = crossing_s(following - 1, _DIM * top) if following else duration_s
            found.append((crossing_s(last, level), until_s))
    return tuple(each for each in found if each[0] < each[1])
