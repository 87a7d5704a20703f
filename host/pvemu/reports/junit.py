"""A suite's verdict as JUnit XML, for CI."""

import re
from pathlib import Path
from xml.etree import ElementTree

from pvemu.files.writing import write_text
from pvemu.suites.record import SuiteRecord
from pvemu.suites.verdict import shown_checks

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_junit(suite: SuiteRecord, path: Path) -> None:
    tags = {"fail": "failure", "bench error": "error", "not run": "skipped"}
    outcomes: list[str] = [case.outcome for case in suite.cases]
    outcomes += ["bench error"] * bool(suite.fault)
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
            detail = ElementTree.SubElement(
                entry, tags[case.outcome], message="; ".join(case.reasons)
            )
            detail.text = "\n".join(case.reasons)
        judged = (f"{of}: " * bool(of) + check.summary for of, check in shown_checks(case))
        lines = [
            *judged,
            *case.notes,
            *(f"{key} = {value}" for key, value in case.measures.items()),
        ]
        ElementTree.SubElement(entry, "system-out").text = "\n".join(lines)
    if suite.fault:
        entry = ElementTree.SubElement(node, "testcase", classname=suite.name, name="actions")
        ElementTree.SubElement(entry, "error", message=suite.fault)
    ElementTree.indent(root)
    text = _NOT_XML.sub("?", ElementTree.tostring(root, encoding="unicode"))
    write_text(path, f'<?xml version="1.0" encoding="utf-8"?>\n{text}\n')
