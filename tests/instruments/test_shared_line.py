"""Two units with their own addresses on one RS-485 line."""

import os
import select
import socket
import threading
import tty
from contextlib import ExitStack, contextmanager

import pytest

from experiments.benches import (
    is_on,
    make_device,
    process,
    pvemu,
    pvemu_json,
    wait_until,
    write_bench,
)
from experiments.supplies import tables_for
from pvemu_sim.devices.loads import Resistor
from pvemu_sim.servers import SerialOverTcpServer

GENESYS, OHMS = "tdk-genesys-serial", {6: 12, 7: 24}


@contextmanager
def line():
    """Each unit hears every byte."""
    with ExitStack() as stack:
        units = [
            make_device(Resistor(resistance_ohm=ohm), model=GENESYS, address=address)
            for address, ohm in OHMS.items()
        ]
        servers = [stack.enter_context(SerialOverTcpServer(each)) for each in units]
        wires = [
            stack.enter_context(socket.create_connection(("127.0.0.1", s.port))) for s in servers
        ]
        near, far = os.openpty()
        tty.setraw(far)
        for descriptor in (near, far):
            stack.callback(os.close, descriptor)
        done = threading.Event()

        def relay():
            while not done.is_set():
                for ready in select.select([near, *wires], [], [], 0.02)[0]:
                    if ready == near:
                        data = os.read(near, 256)
                        for wire in wires:
                            wire.sendall(data)
                    else:
                        os.write(near, ready.recv(256))

        thread = threading.Thread(target=relay)
        thread.start()
        stack.callback(thread.join)
        stack.callback(done.set)
        yield os.ttyname(far), servers


def bench_on(resource, duration_s, addresses=tuple(OHMS)):
    inputs = [{"name": f"unit{n}", "supply": {"address": a}} for n, a in enumerate(addresses)]
    profile = {"duration_s": duration_s}
    return write_bench(resource, inputs=inputs, profile=profile, **tables_for(GENESYS, timeout_s=5))


@pytest.mark.slow
def test_each_unit_follows_its_own_curve():
    with line() as (path, servers):
        inputs = pvemu_json("run", bench_on(path, 2))["inputs"]
        assert not any(map(is_on, servers))
    assert [each["curve_error_rms"] < 0.02 for each in inputs.values()] == [True, True]
    assert inputs["unit0"]["mean_power_w"] > 1.4 * inputs["unit1"]["mean_power_w"]


@pytest.mark.slow
def test_the_guard_switches_both_off():
    with line() as (path, servers), process("-m", "pvemu", "run", bench_on(path, 600)) as child:
        wait_until(lambda: all(map(is_on, servers)), 60)
        child.kill()
        wait_until(lambda: not any(map(is_on, servers)))


def test_such_a_bench_can_be_tried_on_virtual_supplies():
    assert len(pvemu_json("run", bench_on("COM3", 2), "--resource", "virtual")["inputs"]) == 2


def test_one_address_twice_is_refused():
    outcome = pvemu("run", bench_on("COM3", 2, (6, 6)))
    assert outcome.exit_code == 2 and "same channel" in outcome.stderr
