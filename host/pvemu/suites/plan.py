"""Suite files, and the measurements that their cases come down to."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field

from pvemu.bench.config import DEFAULT_BENCH, Bench, count_corners, merged, parse_bench
from pvemu.bench.virtual.own_tracker import TrackerSource, rooted
from pvemu.errors import InputError, located, suggestion
from pvemu.files.modules import beside
from pvemu.files.toml import read_toml
from pvemu.results.verdict import CaseRecord, PointRecord, measure_of
from pvemu.schema import Schema
from pvemu.suites.case import CaseSettings, Point
from pvemu.suites.dynamic_case import DynamicCase
from pvemu.suites.profile_case import ProfileCase
from pvemu.suites.static_case import StaticCase

_KINDS: dict[str, type[CaseSettings]] = {
    "profile": ProfileCase,
    "en50530-static": StaticCase,
    "en50530-dynamic": DynamicCase,
}
_METERED = frozenset({"conversion_efficiency", "overall_efficiency"})
_NEEDS = {
    **dict.fromkeys(("eu_efficiency", "cec_efficiency"), "a static case with its levels"),
    **dict.fromkeys(_METERED, "a [meter] on the bench"),
    **dict.fromkeys(("time_to_mpp_s", "oscillation", "global_peak"), "a profile case"),
    "recovery_s": "a profile with a step in it",
}


class _SuiteSettings(Schema):
    format_version: Literal[1] = 1
    name: str | None = None
    bench: str | None = None
    cases: Annotated[tuple[dict[str, Any], ...], Field(min_length=1, max_length=1000)]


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


def _overridden(bench: dict[str, Any], case: CaseSettings, folder: Path) -> dict[str, Any]:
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


def _plan(case: CaseSettings, bench: Bench) -> Case:
    procedure, expect = case.procedure(bench), case.expect.model_dump(exclude_none=True)
    points, conditions = procedure.points, procedure.description
    for point in points:
        bench.refuse_past_limits(point.timelines)
    measurable = procedure.measures | (_METERED if bench.meter else frozenset())
    for key in expect:
        if (measure := measure_of(key)) in _NEEDS and measure not in measurable:
            raise InputError(f"expect.{key} needs {_NEEDS[measure]}")
    if points[0].settle_s:
        conditions += f". Measured after {points[0].settle_s:g} s of settling"
    record = CaseRecord(
        name=case.name,
        kind=case.kind,
        shortened=procedure.shortened,
        conditions=conditions,
        expect=expect,
        points=[PointRecord(group=point.group, setting=point.setting) for point in points],
    )
    return Case(record, bench, points, procedure.mpp_threshold)
