"""Suite files, and the measurements that their cases come down to."""

import hashlib
import json
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field

from pvemu.bench.config import Bench, count_corners
from pvemu.bench.device import DeviceSettings
from pvemu.bench.letterhead import ReportSettings
from pvemu.bench.reading import DEFAULT_BENCH, merged, parse_bench, with_load
from pvemu.bench.virtual.compiling import Libraries
from pvemu.bench.virtual.own_tracker import TrackerSource, rooted_tables
from pvemu.bench.virtual.settings import IDEAL, VIRTUAL
from pvemu.errors import InputError, PvemuWarning, located, suggestion
from pvemu.files.paths import beside
from pvemu.files.toml import read_toml
from pvemu.schema import Schema
from pvemu.suites.actions import ActionList, Actions
from pvemu.suites.case import CaseSettings, Point
from pvemu.suites.contents import conditions_digest, digests
from pvemu.suites.kinds import KINDS
from pvemu.suites.record import CaseRecord, PointRecord, SweepRecord
from pvemu.suites.variations import combinations, load_keys

_MOST_CASES, _MOST_POINTS = 1000, 20_000


class _SuiteSettings(Schema):
    format_version: Literal[1] = 1
    name: str | None = None
    bench: str | None = None
    operator: str | None = None
    notes: str | None = None
    report: ReportSettings = Field(default_factory=ReportSettings)
    device: dict[str, Any] | None = None
    before: ActionList = ()
    after: ActionList = ()
    cases: Annotated[tuple[dict[str, Any], ...], Field(min_length=1, max_length=_MOST_CASES)]


class Case(NamedTuple):
    record: CaseRecord
    bench: Bench
    points: list[Point]  # of one repeat
    mpp_threshold: float | None  # None where the tracker's behaviour is not watched
    wait_for_start_s: float | None = None
    actions: Actions = Actions()


@dataclass(frozen=True)
class Suite:
    name: str
    cases: list[Case]
    fingerprint: str
    contents: dict[str, str] = field(default_factory=dict)
    origin: tuple[Any, ...] = ()  # the arguments with which another process can read it too
    actions: Actions = field(default_factory=Actions)
    operator: str = ""
    notes: str = ""
    report: dict[str, str] = field(default_factory=dict)


def plan_suite(
    path: Path,
    bench_path: Path | None = None,
    resource: str | None = None,
    tracker: TrackerSource | None = None,
    never_real: bool = False,
) -> Suite:
    """Everything is checked here, so that no case fails on its input hours into the suite.

    With `never_real`, a virtual supply takes the place of a real one.
    """
    with located(path):
        keys = read_toml(path)
        if "cases" not in keys and keys.keys() & {"module", "supply", "isc_a"}:
            raise InputError("is not a suite: it has no [[cases]]. A bench goes after --bench")
        settings = _SuiteSettings.parse(keys)
    if bench_path is None:
        bench_path = beside(path.parent, settings.bench) if settings.bench else DEFAULT_BENCH
    with located(bench_path):
        bench_keys = read_toml(bench_path)
    if settings.device:
        bench_keys = merged(bench_keys, {"device": settings.device})
        with located(f"{path}: device"):
            DeviceSettings.parse(bench_keys["device"])
    if never_real and resource is None:
        resource = IDEAL if _names_ideal_source(bench_keys) else VIRTUAL
    libraries = Libraries()
    with located(bench_path), located("report"):  # the suite stores it once, and not with each run
        of_bench = ReportSettings.parse(bench_keys.pop("report", {}))
    with located(bench_path):
        report = of_bench.stored(bench_path.parent)
    with located(path):
        report |= settings.report.stored(path.parent)
    keys.pop(
        "report", None
    )  # it is no part of the test, so a change does not keep it from resuming

    def make_bench(tables: dict[str, Any]) -> Bench:
        return replace(parse_bench(tables, bench_path, resource, tracker), libraries=libraries)

    cases: list[Case] = []
    corners = point_count = 0
    for number, table in enumerate(settings.cases, start=1):
        with located(f"{path}: cases[{number}]"):
            kind = str(table.get("kind", "profile")).lower()
            if kind not in KINDS:
                raise InputError(f"unknown kind {kind}; {suggestion(kind, KINDS)}")
            case = KINDS[kind].parse({**table, "kind": kind})
            changed = overridden(bench_keys, case, path.parent.resolve())
            for planned in _plan_each(case, changed, make_bench):
                if any(planned.record.name == other.record.name for other in cases):
                    raise InputError(f"the name {case.name} is given twice")
                if len(cases) == _MOST_CASES:
                    raise InputError(f"with its sweeps, the suite has over {_MOST_CASES:,} cases")
                if (point_count := point_count + len(planned.record.points)) > _MOST_POINTS:
                    raise InputError(
                        f"with its sweeps, repeats and levels, the suite has over "
                        f"{_MOST_POINTS:,} measurements. Split it into several suites"
                    )
                cases.append(planned._replace(actions=_actions(case, planned.bench, path)))
                for point in planned.points:
                    corners = count_corners(corners, point.timelines)
    arrays = [[each.resolved(c.bench.loop) for each in c.bench.inputs] for c in cases]
    digest = hashlib.sha256(json.dumps([keys, arrays], sort_keys=True, default=str).encode())
    contents = digests((case.bench, case.points) for case in cases)
    origin = path, bench_path, resource, tracker
    bench = cases[0].bench
    with located(path):
        actions = _actions(settings, bench, path)
    name, operator = settings.name or path.stem, settings.operator or bench.operator
    notes = "\n".join(filter(None, (bench.notes, settings.notes)))
    return Suite(
        name, cases, digest.hexdigest(), contents, origin, actions, operator, notes, report
    )


