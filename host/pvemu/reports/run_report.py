"""The self-contained HTML report of a run."""

from collections.abc import Mapping
from pathlib import Path

from pvemu.analysis.result import Result
from pvemu.record.directory import REPORT
from pvemu.record.manifest import StoredCurve
from pvemu.record.reader import stored_runs
from pvemu.reports.pages import render, write_page
from pvemu.reports.run_figures import EVENTS, MOST_SAMPLES, event_rules, run_figures, seen_inside
from pvemu.routes.stored import stored_results, whole_result


def report_page(
    directory: Path, so_far: Mapping[str, tuple[Result, list[StoredCurve]]]
) -> tuple[str, Result]:
    """`so_far` is for a run that is under way: each input's result and curves."""
    parts, runs = [], stored_runs(directory)
    results = {name: each[0] for name, each in so_far.items()} or stored_results(runs)
    for name, run in runs.items():
        result, run.manifest.curves = so_far.get(name) or (results[name], run.manifest.curves)
        figures = run_figures(
            run, {EVENTS: event_rules(seen_inside(runs, name))}, MOST_SAMPLES // len(runs)
        )
        parts.append({"name": name, "run": run.manifest, "result": result, "figures": figures})
    result = whole_result(results, runs, directory)
    return render("run.html", parts=parts, result=result, is_under_way=bool(so_far)), result


def write_report(directory: Path) -> Result:
    page, result = report_page(directory, {})
    write_page(directory / REPORT, page)
    return result
