"""A suite's reports: HTML for people, JUnit XML for CI."""

import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from matplotlib.figure import Figure

from pvemu.files.text import write_text
from pvemu.reports import plots
from pvemu.reports.run_report import digest_of, write_page
from pvemu.results.record import REPORT
from pvemu.results.stored import stored_runs
from pvemu.results.verdict import LABELS, CaseRecord, SuiteRecord, checks, spell

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_junit(suite: SuiteRecord, path: Path) -> None:
    tags = {"fail": "failure", "bench error": "error", "not run": "skipped"}
    outcomes: list[str] = [case.outcome for case in suite.cases]
    counts = {"failures": "fail", "errors": "bench error", "skipped": "not run"}
    totals = {name: str(outcomes.count(outcome)) for name, outcome in counts.items()}
    root = ElementTree.Element("testsuites")
    node = ElementTree.SubElement(
        root, "testsuite", totals, name=suite.name, tests=str(len(outcomes))
    )
    for case in suite.cases:
        time_s = sum(point.figures.get("duration_s", 0) for point in case.points)
        name = case.name + " (shortened)" * case.shortened
        entry = ElementTree.SubElement(
            node, "testcase", classname=suite.name, name=name, time=f"{time_s:.3f}"
        )
        if case.outcome in tags:
            ElementTree.SubElement(entry, tags[case.outcome], message="; ".join(case.reasons))
        lines = [f"{key} = {value}" for key, value in case.measures.items()]
        ElementTree.SubElement(entry, "system-out").text = "\n".join(lines)
    ElementTree.indent(root)
    text = _NOT_XML.sub("?", ElementTree.tostring(root, encoding="unicode"))
    write_text(path, f'<?xml version="1.0" encoding="utf-8"?>\n{text}\n')


def _efficiency_figure(case: CaseRecord) -> Figure:
    static, figure = case.kind == "en50530-static", plots.new_figure(3.3)
    axes = figure.subplots()
    for index, group in enumerate(dict.fromkeys(point.group for point in case.points)):
        rows = [
            (
                (100 if static else 1) * (point.setting or 0),
                100 * (point.figures["mppt_efficiency"] or 0),
                100 * (point.figures["mppt_efficiency_uncertainty"] or 0),
            )
            for point in case.points
            if point.group == group and point.run
        ]
        if rows:
            x, y, doubt = zip(*rows, strict=True)
            colour = plots.LINE_COLOURS[index % len(plots.LINE_COLOURS)]
            axes.errorbar(x, y, doubt, fmt="o-", color=colour, capsize=3, label=group)
    if not static:
        axes.set_xscale("log")
        slopes = sorted({point.setting or 0 for point in case.points})
        axes.set_xticks(slopes, [f"{slope:g}" for slope in slopes])
        axes.minorticks_off()
    plots.style(
        axes, "Share of rated power (%)" if static else "Slope (W/m²/s)", "MPPT efficiency (%)"
    )
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.legend(frameon=False)
    return figure


def _section(case: CaseRecord, directory: Path) -> dict[str, Any]:
    folders = [point.run for point in case.points if point.run]
    runs = stored_runs(directory / Path(folders[-1]).name) if folders else {}
    figures = [("", _efficiency_figure(case))] if folders and case.kind != "profile" else []
    for name, run in runs.items() if case.kind == "profile" else ():
        digest, manifest = digest_of(run), run.manifest
        figures.append((name, plots.curves_figure(manifest.curves, digest.visited, height_in=3.5)))
        figures.append(("", plots.time_figure(digest, manifest.max_curve_error, height_in=4.3)))
    judged = checks(case) if case.outcome in ("pass", "fail") else []
    others = [
        (label, spell(key, case.measures[key]))
        for key, label in LABELS.items()
        if case.measures.get(key) is not None and label not in [check.label for check in judged]
    ]
    return {
        "case": case,
        "checks": judged,
        "others": others,
        "manifests": [run.manifest for run in runs.values()],
        "figures": [(name, plots.as_svg(figure)) for name, figure in figures],
    }


def write_suite_report(suite: SuiteRecord, directory: Path) -> None:
    sections = [_section(case, directory) for case in suite.cases]
    benches: list[Any] = next(
        (section["manifests"] for section in sections if section["manifests"]), []
    )
    write_page(directory / REPORT, "suite.html", suite=suite, sections=sections, benches=benches)
