"""Limits on readings, waiting for a start, actions, labels and comparisons."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from pvemu.results.comparison import changes
from support import ROOT
from support.benches import pvemu, pvemu_json, read_manifest, read_samples, wait_until, write_bench
from support.ideal import write_ideal_bench, write_suite
from support.inverters import MICRO, run_case, write_inverter_suite

BRIEF = {"settle_s": 4, "profile": {"duration_s": 2, "vmp_v": 32, "pmp_w": 200}}
STATIC = {"kind": "en50530-static", "pmp_w": 200, "vmp_v": [28, 36], "levels": [0.5, 1]}
STATIC |= {"settle_s": 8, "measure_s": 1}


def is_alive(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True).stdout
    return state.strip()[:1] not in (b"", b"Z")


def says(text):
    return [sys.executable, "-c", f"open('order.txt', 'a').write({text!r} + ' '); print({text!r})"]


@pytest.mark.parametrize(
    "shade", [[], [{"modules": [1], "transmittance": 1 - 1e-9}]], ids=["smooth", "composed"]
)
@pytest.mark.parametrize("resource", ["ideal", "virtual"])
def test_a_profile_ramps_vmp_and_pmp(resource, shade):
    profile = {"vmp_v": 20, "pmp_w": 50, "segments": [{"vmp_v": 30, "pmp_w": 150, "ramp_s": 2}]}
    tables = {"profile": profile | {"shade": shade}, "array": {"series": 2}}
    rows = read_samples(
        pvemu_json("run", write_bench(resource, {"kind": "open"}, **tables))["run_dir"]
    )
    share = (np.cumsum(rows["interval_s"]) - rows["interval_s"] / 2) / 2
    assert rows["available_power_w"] == pytest.approx(50 + 100 * share, rel=0.005)
    assert rows["voltage_v"] == pytest.approx(32.9 / 26.3 * (20 + 10 * share), rel=0.01)


@pytest.mark.parametrize(
    ("segment", "cause"),
    [
        ({"vmp_v": 33}, "limits.voltage_v"),
        ({"vmp_v": 20}, "limits.current_a"),
        ({"pmp_w": 250}, "limits.current_a"),
    ],
)
def test_such_a_ramp_is_checked_against_the_limits(segment, cause):
    outcome = pvemu("run", write_bench(profile={"segments": [segment | {"ramp_s": 1}]}))
    assert outcome.exit_code == 2 and cause in outcome.stderr


def test_a_built_in_curve_cannot_be_stretched():
    module, profile = {"en50530": "c-si", "pmp_w": 100, "vmp_v": 25}, {"duration_s": 1, "vmp_v": 20}
    outcome = pvemu("run", write_bench(supply={"driver": "ea-pv"}, module=module, profile=profile))
    assert outcome.exit_code == 2 and "vmp_v and pmp_w" in outcome.stderr


@pytest.mark.parametrize(
    ("name", "met", "missed"),
    [
        ("min_mean_power_w", 395, 401),
        ("max_mean_power_w", 401, 395),
        ("min_mean_voltage_v", 31, 33),
        ("max_mean_voltage_v", 33, 31),
        ("min_mean_current_a", 12, 13),
        ("max_mean_current_a", 13, 12),
        ("max_peak_power_w", 420, 395),
        ("max_peak_voltage_v", 33, 32),
        ("max_peak_current_a", 14, 12),
    ],
)
def test_limits_on_the_readings_of_two_inputs(name, met, missed):
    tables = {"load": {"kind": "converter"}, "inputs": [{"name": "a"}, {"name": "b"}]}
    found = [run_case(BRIEF | {"expect": {name: each}}, **tables) for each in (met, missed)]
    assert [each.outcome for each in found] == ["pass", "fail"] and not found[0].flags


@pytest.mark.parametrize("resource", ["ideal", "virtual"])
@pytest.mark.parametrize(
    "tables",
    [
        {},
        {"meter": None},
        {"meter": None, "device": {"protocol": "sunspec", "resource": "virtual"}},
    ],
)
def test_a_case_waits_for_the_start(resource, tables):
    load, case = MICRO | {"start_delay_s": 12}, BRIEF | {"expect": {"min_mppt_efficiency": 0.99}}
    found = run_case(case | {"wait_for_start_s": 20}, load=load, resource=resource, **tables)
    assert found.outcome == "pass" and found.measures["start_time_s"] == pytest.approx(13, abs=1.5)


def test_a_device_that_does_not_start_fails_its_case_alone():
    cases = STATIC | {"wait_for_start_s": 5}, BRIEF | {"wait_for_start_s": 20}
    record = pvemu_json(
        "test", write_inverter_suite(*cases, load=MICRO | {"start_delay_s": 12}), exit_code=1
    )
    assert [case["outcome"] for case in record["cases"]] == ["fail", "pass"]
    assert "did not start within 5 s" in record["cases"][0]["reasons"][0]


def test_the_report_names_everything_and_the_samples_their_levels():
    about = {"device": {"name": "Acme <b>5", "firmware": "2.0"}, "notes": "With the new choke"}
    suite = write_inverter_suite(
        STATIC, suite=about, device={"protocol": "sunspec", "resource": "virtual"}
    )
    record = pvemu_json("test", suite, "--operator", "Lab 2")
    page = Path(record["run_dir"], "report.html").read_text()
    assert (
        "Acme &lt;b&gt;5 (it reports pvemu Virtual inverter), "
        "serial number V-0001, firmware 2.0 (it reports 1.0)" in page
    )
    for text in (
        "Lab 2",
        "With the new choke",
        "<th>Power</th><th>28 V</th><th>36 V</th>",
        "Irradiance",
        "Current (A)",
        "counter(pages)",
        "Tested by",
    ):
        assert text in page
    run = Path(record["run_dir"], record["cases"][0]["points"][0]["run"])
    rows, holds = read_samples(run), read_manifest(run)["holds"]
    assert [each["label"] for each in holds][1:3] == ["28 V at 100 % power", "36 V at 50 % power"]
    assert rows["available_power_w"] == pytest.approx(200 * rows["setting"], rel=1e-4)
    assert rows["voltage_v"][rows["hold"] == 3].mean() == pytest.approx(36, rel=0.02)


def test_actions_run_in_order_with_no_shell_and_are_recorded():
    echo = [
        sys.executable,
        "-c",
        "import os, sys; print(sys.argv[1], os.environ['PVEMU_CASE'])",
        "$HOME; *",
    ]
    case = BRIEF | {"repeats": 2, "before": [says("b"), {"command": echo}], "after": says("a")}
    record = pvemu_json(
        "test",
        write_inverter_suite(case, BRIEF, suite={"before": says("first"), "after": says("last")}),
    )
    assert Path("order.txt").read_text() == "first b a last "
    action = record["cases"][0]["actions"][1]
    assert (
        action["last_lines"]
        == "$HOME; * case 1"
        == Path(record["run_dir"], action["log"]).read_text().strip()
    )


@pytest.mark.parametrize("in_case", [True, False])
def test_an_action_that_fails_ends_the_suite_and_the_others_still_tidy_up(in_case):
    actions = {"before": [sys.executable, "-c", "raise SystemExit(4)"], "after": says("tidy")}
    suite = write_inverter_suite(
        BRIEF | (actions if in_case else {}), suite=None if in_case else actions
    )
    outcome = pvemu("test", suite, "--out", "run")
    assert outcome.exit_code == 3 and "ended with exit status 4" in outcome.stderr
    assert Path("order.txt").read_text() == "tidy " and not list(Path("run").glob("01-*"))
    assert json.loads(Path("run/suite.json").read_text())["outcome"] == "bench error"
    assert 'errors="1"' in Path("run/junit.xml").read_text()


def test_an_action_that_hangs_is_ended_with_its_children():
    script = (
        "import subprocess, sys; "
        "p = subprocess.Popen([sys.executable, '-c', 'import time; time.sleep(99)']); "
        "print(p.pid, flush=True); p.wait()"
    )
    case = BRIEF | {"before": {"command": [sys.executable, "-c", script], "timeout_s": 3}}
    outcome = pvemu("test", write_inverter_suite(case), "--out", "run")
    assert outcome.exit_code == 3 and "did not end within 3 s" in outcome.stderr
    wait_until(lambda: not is_alive(int(Path("run/actions/001.log").read_text())))


def test_no_action_runs_while_the_output_may_be_live():
    faults = [{"kind": "unplug", "at_s": 1}]
    suite = write_inverter_suite(
        BRIEF | {"after": says("a")}, resource="virtual", virtual={"faults": faults}
    )
    assert pvemu("test", suite).exit_code == 3 and not Path("order.txt").exists()


def test_a_rehearsal_of_a_real_bench_runs_no_action():
    tables = {"resource": "COM99", "limits": {"voltage_v": 60, "current_a": 20}}
    outcome = pvemu(
        "test", write_inverter_suite(BRIEF | {"before": says("b")}, **tables), "--resource", "ideal"
    )
    assert outcome.exit_code == 0 and "no action is run" in outcome.stderr
    assert not Path("order.txt").exists()


@pytest.mark.parametrize(
    ("before", "cause"),
    [
        ("echo hi", "list of words"),
        ({"command": "echo hi"}, "list of words"),
        (["no-such-program"], "was not found"),
        ({"command": []}, "command"),
    ],
)
def test_bad_actions_are_refused_at_once(before, cause):
    outcome = pvemu("test", write_inverter_suite(BRIEF | {"before": before}))
    assert outcome.exit_code == 2 and cause in outcome.stderr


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


@pytest.mark.parametrize("name", ["run", "suite-run"])
def test_what_the_first_release_stored_can_be_compared(name):
    stored = ROOT / "tests" / "formats" / "1" / name
    assert not pvemu_json("diff", stored, stored)["worse"]
