"""A suite's actions run only while every output is confirmed off."""

from pathlib import Path

import pytest

from experiments.benches import is_on, overhear, pvemu, served, write_toml, write_two_input_bench
from experiments.lab import Lab, action
from experiments.supplies import DRIVERS
from pvemu import BenchFault, OutputUnconfirmed
from pvemu_sim.supplies.faults import Fault

BRIEF = {"profile": {"duration_s": 1}}
LEFT_ON = {"supply": {"left_over": ["on"]}}
MAINS = {"before": action("on", powers_supply=True), "after": action("off", powers_supply=True)}


def run(lab, *cases, **keys):
    runner = lab.runner(*(BRIEF | case for case in cases or [{}]), **keys)
    lab.record = runner.record
    runner.run(lambda case: None)


def with_mains_switch(lab):
    def act(words):
        if words[-1] in ("on", "off"):
            lab.has_mains = words[-1] == "on"

    lab.has_mains, lab.act = False, act


@pytest.mark.filterwarnings("ignore::pvemu.PvemuWarning")
@pytest.mark.parametrize("driver", DRIVERS)
def test_a_supply_that_was_left_on_is_off_for_the_first_action(driver):
    with Lab(".", driver, virtual={"supply": {"model": driver, "left_over": ["on"]}}) as lab:
        assert lab.is_on()
        run(lab, {"before": action("case")}, before=action("suite"), after=action("last"))
    assert lab.actions == [("suite", False), ("case", False), ("last", False)]


def test_an_output_that_one_action_switches_on_is_off_for_the_next():
    with Lab(".") as lab:
        lab.act = lambda words: lab.stage.switch(True) if words[-1] == "on" else None
        run(lab, before=[action("on"), action("b")], after=[action("on"), action("d")])
    assert [was_on for _, was_on in lab.actions] == [False] * 4


@pytest.mark.parametrize("when", ["before", "after"])
def test_no_action_runs_beside_a_supply_that_does_not_answer(when):
    with Lab(".", virtual=LEFT_ON) as lab, pytest.raises(BenchFault, match="did not answer"):
        lab.device.inject(Fault(kind="hang", duration_s=1e4))
        run(lab, **{when: action("a")})
    assert lab.actions == [] and lab.record.outcome == "bench error"
    assert "was not run" in lab.record.fault and "powers_supply = true" in lab.record.fault


def test_not_even_a_marked_action_runs_beside_an_output_that_will_not_go_off():
    with Lab(".", virtual=LEFT_ON) as lab, pytest.raises(OutputUnconfirmed):
        overhear(lab.device, lambda line: line == "OUTP OFF")
        run(lab, **MAINS)
    assert lab.actions == []


def test_a_failed_action_does_not_hide_an_output_that_it_left_on():
    def act(words):
        lab.stage.switch(True)
        overhear(lab.device, lambda line: line == "OUTP OFF")
        return "failed"

    with Lab(".") as lab, pytest.raises(OutputUnconfirmed):
        lab.act = act
        run(lab, before=action("a"), after=action("b"))
    assert lab.actions == [("a", False)]


@pytest.mark.parametrize("in_each_case", [False, True])
def test_marked_actions_power_the_supply_up_and_down(in_each_case):
    with Lab(".") as lab:
        with_mains_switch(lab)
        if in_each_case:
            run(lab, MAINS, MAINS, after=action("mail"))
        else:
            run(lab, before=MAINS["before"], after=[MAINS["after"], action("mail")])
    assert [word for word, _ in lab.actions] == ["on", "off"] * (1 + in_each_case) + ["mail"]
    assert lab.record.cases[-1].points[0].run and not lab.record.fault


def test_a_supply_that_has_served_a_case_no_longer_counts_as_powered_down():
    with Lab(".") as lab, pytest.raises(BenchFault, match="was not run"):
        overhear(lab.device, lambda line: line == "OUTP ON" and lab.actions and fall_silent())

        def fall_silent():
            lab.has_mains = False  # for every link after the present one

        run(lab, {"after": MAINS["after"]}, {"after": action("flash")})
    assert lab.actions == [("off", False)]


def test_a_supply_that_starts_slowly_and_with_its_output_on_is_awaited():
    def power_up(words):
        if words[-1] == "on":
            lab.has_mains = True
            lab.device.inject(Fault(kind="hang", duration_s=20))
            lab.stage.switch(True)

    with Lab(".") as lab:
        lab.has_mains, lab.act = False, power_up
        run(lab, before=[MAINS["before"], action("flash")])
    assert lab.actions[1] == ("flash", False)


def test_a_supply_that_never_comes_up_is_powered_down_again_and_nothing_else_is_run():
    with Lab(".") as lab, pytest.raises(BenchFault, match=r"5 s \(timeout_s\) after the action"):
        lab.has_mains = False
        before = [action("on", powers_supply=True, timeout_s=5), action("flash")]
        run(lab, before=before, after=[MAINS["after"], action("mail")])
    assert [word for word, _ in lab.actions] == ["on", "off"]


@pytest.mark.filterwarnings("ignore::pvemu.PvemuWarning")
def test_the_look_before_an_action_does_not_clear_a_trip_that_forbids_the_run():
    virtual = {"supply": {"model": "ea-ps", "left_over": ["trip"]}}
    with Lab(".", "ea-ps", virtual=virtual) as lab, pytest.raises(BenchFault, match="not switched"):
        run(lab, before=action("a"))


def test_a_silent_supply_does_not_leave_another_one_on():
    with served(left_over=["on"]) as live, served() as silent:
        with silent.paused() as device:
            device.inject(Fault(kind="hang", duration_s=1e4))
        bench = write_two_input_bench(silent, live, supply={"driver": "generic", "timeout_s": 1})
        touch = ["python", "-c", "open('ran', 'w')"]
        suite = write_toml("s.toml", {"bench": bench, "before": touch, "cases": [{"name": "a"}]})
        assert is_on(live) and pvemu("test", suite).exit_code == 3
        assert not is_on(live) and not Path("ran").exists()
