"""Criteria on restarts, on the time to resume and on recorded values."""

from pathlib import Path

import numpy as np
import pytest

from experiments.benches import write_bench, write_toml
from pvemu.analysis.stops import Restarts, Resuming
from pvemu.analysis.trace import Trace
from pvemu.errors import InputError
from pvemu.record.columns import Sample
from pvemu.suites.plan import plan_suite
from support.ideal import write_suite
from support.suites import run_suite

BOTH = pytest.mark.parametrize("resource", ["ideal", "virtual"])
FIRMWARE = """
class step:
    on_s = 0.0
    def step(self, inputs, outputs):
        time_s, pause_s = inputs.time_s, inputs.parameter("pause_s", 0)
        if inputs.input_v < 20:
            self.on_s = time_s + pause_s
        is_resting = time_s % 2 > 1.5 and time_s < 2 * inputs.parameter("stops", 0)
        outputs.enable = time_s >= self.on_s and not is_resting
        outputs.reference_v = 25
        outputs.record("Stage", (0, 1, 4)[min(2, int(time_s))])
        outputs.record("level", 10 + time_s)
"""


def case_of(expect, resource="ideal", profile=None, parameters=None, **keys):
    Path("firmware.py").write_text(FIRMWARE)
    load = {"kind": "buck", "control": "voltage", "tracker": "firmware.py:step"}
    load |= {"tracker_rate_hz": 20, "parameters": parameters or {}}
    case = {"profile": profile or {"duration_s": 4}, "expect": expect, **keys}
    suite = write_suite(case, load=load, device={"tracker_rate_hz": 0})
    return run_suite(suite, resource=resource).cases[0]


@BOTH
@pytest.mark.parametrize(("stops", "outcome"), [(0, "pass"), (2, "pass"), (3, "fail")])
def test_restarts_are_counted(resource, stops, outcome):
    found = case_of({"max_restarts": 2}, resource, {"duration_s": 8}, {"stops": stops})
    assert (found.outcome, found.measures["restarts"]) == (outcome, stops)
    assert outcome == "pass" or "again 3 times until 6." in found.reasons[0]


def night(ramp_s, hold_s, dark_w_m2=0):
    segments = [{"irradiance_w_m2": dark_w_m2, "hold_s": 8}]
    segments += [{"irradiance_w_m2": 1000, "ramp_s": ramp_s, "hold_s": hold_s}]
    return {"segments": [{"hold_s": 2}, *segments]}


@BOTH
@pytest.mark.parametrize("ramp_s", [0, 10])
@pytest.mark.parametrize(("pause_s", "outcome"), [(2, "pass"), (6, "fail")])
def test_the_time_to_resume_counts_from_the_return_of_light(resource, ramp_s, pause_s, outcome):
    found = case_of({"max_resume_s": 4}, resource, night(ramp_s, 10), {"pause_s": pause_s})
    assert found.outcome == outcome
    assert found.measures["resume_s"] == pytest.approx(pause_s, abs=0.4)


@pytest.mark.parametrize(("hold_s", "outcome"), [(3, "bench error"), (5, "fail")])
def test_a_device_that_has_not_resumed_fails_only_once_its_time_is_over(hold_s, outcome):
    found = case_of({"max_resume_s": 4}, "ideal", night(0, hold_s), {"pause_s": 99})
    assert found.outcome == outcome and f"over {hold_s}.00 s" in found.reasons[0]


@pytest.mark.parametrize(
    ("profile", "can"),
    [
        ({"duration_s": 3}, False),
        (night(1, 2, dark_w_m2=300), False),
        (night(1, 2, dark_w_m2=50), True),
        ({"segments": [{"hold_s": 1}, {"irradiance_w_m2": 0, "hold_s": 1}]}, False),
        ({"irradiance_w_m2": 0, "segments": [{"irradiance_w_m2": 500, "ramp_s": 5}]}, True),
    ],
)
def test_the_time_to_resume_needs_a_return_of_light(profile, can):
    if can:
        assert case_of({"max_resume_s": 4}, profile=profile).outcome == "pass"
        return
    with pytest.raises(InputError, match="light follows darkness"):
        case_of({"max_resume_s": 4}, profile=profile)


