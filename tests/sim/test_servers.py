import json
import os
import signal
import socket

import pytest
import pyvisa
import serial

from experiments.benches import make_device, process, pvemu, served, wait_until
from pvemu.instruments.links.factory import make_link
from pvemu.instruments.links.link import Address
from pvemu_sim.servers import PtyServer

posix = pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")


def test_state_outlives_a_connection_and_clients_get_their_own_replies():
    with served() as server:
        address = ("127.0.0.1", server.port)
        with socket.create_connection(address) as brief:
            brief.sendall(b"VOLT 7\n*IDN?\nVOLT 9")
        with (
            socket.create_connection(address, 5) as one,
            socket.create_connection(address, 5) as two,
        ):
            one.sendall(b"*OPC?\n")
            wait_until(lambda: two.sendall(b"VOLT?\n") or float(two.recv(99)) == 7)
            assert one.recv(99) == b"1\n"


@posix
def test_pyserial_on_the_pty():
    with PtyServer(make_device()) as server:
        for _ in range(2):
            with serial.Serial(server.path, timeout=5) as port:
                port.write(b"*IDN?\r\n")
                assert port.readline().count(b",") == 3


def test_nagle_is_off_on_our_sockets():
    with served() as server:
        link = make_link(Address(server.resource, timeout_s=5))
        link.open(9600)
        session = link._session
        raw = session.visalib.sessions[session.session].interface
        assert raw.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
        link.close()


@posix
@pytest.mark.parametrize("where", [["--port", "0"], ["--pty"]])
def test_the_sim_command_serves_plain_pyvisa(where):
    with process("-m", "pvemu", "sim", "--load", "resistor:5", "--json", *where) as child:
        resource = json.loads(child.stdout.readline())["resource"]
        with pyvisa.ResourceManager("@py").open_resource(resource, read_termination="\n") as supply:
            supply.write("VOLT 10;CURR 5;OUTP ON")
            wait_until(lambda: abs(float(supply.query("MEAS:CURR?")) - 2) < 0.01)
        child.send_signal(signal.SIGTERM)
        assert child.wait(10) == 0


def test_sim_explains_what_it_cannot_do():
    with served() as server:
        outcome = pvemu("sim", "--port", server.port)
    assert outcome.exit_code == 3
    assert "in use" in outcome.stderr
    for options, cause in (
        (["--load", "resister:4"], "did you mean resistor"),
        (["--load", "resistor"], "resistance_ohm"),
        (["--model", "quick"], "unknown model"),
    ):
        outcome = pvemu("sim", "--port", 0, *options)
        assert outcome.exit_code == 2
        assert cause in outcome.stderr
