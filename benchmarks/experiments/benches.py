"""Bench files, virtual supplies and the command line, for tests."""

import csv
import json
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import tomli_w
from click.testing import CliRunner

from experiments import KC200GT
from pvemu.bench.virtual.settings import parse_supply
from pvemu.bench.virtual.simulated import SimulatedClock, SimulatedLink
from pvemu.cli.main import cli
from pvemu.instruments.dialect import ChannelRating, built_in
from pvemu.instruments.supplies.driver import Supply
from pvemu.instruments.supplies.identify import connect
from pvemu.instruments.supplies.rating import learn_rating
from pvemu_sim.devices.loads import Resistor
from pvemu_sim.servers import TcpServer
from pvemu_sim.supplies.faults import Fault
from pvemu_sim.supplies.instrument import Device

LIMITS = {"voltage_v": 40, "current_a": 10}


def write_toml(name, keys):
    Path(name).write_text(tomli_w.dumps(keys), encoding="utf-8")
    return str(name)


def write_bench(resource="virtual", load=None, name="bench.toml", **tables):
    """A KC200GT at 100 Hz for a second; in simulated time unless a resource is named."""
    virtual = {"time": "simulated", "load": load or {"kind": "resistor", "resistance_ohm": 3.456}}
    keys = {
        "module": KC200GT,
        "limits": LIMITS,
        "loop": {"rate_hz": 100},
        "profile": {"duration_s": 1},
        **tables,
        "supply": {"resource": resource, **tables.get("supply", {})},
        "virtual": {**virtual, **tables.get("virtual", {})},
    }
    return write_toml(name, {key: value for key, value in keys.items() if value is not None})


def make_device(load=None, channel=1, **spec):
    return Device(
        parse_supply(spec), {channel: (load or Resistor(resistance_ohm=3.456)).build()}, 1
    )


def simulated_supply(device, driver="generic", channel=1, serial=False):
    clock = SimulatedClock()
    link = SimulatedLink(device, clock, timeout_s=1, serial=serial)
    rating = None if built_in(driver).has_ratings else ChannelRating(voltage_v=600, current_a=25)
    supply = Supply(connect(link, clock, built_in(driver), None, None), channel, rating)
    learn_rating(supply)
    return supply


def device_of(emulator):
    """The simulated supply, brought up to date."""
    connection = emulator._controller.connection
    connection.virtual.supplies[0].advance_to(connection.clock.now_s())
    return connection.virtual.supplies[0]


@contextmanager
def served(load=None, **spec):
    with TcpServer(make_device(load, **spec)) as server:
        yield server


def is_on(server):
    with server.paused() as device:
        return device.stage.on


def wait_until(condition, timeout_s=30):
    deadline_s = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline_s, "waited in vain"
        time.sleep(0.005)


def pvemu(*arguments):
    """Run a command in this process. An exception that escapes it fails the test."""
    return CliRunner().invoke(cli, [str(each) for each in arguments], catch_exceptions=False)


def pvemu_json(*arguments, exit_code=0):
    outcome = pvemu(*arguments, "--json")
    assert outcome.exit_code == exit_code, outcome.stderr
    return json.loads(outcome.stdout)


@contextmanager
def process(*arguments, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, *arguments], **pipes, **options) as child:
        try:
            yield child
        finally:
            child.kill()


def read_samples(run_dir, scored=True):
    with (Path(run_dir) / "samples.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["scored"] == "1" or not scored]
    return {name: np.array([float(row[name]) for row in rows]) for name in rows[0]}


def read_manifest(run_dir):
    return json.loads((Path(run_dir) / "run.json").read_text())


def overhear(device, hook=None):
    """The list of the lines that reach a virtual supply.

    `hook` gets each before the supply does, and returns True to have it lost.
    """
    lines, accept = [], device.accept

    def heard(port, message, timed):
        lines.append(message.decode("latin-1").strip())
        if not (hook and hook(lines[-1]) is True):
            accept(port, message, timed)

    device.accept = heard
    return lines


def inject(server, kind, duration_s=0.0):
    with server.paused() as device:
        device.inject(Fault(kind=kind, duration_s=duration_s))


def write_two_input_bench(first, second, **tables):
    inputs = [
        {"name": name, "supply": {"resource": server.resource}}
        for name, server in (("a", first), ("b", second))
    ]
    return write_bench(first.resource, inputs=inputs, **tables)


def help_examples(command):
    text = pvemu(command, "--help").stdout.partition("Example: ")[2].partition("\n\n")[0]
    return [line.strip() for line in text.splitlines()]