@pytest.mark.parametrize(
    ("name", "criteria", "words"),
    [
        ("stage", {"min": 0, "max": 4, "reaches": 1, "ends": 4}, ""),
        ("level", {"min": 10, "max": 14, "reaches": 12.345, "ends": 14}, ""),
        ("battery_v", {"ends": 12.8}, ""),
        ("stage", {"max": 3}, "Stage rose to 4 at 2.026 s"),
        ("level", {"min": 11}, "level fell to 10 at 0 s"),
        ("stage", {"reaches": 2}, "Stage never reached 2. Until 4 s it was only 0 or 1 or 4"),
        ("level", {"reaches": 15}, "it stayed between 10 and 13.9"),
        ("stage", {"ends": 4.01}, "Last value of stage: 4, wanted 4.01"),
        ("level", {"ends": 13.7}, "Last value of level: 13.9, wanted 13.7"),
    ],
)
def test_criteria_on_recorded_values(name, criteria, words):
    found = case_of({"values": {name: criteria}})
    assert found.outcome == ("fail" if words else "pass")
    assert words in "".join(found.reasons)


def test_settling_does_not_count_for_a_value_and_every_repeat_does():
    assert case_of({"values": {"level": {"min": 11}}}, settle_s=1.1).outcome == "pass"
    assert case_of({"values": {"level": {"max": 14.92}}}, settle_s=1).outcome == "pass"
    found = case_of({"values": {"level": {"max": 14.92}}}, settle_s=1, repeats=4)
    assert found.outcome == "fail" and "(repeat" in found.reasons[0]


def test_a_value_that_was_never_recorded_is_not_measured():
    found = case_of({"values": {"stag": {"max": 9}}})
    assert found.outcome == "bench error" and "did you mean Stage" in found.reasons[0]


def test_a_value_from_a_bench_that_misled_the_firmware_is_inconclusive():
    load = {"kind": "buck", "tracker_rate_hz": 500}
    case = {"profile": {"duration_s": 3}, "expect": {"values": {"duty": {"max": 2}}}}
    (found,) = run_suite(write_suite(case, load=load), resource="virtual").cases
    assert not found.is_valid and found.shown_outcome == "inconclusive"


@pytest.mark.parametrize(
    ("expect", "words"),
    [
        ({"values": {"a": {}}}, "give min, max, reaches or ends"),
        ({"values": {"a": {"reach": 1}}}, "did you mean reaches"),
        ({"values": {"a": {"min": 2, "max": 1}}}, "min cannot be above max"),
        ({"values": {"a": 3}}, "must be a table"),
    ],
)
def test_bad_criteria_are_refused(expect, words):
    with pytest.raises(InputError, match=words):
        case_of(expect)


def test_a_device_that_cannot_be_looked_into_is_judged_by_the_supplys_readings():
    load = {"kind": "constant-power", "power_w": 60, "cutoff_v": 20, "restart_s": 1.5}
    profile = night(0, 5) | {"repeat": 2}
    case = {"profile": profile, "expect": {"max_resume_s": 1, "max_restarts": 1}}
    (found,) = run_suite(write_suite(case, load=load), resource="virtual").cases
    assert found.outcome == "fail" and len(found.reasons) == 2
    assert found.measures["restarts"] == 2
    assert found.measures["resume_s"] == pytest.approx(1.5, abs=0.1)


