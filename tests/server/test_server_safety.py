"""What no client can make the server do."""

import socket
import threading
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from experiments.benches import inject, is_on, pvemu, served, wait_until, write_bench, write_toml
from experiments.fault_runs import ServedRun
from experiments.panels import Panel, read_events, write_live_bench
from experiments.stand_ins import serve_command, standing_in
from pvemu.bench.reading import read_bench
from pvemu.bench.session import Session
from pvemu.errors import BenchFault
from pvemu.server import connections, e4360, terrasas


def is_live(client):
    return client.session.controller.may_be_on()


def is_reset(link):
    with pytest.raises(ConnectionError):
        while link.recv(1 << 16):
            pass
    return True


@contextmanager
def held_up(client, then=b""):
    """Keep the thread that answers busy with another client's line."""
    has_begun, may_end = threading.Event(), threading.Event()
    client.stand_in._file = lambda *_: has_begun.set() or (may_end.wait(60) and "none.toml")
    with client.connect() as other:
        other.sendall(b"CURV:READF 'slow'\r" + then + b"*OPC?\r")
        has_begun.wait(60)
        try:
            yield
        finally:
            may_end.set()
        assert client.reply(other) == "1"


def test_the_limits_outrank_every_command(bench):
    write_toml("bright.toml", {"segments": [{"irradiance_w_m2": 1400, "ramp_s": 99}]})
    with standing_in(bench(resource="virtual", channels=2)) as client:
        assert not is_live(client)
        client.do("SOUR:VOLT:PROT 660", "SOUR:CURR:PROT 99", "OUTP ON", "PROF:READF 'bright'")
        before = client.session.present()
        for line in (
            "SOUR:IRR 500,(@1);IRR 1400,(@2);EXEC;IRR 1000",
            "CURV:EN50530:MPP 3000,460;ADD;:SOUR:CURV 'EN 50530 CURVE';EXEC",
            "SOUR:PROF 'bright';:TRIG",
        ):
            assert "is above limits." in client.ask(line, "SYST:ERR?")
            assert client.session.present() == before


def test_a_first_curve_past_the_limits_is_not_switched_on(bench):
    tables = {"limits": {"voltage_v": 40, "current_a": 5}, "profile": {"irradiance_w_m2": 300}}
    with standing_in(bench(**tables)) as client:
        assert client.error("OUTP ON") == -222 and not is_live(client)
        client.do("SOUR:IRR 500;EXEC", "OUTP ON")


def test_a_channel_that_was_not_asked_for_gets_no_power(bench):
    load = {"kind": "resistor", "resistance_ohm": 3}
    with standing_in(bench(resource="virtual", channels=2, load=load)) as client:
        highest_v = []
        client.session.channels[0].listeners.append(
            lambda sample: highest_v.append(sample.voltage_v)
        )
        client.do("OUTP ON,(@2)", "SOUR:IRR 900;EXEC")
        wait_until(lambda: client.numbers("MEAS:VOLT? (@2)")[0] > 20)
        assert client.ask("OUTP?") == "OFF,ON" and max(highest_v) < 0.5


def test_a_clients_own_trip_level_acts_before_the_curve_is_offered_and_latches(bench):
    with standing_in(bench()) as client:
        highest_a = []
        client.session.channels[0].listeners.append(
            lambda sample: highest_a.append(sample.current_a)
        )
        client.do("SOUR:IRR 500;EXEC", "CURR:PROT 5", "OUTP ON")
        assert client.error("SOUR:IRR 900;EXEC") == -300 and not is_live(client)
        assert client.ask("STAT:OPER:COND?;:OUTP?") == "2;OFF" and max(highest_a) < 5
        assert client.error("SOUR:IRR 500;EXEC;:OUTP ON") == -221 and not is_live(client)
        client.do("OUTP:PROT:CLE")
        assert not is_live(client)
        client.do("OUTP ON")
        assert client.error("VOLT:PROT 30") == -300 and not is_live(client)
        assert client.error("OUTP:PROT:CLE;:OUTP ON") == -221 and not is_live(client)


