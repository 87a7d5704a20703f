"""Ranking trackers that have run the same suite, and the tables of a study."""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from itertools import groupby, zip_longest
from pathlib import Path
from typing import Any, NamedTuple

from pvemu.analysis.device import describe_device
from pvemu.analysis.measures import INTERVAL_KEYS, MEASURES, NEVER, Measures
from pvemu.suites.aggregation import Summary, is_ranked
from pvemu.suites.kinds import kind_of
from pvemu.suites.record import CaseRecord, PointRecord, SuiteRecord
from pvemu.suites.sweeps import value_text

Trackers = Mapping[str, tuple[str, SuiteRecord]]  # by name, each with its folder
Row = dict[str, Any]


class RunKey(NamedTuple):
    case_index: int
    pattern: int
    repeat: int

    def label(self, cases: list[CaseRecord]) -> str:
        parts = (f"{word} {n}" for word, n in zip(self._fields[1:], self[1:], strict=True) if n)
        return ", ".join([cases[self.case_index].name, *parts])


Runs = dict[RunKey, Measures]


class Lead(NamedTuple):
    """By how much one tracker's mean MPPT efficiency is above that of the next."""

    over: str
    efficiency: float
    standard_error: float | None  # over the cases and patterns, of which it takes two
    exceeds_repeat_spread: bool | None  # None without repeats


class Standing(NamedTuple):
    tracker: str
    passed_cases: int
    failed_runs: int  # which the device or its tracker did not get through
    runs: Runs  # over which it is compared
    summary: Summary
    worst_run: str
    repeat_spread: float | None  # from its worst repeat to its best, each as a mean over all runs
    lead: Lead | None = None


def as_one_tracker(suite: SuiteRecord) -> Trackers:
    """Return a suite as a comparison that has no other tracker."""
    devices = (describe_device(case.device) for case in suite.cases)
    return {suite.tracker or next(filter(None, devices), ""): ("", suite)}


def points_by_run(suite: SuiteRecord) -> dict[RunKey, list[PointRecord]]:
    return {
        RunKey(index, pattern, repeat): list(points)
        for index, case in enumerate(suite.cases)
        for (repeat, pattern), points in groupby(case.points, key=lambda point: point.trial)
    }


def measured_runs(suite: SuiteRecord) -> Runs:
    """Return the measures of each run that is whole."""
    return {
        key: kind_of(suite.cases[key.case_index]).measures_of(points)[0]
        for key, points in points_by_run(suite).items()
        if all(each.run and not each.failure for each in points)
        and not suite.cases[key.case_index].fault
    }


def ranking(trackers: Trackers) -> list[Standing]:
    """Rank them by their mean MPPT efficiency, over the runs in which it is valid for all of them.

    One that has failed in a run, or has no valid one, comes after the others, and takes no run from
    them.
    """
    suites = {name: suite for name, (_, suite) in trackers.items()}
    valid = {
        name: {key: each for key, each in measured_runs(suite).items() if is_ranked(each)}
        for name, suite in suites.items()
    }
    failed = {
        name: sum(any(p.failure for p in points) for points in points_by_run(suite).values())
        for name, suite in suites.items()
    }
    ranked = [name for name in suites if valid[name]]
    sound = [
        set(valid[name]) for name in ranked if failed[name] == min(map(failed.__getitem__, ranked))
    ]
    common, found = set.intersection(*sound or [set()]), []
    for name, suite in suites.items():
        runs = {key: each for key, each in valid[name].items() if key in common}
        worst = min(runs, key=lambda key: runs[key]["mppt_efficiency"], default=None)
        passed = sum(case.outcome == "pass" for case in suite.cases)
        summary, label = Summary.of(list(runs.values())), worst.label(suite.cases) if worst else ""
        found.append(Standing(name, passed, failed[name], runs, summary, label, _spread(runs)))
    found.sort(
        key=lambda e: (
            not e.runs,
            e.failed_runs,
            -(e.summary.mean_efficiency or 0.0),
            -e.passed_cases,
        )
    )
    return [
        each._replace(lead=_lead(each, other)) if other else each
        for each, other in zip_longest(found, found[1:])
    ]


