"""The Python face of stored runs and suites."""

from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pvemu.analysis.measures import MEASURES
from pvemu.analysis.result import Result
from pvemu.errors import InputError
from pvemu.record.directory import COMPARISON, SUITE_FILE
from pvemu.record.reader import stored_runs
from pvemu.routes.stored import stored_results, whole_result
from pvemu.suites.ranking import Trackers, as_one_tracker, point_rows, ranking, summary_rows
from pvemu.suites.record import read_comparison, read_suite_record
from pvemu.suites.verdict import worst_outcome

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class CaseResult:
    name: str
    kind: str
    outcome: str
    reasons: tuple[str, ...]
    measures: dict[str, Any]
    run_dirs: tuple[Path, ...]  # for `read_run`
    tracker: str = ""  # in a comparison

    def __repr__(self) -> str:
        whose = f" of {self.tracker}" * bool(self.tracker)
        return f"<CaseResult {self.name!r}{whose}: {self.outcome}>"


@dataclass(frozen=True)
class SuiteResult:
    name: str
    outcome: str
    cases: tuple[CaseResult, ...]
    _trackers: Trackers = field(default_factory=dict, repr=False, compare=False)

    def to_frame(self, rows: str = "cases") -> "pd.DataFrame":
        """Return a row for each of its "cases", its "points" or its "trackers", with measures."""
        import pandas as pd

        if rows == "points":
            return pd.DataFrame(point_rows(self._trackers))
        if rows == "trackers":
            return pd.DataFrame(summary_rows(ranking(self._trackers)))
        if rows != "cases":
            raise InputError(f'rows must be "cases", "points" or "trackers", not {rows!r:.60}')
        return pd.DataFrame(
            ({"tracker": case.tracker} if case.tracker else {})
            | {"case": case.name, "kind": case.kind, "outcome": case.outcome}
            | {key: case.measures[key] for key in MEASURES if case.measures.get(key) is not None}
            for case in self.cases
        )


def read_run(directory: str | PathLike[str]) -> Result:
    """The figures of a stored run, also of one that was cut short."""
    path = Path(directory).resolve()
    if (path / SUITE_FILE).is_file() or (path / COMPARISON).is_file():
        raise InputError(f"{path}: holds a suite; pvemu.read_suite reads that")
    runs = stored_runs(path)
    return whole_result(stored_results(runs), runs, path)


def read_suite(directory: str | PathLike[str]) -> SuiteResult:
    """The outcome and the measures of a suite, or of a comparison of trackers."""
    path = Path(directory).resolve()
    if path.is_file():
        raise InputError(f"{path}: give the directory that `pvemu test` recorded into")
    is_comparison = (path / COMPARISON).is_file()
    trackers = read_comparison(path) if is_comparison else as_one_tracker(read_suite_record(path))
    cases = []
    for name, (folder, record) in trackers.items():
        for case in record.cases:
            runs = dict.fromkeys(path / folder / Path(p.run).name for p in case.points if p.run)
            about = case.name, case.kind, case.outcome, tuple(case.reasons), case.measures
            cases.append(CaseResult(*about, tuple(runs), name * is_comparison))
    outcome = worst_outcome({record.outcome for _, record in trackers.values()})
    return SuiteResult(record.name, outcome, tuple(cases), trackers)
