"""VXI-11 links keep to their timeouts, and leave no connection open."""

import gc

import pytest

import pvemu
from experiments.benches import overhear, served, wait_until, write_bench
from pvemu.instruments.links.factory import make_link
from pvemu.instruments.links.link import Address, LinkError
from support.vxi11 import vxi11_to


def test_a_run_with_a_query_that_the_supply_does_not_know():
    with served() as supply, vxi11_to(supply) as server:
        with supply.paused() as device:
            overhear(device, lambda line: line == "CURR:PROT:TRIP?")
        bench = write_bench(server.resource, loop={"rate_hz": 10, "stall_s": 60})
        with pvemu.open_bench(bench) as emulator:
            assert emulator.hold(0.3).mean_power_w == pytest.approx(200, abs=1)
            assert emulator._controller.channels[0].supply.unknown_queries == {"CURR:PROT:TRIP?"}


def test_a_silent_instrument_is_given_up_on_while_the_library_still_waits():
    with served() as supply, vxi11_to(supply) as server:
        link = make_link(Address(server.resource, 30))
        link.open(9600)
        server.silent = True
        link.close()
        link.timeout_s = 0.2
        with pytest.raises(LinkError, match=r"could not be opened within 0\.2 s"):
            link.open(9600)
        wait_until(lambda: len(server.connections) == 2)  # the library gives up each after 5 s


def test_a_refused_link_leaves_no_connection_open():
    with served() as supply, vxi11_to(supply, most_links=0) as server:
        link, errors = make_link(Address(server.resource, 30)), []
        gc.disable()
        try:
            for _ in range(5):
                with pytest.raises(LinkError, match="error creating link") as caught:
                    link.open(9600)
                errors.append(caught.value)
            wait_until(lambda: not server.connections)
        finally:
            gc.enable()
