"""The self-contained HTML report of a run."""

import json
from collections.abc import Mapping
from itertools import islice
from pathlib import Path

from pvemu.analysis.measures import efficiency_text
from pvemu.analysis.result import Result
from pvemu.record.directory import REPORT, REQUESTS
from pvemu.record.manifest import INTERVAL_LABEL, Manifest, StoredCurve
from pvemu.record.reader import stored_requests, stored_runs
from pvemu.reports.pages import render, write_page
from pvemu.reports.run_figures import EVENTS, MOST_SAMPLES, event_rules, run_figures, seen_inside
from pvemu.routes.stored import stored_results, whole_result
from pvemu.suites.sections import Cell, Table

_MOST_REQUESTS, _MOST_SHOWN = 1000, 160  # rows, and characters of each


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
        part = {"name": name, "run": run.manifest, "result": result, "figures": figures}
        parts.append(part | {"intervals": _intervals_table(run.manifest)})
    result = whole_result(results, runs, directory)
    more = {"requests": _requests_table(directory), "is_under_way": bool(so_far)}
    return render("run.html", parts=parts, result=result, **more), result


def write_report(directory: Path) -> Result:
    page, result = report_page(directory, {})
    write_page(directory / REPORT, page)
    return result


def _intervals_table(manifest: Manifest) -> Table:
    holds = (hold for hold in manifest.holds if hold.get("label") == INTERVAL_LABEL)
    rows = [
        [
            str(number),
            f"{hold['duration_s']:.4g} s",
            efficiency_text(hold),
            f"{hold['energy_wh']:.4g} of {hold['available_energy_wh']:.4g} Wh",
            "valid" if hold["valid"] else f"not valid: {'; '.join(hold['invalid_reasons'])}",
        ]
        for number, hold in enumerate(holds, start=1)
    ]
    heads = ["Interval", "Duration", "MPPT efficiency", "Energy taken", "Emulation"]
    return Table("", heads, [[*map(Cell, row)] for row in rows])


def _requests_table(directory: Path) -> Table:
    rows, requests = [], stored_requests(directory)
    for keys in islice(requests, _MOST_REQUESTS):
        time_s, event, error = (keys.pop(key, "") for key in ("time_s", "event", "error"))
        keys.pop("time", None)
        text = keys.get("line") or keys.get("text") or f"{event} {json.dumps(keys) if keys else ''}"
        rows.append([Cell(str(time_s)), Cell(f"{text!s:.{_MOST_SHOWN}}"), Cell(str(error))])
    caption = f"The first {_MOST_REQUESTS}; {REQUESTS} has all" if next(requests, None) else ""
    return Table(caption, ["Time,\N{NO-BREAK SPACE}s", "Request", "Refusal"], rows)
