"""The pytest plugin, run as a user would against a supply on loopback."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from experiments.benches import is_on, overhear, served, write_bench
from pvemu_sim.supplies.faults import Fault

pytestmark = pytest.mark.slow


TESTS = """
import os, signal

def test_passes(emulator):
    assert emulator.hold(0.2).mppt_efficiency > 0.9

def test_fails(emulator):
    assert emulator.hold(0.2).mppt_efficiency > 2

def test_is_interrupted(emulator):
    emulator.switch_on()
    os.kill(os.getpid(), signal.SIGINT)
    emulator.hold(30)
"""


def run_pytest(*options, tests=TESTS):
    Path("test_device.py").write_text(tests)
    env = {key: value for key, value in os.environ.items() if "XDIST" not in key}
    command = [sys.executable, "-m", "pytest", "--pvemu-bench", "bench.toml", *options]
    done = subprocess.run(command, capture_output=True, text=True, env=env)
    return f"exit {done.returncode}\n{done.stdout}{done.stderr}"


def test_failures_keep_their_runs_and_leave_the_output_off():
    with served() as server:
        write_bench(server.resource, loop={"rate_hz": 10})
        printed = run_pytest()
        assert not is_on(server)
    assert "1 failed, 1 passed" in printed
    assert {run.name for run in Path("pvemu-runs").iterdir()} == {
        "test_fails",
        "test_is_interrupted",
    }
    assert Path("pvemu-runs/test_fails/report.html").exists()


def test_an_invalid_emulation_is_an_error_whatever_the_test_asserted():
    write_bench(virtual={"supply": {"model": "slow"}})
    summary = run_pytest("-k", "passes or fails").splitlines()[-1]
    assert "2 errors" in summary
    assert "passed" not in summary
    assert "failed" not in summary


def test_nothing_is_switched_on_again_after_a_fault():
    def trip_once(line):
        if line == "MEAS:VOLT?" and device.stage.on and sent.count("OUTP ON") == 1:
            device.stage.switch(False)

    with served() as server:
        with server.paused() as device:
            sent = overhear(device, trip_once)
        write_bench(server.resource, loop={"rate_hz": 10})
        printed = run_pytest("-k", "passes or fails")
    assert sent.count("OUTP ON") == 1
    assert "not switched on again after an earlier fault" in printed


def test_parallel_workers_may_not_share_a_real_bench():
    with served() as server:
        with server.paused() as device:
            sent = overhear(device)
        write_bench(server.resource, loop={"rate_hz": 10})
        printed = run_pytest("-k", "passes", "-n", "2")
    assert "cannot be shared between parallel workers" in printed
    assert sent == []


ENDINGS = {
    "SIGTERM": "signal.raise_signal(signal.SIGTERM)",
    "swallowed": "with suppress(BaseException): signal.raise_signal(signal.SIGINT)",
    "own handler": "signal.signal(15, lambda *_: sys.exit(0)); signal.raise_signal(15)",
    "no fixture": "signal.raise_signal(signal.SIGTERM)",
}


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_signal_ends_the_test_run(ending):
    own_fixture = """
@pytest.fixture
def emulator():
    with pvemu.open_bench("bench.toml") as opened:
        yield opened
"""
    tests = f"""
import signal, sys, pytest, pvemu
from contextlib import suppress
{own_fixture * (ending == "no fixture")}
@pytest.mark.parametrize("n", range(3))
def test_device(emulator, n):
    emulator.switch_on()
    {ENDINGS[ending]}
"""
    with served() as server:
        with server.paused() as device:
            sent = overhear(device)
        write_bench(server.resource, loop={"rate_hz": 10, "stall_s": 60})
        printed = run_pytest(tests=tests)
        assert not is_on(server)
    assert sent.count("OUTP ON") == 1
    assert printed.startswith("exit 2") and "the run was told to stop" in printed


def test_a_test_that_hangs_loses_its_output():
    tests = """
import pathlib, time

def test_hangs(emulator):
    emulator.switch_on()
    while not pathlib.Path("off").exists():
        time.sleep(0.01)
"""
    with served() as server:
        with server.paused() as device:
            overhear(
                device, lambda line: line == "OUTP OFF" and device.stage.on and Path("off").touch()
            )
        write_bench(server.resource, loop={"rate_hz": 10, "stall_s": 60, "max_idle_s": 0.3})
        printed = run_pytest(tests=tests)
    assert "1 error" in printed and "loop.max_idle_s" in printed


@pytest.mark.parametrize("test", ["test_passes", "test_is_interrupted"])
def test_no_option_hides_that_the_output_may_be_on(test):
    def hang(line):
        if line == "OUTP OFF" and device.stage.on:
            device.inject(Fault(kind="hang", duration_s=600))

    with served() as server:
        with server.paused() as device:
            overhear(device, hang)
        loop = {"rate_hz": 10, "stall_s": 60, "guard_retry_s": 0}
        write_bench(server.resource, supply={"timeout_s": 0.5}, loop=loop)
        printed = run_pytest("-k", test, "-qq", "--tb=no", "--no-summary", "--show-capture=no")
    assert printed.startswith("exit 3") and "MAY STILL BE ON" in printed.splitlines()[-1]


def test_no_other_program_gets_in_between_two_tests():
    tests = """
import os, subprocess, sys

def test_first(emulator):
    pass

def test_between():
    command = [sys.executable, "-m", "pvemu", "check", "bench.toml"]
    outsider = {**os.environ, "PVEMU_RESERVED_BY": ""}
    assert [subprocess.run(command, env=env).returncode for env in (outsider, None)] == [3, 0]
"""
    with served() as server:
        write_bench(server.resource, loop={"rate_hz": 10})
        assert "2 passed" in run_pytest(tests=tests)
