"""A case that plays one profile."""

import math
from typing import Any

import numpy as np

from pvemu.analysis.behaviour import DARK, hills_of
from pvemu.bench.config import Bench, Input
from pvemu.errors import InputError
from pvemu.record.journal import Goal
from pvemu.scenario.profile import curve_under
from pvemu.scenario.settings import Seconds
from pvemu.scenario.timeline import Timeline
from pvemu.suites.case import CaseSettings, Point, Procedure, Threshold
from pvemu.suites.record import CaseRecord
from pvemu.suites.sections import (
    Section,
)
from pvemu_sim.devices.converter import Charger


class ProfileCase(CaseSettings):
    module: dict[str, Any] | None = None
    array: dict[str, Any] | None = None
    profile: dict[str, Any] | None = None
    inputs: dict[str, dict[str, Any]] = {}  # noqa: RUF012  (pydantic copies it)
    settle_s: Seconds = 0.0
    mpp_threshold: Threshold = 0.98

    def procedure(self, bench: Bench) -> Procedure:
        timelines = bench.timelines()
        if not any(timeline.duration_s for timeline in timelines):
            raise InputError("profile.duration_s, or segments that take time, is required")
        measures = {"time_to_mpp_s", "oscillation", "global_peak"}
        measures |= {"mean_power_w", "mean_voltage_v", "mean_current_a"}
        if any(timeline.profile.steps_s() for timeline in timelines):
            measures.add("recovery_s")
        pairs = zip(bench.inputs, timelines, strict=True)
        return Procedure(
            [Point("", None, self.settle_s, timelines)],
            "; ".join(_describe(each.name, timeline) for each, timeline in pairs),
            measures=frozenset(measures),
            mpp_threshold=self.mpp_threshold,
        )

    @classmethod
    def section(cls, case: CaseRecord, has_curve_error: bool) -> Section:
        return Section(run_detail="whole")


def goal_of(source: Input, timeline: Timeline, duration_s: float, threshold: float) -> Goal:
    """Return what an input's tracker should do in a case of that duration."""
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


def _describe(name: str, timeline: Timeline) -> str:
    def extent(values: Any) -> str:
        return " to ".join(dict.fromkeys(f"{value:.4g}" for value in (values.min(), values.max())))

    array, profile = timeline.array, timeline.profile
    wiring = f", {array.series} × {array.parallel}" if array.series * array.parallel > 1 else ""
    if profile.scale is not None:
        rated = array.curve()
        vmp_v, pmp_w = (profile.scale * (rated.vmp_v, rated.pmp_w)).T
        wiring += f", scaled to {extent(vmp_v)} V and {extent(pmp_w.round(3))} W"
    return (
        f"{name + ': ' if name else ''}{array.module.name}{wiring}, at "
        f"{extent(profile.irradiance_w_m2)} W/m² and {extent(profile.cell_temp_c)} °C"
        f"{', partly shaded,' if profile.shade else ''} for {profile.duration_s:g} s"
    )
