"""Setting stored runs or suites side by side, or taking one as the baseline of a new suite."""

import math
import warnings
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from pvemu.analysis.device import describe_device
from pvemu.analysis.measures import Measures
from pvemu.analysis.result import figures_of
from pvemu.errors import InputError, PvemuWarning
from pvemu.record.directory import MANIFEST, REPORT, SUITE_FILE
from pvemu.record.reader import stored_runs
from pvemu.suites.changes import BETTER, MIXED, SAME, WORSE, Change, changes, overall
from pvemu.suites.reading_back import read_run
from pvemu.suites.record import BaselineRecord, CaseRecord, read_suite_record

RUN = "run"  # the name of a run's only part
_MEANS = ("mean_power_w", "mean_voltage_v", "mean_current_a")
_SAME_SCENARIO = 0.01
_MOST_READ = 20  # of a suite's cases, to name its trackers
_HEADLINES = {
    BETTER: "B is better than A",
    SAME: "B is the same as A",
    MIXED: "B is better than A in some ways, and worse in others",
    WORSE: "B is worse than A",
    None: "Nothing could be compared",
}
_OLDER_BASELINE = (
    "The baseline is from an older pvemu, which stored only a summary of its conditions. A change "
    "of the shade, or of the profile between its extremes, would not have been noticed."
)


class Part(NamedTuple):
    """A case, a run, or one input of either."""

    measures: Measures
    outcome: str
    is_usable: bool
    case: CaseRecord | None = None


class Side(NamedTuple):
    directory: Path
    is_suite: bool
    started: str
    devices: list[dict[str, str]]
    parts: dict[str, Part]
    title: str = ""  # of a suite
    trackers: tuple[str, ...] = ()  # of its virtual devices

    @property
    def devices_text(self) -> str:
        named = (
            *map(describe_device, self.devices),
            *(f"tracker {each}" for each in self.trackers),
        )
        return "; ".join(dict.fromkeys(filter(None, named))) or "not named"


class PartDifference(NamedTuple):
    name: str
    outcomes: tuple[str, str]
    obstacle: str  # why it could not be compared, if so
    changes: list[Change]
    of_outcome: str | None = None  # BETTER or WORSE, where the verdict on the device has changed
    is_shortened: bool = False

    @property
    def comparison(self) -> str | None:
        """A change of outcome comes before any measure."""
        return self.of_outcome or overall(each.verdict for each in self.changes)

    @property
    def title(self) -> str:
        return self.name + " (shortened)" * self.is_shortened


def read_side(directory: Path) -> Side:
    if directory.is_file() and directory.name in (SUITE_FILE, MANIFEST, REPORT):
        directory = directory.parent
    if (directory / SUITE_FILE).is_file():
        suite, parts = read_suite_record(directory), {}
        for case in suite.cases:
            parts[case.name] = part = part_of(case)
            for name, own in case.inputs.items():
                parts[f"{case.name}, input {name}"] = part._replace(measures=own)
        devices = [case.device for case in suite.cases if case.device]
        measured = (next((p.run for p in case.points if p.run), "") for case in suite.cases)
        folders = (
            directory / Path(each).name for each in islice(filter(None, measured), _MOST_READ)
        )
        trackers = (
            name for each in folders if (each / MANIFEST).is_file() for name in _trackers(each)
        )
        return Side(directory, True, suite.started, devices, parts, suite.name, tuple(trackers))
    if not (directory / MANIFEST).is_file():
        raise InputError(f"{directory}: holds no run and no suite")
    runs = stored_runs(directory)
    total = read_run(directory)
    parts = {}
    for name, result in {RUN: total, **{f"input {n}": r for n, r in total.inputs.items()}}.items():
        outcome = "valid" if result.valid else "not valid"
        parts[name] = Part(figures_of(result), outcome, result.valid)
    first = next(iter(runs.values())).manifest
    devices = [first.device or first.bench.get("device", {})]
    return Side(directory, False, first.started, devices, parts, "", _trackers(directory))


def _trackers(directory: Path) -> tuple[str, ...]:
    return tuple(filter(None, (run.manifest.tracker for run in stored_runs(directory).values())))


def part_of(case: CaseRecord) -> Part:
    is_usable = case.has_verdict and case.is_valid and bool(case.measures)
    return Part(
        case.measures, case.outcome if case.is_inconclusive else case.shown_outcome, is_usable, case
    )


