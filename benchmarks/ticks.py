"""Timing the control loop, against a virtual supply in another process that answers at once."""

import multiprocessing
import os
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyvisa
import tomli_w

import pvemu
from pvemu.bench.virtual.settings import parse_supply
from pvemu_sim.devices.loads import Resistor
from pvemu_sim.servers import TcpServer
from pvemu_sim.supplies.instrument import Device

MODULE = str(Path(__file__).resolve().parents[1] / "hil_configs" / "kc200gt.toml")


def _serve(pipe):
    spec = parse_supply({"command_time_s": 0, "measure_time_s": 0})
    with TcpServer(Device(spec, {1: Resistor(resistance_ohm=4).build()})) as server:
        pipe.send(server.resource)
        pipe.recv()


def _spin(core):
    os.sched_setaffinity(0, {core})
    os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
    while True:
        pass


@contextmanager
def cores_awake():
    """A virtual machine's host can take milliseconds to wake an idle core, and that is not ours."""
    cores = os.sched_getaffinity(0) if sys.platform == "linux" else ()
    spinners = [multiprocessing.Process(target=_spin, args=(core,), daemon=True) for core in cores]
    for spinner in spinners:
        spinner.start()
    try:
        yield
    finally:
        for spinner in spinners:
            spinner.kill()


@contextmanager
def supply():
    ours, theirs = multiprocessing.Pipe()
    child = multiprocessing.Process(target=_serve, args=(theirs,), daemon=True)
    child.start()
    try:
        yield ours.recv()
    finally:
        ours.send(None)
        child.join()


@contextmanager
def bench(resource, rate_hz, duration_s, **tables):
    ramp = {"irradiance_w_m2": 1000, "cell_temp_c": 45, "ramp_s": duration_s}
    keys = {
        "module": {"file": MODULE},
        "supply": {"resource": resource},
        "limits": {"voltage_v": 40, "current_a": 10},
        "loop": {"rate_hz": rate_hz},
        "device": {"tracker_rate_hz": 0},  # a resistor
        "profile": {"irradiance_w_m2": 300, "segments": [ramp]},
        **tables,
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "bench.toml")
        path.write_text(tomli_w.dumps(keys))
        yield path


def play(resource, rate_hz, duration_s):
    """The result, and the interval of each tick."""
    with bench(resource, rate_hz, duration_s) as path:
        with pvemu.open_bench(path, out=path.with_name("run")) as emulator:
            emulator._controller.writes_report = False
            result = emulator.run()
        rows = np.genfromtxt(result.run_dir / "samples.csv", delimiter=",", names=True)
    return result, rows["interval_s"][rows["scored"] > 0]


def _lines_of_a_run(resource):
    lines = []
    with (
        bench(resource, 10_000, 2) as path,
        pvemu.open_bench(path, out=path.with_name("run")) as emulator,
    ):
        link = emulator._controller.channels[0].supply.session.link
        write = link.write
        link.write = lambda data: (lines.append(data.decode().strip()), write(data))
        ticks = emulator.run().samples
        return lines.copy(), ticks


def _replay_s(resource, lines):
    manager = pyvisa.ResourceManager("@py")
    with manager.open_resource(resource, read_termination="\n", write_termination="\n") as peer:
        # Without this, the peer would lose 40 ms a tick to Nagle's algorithm.
        interface = peer.visalib.sessions[peer.session].interface
        interface.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        started_s = time.perf_counter()
        for line in lines:
            (peer.query if "?" in line else peer.write)(line)
        return time.perf_counter() - started_s


def beside_pyvisa_s():
    """A tick of a loop that runs flat out, and the same lines through pyvisa alone."""
    with cores_awake(), supply() as resource:
        lines, ticks = _lines_of_a_run(resource)
        rounds = [
            (1 / play(resource, 10_000, 2)[0].loop_rate_hz, _replay_s(resource, lines) / ticks)
            for _ in range(5)
        ]
    return np.median(rounds, axis=0)


def jitter_s(rate_hz):
    with supply() as resource:
        result, intervals_s = play(resource, rate_hz, 10)
    return result.loop_rate_hz, np.abs(intervals_s[:-1] - 1 / rate_hz)  # the last lands on the end


def idle_jitter_s(rate_hz):
    """The same of a loop that only sleeps, which is what the machine allows."""
    times_s = [due_s := time.perf_counter()]
    while due_s < times_s[0] + 10:
        due_s = max(due_s, times_s[-1] - 0.5 / rate_hz) + 1 / rate_hz
        time.sleep(max(0.0, due_s - time.perf_counter()))
        times_s.append(time.perf_counter())
    return (len(times_s) - 1) / (times_s[-1] - times_s[0]), np.abs(np.diff(times_s) - 1 / rate_hz)


def highest_rate_hz():
    """At which a run is valid, which takes 90 % of the rate asked."""
    with supply() as resource:
        rates_hz = (5000, 4000, 3000, 2500, 2000, 1500, 1000, 750, 500, 250)
        return next((hz for hz in rates_hz if play(resource, hz, 2)[0].valid), None)


def whole_run(duration_s):
    """Processor time, peak memory and report size of `pvemu run`, in simulated time."""
    with bench("virtual", 100, duration_s, virtual={"time": "simulated"}) as path:
        command = [sys.executable, "-m", "pvemu", "run", path, "--out", path.with_name("run")]
        child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        usage = os.wait4(child.pid, 0)[2]
        return usage.ru_utime, usage.ru_maxrss, (path.parent / "run/report.html").stat().st_size
