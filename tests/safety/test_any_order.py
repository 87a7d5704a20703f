"""Calls, faults and signals in any order. experiments/fault_runs.py holds the rules."""

import random
from collections import Counter

import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test

from experiments.fault_runs import (
    CALLS,
    DURATIONS_S,
    FAULTS,
    SERVED_CALLS,
    SIGNALS,
    FaultRun,
    ServedRun,
    random_run,
)
from experiments.lab_runs import random_covered_run, random_suite
from experiments.supplies import DRIVERS

pytestmark = pytest.mark.slow


LATER = st.just(0) | st.integers(0, 90)  # commands until it happens


WIRING = {"driver": st.sampled_from(DRIVERS), "serial": st.booleans(), "inputs": st.integers(1, 2)}


class AnyBench(RuleBasedStateMachine):
    run = None

    @rule(cycle=st.booleans())
    def work(self, cycle):
        for name in ("switch_off", "hold")[not cycle :]:
            self.run.call(name)

    @rule(
        kind=st.sampled_from(FAULTS),
        supply=st.integers(0, 1),
        after_writes=LATER,
        duration_s=st.sampled_from(DURATIONS_S),
    )
    def fault(self, kind, supply, after_writes, duration_s):
        self.run.plan(kind, supply, after_writes, duration_s)

    @rule(duration_s=st.sampled_from(DURATIONS_S))
    def wait(self, duration_s):
        self.run.wait(duration_s)

    def teardown(self):
        if self.run:
            self.run.finish()


class Bench(AnyBench):
    @initialize(**WIRING)
    def connect(self, **wiring):
        self.run = FaultRun(**wiring)

    @rule(name=st.sampled_from(CALLS))
    def call(self, name):
        self.run.call(name)

    @rule(event=st.sampled_from([*SIGNALS, "guard"]), after_writes=LATER)
    def interrupt(self, event, after_writes):
        self.run.plan(event, 0, after_writes)


class ServedBench(AnyBench):
    @initialize(**WIRING, is_e4360=st.booleans())
    def connect(self, **wiring):
        self.run = ServedRun(**wiring)

    @rule(name=st.sampled_from(SERVED_CALLS))
    def send(self, name):
        self.run.call(name)

    @rule()
    def let_the_guard_act(self):
        self.run.plan("guard", 0, 0)


@pytest.mark.parametrize(("machine", "examples"), [(Bench, 150), (ServedBench, 60)])
def test_the_rules_hold_in_any_order(machine, examples):
    seeded = settings(
        max_examples=examples,
        stateful_step_count=12,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(machine, settings=seeded)


@pytest.mark.parametrize("driver", DRIVERS)
def test_seeded_runs_each_end_safely(driver):
    endings = Counter(random_run(random.Random(f"{driver} {seed}"), driver) for seed in range(25))
    assert len(endings) >= 3, endings


@pytest.mark.parametrize("run", [random_suite, random_covered_run])
def test_seeded_suites_and_covered_modules_each_end_safely(run):
    endings = Counter(run(random.Random(seed), driver) for seed, driver in enumerate(4 * DRIVERS))
    assert endings["complete"] and endings["BenchFault"], endings
