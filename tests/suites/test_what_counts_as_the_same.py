"""What a resumed suite keeps, what a sweep must change, and which cases can be compared."""

import json
from pathlib import Path

import pytest

from experiments.benches import pvemu, pvemu_json
from pvemu import InputError
from pvemu.suites.plan import plan_suite
from pvemu.suites.runner import Runner
from support.ideal import write_suite

BRIEF = {"profile": {"duration_s": 0.2}}
SHADE = {"transmittance": 0.9, "substrings": [1]}
RAMP = {"irradiance_w_m2": 200, "segments": [{"irradiance_w_m2": 900, "ramp_s": 3, "hold_s": 3}]}


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr("pvemu.reports.suite_report.write_suite_report", lambda *_: None)


def shaded(**keys):
    return {"profile": {"duration_s": 2, "shade": [SHADE | keys]}}


def planned(case, **tables):
    return plan_suite(Path(write_suite(case, **tables))).cases[0].record


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (shaded(), shaded(transmittance=0.25)),
        (shaded(), shaded(substrings=[1, 2])),
        (shaded(), shaded(start_s=1)),
        (shaded(speed_modules_s=1), shaded(speed_modules_s=1, direction_deg=180)),
        (shaded(), shaded() | {"array": {"bypass_drop_v": 0.3}}),
        (shaded(), shaded() | {"mpp_threshold": 0.9}),
        (
            {"profile": RAMP},
            {"profile": RAMP | {"segments": [{"irradiance_w_m2": 900, "ramp_s": 6}]}},
        ),
        ({"kind": "en50530-static", "levels": [0.5]}, {"kind": "en50530-static", "levels": [1]}),
        ({"kind": "clipping"}, {"kind": "clipping", "mpp_threshold": 0.9}),
    ],
)
def test_cases_that_play_something_else_do_not_have_the_same_conditions(one, other):
    one, other = planned(one), planned(other)
    assert one.conditions == other.conditions and not one.has_conditions_of(other)


def test_the_device_the_criteria_and_the_wording_are_no_conditions():
    other = shaded() | {
        "expect": {"global_peak": True},
        "settle_s": 0,
        "array": {"bypass_diodes": 3},
    }
    one, other = planned(shaded()), planned(other, load={"kind": "buck"})
    other.conditions = "in other words"
    assert one.has_conditions_of(other)


def test_a_baseline_under_another_shadow_is_refused_and_not_judged_by_diff(no_report):
    pvemu_json("test", write_suite(shaded()), "--out", "old")
    deeper = write_suite(shaded(transmittance=0.25))
    outcome = pvemu("test", deeper, "--baseline", "old")
    assert outcome.exit_code == 2 and "other conditions" in outcome.stderr
    pvemu_json("test", deeper, "--out", "new")
    assert not pvemu_json("diff", "old", "new")["worse"]

    # As 0.2.0 stored it
    stored = json.loads(Path("old/suite.json").read_text())
    del stored["cases"][0]["conditions_digest"]
    Path("old/suite.json").write_text(json.dumps(stored))
    assert not pvemu_json("diff", "old", "new")["worse"]
    (case,) = pvemu_json("test", write_suite(shaded()), "--baseline", "old")["cases"]
    assert case["baseline"] and "only a summary of its conditions" in case["notes"][0]


def test_a_crash_of_the_tracker_stands_when_the_suite_is_resumed(no_report):
    Path("once.py").write_text(
        "import os\n"
        "def step(v, i):\n"
        "    if not os.path.exists('crashed'):\n"
        "        open('crashed', 'w').close()\n"
        "        raise ValueError('only once')\n"
        "    return 26\n"
    )
    arguments = "test", write_suite(BRIEF, BRIEF), "--tracker", "once.py:step"
    first = pvemu_json(*arguments, "--out", "out", exit_code=1)
    assert pvemu_json(*arguments, "--resume", "out", exit_code=1)["cases"] == first["cases"]
    assert "only once" in Path("out/junit.xml").read_text()


