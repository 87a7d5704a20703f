"""A kind of case and a measure, added from this one file, work wherever the built-in ones do."""

from pathlib import Path
from typing import ClassVar

import pytest

from experiments.benches import pvemu, pvemu_json
from pvemu import read_suite
from pvemu.analysis.measures import HIGHER, MEASURES, MIN, Measure
from pvemu.suites.case import CaseSettings, Point, Procedure
from pvemu.suites.kinds import KINDS
from pvemu.suites.sections import Cell, Chart, Section, Series, Table
from support.ideal import write_suite

CHARGE = Measure("Charge taken", "C", HIGHER, MIN, "a charge case")


class ChargeCase(CaseSettings):
    headline: ClassVar[dict[str, str]] = {"takes": "charge_c"}
    method: ClassVar[tuple[str, ...]] = ("Charge is current times time.",)
    rounds: int = 2

    def procedure(self, bench):
        points = [Point(f"round {n}", None, 0.0, bench.timelines()) for n in range(self.rounds)]
        return Procedure(points, "Counting charge", measures=frozenset({"charge_c"}))

    @classmethod
    def measures_of(cls, points):
        figures = [point.figures for point in points]
        return {"charge_c": sum(f["mean_current_a"] * f["duration_s"] for f in figures)}, {}

    @classmethod
    def section(cls, case, has_curve_error):
        currents = [(n, point.figures["mean_current_a"]) for n, point in enumerate(case.points)]
        table = Table("Each round", ["Round"], [[Cell(point.group)] for point in case.points])
        chart = Chart("Number of the round", "Current (A)", [Series("mean", currents)])
        return Section([table], [chart], files={"rounds.txt": ("The rounds", "two")})


@pytest.fixture(autouse=True)
def _declared(monkeypatch):
    monkeypatch.setitem(MEASURES, "charge_c", CHARGE)
    monkeypatch.setitem(KINDS, "charge", ChargeCase)


def drawing(current_a, **case):
    load = {"kind": "constant-current", "current_a": current_a}
    case = {"kind": "charge", "expect": {"min_charge_c": 19}, **case}
    return write_suite(case, load=load, profile={"duration_s": 2})


def test_they_work_in_expect_diff_junit_and_the_report():
    passed = pvemu("test", drawing(5, repeats=2), "--out", "old")
    assert passed.exit_code == 0 and "Charge taken 20 C at least 19 C" in " ".join(
        passed.stdout.split()
    )
    assert "takes 20 C" in pvemu("test", drawing(5, expect={})).stdout
    assert read_suite("old").to_frame()["charge_c"][0] == pytest.approx(20)

    pvemu_json("test", drawing(4, repeats=2), "--out", "new", "--baseline", "old", exit_code=1)
    junit, page = (Path("new", name).read_text() for name in ("junit.xml", "report.html"))
    assert "Charge taken: 16 C, wanted at least 19 C" in junit
    assert "worse than the baseline's 20 C by more than 0.2 C" in junit
    for text in ("<td>Charge taken</td><td>16 C</td>", "Each round", "Number of the round"):
        assert text in page
    assert "current times time" in page and Path("new/01-rounds.txt").read_text() == "two"

    change = pvemu_json("diff", "old", "new")["cases"]["case 1"]["measures"]["charge_c"]
    assert change["verdict"] == "worse"


@pytest.mark.parametrize(
    ("case", "cause"),
    [
        ({"kind": "profile"}, "expect.min_charge_c needs a charge case"),
        ({"expect": {"min_charge": 1}}, "did you mean min_charge_c"),
        ({"expect": {"min_charge_c": -1}}, "expect.min_charge_c: must be"),
    ],
)
def test_their_keys_are_checked(case, cause):
    outcome = pvemu("test", drawing(5, **case))
    assert outcome.exit_code == 2 and cause in outcome.stderr
