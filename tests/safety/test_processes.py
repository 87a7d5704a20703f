"""Real processes, ended the hard way."""

import csv
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from experiments.benches import (
    inject,
    is_on,
    make_device,
    overhear,
    process,
    pvemu,
    pvemu_json,
    served,
    wait_until,
    write_bench,
    write_toml,
    write_two_input_bench,
)
from experiments.supplies import CHANNELS, SERIAL, tables_for
from pvemu_sim.devices.loads import Resistor
from pvemu_sim.servers import PtyServer, TcpServer
from support.claims import guard_pids
from support.vxi11 import vxi11_to

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals"),
]


def has_scored_sample():
    rows = csv.DictReader(Path("out/samples.csv").read_text().splitlines()[:-1])
    return any(row["scored"] == "1" for row in rows)


@contextmanager
def running(driver="generic", loop=None, **options):
    device = make_device(Resistor(resistance_ohm=12), CHANNELS.get(driver, 1), model=driver)
    with (PtyServer if driver in SERIAL else TcpServer)(device) as server:
        tables = tables_for(driver, timeout_s=0.4) | {"loop": loop}
        bench = write_bench(server.resource, profile={"duration_s": 600}, **tables)
        with process("-m", "pvemu", "run", bench, "--out", "out", **options) as child:
            wait_until(lambda: is_on(server) and has_scored_sample())
            yield server, child


def seconds_until_off(server):
    started_s = time.monotonic()
    wait_until(lambda: not is_on(server))
    return time.monotonic() - started_s


def check_report():
    result = pvemu_json("report", "out")
    assert result["samples"] > 0
    assert "did not finish" in result["invalid_reasons"][0]
    assert "output confirmed off" in Path("out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "driver"),
    [
        ("SIGINT", "generic"),
        ("SIGTERM", "generic"),
        ("SIGHUP", "generic"),
        ("SIGKILL", "generic"),
        ("SIGKILL", "korad"),
        ("SIGKILL", "siglent-spd3303x"),
    ],
)
def test_off_within_a_second_of_a_signal_to_the_whole_group(name, driver):
    number = getattr(signal, name)
    with running(driver, start_new_session=True) as (server, child):
        os.killpg(child.pid, number)
        os.killpg(child.pid, number)
        assert seconds_until_off(server) < 1
        said = child.communicate(timeout=60)[1]
    assert "Traceback" not in said and ("The output is off." in said) == (name != "SIGKILL")
    assert child.returncode == (-number if name == "SIGKILL" else 128 + number)
    check_report()


@pytest.mark.parametrize("driver", ["generic", "siglent-spd3303x"])
def test_a_hung_controller(driver):
    with running(driver, loop={"stall_s": 1}) as (server, child):
        child.send_signal(signal.SIGSTOP)
        wait_until(Path("out/guard.txt").exists)
        assert not is_on(server)
        child.send_signal(signal.SIGCONT)
        assert "the controller hung" in child.communicate(timeout=60)[1]
        assert not is_on(server)
    # The Siglent takes one client, so the guard has to end the controller to get in.
    assert child.returncode == (3 if driver == "generic" else -signal.SIGKILL)
    check_report()


def test_a_full_disk():
    resource = pytest.importorskip("resource")
    with running() as (server, child):
        samples = Path("out/samples.csv")
        full = max(samples.stat().st_size, 8000) + 1000
        resource.prlimit(child.pid, resource.RLIMIT_FSIZE, (full, full))
        wait_until(lambda: samples.stat().st_size == full)
        assert seconds_until_off(server) < 1
        assert "cannot record" in child.communicate(timeout=60)[1]
    assert child.returncode == 3
    check_report()


def test_losing_the_guard_ends_the_run():
    with running() as (server, child):
        subprocess.run(["pkill", "-KILL", "-P", str(child.pid)], check=True)
        assert "guard process has ended" in child.communicate(timeout=60)[1]
        assert (child.returncode, is_on(server)) == (3, False)


PATIENT = {"rate_hz": 10, "stall_s": 60}


def test_a_second_pvemu_is_refused_and_a_crash_leaves_no_claim():
    with running(loop=PATIENT) as (server, child):
        other = write_bench(server.resource.replace("127.0.0.1", "localhost"), name="other.toml")
        outcome = pvemu("run", other)
        assert outcome.exit_code == 3 and f"process {child.pid}" in outcome.stderr
        with server.paused() as device:
            assert (device.stage.on, device.stage.trip_voltage_v) == (True, 25)
        assert child.poll() is None
        child.kill()
        wait_until(lambda: not is_on(server))
        assert pvemu("check", other).exit_code == 0