def test_what_the_route_cannot_show_is_an_error(bench):
    tables = {"module": {"en50530": "c-si", "pmp_w": 100, "vmp_v": 25}}
    with standing_in(bench(resource="virtual", supply={"driver": "ea-pv"}, **tables)) as client:
        line = "CURV:VI 30,2;MPP 24,1.8;ADD 'a';:SOUR:CURV 'a';EXEC"
        assert "cannot show other curves" in client.ask(line, "SYST:ERR?")


@pytest.mark.parametrize(
    "start", [b"POST / HTTP/1.1", b"POST /" + b"a" * 99_999, b"BREW /x HTTP/1.1", b"\x16\x03\x01"]
)
def test_a_connection_that_speaks_http_is_dropped_before_anything_is_obeyed(start, bench):
    with standing_in(bench()) as client:
        with client.connect() as link, suppress(ConnectionError):
            link.sendall(start + b"\r\nAccept: */*\r\n\r\nOUTP ON\r\n*OPC?\r\n")
            assert link.recv(10) == b""
        assert client.ask("OUTP?;:SYST:ERR?") == "OFF;0, No errors"


def test_silence_switches_off_and_polling_does_not(bench, monkeypatch):
    now_s = [0.0]
    clock = type("Clock", (), {**vars(connections.time), "monotonic": lambda: now_s[0]})
    monkeypatch.setattr(connections, "time", clock)
    with standing_in(bench(), idle_s=400) as client:
        client.do("OUTP ON")
        for _ in range(3):
            now_s[0] += 300
            ticks = client.session.player.ticks
            wait_until(lambda: client.session.player.ticks > ticks + 5)  # noqa: B023
            assert client.ask("OUTP?") == "ON"
        now_s[0] += 401
        wait_until(lambda: not is_live(client))
        assert "no command came for 400 s" in client.ask("SYST:ERR?")
        assert client.ask("OUTP?") == "OFF"


def test_a_long_line_is_refused_whole_and_the_next_is_answered(bench):
    with standing_in(bench()) as client:
        for length in (connections.MOST_LINE_BYTES, 10 * connections.MOST_LINE_BYTES):
            assert client.error(" " * length + "OUTP ON") == -363
            assert client.ask("OUTP?;:SYST:ERR?") == "OFF;0, No errors"
        with client.connect() as link:
            link.sendall(b"OUTP 1")  # which may have been the start of another line
        assert client.ask("OUTP?") == "OFF"


@pytest.mark.parametrize("ahead", [0, 500, 5 * connections.MOST_WAITING_LINES])
def test_off_overtakes_a_command_that_hangs_and_whatever_waits(ahead, bench):
    with standing_in(bench()) as client, client.connect() as own:
        client.do("OUTP ON")
        with held_up(client, then=b"OUTP ON\r"):
            own.sendall(b"*WAI\r" * ahead + b"outp:stat off\r")
            wait_until(lambda: not is_live(client))
            assert all(len(c.lines) <= 2001 for c in client.server._clients)
        assert client.ask("OUTP?") == "OFF" and not is_live(client)


def test_an_off_that_waits_on_a_connection_which_is_dropped_is_obeyed(bench, monkeypatch):
    monkeypatch.setattr(connections, "_OWN_WAIT_S", 1e6)
    with standing_in(bench()) as client, client.connect() as own:
        client.do("OUTP ON")
        with held_up(client):
            own.sendall(b"*WAI\rOUTP OFF\r")
            wait_until(lambda: any(len(c.lines) == 2 for c in client.server._clients))
            own.sendall(b"GET / HTTP/1.1\r")
            wait_until(lambda: not is_live(client))


def test_an_off_that_lands_after_a_later_on_leaves_the_server_answering(bench):
    with standing_in(bench()) as client:
        session, ask_off = client.session, client.session.ask_off

        def late():
            session.ask_off = ask_off
            client.do("OUTP ON")
            ask_off()
            wait_until(lambda: not is_live(client))

        session.ask_off = late
        client.stand_in.outputs.cut_off()
        assert client.ask("OUTP?") == "OFF"


