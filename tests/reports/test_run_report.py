"""The report of a run."""

import re
from pathlib import Path

from experiments import KC200GT
from experiments.benches import (
    pvemu,
    pvemu_json,
    write_bench,
)
from pvemu.record.columns import Sample
from support.reports import read_report


def test_the_report_is_rebuilt_stands_alone_and_keeps_text_as_text():
    name = "<script>alert(1)</script> $\\frac{$"
    ran = pvemu_json("run", write_bench(module={**KC200GT, "name": name}), "--out", "out")
    Path("out/report.html").unlink()
    Path("out").rename("moved")
    assert pvemu_json("report", "moved") == {**ran, "run_dir": str(Path("moved").resolve())}
    report = read_report("moved")
    page = report.markup
    assert len(report.figures) == 2 and name in report.text
    assert "<script>alert" not in page
    assert all(
        link.startswith(("#", "data:")) for link in re.findall(r'(?:href|src)="([^"]*)', page)
    )


def test_report_explains_damage():
    pvemu_json("run", write_bench(), "--out", "out")
    Path("out/samples.csv").write_text(",".join(Sample._fields) + "\n1,2,x\n")
    assert "samples.csv: line 2" in pvemu("report", "out").stderr
    for text, cause in (
        ("{", "JSON"),
        ("[]", "format_version"),
        ('{"format_version": 1}', "status"),
    ):
        Path("out/run.json").write_text(text)
        outcome = pvemu("report", "out")
        assert outcome.exit_code == 2
        assert cause in outcome.stderr
