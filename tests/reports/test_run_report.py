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
from pvemu.reports.digest import Digest


def test_the_report_is_rebuilt_stands_alone_and_keeps_text_as_text():
    name = "<script>alert(1)</script> $\\frac{$"
    ran = pvemu_json("run", write_bench(module={**KC200GT, "name": name}), "--out", "out")
    Path("out/report.html").unlink()
    Path("out").rename("moved")
    assert pvemu_json("report", "moved") == {**ran, "run_dir": str(Path("moved").resolve())}
    page = Path("moved/report.html").read_text(encoding="utf-8")
    assert page.count("<svg") == 2
    assert "&lt;script&gt;" in page
    assert "<script" not in page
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


def test_a_long_run_is_thinned_without_hiding_a_peak():
    plain = Sample(0, 0.01, 1000, 25, 26, 7, 182, 200, 0.001, 30, 7, 0, 1, 0, 0)
    odd = {1234: {"curve_error": 0.5}, 45678: {"power_w": 3, "voltage_v": 1}}
    samples = (plain._replace(time_s=n / 100, **odd.get(n, {})) for n in range(70_000))
    digest = Digest(samples, 33, 8)
    assert len(digest.traces["power_w"]) <= 3002
    assert [12.34, 0.5] in digest.traces["curve_error"].tolist()
    assert [456.78, 3] in digest.traces["power_w"].tolist()
    assert len(digest.visited) == 2
