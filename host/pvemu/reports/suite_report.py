"""The HTML reports of a suite, and of a comparison of trackers."""

from itertools import groupby
from pathlib import Path
from typing import Any

from pvemu.reports import plots, suite_plots
from pvemu.reports.run_report import run_figures, write_page
from pvemu.results.record import REPORT
from pvemu.results.stored import stored_runs
from pvemu.results.suite_record import CaseRecord, PointRecord, SuiteRecord
from pvemu.results.verdict import LABELS, badness, checks, spell


def _inefficiency(figures: dict[str, Any]) -> float:
    return badness("mppt_efficiency", figures.get("mppt_efficiency"))


def _worst_points(case: CaseRecord) -> list[tuple[PointRecord, list[PointRecord]]]:
    """For each measured level or row, its worst repeat and all its repeats."""
    size = sum(point.repeat == case.points[0].repeat for point in case.points)
    repeats = ([point for point in case.points[n::size] if point.run] for n in range(size))
    return [(max(each, key=lambda p: _inefficiency(p.figures)), each) for each in repeats if each]


def _spread(case: CaseRecord, key: str) -> str:
    if key not in case.spread:
        return ""
    ranked = sorted(case.spread[key], key=lambda value: badness(key, value))
    return " to ".join(dict.fromkeys(spell(key, value) for value in (ranked[-1], ranked[0])))


def _input_rows(case: CaseRecord) -> list[list[tuple[str, bool]]]:
    """A heading and a row for each input. Each cell says whether it misses a limit."""
    keys = [key for key in LABELS if any(own.get(key) is not None for own in case.inputs.values())]
    rows = [[(text, False) for text in ("Input", *(LABELS[key] for key in keys))]]
    for name, own in case.inputs.items():
        missed = {check.label for check in checks(case, name) if not check.passed}
        rows.append([(name, False), *((spell(k, own.get(k)), LABELS[k] in missed) for k in keys)])
    return rows if case.inputs and case.outcome in ("pass", "fail") else []


def _section(case: CaseRecord, directory: Path, is_plotted: bool) -> dict[str, Any]:
    points = _worst_points(case)
    runs = stored_runs(directory / Path(points[-1][0].run).name) if points else {}
    figures = []
    if points and is_plotted and case.kind != "profile":
        figure = suite_plots.efficiency_figure(case.kind, [point for point, _ in points])
        figures.append(("", plots.as_svg(figure)))
    for name, run in runs.items() if is_plotted and case.kind == "profile" else ():
        svgs = run_figures(run, scale=0.7).values()
        figures += [("" if index else name, svg) for index, svg in enumerate(svgs)]
    judged = checks(case) if case.measures else []
    others = [
        (label, spell(key, case.measures[key]))
        for key, label in LABELS.items()
        if case.measures.get(key) is not None and label not in [check.label for check in judged]
    ]
    return {
        "case": case,
        "points": points,
        "checks": judged,
        "others": others,
        "spread": {label: _spread(case, key) for key, label in LABELS.items()},
        "manifests": {name: run.manifest for name, run in runs.items()},
        "inputs": _input_rows(case),
        "invalid_groups": {p.group for p in case.points if p.run and not p.figures["valid"]},
        "assumptions": dict.fromkeys(
            text for point, _ in points for text in point.figures.get("assumptions", ())
        ),
        "figures": figures,
    }


def _sweep(name: str, cases: list[CaseRecord]) -> dict[str, Any]:
    judged = [case for case in cases if case.measures and case.outcome in ("pass", "fail")]
    ranked = sorted(judged, key=lambda case: _inefficiency(case.measures))
    keys = [key for key in LABELS if any(case.measures.get(key) is not None for case in judged)]

    def cell(case: CaseRecord, key: str) -> str:
        spread = _spread(case, key) if key == "mppt_efficiency" else ""
        return spread or spell(key, case.measures.get(key) if case in judged else None)

    return {
        "name": name,
        "labels": [LABELS[key] for key in keys],
        "rows": [(case, [cell(case, key) for key in keys]) for case in cases],
        "best": ranked[0].name if ranked else None,
        # Drawing takes longer than running, so only the best and the worst are drawn.
        "plotted": {case.name for case in ranked[:1] + ranked[-1:]},
        "svg": plots.as_svg(suite_plots.sweep_figure(judged)) if judged else "",
    }


def write_suite_report(suite: SuiteRecord, directory: Path) -> None:
    by_sweep = groupby(suite.cases, key=lambda case: case.sweep.of if case.sweep else None)
    sweeps = [_sweep(name, list(cases)) for name, cases in by_sweep if name is not None]
    plotted = {name for sweep in sweeps for name in sweep["plotted"]}
    sections = [
        _section(case, directory, not case.sweep or case.name in plotted) for case in suite.cases
    ]
    benches: dict[str, Any] = next(
        (each["manifests"] for each in sections if each["manifests"]), {}
    )
    values = {"suite": suite, "sections": sections, "sweeps": sweeps, "benches": benches}
    write_page(directory / REPORT, "suite.html", **values)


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
    write_page(directory / REPORT, "trackers.html", records=records, rows=rows, svg=svg)