def _actions(settings: CaseSettings | _SuiteSettings, bench: Bench, path: Path) -> Actions:
    """They are meant for the real device, so a rehearsal on the virtual bench leaves them out."""
    actions = Actions(settings.before, settings.after, path.parent.resolve())
    if not actions.is_empty and any(each.is_rehearsed for each in bench.inputs):
        message = "the real supply has been replaced by a virtual one, so no action is run"
        warnings.warn(message, PvemuWarning, stacklevel=2)
        return Actions()
    actions.check()
    return actions


def _names_ideal_source(bench: dict[str, Any]) -> bool:
    inputs = bench.get("inputs")
    tables = [bench, *(inputs if isinstance(inputs, list) else ())]
    supplies = [each.get("supply") for each in tables if isinstance(each, dict)]
    named = (each.get("resource") for each in supplies if isinstance(each, dict))
    return any(str(each).strip().lower() == IDEAL for each in named)


def _plan_each(
    case: CaseSettings, keys: dict[str, Any], make_bench: Callable[[dict[str, Any]], Bench]
) -> Iterator[Case]:
    """A sweep gives a case for each combination of its values."""
    bench = make_bench(keys)
    if not case.sweep:
        yield _plan(case, bench)
        return
    with located("sweep"):
        changes = [(each, load_keys(bench, each)) for each in combinations(case.sweep)]
    for values, load in changes:
        with located("sweep"):
            varied = make_bench(with_load(keys, load))
        planned = _plan(case, varied)
        planned.record.name += f" [{', '.join(f'{k} = {v:.12g}' for k, v in values.items())}]"
        planned.record.sweep = SweepRecord(of=case.name, values=values)
        yield planned


def _plan(case: CaseSettings, bench: Bench) -> Case:
    procedure = case.procedure(bench)
    points, conditions = procedure.points, procedure.description
    for point in points:
        for timelines in (point.timelines, *point.bounds):
            bench.refuse_past_limits(timelines)
    case.refuse_unmeasurable(procedure, bench)
    if points[0].settle_s:
        conditions += f". Measured after {points[0].settle_s:g} s of settling"
    if case.repeats > 1:
        conditions += f". The worst of {case.repeats} repeats counts"
    repeats = range(1, case.repeats + 1) if case.repeats > 1 else [0]
    record = CaseRecord(
        name=case.name,
        kind=case.kind,
        shortened=procedure.shortened,
        conditions=conditions,
        expect=case.expect,
        points=[
            PointRecord(group=point.group, setting=point.setting, repeat=repeat)
            for repeat in repeats
            for point in points
        ],
        notes=list(procedure.notes),
        conditions_digest=conditions_digest(case, points),
    )
    return Case(record, bench, points, procedure.mpp_threshold, case.wait_for_start_s)


def _with_tables(base: dict[str, Any], tables: dict[str, Any]) -> dict[str, Any]:
    if unknown := set(tables) - {"module", "array", "profile", "virtual"}:
        raise InputError(f"a case cannot change {min(unknown)}")
    return merged(base, tables) | ({"profile": tables["profile"]} if "profile" in tables else {})


def overridden(bench: dict[str, Any], case: CaseSettings, folder: Path) -> dict[str, Any]:
    tables = case.model_dump(include={"module", "array", "profile", "virtual"}, exclude_none=True)
    own = rooted_tables(getattr(case, "inputs", {}), folder)
    tables = rooted_tables(tables, folder)
    keys = _with_tables(bench, tables)
    inputs = bench.get("inputs", [])
    if isinstance(inputs, list) and all(isinstance(each, dict) for each in inputs):
        # What the case says for all inputs outranks what the bench says for one.
        inputs = [_with_tables(each, tables) for each in inputs]
        names = [
            str(each.get("name", f"input-{n}")).lower() for n, each in enumerate(inputs, start=1)
        ]
        if unknown := set(own) - set(names):
            raise InputError(f"inputs: the bench has no input {min(unknown)}")
        keys["inputs"] = [
            _with_tables(each, own.get(name, {})) for name, each in zip(names, inputs, strict=True)
        ]
    return keys
