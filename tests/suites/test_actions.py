"""The commands that run before and after a case or a suite."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from experiments.benches import pvemu, pvemu_json, wait_until
from support.inverters import BRIEF, write_inverter_suite


def is_alive(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True).stdout
    return state.strip()[:1] not in (b"", b"Z")


def says(text):
    return [sys.executable, "-c", f"open('order.txt', 'a').write({text!r} + ' '); print({text!r})"]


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
