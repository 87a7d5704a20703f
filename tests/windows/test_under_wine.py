"""Windows CPython under Wine. The test itself, and any supply that it serves, run on Linux."""

import json
import shlex
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from experiments import program
from experiments.benches import is_on, read_samples, served, wait_until, write_bench
from experiments.supplies import tables_for
from pvemu.bench.virtual.compiling import HEADER
from pvemu.safety.guard_messages import SWITCHED_OFF
from support.ideal import write_suite

pytestmark = pytest.mark.wine

WATCHED_PVEMU = str(Path(__file__).with_name("watched_pvemu.py"))
CLOSE_CONSOLE = str(Path(__file__).with_name("close_console.py"))
PATIENCE_S = 180
# A busy machine must not stop a run, and no stall may switch off in place of the event under test.
PATIENT = {"supply": {"timeout_s": 30}, "loop": {"rate_hz": 10, "stall_s": 600}}


def run(*command):
    """Through pipes, since Python does not start under Wine with its output in a file."""
    done = subprocess.run(
        command, input="", capture_output=True, text=True, errors="replace", timeout=PATIENCE_S
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def run_to_its_end(python, *arguments):
    done = run(*python, WATCHED_PVEMU, *arguments, "--out", "out", "--json")
    assert "The output is off." in done.stderr and "Traceback" not in done.stderr
    report = Path("out/report.html").read_text(encoding="utf-8")
    assert 'class="charts"' in report and "output confirmed off" in report
    assert not Path("out/guard.txt").exists()
    return json.loads(done.stdout)


def own_outputs_on():
    return json.loads(Path("outputs_on.json").read_text())


def highest_power_w():
    samples = read_samples("out", scored=False)
    return max(samples["voltage_v"] * samples["current_a"])


@contextmanager
def running_on_a_console(python):
    """Gives the server and the controller's Windows process ID."""
    with served() as server, Path("console.txt").open("wb") as screen:
        bench = write_bench(server.resource, profile={"duration_s": 3600}, **PATIENT)
        command = shlex.join([*python, WATCHED_PVEMU, "run", bench, "--out", "out"])
        terminal = [program("script"), "--quiet", "--command", command, "/dev/null"]
        with subprocess.Popen(terminal, stdin=subprocess.PIPE, stdout=screen) as console:
            try:
                wait_until(lambda: console.poll() is not None or is_on(server), PATIENCE_S)
                assert is_on(server), Path("console.txt").read_text(errors="replace")
                yield server, Path("pid.txt").read_text()
            finally:
                console.kill()


def check_that_the_guard_acts(server):
    note = Path("out/guard.txt")
    wait_until(lambda: not is_on(server), 60)
    wait_until(lambda: note.exists() and note.read_text().endswith("\n"), 60)
    assert note.read_text() == f"the controller was killed; {SWITCHED_OFF}\n"
    assert not is_on(server)


def test_the_demo_in_simulated_time(python):
    result = run_to_its_end(python, "demo", "--simulated-time")
    assert result["valid"] and 0.9 < result["mppt_efficiency"] < 1
    assert own_outputs_on() == [False]


def test_a_study_in_two_processes(python):
    Path("own.py").write_text("def held(voltage_v, current_a): return 26")
    suite = write_suite({"profile": {"duration_s": 2}, "shade_patterns": {"count": 2}})
    trackers = "--tracker=own.py:held", "--tracker=global-scan"
    done = run(
        *python, "-m", "pvemu", "compare-trackers", suite, *trackers, "--jobs=2", "--out=out"
    )
    assert "Traceback" not in done.stderr and Path("out/efficiency.svg").exists()
    assert len(Path("out/cases.csv").read_text(encoding="utf-8").splitlines()) == 5


def test_a_main_loop_waits_and_starts_afresh_after_a_reset(python):
    Path("own.c").write_text(
        '#include "pvemu_tracker.h"\nstatic int boots;\nPVEMU_MAIN(own) { boots++; for (;;) {'
        'pvemu_record(out, "boots", boots); pvemu_record(out, "own_s", pvemu_time_s()); } }'
    )
    compiler = program("x86_64-w64-mingw32-gcc")
    subprocess.run(
        [compiler, "-shared", f"-I{HEADER.parent}", "own.c", "-o", "own.dll"], check=True
    )
    load = {"kind": "buck", "tracker": "own.dll:own", "brownout_v": 9, "standby_w": 1}
    night = [{"hold_s": 1}, {"irradiance_w_m2": 0, "hold_s": 1}]
    profile = {"segments": [*night, {"irradiance_w_m2": 1000, "hold_s": 0.5}]}
    done = run(*python, "-m", "pvemu", "run", write_bench("ideal", load, profile=profile), "--json")
    values = json.loads(done.stdout)["values"]
    assert values["boots"]["max"] == 1 and values["own_s"]["last"] == pytest.approx(0.48, abs=0.02)


def test_a_virtual_serial_supply_in_real_time(python):
    tables = tables_for("korad", timeout_s=30) | {"loop": {"stall_s": 600}}
    load = {"kind": "resistor", "resistance_ohm": 12}
    bench = write_bench(load=load, virtual={"time": "real"}, profile={"duration_s": 5}, **tables)
    run_to_its_end(python, "run", bench)
    assert highest_power_w() > 10
    assert own_outputs_on() == [False]


def test_a_run_over_tcp(python):
    with served() as server:
        bench = write_bench(server.resource, profile={"duration_s": 3}, **PATIENT)
        run_to_its_end(python, "run", bench)
        assert not is_on(server)
    assert highest_power_w() == pytest.approx(200, rel=0.1)


def test_a_killed_controller(python):
    with running_on_a_console(python) as (server, pid):
        run("wine", "taskkill", "/F", "/PID", pid)
        check_that_the_guard_acts(server)


def test_a_closed_console(python):
    with running_on_a_console(python) as (server, pid):
        ended = run(*python, CLOSE_CONSOLE, pid).stdout.split()
        check_that_the_guard_acts(server)
        assert ended == [pid]
