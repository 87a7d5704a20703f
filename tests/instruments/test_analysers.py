"""Power analysers."""

import socketserver
import threading
from contextlib import contextmanager

import pytest

import pvemu
from experiments.benches import is_on, read_manifest, served, wait_until, write_bench, write_toml
from experiments.benches import pvemu as command
from pvemu.bench.virtual.settings import parse_supply
from pvemu.instruments.meters.dialect import built_in_meters
from pvemu_sim.servers import TcpServer
from pvemu_sim.supplies.instrument import Device
from support.ideal import opened

LOAD = {"kind": "converter", "efficiency": 0.9}
DC = {"resource": "virtual", "driver": "yokogawa-wt", "dc_channels": 2}


def held(**tables):
    with opened(write_bench(load=LOAD, **tables)) as emulator:
        emulator.hold(3)
        return emulator.hold(10)


@contextmanager
def scripted(answer, status=None):
    """A meter that has nothing in common with the virtual ones.

    `status` answers the queries for errors, with None for silence. They are not listed as heard.
    """
    heard = []

    def reply_to(line):
        if line.strip() in ("*ESR?", "SYST:ERR?"):
            return status(line.strip(), heard) if status else "0"
        if not (heard and "*IDN" in line):  # a busy machine can make pvemu ask again
            heard.append(line)
        return "ACME,1" if "*IDN" in line else answer() if "?" in line else None

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            for line in self.rfile:
                if (reply := reply_to(line.decode())) is not None:
                    self.wfile.write(reply.encode() + b"\n")

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        server.daemon_threads = True
        server.handle_error = lambda *_: None
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield f"TCPIP::127.0.0.1::{server.server_address[1]}::SOCKET", heard
        server.shutdown()


@pytest.mark.parametrize("driver", built_in_meters())
def test_each_reads_its_virtual_twin_and_takes_no_time_from_the_loop(driver):
    channels = {} if driver == "rs-hmc8015" else {"ac_channels": [1, 3], "dc_channels": 2}
    found = held(meter={"resource": "virtual", "driver": driver, **channels})
    assert found.valid and found.conversion_efficiency == pytest.approx(0.9, abs=0.001)
    assert found.samples == held().samples


@pytest.mark.parametrize(
    ("driver", "reply", "lines"),
    [
        (
            "yokogawa-wt",
            "180.00E+00,200.0E+00",
            [
                ":HOLD OFF\n",
                ":NUM:HOLD OFF\n",
                ":NUM:FORM ASCII\n",
                ":NUM:NORM:NUMBER 2\n",
                ":NUM:NORM:ITEM1 P,1\n",
                ":NUM:NORM:ITEM2 P,4\n",
                ":NUM:NORM:VAL?\n",
            ],
        ),
        (
            "hioki-pw3390",
            "+180.00E+00,+0.2000E+03\r",
            [":HEAD OFF\r\n", ":HOLD OFF\r\n", ":MEAS? P1,P4\r\n"],
        ),
        ("zes-lmg", "1.8E+02;2.0E+02", ["*zlang short\n", "FRMT ASCii\n", "INIM; P1?; P4?\n"]),
    ],
)
def test_what_goes_over_the_wire(driver, reply, lines):
    with served() as supply, scripted(lambda: reply) as (resource, heard):
        meter = {"resource": resource, "driver": driver, "dc_channels": 4}
        with (
            pytest.warns(pvemu.PvemuWarning, match="but the meter is ACME"),
            opened(write_bench(supply.resource, meter=meter)) as emulator,
        ):
            assert emulator.hold(0.2).conversion_efficiency == pytest.approx(0.9)
    assert heard[1 : 1 + len(lines)] == lines


@pytest.mark.parametrize(
    "reply", ["NAN", "INF", "+9999.9E+99", "9.91E+37", "-1E+999", "1" + "0" * 38]
)
def test_no_value_is_no_reading_and_no_fault(reply):
    with served() as supply, scripted(lambda: reply) as (resource, _):
        bench = write_bench(supply.resource, meter={"resource": resource})
        with opened(bench) as emulator:
            found = emulator.hold(0.2)
    assert found.conversion_efficiency is None and "no value for" in " ".join(found.invalid_reasons)


@pytest.mark.parametrize("reply", ["1.800E+002", "0.180e003", "180000E-003"])
def test_a_long_exponent_is_a_reading(reply):
    with served() as supply, scripted(lambda: reply) as (resource, _):
        bench = write_bench(supply.resource, meter={"resource": resource})
        with opened(bench) as emulator:
            found = emulator.hold(0.2)
    assert found.conversion_efficiency * found.mean_power_w == pytest.approx(180)


@pytest.mark.parametrize(
    ("model", "keys", "command"),
    [
        ("yokogawa-wt", {"ac_channels": 7}, "ITEM1 P,7"),
        ("yokogawa-wt", {"setup": [":NUM:FORM ASCI1", "*CLS"]}, "ASCI1"),
        ("hioki-pw3390", {"setup": [":VOLT1:RNAGE 300"]}, "RNAGE"),
        ("power-meter", {"driver": None, "setup": ["*OPC?", "RANGE 5"]}, "RANGE 5"),
    ],
)
def test_a_refused_set_up_is_a_fault_before_the_output_goes_on(model, keys, command):
    with served() as supply, TcpServer(Device(parse_supply({"model": model}), {})) as meter:
        keys = {"resource": meter.resource, "driver": model} | keys
        bench = write_bench(supply.resource, meter={k: v for k, v in keys.items() if v})
        with pytest.raises(pvemu.BenchFault, match=f"meter refused .*{command}"):
            pvemu.open_bench(bench)
        assert not is_on(supply)


