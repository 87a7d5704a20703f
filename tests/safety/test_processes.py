"""Real processes, ended the hard way."""

import os
import signal
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from pvemu_sim.devices.loads import Resistor
from pvemu_sim.servers import PtyServer, TcpServer
from support.benches import is_on, make_device, process, pvemu_json, wait_until, write_bench
from support.supplies import CHANNELS, SERIAL, tables_for

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


@contextmanager
def running(driver="generic", loop=None, **options):
    device = make_device(Resistor(resistance_ohm=12), CHANNELS.get(driver, 1), model=driver)
    with (PtyServer if driver in SERIAL else TcpServer)(device) as server:
        tables = tables_for(driver, timeout_s=0.4) | {"loop": loop}
        bench = write_bench(server.resource, profile={"duration_s": 600}, **tables)
        with process("-m", "pvemu", "run", bench, "--out", "out", **options) as child:
            wait_until(lambda: is_on(server) and ",1,0," in Path("out/samples.csv").read_text())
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
        assert "Traceback" not in child.communicate(timeout=60)[1]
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
