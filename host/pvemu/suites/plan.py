"""Suite files, and the measurements that their cases come down to."""

import hashlib
import json
import warnings
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field

from pvemu.bench.config import Bench, count_corners
from pvemu.bench.device import DeviceSettings
from pvemu.bench.letterhead import ReportSettings
from pvemu.bench.reading import DEFAULT_BENCH, input_names, merged, parse_bench, with_load
from pvemu.bench.virtual.compiling import Libraries
from pvemu.bench.virtual.own_tracker import (
    TrackerSource,
    names_a_file,
    rooted,
    rooted_tables,
    tracker_name,
)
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
from pvemu.suites.repeats import converters
from pvemu.suites.sweeps import BENCH_TABLES, device_keys, refuse_idle_names, variations
from pvemu_sim.devices.trackers import TRACKERS

_MOST_CASES, _MOST_POINTS, _MOST_TRACKERS = 1000, 20_000, 50
_MANY_RUNS = 20  # beyond which the ideal source records fewer samples of each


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
    trackers: Annotated[tuple[dict[str, Any], ...], Field(max_length=_MOST_TRACKERS)] = ()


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
    actions: Actions = field(default_factory=Actions)
    operator: str = ""
    notes: str = ""
    report: dict[str, str] = field(default_factory=dict)
    tracker: str = ""


def named_trackers(path: Path) -> dict[str, dict[str, Any]]:
    """Return the keys of [virtual.load] for each of a suite's [[trackers]], by its name."""
    found: dict[str, dict[str, Any]] = {}
    for number, table in enumerate(_read(path)[1].trackers, start=1):
        with located(f"{path}: trackers[{number}]"):
            load = dict(table)
            if not (name := str(load.pop("name", "")).strip()):
                raise InputError("name: this key is required")
            if name in found:
                raise InputError(f"the name {name} is given twice")
            load = ({"tracker": name} if name in TRACKERS else {}) | load
            found[name] = rooted_tables(load, path.parent.resolve())
    return found


def _read(path: Path) -> tuple[dict[str, Any], _SuiteSettings]:
    with located(path):
        keys = read_toml(path)
        if "cases" not in keys and keys.keys() & {"module", "supply", "isc_a"}:
            raise InputError("is not a suite: it has no [[cases]]. A bench goes after --bench")
        return keys, _SuiteSettings.parse(keys)


def plan_suite(
    path: Path,
    bench_path: Path | None = None,
    resource: str | None = None,
    tracker: TrackerSource | None = None,
    never_real: bool = False,
) -> Suite:
    """Everything is checked here, so that no case fails on its input hours into the suite.

    `tracker` may also be the name of one of its [[trackers]]. With `never_real`, a virtual supply
    takes the place of a real one.
    """
    (keys, settings), entries = _read(path), named_trackers(path)
    name_of_entry, load = "", {}
    if isinstance(tracker, str) and tracker in entries:
        name_of_entry, load, tracker = tracker, entries[tracker], None
    elif entries and not tracker:
        message = (
            f"{path}: its [[trackers]] are not run. Use `pvemu compare-trackers`, or name one with "
            "--tracker"
        )
        warnings.warn(message, PvemuWarning, stacklevel=2)
    elif (
        isinstance(tracker, str) and entries and not (names_a_file(tracker) or tracker in TRACKERS)
    ):
        raise InputError(f"unknown tracker {tracker}; {suggestion(tracker, [*entries, *TRACKERS])}")
    tracker = tracker and rooted(tracker, Path.cwd())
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
    keys.pop("report", None)  # no part of the test, so a change does not keep it from resuming

    def make_bench(tables: dict[str, Any]) -> Bench:
        with located(f"with the tracker {name_of_entry}") if name_of_entry else nullcontext():
            bench = parse_bench(with_load(tables, load), bench_path, resource, tracker)
            if name_of_entry and not converters(bench):
                raise InputError("[[trackers]] need a virtual converter, and this bench has none")
        return replace(bench, libraries=libraries)

    def with_case(case: CaseSettings) -> dict[str, Any]:
        tables = overridden(bench_keys, case, path.parent.resolve())
        return _without_own_code(tables) if "tracker" in load else tables

    cases: list[Case] = []
    names: set[str] = set()
    corners = point_count = 0
    for number, table in enumerate(settings.cases, start=1):
        with located(f"{path}: cases[{number}]"):
            kind = str(table.get("kind", "profile")).lower()
            if kind not in KINDS:
                raise InputError(f"unknown kind {kind}; {suggestion(kind, KINDS)}")
            for case, planned in _plan_each({**table, "kind": kind}, path, with_case, make_bench):
                if planned.record.name in names:
                    raise InputError(f"the name {case.name} is given twice")
                names.add(planned.record.name)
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
    if sum(len({point.trial for point in case.record.points}) for case in cases) > _MANY_RUNS:
        cases = [case._replace(bench=replace(case.bench, is_one_of_many=True)) for case in cases]
    trackers = (
        tracker_name(c.bench.tracker or e.tracker) for c in cases for e in converters(c.bench)
    )
    bench = cases[0].bench
    with located(path):
        actions = _actions(settings, bench, path)
    name, operator = settings.name or path.stem, settings.operator or bench.operator
    notes = "\n".join(filter(None, (bench.notes, settings.notes)))
    label = name_of_entry or ", ".join(dict.fromkeys(trackers))
    return Suite(name, cases, digest.hexdigest(), contents, actions, operator, notes, report, label)


