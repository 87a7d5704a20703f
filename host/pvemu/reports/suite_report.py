"""The HTML reports of a suite, and of a comparison of trackers."""

from itertools import groupby
from pathlib import Path
from typing import Any

from pvemu.analysis.device import describe_device
from pvemu.analysis.measures import (
    MEASURES,
    Measurement,
    badness,
    shown_keys,
    spell,
)
from pvemu.record.directory import REPORT
from pvemu.record.reader import StoredRun, stored_runs
from pvemu.reports import plots, suite_plots
from pvemu.reports.pages import render, write_page
from pvemu.reports.run_report import run_figures
from pvemu.routes.stored import route_of
from pvemu.suites.kinds import kind_of, result_text
from pvemu.suites.record import CaseRecord, SuiteRecord
from pvemu.suites.sections import Cell, Section, Table, inefficiency, worst_points
from pvemu.suites.verdict import MISSED, changes_from_baseline, checks


def _spread(case: CaseRecord, key: str) -> str:
    if key not in case.spread:
        return ""
    ranked = sorted(case.spread[key], key=lambda value: badness(key, value))
    return " to ".join(dict.fromkeys(spell(key, value) for value in (ranked[-1], ranked[0])))


def _inputs_table(case: CaseRecord) -> list[Table]:
    if not (case.inputs and case.has_verdict):
        return []
    keys, rows = shown_keys(*case.inputs.values()), []
    for name, own in case.inputs.items():
        missed = {check.found.key for check in checks(case, name) if check.outcome == MISSED}
        cells = (Cell(spell(key, own.get(key)), MISSED * (key in missed)) for key in keys)
        rows.append([Cell(name), *cells])
    return [Table("", ["Input", *(MEASURES[key].label for key in keys)], rows)]


def _figures(section: Section, runs: dict[str, StoredRun]) -> list[tuple[str, str]]:
    """Return each figure with its caption."""
    charts = section.charts
    figures = [("", plots.as_svg(suite_plots.chart_figure(charts)))] if charts else []
    for name, run in runs.items() if section.run_detail else ():
        svgs = run_figures(run, 0.8, is_whole=section.run_detail == "whole").values()
        figures += [(f"Input {name}" if name and not n else "", svg) for n, svg in enumerate(svgs)]
    return figures


def _section(case: CaseRecord, number: int, directory: Path, is_plotted: bool) -> dict[str, Any]:
    points = [point for point, _ in worst_points(case)]
    runs = stored_runs(directory / Path(points[-1].run).name) if points else {}
    has_curve_error = all(route_of(run.manifest).has_supply for run in runs.values())
    own = kind_of(case).section(case, has_curve_error) if points else Section()
    judged = checks(case) if case.measures else []
    others = set(shown_keys(case.measures)) - {check.found.key for check in judged}
    return {
        "case": case,
        "kind": kind_of(case),
        "own": own,
        "result": result_text(case),
        "checks": judged,
        "others": [Measurement.of(key, case.measures) for key in MEASURES if key in others],
        "changes": changes_from_baseline(case) if case.has_verdict else [],
        "spread": {key: _spread(case, key) for key in case.spread},
        "runs": runs,
        "tables": [*_inputs_table(case), *own.tables],
        "files": {f"{number:02}-{name}": each for name, each in own.files.items()},
        "assumptions": dict.fromkeys(
            text for point in points for text in point.figures.get("assumptions", ())
        ),
        "figures": _figures(own, runs) if is_plotted else [],
    }


def _sweep(name: str, cases: list[CaseRecord]) -> dict[str, Any]:
    judged = [case for case in cases if case.measures and case.has_verdict]
    ranked = sorted(judged, key=lambda case: inefficiency(case.measures))
    keys = shown_keys(*(case.measures for case in judged))
    has_efficiency = "mppt_efficiency" in keys

    def cell(case: CaseRecord, key: str) -> str:
        spread = _spread(case, key) if key == "mppt_efficiency" else ""
        return spread or spell(key, case.measures.get(key) if case in judged else None)

    return {
        "name": name,
        "labels": [MEASURES[key].label for key in keys],
        "rows": [(case, [cell(case, key) for key in keys]) for case in cases],
        "best": ranked[0].name if has_efficiency else None,
        # Drawing takes longer than running, so only the best and the worst are drawn.
        "plotted": {case.name for case in ranked[:1] + ranked[-1:]},
        "svg": plots.as_svg(suite_plots.sweep_figure(judged)) if has_efficiency else "",
    }


def write_suite_report(suite: SuiteRecord, directory: Path) -> None:
    for number, case in enumerate(suite.cases, start=1):
        files = kind_of(case).section(case, False).files if worst_points(case) else {}
        for name, (_, text) in files.items():
            write_page(directory / f"{number:02}-{name}", text)
    write_page(directory / REPORT, suite_page(suite, directory))


def suite_page(suite: SuiteRecord, directory: Path) -> str:
    by_sweep = groupby(suite.cases, key=lambda case: case.sweep.of if case.sweep else None)
    sweeps = [_sweep(name, list(cases)) for name, cases in by_sweep if name is not None]
    plotted = {name for sweep in sweeps for name in sweep["plotted"]}
    sections = [
        _section(case, number, directory, not case.sweep or case.name in plotted)
        for number, case in enumerate(suite.cases, start=1)
    ]
    runs: dict[str, StoredRun] = next((each["runs"] for each in sections if each["runs"]), {})
    benches = {name: run.manifest for name, run in runs.items()}
    stated = (each.bench.get("device") for each in benches.values())
    identities = [case.device for case in suite.cases if case.device] or stated
    devices = list(dict.fromkeys(filter(None, map(describe_device, identities))))
    values = {"suite": suite, "sections": sections, "sweeps": sweeps, "benches": benches}
    methods = dict.fromkeys(text for case in suite.cases for text in kind_of(case).method)
    has_headlines = any(kind_of(case).headline for case in suite.cases)
    return render(
        "suite.html", devices=devices, methods=methods, has_headlines=has_headlines, **values
    )


def write_comparison(records: dict[str, tuple[str, SuiteRecord]], directory: Path) -> None:
    """`records` has each tracker's folder and record. Each gets its own report too."""
    for folder, record in records.values():
        write_suite_report(record, directory / folder)
    suites = {name: record for name, (_, record) in records.items()}
    rows = [
        [(case, _spread(case, "mppt_efficiency")) for case in cases]
        for cases in zip(*(record.cases for record in suites.values()), strict=True)
    ]
    svg = plots.as_svg(suite_plots.comparison_figure(suites))
    write_page(directory / REPORT, render("trackers.html", records=records, rows=rows, svg=svg))
