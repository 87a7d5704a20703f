"""The HTML reports of a suite, and of a comparison of trackers."""

from itertools import groupby
from pathlib import Path
from typing import Any

from pvemu.analysis.device import describe_device
from pvemu.analysis.measures import LABELS, badness, shown_keys, spell, spell_found
from pvemu.record.directory import REPORT
from pvemu.record.reader import StoredRun, stored_runs
from pvemu.reports import plots, suite_plots
from pvemu.reports.case_tables import efficiency_text, inefficiency, tables_of, worst_points
from pvemu.reports.pages import render, write_page
from pvemu.reports.run_report import run_figures
from pvemu.results import cec_efficiency
from pvemu.results.expectations import checks
from pvemu.results.headline import headline
from pvemu.results.suite_record import CEC, SEARCHES, CaseRecord, PointRecord, SuiteRecord
from pvemu.results.verdict import changes_from_baseline


def _spread(case: CaseRecord, key: str) -> str:
    if key not in case.spread:
        return ""
    ranked = sorted(case.spread[key], key=lambda value: badness(key, value))
    return " to ".join(dict.fromkeys(spell(key, value) for value in (ranked[-1], ranked[0])))


def _figures(
    case: CaseRecord, points: list[PointRecord], runs: dict[str, StoredRun]
) -> list[tuple[str, str]]:
    """Each with its caption."""
    if case.kind in SEARCHES:
        return [("", plots.as_svg(suite_plots.search_figure(case, points)))]
    if case.kind == CEC:
        return [("", plots.as_svg(suite_plots.conversion_figure(case)))]
    is_profile = case.kind == "profile"
    figures = (
        [] if is_profile else [("", plots.as_svg(suite_plots.efficiency_figure(case.kind, points)))]
    )
    for name, run in runs.items():
        svgs = run_figures(run, 0.8, is_whole=is_profile).values()
        figures += [(f"Input {name}" if name and not n else "", svg) for n, svg in enumerate(svgs)]
    return figures


def _readings_file(case: CaseRecord, number: int) -> str:
    return f"{number:02}-cec-efficiency.csv" if cec_efficiency.rows_of(case.points) else ""


def _section(case: CaseRecord, number: int, directory: Path, is_plotted: bool) -> dict[str, Any]:
    points = [point for point, _ in worst_points(case)]
    runs = stored_runs(directory / Path(points[-1].run).name) if points else {}
    judged = checks(case) if case.measures else []
    others = [
        (LABELS[key], spell_found(key, case.measures))
        for key in shown_keys(case.measures)
        if LABELS[key] not in [check.label for check in judged]
    ]
    return {
        "case": case,
        "result": headline(case) or efficiency_text(case.measures if case.has_verdict else {}),
        "checks": judged,
        "others": others,
        "changes": changes_from_baseline(case) if case.has_verdict else [],
        "spread": {label: _spread(case, key) for key, label in LABELS.items()},
        "runs": runs,
        "tables": tables_of(case, any(run.manifest.ideal for run in runs.values())),
        "readings_file": _readings_file(case, number),
        "told_by": next(
            (p.figures["running_told_by"] for p in points if case.kind == "start-stop"), ""
        ),
        "assumptions": dict.fromkeys(
            text for point in points for text in point.figures.get("assumptions", ())
        ),
        "figures": _figures(case, points, runs) if points and is_plotted else [],
    }


def _sweep(name: str, cases: list[CaseRecord]) -> dict[str, Any]:
    judged = [case for case in cases if case.measures and case.has_verdict]
    ranked = sorted(judged, key=lambda case: inefficiency(case.measures))
    keys = [key for key in LABELS if any(key in shown_keys(case.measures) for case in judged)]
    has_efficiency = "mppt_efficiency" in keys

    def cell(case: CaseRecord, key: str) -> str:
        spread = _spread(case, key) if key == "mppt_efficiency" else ""
        return spread or spell(key, case.measures.get(key) if case in judged else None)

    return {
        "name": name,
        "labels": [LABELS[key] for key in keys],
        "rows": [(case, [cell(case, key) for key in keys]) for case in cases],
        "best": ranked[0].name if has_efficiency else None,
        # Drawing takes longer than running, so only the best and the worst are drawn.
        "plotted": {case.name for case in ranked[:1] + ranked[-1:]},
        "svg": plots.as_svg(suite_plots.sweep_figure(judged)) if has_efficiency else "",
    }


def write_suite_report(suite: SuiteRecord, directory: Path) -> None:
    for number, case in enumerate(suite.cases, start=1):
        if name := _readings_file(case, number):
            write_page(directory / name, cec_efficiency.as_csv(cec_efficiency.rows_of(case.points)))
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
    return render("suite.html", devices=devices, **values)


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
