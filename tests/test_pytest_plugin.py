"""The pytest plugin, run as a user would against a supply on loopback."""

import os
import subprocess
import sys
from pathlib import Path

from support.benches import is_on, overhear, served, write_bench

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
    return subprocess.run(command, capture_output=True, text=True, env=env).stdout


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