def test_few_long_lines_fill_the_queue_as_many_short_ones_do(bench):
    line = b"*WAI" + b" " * (connections.MOST_LINE_BYTES // 2) + b"\r"
    with standing_in(bench()) as client, client.connect() as own:
        with held_up(client):
            own.sendall(line * 2 * (connections._MOST_WAITING_BYTES // len(line)))
            wait_until(lambda: any(c.is_flooding for c in client.server._clients))
            most = max(c.waiting_bytes for c in client.server._clients)
        assert most <= connections._MOST_WAITING_BYTES + len(line)


@pytest.mark.parametrize(
    ("model", "store", "delete"),
    [
        ("terrasas", "CURV:VI 30,2;MPP 24,1.8;ADD", "CURV:DELE"),
        ("e4360", "MEM:TABL:SEL", "MEM:DEL"),
    ],
)
def test_only_so_many_curves_are_stored(model, store, delete, bench, monkeypatch):
    monkeypatch.setattr(terrasas, "_MOST_STORED", 2)
    monkeypatch.setattr(e4360, "_MOST_TABLES", 2)
    with standing_in(bench(), model) as client:
        assert [client.error(f"{store} '{name}'") for name in "abca"] == [0, 0, -225, 0]
        client.do(f"{delete} 'a'", f"{store} 'c'")


@pytest.mark.parametrize("fault", ["off", "trip", "silence"])
def test_an_interval_has_no_result_if_the_supply_failed_before_its_end(fault, monkeypatch):
    monkeypatch.setattr("pvemu.control.loop._CHECK_EVERY_S", 1e6)  # so only its end can notice
    with served() as supply:
        link = {"timeout_s": 0.5 if fault == "silence" else 20, "driver": "generic"}
        load = {"kind": "constant-voltage", "voltage_v": 26}
        name = write_bench(supply.resource, load, supply=link, loop={"rate_hz": 20, "stall_s": 60})
        with standing_in(name) as client:
            client.do("SOUR:IRR 0;EXEC", "OUTP ON", "PVEMU:SCOR:STAR")
            client.ask("MEAS:VOLT?")
            inject(supply, fault, 2.0)
            assert client.error("PVEMU:SCOR:STOP") in (-221, -300)
            assert client.numbers("PVEMU:SCOR:RES?") == [9.91e37] * 7


def test_a_fault_that_ctrl_c_meets_is_not_lost(bench):
    def interrupted():
        session.controller.fault = BenchFault("it tripped")
        raise KeyboardInterrupt

    with Session(read_bench(Path(bench()))) as session:
        session.begin_hands_on()
        session._wait_while_off = interrupted
        with pytest.raises(BenchFault, match="it tripped"):
            session.serve()


def test_clients_that_never_read_or_never_leave_are_dropped(bench):
    with standing_in(bench()) as client, ExitStack() as stack:
        client.stand_in._identity = "x" * 10_000
        deaf = stack.enter_context(socket.socket())
        deaf.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        deaf.connect(("127.0.0.1", client.port))
        deaf.sendall((b"*IDN?;" * 99 + b"\r") * 20)
        wait_until(lambda: client.ask("SYST:ERR?").startswith("-363"))
        assert is_reset(deaf)
        first = stack.enter_context(client.connect())
        for _ in range(connections.MOST_CONNECTIONS):
            stack.enter_context(client.connect())
        assert client.ask("*OPC?") == "1" and is_reset(first)


def test_polling_and_garbage_are_recorded_within_bounds(bench):
    with standing_in(bench()) as client:
        client.ask(*["*CLS"] + ["NONSENSE"] * 50, *(f"NONSENSE {n}" for n in range(500)), "*OPC?")
        lines = [row["line"] for row in read_events(client.session.controller.run_dir)]
        assert lines[:3] == ["*CLS", "NONSENSE", "NONSENSE 0"] and len(lines) < 200


def test_if_the_server_itself_fails_the_output_goes_off(bench, monkeypatch):
    monkeypatch.setattr(threading, "excepthook", lambda _: None)
    with standing_in(bench()) as client, client.connect() as link:
        client.do("OUTP ON")
        client.stand_in.answer = None
        link.sendall(b"*OPC?\r")
        wait_until(lambda: client.session.controller.closed)
        assert "no client could switch off" in str(client.session.controller.fault)


def test_a_fault_latches_and_shows_until_ctrl_c():
    with served() as supply, serve_command(write_live_bench(supply), "terrasas") as client:
        assert not is_on(supply)
        client.do("OUTP ON")
        assert is_on(supply)
        inject(supply, "trip")
        wait_until(lambda: client.ask("STAT:OPER:COND? (@1)") == "512")
        assert client.error() == -300 and client.error() == 0
        for line in ("OUTP:PROT:CLE", "*RST", "*CLS;OUTP ON", "SOUR:EXEC"):
            assert "the bench has failed" in client.ask(line, "SYST:ERR?")
        assert client.ask("OUTP?;:STAT:QUES:COND?;:MEAS:VOLT?") == "OFF;512;9.91E37"
        client.do("OUTP OFF")
        assert not is_on(supply) and client.finish()[0] == 3


def test_after_off_on_the_panel_no_client_can_switch_on(bench):
    with serve_command(bench(), "terrasas", "--panel", "--panel-port", 0) as client:
        panel = Panel(client.child.stderr.readline)
        client.do("SOUR:IRR 400;EXEC;:OUTP ON")
        state = panel.wait_for(lambda state: state["output_on"] and state["current_a"])
        assert (state["irradiance_w_m2"], state["current_a"]) == approx((400, 3.2), rel=0.05)
        assert panel.post("on")[0] == 409
        assert panel.do("off")["output_on"] is False
        assert client.child.wait(60) == 130


NUMBERS = st.sampled_from("0 1 -1 0.5 2 20 30 31 200 1e-9 1e-3 1e5 1e300 MAX MIN nan".split())
WORDS = st.sampled_from(["ON", "SAS", "TABL", "CSI", "STA", "'a'", '""', "(@1)", "(@2:1)", "bench"])


@pytest.mark.parametrize("model", ["terrasas", "e4360"])
def test_no_line_crashes_it_or_passes_the_limits(model, bench):
    with standing_in(bench(), model) as client:
        client.server._is_closing = True  # this thread gives it the lines
        wait_until(lambda: all(each.is_set() for each in client.server._ended))
        stand_in = client.stand_in
        headers = [name.replace("[", "").replace("]", "") for name in stand_in.table]
        values = st.lists(NUMBERS | NUMBERS | WORDS | st.text(max_size=3), max_size=4)
        command = st.tuples(st.sampled_from(headers), values)
        lines = st.lists(command, max_size=12).map(
            lambda each: [f"{header} {','.join(values)}" for header, values in each]
        )

        @settings(max_examples=150, derandomize=True, database=None, deadline=None)
        @given(lines, st.binary(max_size=40))
        def send(lines, noise):
            for line in (*lines, ";:".join(lines), noise.decode("latin-1"), "SYST:ERR?"):
                reply = stand_in.answer(line) or ""
                assert reply.isascii() and reply.isprintable()
                frame = client.session.player.tracks[0].offered
                assert frame.voc_v <= 40 and frame.isc_a <= 10 and not stand_in.outputs.failure

        send()


def test_a_clients_off_does_not_hide_that_someone_else_has_switched_off():
    run = ServedRun("generic", serial=False, inputs=1, is_e4360=False)
    try:
        run.call("switch_on")
        run.plan("off", 0, after_writes=0)
        run.call("switch_off")
        assert "off" in str(run._failure) and run.call("switch_on")
    finally:
        run.abandon()


def test_a_covered_module_takes_light_and_refuses_other_curves(bench):
    name = bench(
        resource="virtual",
        dark_module={"file": "dark.csv"},
        load={"kind": "resistor", "resistance_ohm": 4},
    )
    assert pvemu("calibrate", name).exit_code == 0
    with standing_in(name) as client:
        assert client.error("SOUR:TEMP 40;EXEC;TEMP 25") == -222
        line = "CURV:EN50530:MPP 10,15;ADD;:SOUR:CURV 'EN 50530 CURVE';EXEC;CURV ''"
        assert "a covered module cannot" in client.ask(line, "SYST:ERR?")
        client.do("SOUR:IRR 500;EXEC", "OUTP ON")
        assert client.numbers("MEAS:CURR?") == approx([8.21 / 2], rel=0.03)
