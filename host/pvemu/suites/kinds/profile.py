"""A case that plays one profile."""

from dataclasses import replace
from typing import Any

from pvemu.bench.config import Bench
from pvemu.bench.goals import MPP_THRESHOLD, returns_of_light_s
from pvemu.errors import InputError, located
from pvemu.scenario.patterns import KINDS, PatternSettings, shade_pattern
from pvemu.scenario.settings import Seconds
from pvemu.scenario.shade import ShadePlan
from pvemu.scenario.timeline import Timeline
from pvemu.suites.aggregation import Summary, by_group, is_ranked
from pvemu.suites.case import CaseSettings, Point, Procedure, Threshold
from pvemu.suites.record import CaseRecord
from pvemu.suites.sections import EFFICIENCY_AXIS, Cell, Chart, Section, Series, Table

_KIND_ORDER = {kind: place for place, kind in enumerate(KINDS)}


class ProfileCase(CaseSettings):
    module: dict[str, Any] | None = None
    array: dict[str, Any] | None = None
    profile: dict[str, Any] | None = None
    inputs: dict[str, dict[str, Any]] = {}  # noqa: RUF012  (pydantic copies it)
    settle_s: Seconds = 0.0
    mpp_threshold: Threshold = MPP_THRESHOLD
    shade_patterns: PatternSettings | None = None

    def procedure(self, bench: Bench) -> Procedure:
        timelines = bench.timelines()
        if not any(timeline.duration_s for timeline in timelines):
            raise InputError("profile.duration_s, or segments that take time, is required")
        pairs = zip(bench.inputs, timelines, strict=True)
        points = [Point("", None, self.settle_s, timelines)]
        text = "; ".join(_describe(each.name, timeline) for each, timeline in pairs)
        if patterns := self.shade_patterns:
            with located("shade_patterns"):
                if patterns.start_s >= max(timeline.duration_s for timeline in timelines):
                    raise InputError("start_s must come before the end of the profile")
                numbers = range(1, patterns.count + 1)
                points = [_shaded(points[0], bench, patterns, number) for number in numbers]
            text += (
                f". The worst of {patterns.count} shade patterns from seed {patterns.seed} counts"
            )
        measures = {"time_to_mpp_s", "oscillation", "global_peak"}
        measures |= {"mean_power_w", "mean_voltage_v", "mean_current_a"}
        if any(timeline.profile.steps_s() for timeline in points[0].timelines):
            measures.add("recovery_s")
        if any(
            returns_of_light_s(each.profile, points[0].duration_s - self.settle_s)
            for each in timelines
        ):
            measures.add("resume_s")
        return Procedure(
            points, text, measures=frozenset(measures), mpp_threshold=self.mpp_threshold
        )

    @classmethod
    def section(cls, case: CaseRecord, has_curve_error: bool) -> Section:
        return _patterns_section(case) if case.patterns else Section(run_detail="whole")


def _shaded(point: Point, bench: Bench, settings: PatternSettings, number: int) -> Point:
    patterns = [shade_pattern(each.array, settings, number, each.name) for each in bench.inputs]
    timelines = []
    for source, line, pattern in zip(bench.inputs, point.timelines, patterns, strict=True):
        shade = ShadePlan.of([*source.settings.profile.shade, pattern.shade], line.array)
        timelines.append(Timeline(line.array, replace(line.profile, shade=shade)))
    kind = ", ".join(dict.fromkeys(each.kind for each in patterns))
    return point._replace(group=kind, timelines=timelines, pattern=number, patterns=(*patterns,))


def _patterns_section(case: CaseRecord) -> Section:
    """Return the figures for each kind of pattern, and a dot for each run."""
    points, rows, series = [each for each in case.points if each.run], [], []
    groups = dict(sorted(by_group(points).items(), key=lambda item: _KIND_ORDER.get(item[0], 9)))
    for name, own in (*groups.items(), ("All", points)):
        if valid := [each.figures for each in own if is_ranked(each.figures)]:
            texts = name.capitalize(), str(len(valid)), *Summary.of(valid).texts()
            rows.append([Cell(text, is_sum=name == "All") for text in texts])
    for colour, (name, own) in enumerate(groups.items()):
        dots = [
            (p.pattern, 100 * p.figures["mppt_efficiency"]) for p in own if is_ranked(p.figures)
        ]
        series.append(Series(name, dots, "dots", colour))
    table = Table("By the place of the global peak", ["", "Valid runs", *Summary.HEADS], rows)
    remark = "The plots over time are of the worst pattern."
    return Section([table], [Chart("Pattern", EFFICIENCY_AXIS, series)], remark, run_detail="whole")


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
