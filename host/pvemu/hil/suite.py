"""Suite files, and the measurements that their cases come down to."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BeforeValidator, Field

from pvemu.errors import InputError, located, suggestion
from pvemu.files.modules import beside
from pvemu.files.toml import read_toml
from pvemu.hil.bench import DEFAULT_BENCH, Bench, count_corners, merged, parse_bench
from pvemu.hil.own_tracker import TrackerSource, rooted
from pvemu.hil.plant import refuse_past_limits
from pvemu.model.array import Array
from pvemu.model.datasheet import StandardSheet
from pvemu.model.methods import fit
from pvemu.model.physics import STC_IRRADIANCE_W_M2, STC_TEMP_C
from pvemu.results.verdict import CaseRecord, Expectations, PointRecord
from pvemu.scenario import en50530
from pvemu.scenario.profile import Conditions, constant
from pvemu.scenario.sky import Seconds
from pvemu.scenario.timeline import Timeline
from pvemu.schema import AnyCase, Count, Number, Positive, Schema

_Technology = Literal["c-si", "thin-film"]
Listed = BeforeValidator(lambda value: value if isinstance(value, list) else [value])


class _Case(Schema):
    name: str
    kind: str = "profile"
    virtual: dict[str, Any] | None = None
    expect: Expectations = Field(default_factory=Expectations)


class _ProfileCase(_Case):
    module: dict[str, Any] | None = None
    array: dict[str, Any] | None = None
    profile: dict[str, Any] | None = None
    inputs: dict[str, dict[str, Any]] = {}  # noqa: RUF012  (pydantic copies it)
    settle_s: Seconds = 0.0
    mpp_threshold: Annotated[Number, Field(ge=0.5, le=1)] = 0.98


class _StandardCase(_Case):
    technology: Annotated[_Technology, AnyCase] = "c-si"
    pmp_w: Positive | None = None
    settle_s: Seconds = en50530.WAIT_S


class _StaticCase(_StandardCase):
    vmp_v: Annotated[tuple[Positive, ...], Listed, Field(min_length=1, max_length=20)] | None = None
    levels: Annotated[
        tuple[Annotated[Positive, Field(le=1.5)], ...], Listed, Field(min_length=1, max_length=50)
    ] = en50530.LEVELS
    measure_s: Annotated[Seconds, Field(gt=0)] = en50530.MEASURE_S


class _DynamicCase(_StandardCase):
    vmp_v: Positive | None = None
    sequences: Annotated[
        tuple[Annotated[Literal["10-50", "30-100", "start-up"], AnyCase], ...], Listed
    ] = (
        "10-50",
        "30-100",
        "start-up",
    )
    max_repetitions: Count = 10
    min_slope_w_m2_s: Number = 0.0


_KINDS: dict[str, type[_Case]] = {
    "profile": _ProfileCase,
    "en50530-static": _StaticCase,
    "en50530-dynamic": _DynamicCase,
}


class _SuiteSettings(Schema):
    format_version: Literal[1] = 1
    name: str | None = None
    bench: str | None = None
    cases: Annotated[tuple[dict[str, Any], ...], Field(min_length=1, max_length=1000)]


class Point(NamedTuple):
    group: str
    setting: float | None
    settle_s: float
    timelines: list[Timeline]  # one for each input

    @property
    def duration_s(self) -> float:
        return self.settle_s + max(timeline.duration_s for timeline in self.timelines)


class Case(NamedTuple):
    record: CaseRecord
    bench: Bench
    points: list[Point]
    mpp_threshold: float | None  # None where the tracker's behaviour is not watched


@dataclass(frozen=True)
class Suite:
    name: str
    cases: list[Case]
    fingerprint: str


def read_suite(
    path: Path,
    bench_path: Path | None = None,
    resource: str | None = None,
    tracker: TrackerSource | None = None,
) -> Suite:
    """Everything is checked here, so that no case fails on its input hours into the suite."""
    with located(path):
        keys = read_toml(path)
        if "cases" not in keys and keys.keys() & {"module", "supply", "isc_a"}:
            raise InputError("is not a suite: it has no [[cases]]. A bench goes after --bench")
        settings = _SuiteSettings.parse(keys)
    if bench_path is None:
        bench_path = beside(path.parent, settings.bench) if settings.bench else DEFAULT_BENCH
    with located(bench_path):
        bench_keys = read_toml(bench_path)

    cases: list[Case] = []
    corners = 0
    for number, table in enumerate(settings.cases, start=1):
        with located(f"{path}: cases[{number}]"):
            kind = str(table.get("kind", "profile")).lower()
            if kind not in _KINDS:
                raise InputError(f"unknown kind {kind}; {suggestion(kind, _KINDS)}")
            case = _KINDS[kind].parse({**table, "kind": kind})
            if any(case.name == other.record.name for other in cases):
                raise InputError(f"the name {case.name} is given twice")
            changed = _overridden(bench_keys, case, path.parent.resolve())
            cases.append(_plan(case, parse_bench(changed, bench_path, resource, tracker)))
            for point in cases[-1].points:
                corners = count_corners(corners, point.timelines)
    arrays = [[each.resolved(c.bench.loop) for each in c.bench.inputs] for c in cases]
    digest = hashlib.sha256(json.dumps([keys, arrays], sort_keys=True, default=str).encode())
    return Suite(settings.name or path.stem, cases, digest.hexdigest())


def _rooted(tables: dict[str, Any], folder: Path) -> dict[str, Any]:
    """With its paths made whole, since they are relative to the suite and not to the bench."""

    def root(key: str, value: Any) -> Any:
        if isinstance(value, dict):
            return _rooted(value, folder)
        if key in ("file", "curve", "matrix"):
            return str(beside(folder, value))
        return rooted(str(value), folder) if key == "tracker" else value

    return {key: root(key, value) for key, value in tables.items()}


def _with_tables(base: dict[str, Any], tables: dict[str, Any]) -> dict[str, Any]:
    if unknown := set(tables) - {"module", "array", "profile", "virtual"}:
        raise InputError(f"a case cannot change {min(unknown)}")
    return merged(base, tables) | ({"profile": tables["profile"]} if "profile" in tables else {})


def _overridden(bench: dict[str, Any], case: _Case, folder: Path) -> dict[str, Any]:
    tables = case.model_dump(include={"module", "array", "profile", "virtual"}, exclude_none=True)
    own = _rooted(getattr(case, "inputs", {}), folder)
    keys = _with_tables(bench, _rooted(tables, folder))
    inputs = bench.get("inputs", [])
    if isinstance(inputs, list) and all(isinstance(each, dict) for each in inputs):
        # What the case says for all inputs outranks what the bench says for one.
        inputs = [_with_tables(each, _rooted(tables, folder)) for each in inputs]
        names = [
            str(each.get("name", f"input-{n}")).lower() for n, each in enumerate(inputs, start=1)
        ]
        if unknown := set(own) - set(names):
            raise InputError(f"inputs: the bench has no input {min(unknown)}")
        keys["inputs"] = [
            _with_tables(each, own.get(name, {})) for name, each in zip(names, inputs, strict=True)
        ]
    return keys


def _plan(case: _Case, bench: Bench) -> Case:
    threshold, shortened = None, False
    if isinstance(case, _ProfileCase):
        points, threshold = [Point("", None, case.settle_s, bench.timelines())], case.mpp_threshold
        if points[0].duration_s == case.settle_s:
            raise InputError("profile.duration_s, or segments that take time, is required")
        text = "; ".join(
            _describe(each.name, line)
            for each, line in zip(bench.inputs, points[0].timelines, strict=True)
        )
    elif isinstance(case, _StaticCase):
        points, text = _static(case, bench)
        shortened = case.measure_s < en50530.MEASURE_S or not set(case.levels) >= set(
            en50530.LEVELS
        )
        shortened |= len(case.vmp_v or ()) < 3
    else:
        assert isinstance(case, _DynamicCase)
        points, text = _dynamic(case, bench)
        shortened = sum(point.duration_s - point.settle_s for point in points) + 1e-6 < sum(
            row.profile().duration_s for rows in en50530.SEQUENCES.values() for row in rows
        )
    if isinstance(case, _StandardCase):
        shortened |= case.settle_s < en50530.WAIT_S
    for point in points:
        refuse_past_limits(bench, point.timelines)
    _check_measurable(case, bench, points)
    record = CaseRecord(
        name=case.name,
        kind=case.kind,
        shortened=shortened,
        conditions=text
        + (f". Measured after {points[0].settle_s:g} s of settling" if points[0].settle_s else ""),
        expect=case.expect.model_dump(exclude_none=True),
        points=[PointRecord(group=point.group, setting=point.setting) for point in points],
    )
    return Case(record, bench, points, threshold)


def _check_measurable(case: _Case, bench: Bench, points: list[Point]) -> None:
    plain, levels = isinstance(case, _ProfileCase), set(getattr(case, "levels", ()))
    has_step = plain and any(line.profile.steps_s() for line in points[0].timelines)
    needs = {
        "min_eu_efficiency": (
            levels >= set(en50530.WEIGHTS["eu"]),
            "a static case with its levels",
        ),
        "min_cec_efficiency": (
            levels >= set(en50530.WEIGHTS["cec"]),
            "a static case with its levels",
        ),
        "min_conversion_efficiency": (bench.meter, "a [meter] on the bench"),
        "min_overall_efficiency": (bench.meter, "a [meter] on the bench"),
        "max_recovery_s": (has_step, "a profile with a step in it"),
        **dict.fromkeys(
            ("max_time_to_mpp_s", "max_oscillation", "global_peak"), (plain, "a profile case")
        ),
    }
    for key in case.expect.model_dump(exclude_none=True):
        met, what = needs.get(key, (True, ""))
        if not met:
            raise InputError(f"expect.{key} needs {what}")


def _describe(name: str, timeline: Timeline) -> str:
    def extent(values: Any) -> str:
        return " to ".join(dict.fromkeys(f"{value:.4g}" for value in (values.min(), values.max())))

    array, profile = timeline.array, timeline.profile
    wiring = f", {array.series} × {array.parallel}" if array.series * array.parallel > 1 else ""
    return (
        f"{name + ': ' if name else ''}{array.module.name}{wiring}, at "
        f"{extent(profile.irradiance_w_m2)} W/m² and {extent(profile.cell_temp_c)} °C"
        f"{', partly shaded,' if profile.shade else ''} for {profile.duration_s:g} s"
    )


def _standard_array(technology: _Technology, pmp_w: float, vmp_v: float) -> Array:
    """Scaled so that its true maximum, not its nominal one, is at these values."""
    nominal = fit(StandardSheet(en50530=technology, pmp_w=1.0, vmp_v=1.0)).curve()
    pmp_w, vmp_v = pmp_w / nominal.pmp_w, vmp_v / nominal.vmp_v
    return Array(fit(StandardSheet(en50530=technology, pmp_w=pmp_w, vmp_v=vmp_v)))


def _static(case: _StaticCase, bench: Bench) -> tuple[list[Point], str]:
    rated = bench.inputs[0].array.curve()
    pmp_w, voltages_v = case.pmp_w or rated.pmp_w, case.vmp_v or (rated.vmp_v,)
    steady = constant(Conditions(STC_IRRADIANCE_W_M2, STC_TEMP_C), case.measure_s)
    points = [
        Point(
            f"{vmp_v:.4g} V",
            level,
            case.settle_s,
            [
                Timeline(_standard_array(case.technology, level * pmp_w, vmp_v), steady)
                for _ in bench.inputs
            ],
        )
        for vmp_v in voltages_v
        for level in case.levels
    ]
    voltages = ", ".join(f"{vmp_v:.4g}" for vmp_v in voltages_v)
    text = (
        f"{len(case.levels)} levels of {pmp_w:.5g} W at {voltages} V, for {case.measure_s:g} s each"
    )
    return points, f"EN 50530 static test, {case.technology}: {text}"


def _dynamic(case: _DynamicCase, bench: Bench) -> tuple[list[Point], str]:
    rated = bench.inputs[0].array.curve()
    pmp_w, vmp_v = case.pmp_w or rated.pmp_w, case.vmp_v or rated.vmp_v
    array, points = _standard_array(case.technology, pmp_w, vmp_v), []
    for name in dict.fromkeys(case.sequences):
        for row in en50530.SEQUENCES[name]:
            if row.slope_w_m2_s >= case.min_slope_w_m2_s:
                profile = row._replace(
                    repetitions=min(row.repetitions, case.max_repetitions)
                ).profile()
                timelines = [Timeline(array, profile) for _ in bench.inputs]
                points.append(Point(name, row.slope_w_m2_s, case.settle_s, timelines))
    if not points:
        raise InputError("sequences and min_slope_w_m2_s leave no row to run")
    text = f"{len(points)} rows at {pmp_w:.5g} W and {vmp_v:.4g} V"
    return points, f"EN 50530 dynamic test, {case.technology}: {text}"
