"""One case, run several times."""

import json
from pathlib import Path

import pytest

from experiments.benches import pvemu, pvemu_json
from support.ideal import write_suite
from support.suites import run_suite

RAMP = {
    "settle_s": 5,
    "profile": {
        "irradiance_w_m2": 300,
        "segments": [
            {"irradiance_w_m2": 1000, "ramp_s": 7, "hold_s": 2},
            {"irradiance_w_m2": 300, "ramp_s": 7},
        ],
    },
}
STEADY = {"settle_s": 1, "profile": {"duration_s": 1}}
DYNAMIC = {"kind": "en50530-dynamic", "min_slope_w_m2_s": 50, "max_repetitions": 1, "settle_s": 2}
CLIMB = """
class Climb:
    def __init__(self, step_v=0.1):
        self.step_v, self.reference_v, self.last_w = -step_v, 0.0, 0.0
    def __call__(self, voltage_v, current_a):
        self.step_v *= -1 if voltage_v * current_a < self.last_w else 1
        self.last_w = voltage_v * current_a
        self.reference_v = (self.reference_v or 0.85 * voltage_v) + self.step_v
        return self.reference_v
def hold(voltage_v, current_a, hold_v=1):
    return hold_v
"""


@pytest.fixture(autouse=True)
def _trackers():
    Path("own.py").write_text(CLIMB)


def test_repeats_find_the_spread_over_phase_and_the_worst_is_judged():
    load = {"tracker": "own.py:Climb"}
    once = run_suite(write_suite(RAMP, load=load)).cases[0]
    case = run_suite(write_suite(RAMP | {"repeats": 4}, load=load)).cases[0]
    spread = case.spread["mppt_efficiency"]
    assert spread[0] == once.measures["mppt_efficiency"]
    assert max(spread) - min(spread) > 0.03 and case.measures["mppt_efficiency"] == min(spread)

    limit = {"expect": {"min_mppt_efficiency": (max(spread) + min(spread)) / 2}}
    record = pvemu_json("test", write_suite(RAMP | {"repeats": 4} | limit, load=load), exit_code=1)
    page = Path(record["run_dir"], "report.html").read_text()
    assert f"{100 * min(spread):.2f} % to {100 * max(spread):.2f} %" in page


def test_each_repeat_has_its_own_noise():
    adc = {"input_range_v": 40, "input_range_a": 10, "noise_counts": 5}
    Path("echo.py").write_text("def step(v, i, first=[]): first.append(v); return first[0] - 6")
    load = {"tracker": "echo.py:step", "adc": adc}
    case = run_suite(write_suite(STEADY | {"repeats": 3}, load=load)).cases[0]
    assert len({round(point.figures["mean_voltage_v"], 3) for point in case.points}) == 3


@pytest.mark.slow
def test_a_sweep_gives_a_case_for_each_value_with_a_table_and_a_plot(kc200gt):
    sweep = {"hold_v": [20, 26.3, 30], "tracker_rate_hz": [5, 50]}
    record = pvemu_json(
        "test", write_suite(STEADY | {"sweep": sweep}, load={"tracker": "own.py:hold"})
    )
    assert record["cases"][3]["name"] == "case 1 [hold_v = 26.3, tracker_rate_hz = 50]"
    for case in record["cases"]:
        voltage_v = case["sweep"]["values"]["hold_v"]
        wanted_w = voltage_v * kc200gt.curve().current(voltage_v)
        assert case["measures"]["mean_power_w"] == pytest.approx(wanted_w, rel=2e-4)
    page = Path(record["run_dir"], "report.html").read_text()
    assert "Sweep: case 1" in page and '<tr class="sum"><td>26.3</td>' in page


@pytest.mark.parametrize(
    ("case", "cause"),
    [
        ({"sweep": {"step": [1]}}, "did you mean step_v"),
        ({"sweep": {"step_v": []}}, "sweep.step_v"),
        ({"sweep": {"step_v": [-1]}}, "step_v: must be greater"),
        ({"sweep": {"step_v": list(range(1, 1002))}}, "combinations"),
        ({"sweep": {"step_v": [1]}, "virtual": {"load": {"kind": "open"}}}, "needs a virtual"),
        ({"repeats": 0}, "repeats"),
        ({"expect": {"max_battery_v": 14}}, "needs a virtual buck"),
    ],
)
def test_what_cannot_be_run_is_refused_beforehand(case, cause):
    outcome = pvemu("test", write_suite(STEADY | case))
    assert outcome.exit_code == 2 and cause in outcome.stderr


@pytest.mark.slow
def test_parallel_cases_give_identical_results():
    adc = {"input_range_v": 40, "input_range_a": 10, "noise_counts": 2}
    failing = STEADY | {"virtual": {"load": {"parameters": {"wrong": 1}}}}
    cases = [RAMP | {"repeats": 3}, failing, DYNAMIC | {"repeats": 2}]
    suite = write_suite(*cases, load={"tracker": "own.py:Climb", "adc": adc})
    alone, shared = (run_suite(suite, jobs).model_dump(exclude={"started"}) for jobs in (1, 3))
    assert alone == shared and alone["cases"][1]["outcome"] == "fail"
    first, second = sorted(Path("pvemu-runs").iterdir())
    for file in first.glob("*/samples.csv"):
        assert file.read_bytes() == (second / file.relative_to(first)).read_bytes()


@pytest.mark.slow
def test_resuming_runs_only_the_repeats_that_are_missing():
    suite = write_suite(DYNAMIC | {"repeats": 2})
    whole = pvemu_json("test", suite, "--out", "out")
    stored = json.loads(Path("out/suite.json").read_text())
    for point in stored["cases"][0]["points"]:
        point["run"] = point["run"] if point["repeat"] == 1 else ""
    Path("out/suite.json").write_text(json.dumps(stored))
    resumed = pvemu_json("test", suite, "--resume", "out")
    assert resumed["cases"][0]["measures"] == whole["cases"][0]["measures"]
    assert {each.name for each in Path("out").glob("01*")} == {
        "01-case-1-repeat1",
        "01-case-1-repeat2",
        "01-case-1-repeat2-2",
    }
    assert "reads without noise" in Path("out/report.html").read_text()


def test_the_battery_has_limits_too():
    limits = {"expect": {"max_battery_v": 13, "max_battery_a": 20}}
    load = {"kind": "buck", "battery_resistance_ohm": 0.05}
    case = run_suite(write_suite({"profile": {"duration_s": 5}} | limits, load=load)).cases[0]
    assert (
        case.outcome == "fail" and len(case.reasons) == 1 and "battery voltage" in case.reasons[0]
    )
    peak_a = case.measures["values"]["battery_a"]["max"]
    assert case.measures["battery_v"] == pytest.approx(12.8 + 0.05 * peak_a)