def _obstacle(old: Part | None, new: Part | None) -> str:
    if old is None or new is None:
        return f"only {'B' if old is None else 'A'} has it"
    if old.case and new.case and not old.case.has_conditions_of(new.case):
        return "its conditions differ"
    if not (old.is_usable and new.is_usable):
        return f"{'B' if old.is_usable else 'A'} has no valid result"
    offered_wh = (each.measures.get("available_energy_wh") or 0.0 for each in (old, new))
    has_digests = all(each.case and each.case.conditions_digest for each in (old, new))
    is_alike = has_digests or math.isclose(*offered_wh, rel_tol=_SAME_SCENARIO)
    return "" if is_alike else "the energy on offer differs, so the profiles differ too"


def _of_outcome(old: Part | None, new: Part | None) -> str | None:
    """A device that has failed before it could be measured is worse than any that was measured."""
    a, b = old and old.case, new and new.case
    if not (a and b and a.has_verdict and b.has_verdict and a.has_conditions_of(b)):
        return None
    is_same_test = a.expect == b.expect and not (a.baseline or b.baseline)
    before, after = (
        (not any(point.failure for point in each.points), is_same_test and each.outcome == "pass")
        for each in (a, b)
    )
    return BETTER if after > before else WORSE if after < before else None


def differences(old: Side, new: Side, tolerance: float) -> list[PartDifference]:
    """Figures are shown wherever both have them, but judged only where nothing is in the way."""
    if old.is_suite != new.is_suite:
        raise InputError("one is a suite and the other a run; give two of a kind")
    found = []
    for name in {**old.parts, **new.parts}:
        a, b = old.parts.get(name), new.parts.get(name)
        obstacle, rows = _obstacle(a, b), []
        if a and b:
            rows = changes(a.measures, b.measures, tolerance, () if old.is_suite else _MEANS)
        rows = [each._replace(verdict="not judged") if obstacle else each for each in rows]
        outcomes = a.outcome if a else "", b.outcome if b else ""
        case = next((each.case for each in (a, b) if each), None)
        of_outcome = _of_outcome(a, b) if case and case.name == name else None
        is_shortened = bool(case and case.shortened)
        found.append(PartDifference(name, outcomes, obstacle, rows, of_outcome, is_shortened))
    return found


def findings(parts: list[PartDifference]) -> list[str]:
    """Return what has changed and by how much: outcomes first, and worse before better."""
    outcomes = [
        (each.of_outcome, f"{each.title}: from {each.outcomes[0]} to {each.outcomes[1]}")
        for each in parts
        if each.of_outcome
    ]
    measures = [
        (
            c.verdict,
            f"{each.title}: {c.label} from {c.old_text} to {c.new_text}"
            + f", by {c.difference_text}" * bool(c.difference_text),
        )
        for each in parts
        for c in each.changes
    ]
    return [
        f"{text} ({verdict})"
        for found in (outcomes, measures)
        for wanted in (WORSE, BETTER)
        for verdict, text in found
        if verdict == wanted
    ]


def headline_of(parts: list[PartDifference]) -> str:
    return _HEADLINES[overall(each.comparison for each in parts)]


def read_baselines(
    directory: Path, cases: list[CaseRecord], tolerance: float
) -> dict[str, BaselineRecord]:
    """Return one for each case that the stored suite has measured under the same conditions."""
    if not (directory / SUITE_FILE).is_file():
        raise InputError(f"--baseline: {directory} is not the directory of a suite")
    suite, baselines, passed_over = read_suite_record(directory), {}, []
    stored = {case.name: case for case in suite.cases}
    for case in cases:
        if (old := stored.get(case.name)) is None:
            passed_over.append(f"the baseline has no case {case.name}")
        elif not old.has_conditions_of(case):
            passed_over.append(f"the baseline ran {case.name} under other conditions")
        elif not part_of(old).is_usable:
            passed_over.append(f"the baseline has no valid result for {case.name}")
        else:
            baselines[case.name] = BaselineRecord(
                started=suite.started, device=old.device, tolerance=tolerance, measures=old.measures
            )
            if not old.conditions_digest:
                case.notes.append(_OLDER_BASELINE)
    if not baselines:
        raise InputError(f"--baseline: no case can be compared; {passed_over[0]}")
    for text in passed_over:
        warnings.warn(f"{text}, so that case is not compared", PvemuWarning, stacklevel=2)
    return baselines
