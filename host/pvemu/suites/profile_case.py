"""A case that plays one profile."""

from typing import Any

from pvemu.bench.config import Bench
from pvemu.errors import InputError
from pvemu.scenario.settings import Seconds
from pvemu.scenario.timeline import Timeline
from pvemu.suites.case import CaseSettings, Point, Procedure, Threshold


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
