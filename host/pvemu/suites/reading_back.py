"""The Python face of stored runs and suites."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pvemu.analysis.measures import MEASURES
from pvemu.analysis.result import Result
from pvemu.errors import InputError
from pvemu.record.directory import SUITE_FILE
from pvemu.record.reader import stored_runs
from pvemu.routes.stored import stored_results, whole_result
from pvemu.suites.record import read_suite_record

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

    def __repr__(self) -> str:
        return f"<CaseResult {self.name!r}: {self.outcome}>"


@dataclass(frozen=True)
class SuiteResult:
    name: str
    outcome: str
    cases: tuple[CaseResult, ...]

    def to_frame(self) -> "pd.DataFrame":
        """One row for each case, with its measures."""
        import pandas as pd

        return pd.DataFrame(
            {"case": case.name, "kind": case.kind, "outcome": case.outcome}
            | {key: case.measures[key] for key in MEASURES if case.measures.get(key) is not None}
            for case in self.cases
        )


def read_run(directory: str | PathLike[str]) -> Result:
    """The figures of a stored run, also of one that was cut short."""
    path = Path(directory).resolve()
    if (path / SUITE_FILE).is_file():
        raise InputError(f"{path}: holds a suite; pvemu.read_suite reads that")
    runs = stored_runs(path)
    return whole_result(stored_results(runs), runs, path)


def read_suite(directory: str | PathLike[str]) -> SuiteResult:
    """The outcome and the measures of a suite that has been run."""
    path = Path(directory).resolve()
    if path.is_file():
        raise InputError(f"{path}: give the directory that `pvemu test` recorded into")
    record, cases = read_suite_record(path), []
    for case in record.cases:
        folders = dict.fromkeys(path / Path(point.run).name for point in case.points if point.run)
        about = case.name, case.kind, case.outcome
        cases.append(CaseResult(*about, tuple(case.reasons), case.measures, tuple(folders)))
    return SuiteResult(record.name, record.outcome, tuple(cases))