def _without_own_code(keys: dict[str, Any]) -> dict[str, Any]:
    """Return a bench's keys, less the sources and parameters that are for its own tracker."""
    virtual, inputs = keys.get("virtual"), keys.get("inputs")
    if isinstance(virtual, dict) and isinstance(load := virtual.get("load"), dict):
        load = {key: value for key, value in load.items() if key not in ("compile", "parameters")}
        keys = keys | {"virtual": virtual | {"load": load}}
    if isinstance(inputs, list) and all(isinstance(each, dict) for each in inputs):
        keys = keys | {"inputs": [*map(_without_own_code, inputs)]}
    return keys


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
    table: dict[str, Any],
    path: Path,
    with_case: Callable[[CaseSettings], dict[str, Any]],
    make_bench: Callable[[dict[str, Any]], Bench],
) -> Iterator[tuple[CaseSettings, Case]]:
    """A sweep gives a case for each combination of its values."""
    case = KINDS[table["kind"]].parse(table)
    bench = make_bench(with_case(case))
    if not case.sweep:
        yield case, _plan(case, bench)
        return
    with located("sweep"):
        varied, played, names = variations(case, bench), [], set()
    for number, each in enumerate(varied, start=1):
        with located(f"sweep: {each.label}"):
            own = type(case).parse(each.of_case(table))
            planned = _plan(own, make_bench(each.of_bench(with_case(own), path.parent.resolve())))
        record = planned.record
        record.name += f" [{each.label}]" + f" {number}" * (each.label in names)
        record.sweep = SweepRecord(of=case.name, values=each.values)
        names.add(each.label)
        others = own.model_dump(include={"expect", "wait_for_start_s", "before", "after"})
        played.append((each, (record.conditions_digest, others, device_keys(planned.bench))))
        yield own, planned
    refuse_idle_names(played)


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
            PointRecord(
                group=point.group,
                setting=point.setting,
                repeat=repeat,
                pattern=point.pattern,
                shade=" | ".join(each.text for each in point.patterns),
            )
            for repeat in repeats
            for point in points
        ],
        notes=list(procedure.notes),
        conditions_digest=conditions_digest(case, points, bench),
    )
    return Case(record, bench, points, procedure.mpp_threshold, case.wait_for_start_s)


def _with_tables(base: dict[str, Any], tables: dict[str, Any]) -> dict[str, Any]:
    if unknown := set(tables) - set(BENCH_TABLES):
        raise InputError(f"a case cannot change {min(unknown)}")
    return merged(base, tables) | ({"profile": tables["profile"]} if "profile" in tables else {})


def overridden(bench: dict[str, Any], case: CaseSettings, folder: Path) -> dict[str, Any]:
    tables = case.model_dump(include=set(BENCH_TABLES), exclude_none=True)
    own = rooted_tables({n.lower(): e for n, e in getattr(case, "inputs", {}).items()}, folder)
    tables = rooted_tables(tables, folder)
    keys = _with_tables(bench, tables)
    inputs = bench.get("inputs", [])
    if isinstance(inputs, list) and all(isinstance(each, dict) for each in inputs):
        # What the case says for all inputs outranks what the bench says for one.
        inputs = [_with_tables(each, tables) for each in inputs]
        names = input_names(inputs)
        if unknown := set(own) - set(names):
            raise InputError(f"inputs: the bench has no input {min(unknown)}")
        keys["inputs"] = [
            _with_tables(each, own.get(name, {})) for name, each in zip(names, inputs, strict=True)
        ]
    return keys
