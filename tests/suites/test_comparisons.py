"""Baselines, and `pvemu diff`."""

from pathlib import Path

import pytest

from experiments.benches import pvemu, pvemu_json
from pvemu.suites.aggregation import worst_measures
from pvemu.suites.changes import changes
from support.ideal import write_ideal_bench, write_suite


def held_at(voltage_v, **case):
    load = {"kind": "constant-voltage", "voltage_v": voltage_v}
    return write_suite({"profile": {"duration_s": 2}, **case}, load=load)


@pytest.mark.slow
def test_a_baseline_fails_only_what_is_worse_by_over_the_tolerance():
    old = pvemu_json("test", held_at(26))["run_dir"]  # 99.9 %; 25.5 V gives 99.3 %
    assert pvemu_json("test", held_at(26.3), "--baseline", old)["outcome"] == "pass"
    assert (
        pvemu_json("test", held_at(25.5), "--baseline", old, "--tolerance", 0.01)["outcome"]
        == "pass"
    )
    new = pvemu_json("test", held_at(25.5), "--baseline", old, exit_code=1)
    assert "worse than the baseline's 99.9" in new["cases"][0]["reasons"][0]
    assert "Against the baseline" in Path(new["run_dir"], "report.html").read_text()
    found = pvemu_json("diff", old, new["run_dir"])
    assert found["worse"] and "B is worse than A" in Path(found["report"]).read_text()
    back = pvemu_json("diff", new["run_dir"], old)["cases"]["case 1"]["measures"]
    assert back["mppt_efficiency"]["verdict"] == "better"
    other = pvemu("test", held_at(26, settle_s=1), "--baseline", old)
    assert other.exit_code == 2 and "other conditions" in other.stderr


@pytest.mark.parametrize(
    ("key", "old", "new", "more", "verdict"),
    [
        ("mppt_efficiency", 0.99, 0.985, {}, "worse"),
        ("mppt_efficiency", 0.99, 0.985, {"mppt_efficiency_total_uncertainty": 0.0025}, "same"),
        ("recovery_s", 5.0, 6.9, {}, "same"),
        ("recovery_s", 5.0, "never", {}, "worse"),
        ("recovery_s", "never", "never", {}, "same"),
        ("global_peak", True, False, {}, "worse"),
        ("mpp_high_v", 480, 470, {}, "worse"),
        ("mpp_high_v", 480, 470, {"resolution": {"mpp_high_v": 5}}, "same"),
        ("mpp_high_v", 480, 470, {"bounds": {"mpp_high_v": "over"}}, "changed"),
        ("start_voltage_v", 125, 120, {}, "better"),
    ],
)
def test_what_counts_as_worse(key, old, new, more, verdict):
    assert [each.verdict for each in changes({key: old, **more}, {key: new, **more}, 0.002)] == [
        verdict
    ]


@pytest.mark.slow
def test_two_runs_are_compared_only_on_one_scenario():
    runs = [
        pvemu_json(
            "run",
            write_ideal_bench(
                {"kind": "constant-voltage", "voltage_v": v}, profile={"duration_s": s}
            ),
        )["run_dir"]
        for v, s in ((26, 1), (24, 1), (24, 2))
    ]
    before = Path(runs[0], "report.html").read_bytes()
    found = pvemu_json("diff", *runs[:2], "--out", runs[0])
    assert found["cases"]["run"]["measures"]["mppt_efficiency"]["verdict"] == "worse"
    assert Path(runs[0], "report.html").read_bytes() == before
    unlike = pvemu_json("diff", runs[0], runs[2])
    assert not unlike["worse"] and "differs" in unlike["cases"]["run"]["obstacle"]
    assert pvemu("diff", runs[0], "nowhere").exit_code == 2


@pytest.mark.parametrize(
    ("key", "side", "is_kept"),
    [("mpp_high_v", "over", False), ("mpp_high_v", "under", True), ("mpp_low_v", "under", False)],
)
def test_a_better_repeats_bound_counts_only_if_it_is_open_to_the_worse_side(key, side, is_kept):
    better = {key: 45 if key == "mpp_high_v" else 20, "bounds": {key: side}}
    assert worst_measures([{key: 30}, better])["bounds"] == ({key: side} if is_kept else {})
    assert worst_measures([better, better])["bounds"] == {key: side}