def test_a_real_bench_takes_those_two_criteria_and_refuses_the_others():
    def plan(expect):
        cases = [{"name": "a", "profile": night(0, 5), "expect": expect}]
        bench = write_bench("ASRL./no-such-port::INSTR")
        return plan_suite(Path(write_toml("suite.toml", {"bench": bench, "cases": cases})))

    assert plan({"max_resume_s": 1, "max_restarts": 1}).cases
    for expect in ({"values": {"a": {"max": 1}}}, {"max_battery_overshoot": 0.1}):
        with pytest.raises(InputError, match="needs a virtual"):
            plan(expect)


def trace(*stretches):
    """Each stretch is its seconds, the voltage, and the power taken and on offer."""
    rows = np.repeat([each[1:] for each in stretches], [round(100 * s[0]) for s in stretches], 0)
    blank = Sample(*[0.0] * 15)._replace(interval_s=0.01, scored=1)
    return Trace.of(
        [
            blank._replace(time_s=0.01 * n, voltage_v=v, power_w=w, available_power_w=offered_w)
            for n, (v, w, offered_w) in enumerate(rows, start=1)
        ]
    )


def in_pieces(whole, seed):
    cuts = np.unique([0, *np.random.default_rng(seed).integers(0, len(whole.time_s), 5)])
    return [whole.where(slice(a, b)) for a, b in zip(cuts, [*cuts[1:], None], strict=True)]


RUNNING, RESTING, DARK = (1, 26, 190, 200), (1, 32, 0, 200), (1, 0, 0, 0)
CHARGING = [(0.01, each, 100, 200) for each in (10, 20, 32)]


@pytest.mark.parametrize(
    ("stretches", "count"),
    [
        ([*CHARGING, RESTING, RUNNING], 0),
        ([RUNNING, (1, 30, 10, 200), RUNNING], 0),
        ([RUNNING, RESTING, RUNNING, RESTING, RUNNING, RESTING], 2),
        ([RUNNING, DARK, *CHARGING, RESTING, RUNNING], 1),
        ([RUNNING, *[(0.1, 26, each, 1) for each in (0.5, -0.3) * 5], RUNNING], 1),
    ],
)
def test_the_readings_show_restarts_but_not_a_dip_a_capacitor_or_noise(stretches, count):
    for seed in range(3):
        restarts = Restarts()
        for piece in in_pieces(trace(*stretches), seed):
            restarts.add(piece)
        assert restarts.found()["restarts"] == count


@pytest.mark.parametrize(
    ("stretches", "wait_s"),
    [
        ([RESTING, RESTING, RUNNING, RUNNING], 2),
        ([RESTING, (0.2, 26, 190, 200), RESTING, RUNNING, RUNNING], 2.2),
        ([*((0.01, 0.3 * 1.05**n, 100, 200) for n in range(95)), RESTING, RUNNING, RUNNING], 1.95),
    ],
)
def test_a_burst_of_power_or_a_capacitor_is_no_resuming(stretches, wait_s):
    for seed in range(3):
        resuming = Resuming([(1.0, 99.0)], 0.0)
        for piece in in_pieces(trace(DARK, *stretches), seed):
            resuming.add(piece, piece.time_s)
        assert resuming.found() == {
            "resume_s": pytest.approx(wait_s, abs=0.02),
            "moments": {"resume_s": [1.0]},
        }


@BOTH
def test_events_wait_for_the_settling_and_are_part_of_the_conditions(resource):
    def played(at_s):
        virtual = {"load": {"events": [{"at_s": at_s, "battery_v": 15}]}}
        return case_of({"max_battery_overshoot": 0.04}, resource, settle_s=3, virtual=virtual)

    early, late = played(1), played(5)
    assert early.measures["battery_overshoot"] == pytest.approx(15 / 14.4 - 1)
    assert early.outcome == "fail" and "after the battery went to 15 V" in early.reasons[0]
    assert early.points[0].figures["events"] == [
        (pytest.approx(4, abs=0.1), "the battery went to 15 V")
    ]
    assert late.outcome == "pass" and "was not played" in late.notes[0]
    assert not early.has_conditions_of(late)
