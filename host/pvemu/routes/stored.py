"""A stored run's route and criteria, and its results: as stored, or judged again from its files."""

from pathlib import Path
from typing import Any

from pydantic import BaseModel

from pvemu.analysis.criteria import BenchProperties, ValidityCriteria
from pvemu.analysis.result import Result, combined
from pvemu.analysis.run import RunAnalysis, Subject, analyse
from pvemu.errors import InputError, located
from pvemu.record.directory import JOURNAL, MANIFEST
from pvemu.record.manifest import Instrument, Manifest
from pvemu.record.reader import StoredRun
from pvemu.routes.base import Route
from pvemu.routes.covered import COVERED_MODULE
from pvemu.routes.ideal import IDEAL_SOURCE
from pvemu.routes.loop import CONTROL_LOOP
from pvemu.routes.simulator import SIMULATOR
from pvemu.schema import parse

Runs = dict[str, StoredRun]  # by input name
_HAVE_OWN_KEYS = "route", "rate_hz", "max_curve_error", "accuracy", "properties", "mppt_from_dc"
_IN_CRITERIA = [key for key in ValidityCriteria._fields if key not in _HAVE_OWN_KEYS]


class _Stored(BaseModel):
    results: Result


def route_of(manifest: Manifest) -> Route:
    flags = manifest.instrument.model_dump() | {"ideal": manifest.ideal}
    flagged = IDEAL_SOURCE, COVERED_MODULE, SIMULATOR
    return next((route for route in flagged if flags[route.stored_flag]), CONTROL_LOOP)


def manifest_keys(
    route: Route, criteria: ValidityCriteria, instrument: Instrument
) -> dict[str, Any]:
    """Return the keys of run.json that hold these. Released readers know a route by its flags."""
    native, dark, ideal = (route.stored_flag == flag for flag in ("native", "dark_module", "ideal"))
    return {
        "instrument": instrument.model_dump() | {"native": native, "dark_module": dark},
        "rate_hz": criteria.rate_hz,
        "max_curve_error": criteria.max_curve_error,
        "ideal": ideal,
        "known": criteria.properties._asdict() | {"is_native": native, "has_dark_module": dark},
        "accuracy": criteria.accuracy and criteria.accuracy.model_dump(),
        **({"mppt_from_dc": True} if criteria.mppt_from_dc else {}),
        "criteria": {key: getattr(criteria, key) for key in _IN_CRITERIA},
    }


def criteria_of(manifest: Manifest) -> ValidityCriteria:
    stated: dict[str, Any] = {k: v for k, v in manifest.criteria.items() if k in _IN_CRITERIA}
    known: list[Any] = [manifest.known.get(name) for name in BenchProperties._fields]
    return ValidityCriteria(
        route_of(manifest),
        manifest.rate_hz,
        manifest.max_curve_error,
        manifest.accuracy,
        BenchProperties(*known),
        mppt_from_dc=manifest.mppt_from_dc,
        **stated,
    )


def whole_result(results: dict[str, Result], runs: Runs, directory: Path) -> Result:
    """Return the result of all inputs together."""
    return combined(results, directory, route_of(next(iter(runs.values())).manifest).has_supply)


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
    subjects = [
        Subject(
            criteria_of(r.manifest), r.directory, route_of(r.manifest).place(r.manifest.instrument)
        )
        for r in own
    ]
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