def queue_only(query, heard):
    error = '-113,"Undefined header"' if heard[-1] == "A\n" else '0,"No error"'
    return error if query == "SYST:ERR?" else None


@pytest.mark.parametrize(
    ("status", "cause"),
    [
        (queue_only, "refused A.*Undefined header"),
        (lambda *_: "what?", "what.*check_setup"),
        (lambda *_: "32", "errors do not clear"),
    ],
)
def test_every_answer_but_no_error_is_a_wrong_setting(status, cause):
    with served() as supply, scripted(lambda: "180", status) as (resource, _):
        bench = write_bench(supply.resource, meter={"resource": resource, "setup": "A"})
        with pytest.raises(pvemu.BenchFault, match=cause):
            pvemu.open_bench(bench)


@pytest.mark.parametrize(("reply", "keys"), [(None, {}), ("what?", {"check_setup": False})])
def test_a_set_up_that_cannot_be_checked_is_recorded_as_such(reply, keys):
    with served() as supply, scripted(lambda: "180", lambda *_: reply) as (resource, heard):
        bench = write_bench(supply.resource, meter={"resource": resource, "setup": "A", **keys})
        with pytest.warns(pvemu.PvemuWarning, match="not confirmed"), opened(bench) as emulator:
            pass
    assert "A\n" in heard and "not confirmed" in read_manifest(emulator.run_dir)["meter"]


def test_a_meter_frozen_on_a_steady_load_is_not_valid_however_short_the_run():
    with served() as supply, scripted(lambda: "150") as (resource, _):
        bench = write_bench(supply.resource, meter={"resource": resource})
        with opened(bench) as emulator:
            assert "stayed at 150 W" in " ".join(emulator.hold(0.3).invalid_reasons)


def test_a_meter_that_hangs_holds_no_loop_up_supports_no_result_and_fails_at_the_end():
    replies, release = iter(["180"]), threading.Event()

    def answer():
        return next(replies, None) or (release.wait(60) and "180")

    with served() as supply, scripted(answer) as (resource, heard):
        meter = {"resource": resource, "query": "P?", "setup": ["A"], "timeout_s": 60}
        with (
            pytest.raises(pvemu.BenchFault, match="power meter failed"),
            opened(write_bench(supply.resource, meter=meter)) as emulator,
        ):
            wait_until(lambda: emulator.hold(0.3).conversion_efficiency is None, timeout_s=5)
            found = emulator.hold(0.5)
        assert found.samples > 2 and "no value for" in " ".join(found.invalid_reasons)
        assert read_manifest(emulator.run_dir)["status"] == "fault"
        assert heard == ["*IDN?\n", "A\n", "P?\n", "P?\n"] and not is_on(supply)
        release.set()


def test_a_meter_that_fails_ends_the_run():
    replies = iter(["180"])
    with served() as supply, scripted(lambda: next(replies, "what?")) as (resource, _):
        outcome = command(
            "run",
            write_bench(supply.resource, meter={"resource": resource}, profile={"duration_s": 60}),
        )
        assert (
            outcome.exit_code == 3 and "power meter failed" in outcome.stderr and not is_on(supply)
        )


def test_its_dc_channel_can_take_the_place_of_a_wrong_supply():
    flawed = {"virtual": {"supply": {"current_gain_error": 0.004}}}
    truth, by_supply = held().mppt_efficiency, held(meter=DC, **flawed)
    by_meter = held(meter=DC | {"mppt_from_dc": True, "accuracy_ratio": 0.0004}, **flawed)
    assert by_supply.mppt_efficiency > truth + 0.003 and not by_supply.valid
    assert by_supply.conversion_efficiency == pytest.approx(0.9, abs=0.0005)
    assert by_meter.mppt_efficiency == pytest.approx(truth, abs=0.001) and by_meter.valid
    assert by_meter.mppt_efficiency_uncertainty == pytest.approx(0.0004, rel=0.01)


def test_it_shows_a_supply_that_is_wrong_in_setpoint_and_reading_alike():
    flawed = {"virtual": {"supply": {"current_gain_error": 0.006, "setpoint_error": -0.006}}}
    assert not held(meter=DC | {"mppt_from_dc": True}, **flawed).valid


def test_a_dc_channel_on_the_wrong_wires_is_noticed():
    write_toml("mine.toml", {"query": "READ? {items}", "channels": 2})
    with served() as supply, scripted(lambda: "90,100") as (resource, heard):
        meter = {"resource": resource, "driver": "mine.toml", "dc_channels": 2}
        with opened(write_bench(supply.resource, meter=meter)) as emulator:
            assert "DC channel read 100 W" in " ".join(emulator.hold(0.3).invalid_reasons)
    assert heard[1] == "READ? 1,2\n"


@pytest.mark.parametrize(
    ("meter", "cause"),
    [
        ({"driver": "yokogawa"}, "did you mean yokogawa-wt"),
        ({"driver": "rs-hmc8015", "dc_channels": 2}, "has no channel 2"),
        ({"driver": "zes-lmg", "dc_channels": [2, 3]}, "one for each input"),
        ({"driver": "zes-lmg", "dc_channels": 1}, "named twice"),
        ({"driver": "zes-lmg", "query": "P?"}, "only one of"),
        ({"dc_channels": 2}, "need a driver"),
        ({"driver": "zes-lmg", "mppt_from_dc": True}, "needs dc_channels"),
    ],
)
def test_bad_meters_are_refused(meter, cause):
    outcome = command("run", write_bench(meter={"resource": "virtual", **meter}))
    assert outcome.exit_code == 2 and cause in outcome.stderr
