"""The results of a run's directory: as they were stored, or judged again from its files."""

from pydantic import BaseModel

from pvemu.analysis.result import Result
from pvemu.analysis.run import RunAnalysis, Subject, analyse
from pvemu.errors import InputError, located
from pvemu.record.directory import JOURNAL, MANIFEST
from pvemu.record.reader import StoredRun
from pvemu.schema import parse

Runs = dict[str, StoredRun]  # by input name


class _Stored(BaseModel):
    results: Result


def stored_results(runs: Runs) -> dict[str, Result]:
    """Return what each input has stored. A run that was killed is judged from its files."""
    if any(run.manifest.results is None for run in runs.values()):
        return judged_results(runs)
    results = {}
    for name, run in runs.items():
        keys = {**(run.manifest.results or {}), "run_dir": run.directory}
        with located(run.directory / MANIFEST):
            results[name] = parse(_Stored, {"results": keys}).results
    return results


def judged_results(runs: Runs) -> dict[str, Result]:
    first = next(iter(runs.values())).manifest
    is_killed = any(run.manifest.results is None for run in runs.values())
    unfinished = first.stop_reason or "it was killed, or is still running" * is_killed
    return dict(zip(runs, analysis_of(runs).totals(unfinished), strict=True))


def analysis_of(runs: Runs) -> RunAnalysis:
    own = list(runs.values())
    subjects = [Subject(r.manifest.validity_criteria, r.directory, r.manifest.place) for r in own]
    is_whole = len(own) > 1 or subjects[0].criteria.meter_is_own  # and not one input of several
    events = own[0].journal() if is_whole else ()
    try:
        return analyse(subjects, [run.samples() for run in own], events)
    except (ArithmeticError, LookupError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(
            f"{own[0].directory}: its samples and its {JOURNAL} are not those of a run ({error})"
        ) from None