@pytest.mark.parametrize("changed", ["", "flash.py", "firmware.hex"])
def test_resuming_refuses_a_changed_file_of_an_action_but_not_its_own_log(changed, no_report):
    Path("flash.py").write_text("import sys; open(sys.argv[2], 'a').write('flashed')\n")
    Path("firmware.hex").write_text(":00\n")
    Path("log.txt").write_text("")
    suite = write_suite(BRIEF | {"before": ["python", "flash.py", "firmware.hex", "log.txt"]})
    pvemu_json("test", suite, "--out", "out")
    if changed:
        Path(changed).write_text("# new\n")
    outcome = pvemu("test", suite, "--resume", "out")
    assert outcome.exit_code == (2 if changed else 0)
    assert not changed or f"{changed}, which an action names, has changed" in outcome.stderr


def test_resuming_measures_a_case_again_that_lacked_evidence():
    path = Path(
        write_suite(
            {
                "profile": {"irradiance_w_m2": 0, "duration_s": 1},
                "expect": {"min_mppt_efficiency": 0.9},
            }
        )
    )
    (first := Runner(plan_suite(path))).run(lambda case: None)
    assert first.record.outcome == "bench error"
    assert Runner(plan_suite(path), resume=first.directory).total_s == 1


GAIN_IN_MODE_1 = """
class step:
    def step(self, inputs, outputs):
        outputs.reference_v = 26 + (inputs.parameter("mode", 0) and inputs.parameter("gain", 0))
"""


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_sweep_that_changes_nothing_is_bad_input_and_leaves_no_pass(jobs):
    Path("own.py").write_text(GAIN_IN_MODE_1)
    case = BRIEF | {"sweep": {"irradiance_w_m2": [20, 1000]}, "expect": {"min_mean_power_w": 0}}
    outcome = pvemu(
        "test", write_suite(case), "--tracker", "own.py:step", "--out", "out", "--jobs", jobs
    )
    assert outcome.exit_code == 2 and "sweep.irradiance_w_m2 has changed nothing" in outcome.stderr
    assert "pass" not in outcome.stdout + outcome.stderr.replace("passed", "")
    cases = json.loads(Path("out/suite.json").read_text())["cases"]
    assert [case["outcome"] for case in cases] == ["bench error"] * 2


def test_a_parameter_that_only_some_cases_read_is_noted():
    Path("own.py").write_text(GAIN_IN_MODE_1)
    suite = write_suite(BRIEF | {"sweep": {"mode": [0, 1], "gain": [0.1]}})
    cases = pvemu_json("test", suite, "--tracker", "own.py:step", "--out", "out")["cases"]
    note = "The tracker never read the parameter gain."
    assert [case.get("notes") for case in cases] == [[note], None]
    assert all(note in Path("out", name).read_text() for name in ("junit.xml", "report.html"))


def test_a_case_is_judged_a_few_times_and_the_record_is_seldom_rewritten(
    monkeypatch,
):
    from pvemu.suites import plan, runner

    judged, saved = [], []
    judge, replace_file = runner.judge, runner.replace_file
    monkeypatch.setattr(runner, "judge", lambda case: judged.append(judge(case)))
    monkeypatch.setattr(runner, "replace_file", lambda *keys: saved.append(replace_file(*keys)))
    monkeypatch.setattr(runner, "_SAVE_EVERY_S", 1e9)
    monkeypatch.setattr(runner, "_MOST_SAVES", 4)
    monkeypatch.setattr(plan, "_MANY_RUNS", 40)  # with more, only the clock decides
    suite = Runner(plan_suite(Path(write_suite(*[BRIEF] * 40))))
    suite.run(lambda case: None, jobs=1)
    assert len(judged) <= 3 * 40 and 4 <= len(saved) <= 4 + 2
    assert json.loads((suite.directory / "suite.json").read_text())["outcome"] == "pass"


def test_a_suite_that_is_too_large_is_refused_at_once():
    case = BRIEF | {"sweep": {"tracker_rate_hz": list(range(1, 1001))}, "repeats": 100}
    with pytest.raises(InputError, match="Split it into several suites"):
        plan_suite(Path(write_suite(case)))