def _by_scenario(values: Mapping[RunKey, float]) -> list[dict[int, float]]:
    """Return each pattern of each case, with its values by their repeats."""
    found: dict[tuple[int, int], dict[int, float]] = defaultdict(dict)
    for key, value in values.items():
        found[key.case_index, key.pattern][key.repeat] = value
    return list(found.values())


def _spread(runs: Runs) -> float | None:
    """A scenario that lacks a repeat counts with its mean there."""
    scenarios = _by_scenario({key: each["mppt_efficiency"] for key, each in runs.items()})
    if max(map(len, scenarios), default=0) < 2:
        return None
    sums = [
        sum(len(own) * own.get(repeat, statistics.fmean(own.values())) for own in scenarios)
        for repeat in {key.repeat for key in runs} - {0}
    ]
    return (max(sums) - min(sums)) / len(runs)


def _lead(first: Standing, second: Standing) -> Lead | None:
    leads = {
        key: each["mppt_efficiency"] - second.runs[key]["mppt_efficiency"]
        for key, each in first.runs.items()
        if key in second.runs
    }
    if not leads or first.failed_runs or second.failed_runs:
        return None
    lead = statistics.fmean(leads.values())
    means = [statistics.fmean(own.values()) for own in _by_scenario(leads)]
    error = statistics.stdev(means) / math.sqrt(len(means)) if len(means) > 1 else None
    spreads = [each for each in (first.repeat_spread, second.repeat_spread) if each is not None]
    return Lead(second.tracker, lead, error, lead > max(spreads) if spreads else None)


def summary_rows(standings: list[Standing]) -> Iterator[Row]:
    for rank, each in enumerate(standings, start=1):
        lead = each.lead._asdict() if each.lead else dict.fromkeys(Lead._fields)
        yield (
            {"tracker": each.tracker, "rank": rank, "runs": len(each.runs)}
            | asdict(each.summary)
            | {"worst_run": each.worst_run, "repeat_spread": each.repeat_spread}
            | {f"lead_{key}": value for key, value in lead.items()}
            | {"passed_cases": each.passed_cases, "failed_runs": each.failed_runs}
        )


def point_rows(trackers: Trackers) -> list[Row]:
    """Return a row for each point of each tracker. A column that no row fills is left out."""
    rows = [
        {"tracker": name} | _point_row(case, point, folder)
        for name, (folder, suite) in trackers.items()
        for case in suite.cases
        for point in case.points
    ]
    swept = dict.fromkeys(key for row in rows for key in row if key.startswith("sweep."))
    own = [key for key in rows[0] if key not in swept]
    used = {key for row in rows for key, value in row.items() if value not in (None, "")}
    names = [key for key in (*own[:2], *swept, *own[2:]) if key in used or key in own[:2]]
    return [{key: row.get(key) for key in names} for row in rows]


def _point_row(case: CaseRecord, point: PointRecord, folder: str) -> Row:
    figures = point.figures | {key: each[0] for key, each in point.figures.get("found", {}).items()}
    values = case.sweep.values if case.sweep else {}
    keys = ("valid", "mppt_efficiency", *INTERVAL_KEYS, *MEASURES, "energy_wh")
    return {
        "case": case.name,
        **{f"sweep.{k}": v if isinstance(v, float) else value_text(v) for k, v in values.items()},
        "point": point.label,
        "pattern": point.pattern or None,
        "pattern_kind": point.group * bool(point.pattern),
        "transmittance": point.shade,
        "repeat": point.repeat or None,
        "case_outcome": case.shown_outcome,
        **{key: math.inf if figures.get(key) == NEVER else figures.get(key) for key in keys},
        "available_energy_wh": figures.get("available_energy_wh"),
        "failure": point.failure,
        "run": point.run and Path(folder, point.run).as_posix(),
    }