def test_a_programs_own_handler_does_not_cut_switching_off_short():
    script = (
        "import signal, sys, pvemu\n"
        "signal.signal(signal.SIGTERM, lambda *_: sys.exit(7))\n"
        "with pvemu.open_bench('bench.toml') as emulator:\n"
        "    emulator.hold(0.3)\n"
    )
    with served() as first, served() as second:
        write_two_input_bench(first, second, loop=PATIENT)
        with process("-c", script) as child:
            with first.paused() as device:
                overhear(
                    device,
                    lambda line: device.stage.on and line == "OUTP OFF" and child.terminate(),
                )
            assert child.communicate(timeout=60) == ("", "")
        assert (child.returncode, is_on(first), is_on(second)) == (7, False, False)


def test_the_guard_outlives_a_controller_that_lost_its_link(claims_folder):
    with running(loop=PATIENT) as (server, child):
        inject(server, "hang", 600)
        assert "MAY STILL BE ON" in child.communicate(timeout=60)[1].splitlines()[-1]
        assert child.returncode == 3 and is_on(server)
        (guard_pid,) = guard_pids(claims_folder)
        outcome = pvemu("check", "bench.toml")
        assert outcome.exit_code == 3 and f"guard, process {guard_pid}" in outcome.stderr
        inject(server, "hang", 0)
        wait_until(lambda: not guard_pids(claims_folder))
        assert not is_on(server)
    check_report()


def test_a_healthy_program_is_never_killed_and_can_try_again():
    script = (
        "import pvemu\n"
        "with pvemu.open_bench('bench.toml') as emulator:\n"
        "    emulator.switch_on()\n"
        "    print('on', flush=True)\n"
        "    input()\n"
        "    try:\n"
        "        emulator.switch_off()\n"
        "    except pvemu.BenchFault as fault:\n"
        "        print(type(fault).__name__)\n"
    )
    with served() as supply, vxi11_to(supply) as server:
        write_bench(server.resource, supply={"timeout_s": 0.5}, loop={"rate_hz": 10, "stall_s": 1})
        with process("-c", script, stdin=subprocess.PIPE) as child:
            assert child.stdout.readline() == "on\n"
            server.silent = True
            wait_until(lambda: "MAY STILL BE ON" in child.stderr.readline())
            server.silent = False
            wait_until(lambda: not is_on(supply))
            printed = child.communicate("\n", timeout=60)[0]
    assert child.returncode == 0 and printed.strip() in ("BenchFault", "LinkError", "Stalled")


def test_a_suite_that_loses_its_folder_and_its_supply_still_warns():
    with served() as server:
        loop = PATIENT | {"guard_retry_s": 0}
        bench = write_bench(server.resource, supply={"timeout_s": 0.5}, loop=loop)
        cases = [{"name": "long", "profile": {"duration_s": 600}}]
        suite = write_toml("suite.toml", {"bench": bench, "cases": cases})
        with process("-m", "pvemu", "test", suite, "--out", "out") as child:
            wait_until(lambda: is_on(server))
            inject(server, "hang", 600)
            Path("out").rename("gone")
            assert "MAY STILL BE ON" in child.communicate(timeout=60)[1].splitlines()[-1]
    assert child.returncode == 3


def test_a_controller_that_wakes_after_its_guard_has_acted_does_not_switch_on():
    with served() as server:
        bench = write_bench(
            server.resource, supply={"timeout_s": 20}, loop={"rate_hz": 10, "stall_s": 1}
        )
        with process("-m", "pvemu", "run", bench, "--out", "out") as child:
            with server.paused() as device:
                overhear(device, lambda line: line == "VOLT?" and child.send_signal(signal.SIGSTOP))
            wait_until(Path("out/guard.txt").exists)
            with server.paused() as device:
                del device.accept
                sent = overhear(device)
            child.send_signal(signal.SIGCONT)
            child.communicate(timeout=60)
    assert child.returncode == 3 and "OUTP ON" not in sent


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's clocks")
def test_a_suspended_computer_is_noticed_on_waking():
    """In a suspend CLOCK_BOOTTIME goes on, and the monotonic clock does not."""
    script = (
        "import os, time\n"
        "read = time.clock_gettime\n"
        "slept = lambda clock: clock == time.CLOCK_BOOTTIME and os.path.exists('woken')\n"
        "time.clock_gettime = lambda clock: read(clock) + 100 * slept(clock)\n"
        "from pvemu.cli.main import main\n"
        "main()\n"
    )
    with served() as server:
        bench = write_bench(server.resource, loop=PATIENT, profile={"duration_s": 600})
        with process("-c", script, "run", bench, "--json") as child:
            wait_until(lambda: is_on(server))
            Path("woken").touch()
            printed, said = child.communicate(timeout=60)
        assert (child.returncode, is_on(server)) == (3, False)
    assert "the computer slept" in said and not json.loads(printed)["valid"]
