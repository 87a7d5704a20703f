"""What a tracker should do while a profile plays, against which its behaviour is measured."""

import math
from collections.abc import Sequence

import numpy as np

from pvemu.analysis.behaviour import DARK, hills_of
from pvemu.bench.config import Bench, Input
from pvemu.record.journal import Goal
from pvemu.scenario.profile import curve_under
from pvemu.scenario.timeline import Timeline
from pvemu_sim.devices.converter import Charger

MPP_THRESHOLD = 0.98  # of the available power, at which a device counts as being at the MPP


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
    return Goal(threshold, tuple(profile.steps_s()), until_s, hills_of(curve, *reach_v))
