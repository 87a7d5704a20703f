"""Runs in which the device says what it is doing."""

import json
import os
import random
import subprocess
import time
from contextlib import contextmanager, nullcontext
from pathlib import Path
from types import SimpleNamespace

import pytest
from sunspec2.modbus.client import SunSpecModbusClientDeviceRTU, SunSpecModbusClientDeviceTCP

import pvemu
from experiments.benches import process, pvemu_json, read_manifest, served, wait_until, write_bench
from experiments.benches import pvemu as command
from pvemu.bench.device import DeviceSettings
from pvemu.instruments.devices.monitor import PortMonitor
from pvemu_sim.devices.telemetry import Snapshot
from pvemu_sim.ports.servers import on_pty, on_tcp
from pvemu_sim.ports.sunspec import Quirks, SunSpecPort
from support.ideal import opened, write_ideal_bench
from support.inverters import MICRO, run_case

VIRTUAL = {"protocol": "sunspec", "resource": "virtual"}


@contextmanager
def simulated(protocol, load):
    bench = write_bench(load=load, name="sim.toml")
    with process(
        "-m", "pvemu", "sim", "--port", "0", "--bench", bench, "--telemetry", protocol, "--json"
    ) as child:
        yield json.loads(child.stdout.readline()).values()


@pytest.mark.parametrize("protocol", ["sunspec", "sunspec-rtu"])
def test_pysunspec2_reads_the_virtual_inverter(protocol):
    with (
        simulated(protocol, MICRO | {"start_delay_s": 0}) as (supply, place),
        opened(write_bench(supply)) as emulator,
    ):
        emulator.hold(2)
        host, _, port = place.partition(":")
        client = (
            SunSpecModbusClientDeviceTCP(ipaddr=host, ipport=int(port), timeout=5)
            if port
            else SunSpecModbusClientDeviceRTU(1, place, timeout=5)
        )
        client.scan()
        client.close()
    inverter, module = client.models[101][0], client.models[160][0].module[0]
    assert (client.models[1][0].Mn.value, inverter.St.value, inverter.Hz.cvalue) == ("pvemu", 4, 50)
    assert inverter.W.cvalue == pytest.approx(193, rel=0.1) and module.DCV.cvalue == pytest.approx(
        27, rel=0.1
    )


@pytest.mark.slow
@pytest.mark.parametrize("protocol", ["sunspec", "sunspec-rtu", "ve.direct"])
def test_a_run_in_real_time_hears_the_device_once_it_has_power(protocol):
    load = {"kind": "buck"} if protocol == "ve.direct" else MICRO | {"start_delay_s": 0}
    with (
        simulated(protocol, load) as (supply, place),
        opened(write_bench(supply, device={"protocol": protocol, "resource": place})) as emulator,
    ):
        wait_until(lambda: list(emulator.hold(1).device["states_s"]) == ["tracking"])
        power = emulator.hold(2).device["readings"]["power_w"]
    assert power["device"] == pytest.approx(power["bench"], rel=0.1)
    assert read_manifest(emulator.run_dir)["device"]["serial"] == "V-0001"


def flood(received):
    received.clear()
    return random.Random(1).randbytes(4000)


@pytest.mark.parametrize(
    ("protocol", "port"),
    [
        ("sunspec", lambda: on_tcp(flood)),
        ("sunspec", lambda: on_tcp(lambda received: b"")),
        ("sunspec", lambda: on_pty(flood)),
        ("ve.direct", lambda: on_pty(None, lambda: flood(bytearray()))),
        ("ve.direct", lambda: nullcontext(str(Path("no-such-port").resolve()))),
    ],
    ids=["garbled", "mute", "garbled line", "garbled text", "missing"],
)
def test_bad_telemetry_changes_nothing_in_the_loop(protocol, port):
    def run(**tables):
        with opened(write_bench(load={"kind": "converter"}, **tables)) as emulator:
            return emulator.hold(3)

    with port() as place, pytest.warns(pvemu.PvemuWarning, match="never answered"):
        found = run(device={"protocol": protocol, "resource": place, "timeout_s": 0.1})
    plain = run()
    assert (found.valid, found.energy_wh, found.samples) == (True, plain.energy_wh, plain.samples)
    assert list(found.device["states_s"]) == ["silent"]
    children = subprocess.run(
        ["pgrep", "-P", str(os.getpid()), "-f", "pvemu-telemetry"], capture_output=True
    )
    assert not children.stdout


def test_the_device_is_only_read():
    functions = set()

    def refuse(received):
        functions.add(received[7])
        reply = bytes(received[:4]) + bytes([0, 3, received[6], 0x83, 2])
        received.clear()
        return reply

    with on_tcp(refuse) as place:
        monitor = PortMonitor(DeviceSettings(protocol="sunspec", resource=place).port())
        monitor.wait_for_first_poll()
        assert "no SunSpec registers" in monitor.report(0).trouble and functions == {3}
        monitor.close()


@pytest.mark.parametrize(
    "quirks",
    [
        Quirks(),
        Quirks(booting_s=3),
        Quirks(refuses_inputs=True),
        Quirks(empty_every=3),
        Quirks(base=50000, ignores_wrong_addresses=True),
    ],
    ids=["six blocks", "booting", "no inputs", "empty frames", "silent at 40000"],
)
def test_the_quirks_of_real_inverters_do_not_hide_the_state(quirks, monkeypatch):
    monkeypatch.setattr(SunSpecPort, "quirks", quirks)
    with opened(write_ideal_bench(MICRO, device=VIRTUAL)) as emulator:
        emulator.hold(6)
        found = emulator.hold(9).device
    assert found["states_s"].keys() <= {"tracking", "silent"}
    assert found["states_s"]["tracking"] > (4 if quirks.empty_every else 8.9)
    output = found["readings"]["power_w"]
    assert output["device"] == pytest.approx(output["bench"], rel=0.05)


@pytest.mark.parametrize("way", ["slow", "lost", "busy"])
def test_the_reader_is_patient_with_one_request(way):
    now = Snapshot("tracking", 30, 5, 140, 0, 0, 1, 0, 0)
    port, requests = SunSpecPort([SimpleNamespace(snapshot=lambda: now)]), []

    def answer(received):
        requests.append(bytes(received))
        reply = port.answer_tcp(received)
        if len(requests) != 3:
            return reply
        time.sleep(1.2 * (way == "slow"))
        return {"slow": reply, "lost": b"", "busy": reply[:4] + bytes([0, 3, 1, 0x83, 6])}[way]

    with on_tcp(answer) as place:
        timeout_s = 1 if way == "lost" else None
        settings = DeviceSettings(protocol="sunspec", resource=place, timeout_s=timeout_s)
        monitor = PortMonitor(settings.port())
        monitor.wait_for_first_poll()
        state = monitor.report(0).state
        monitor.close()
    assert state == "tracking"


@pytest.mark.parametrize("resource", ["ideal", "virtual"])
def test_throttled_time_is_shown_apart(resource):
    segments = [{"hold_s": 20}, {"pmp_w": 300, "ramp_s": 1, "hold_s": 19}]
    case = {"settle_s": 8, "profile": {"vmp_v": 32, "pmp_w": 200, "segments": segments}}
    found = run_case(
        case | {"expect": {"min_mppt_efficiency": 0.99}}, device=VIRTUAL, resource=resource
    )
    assert found.measures["mppt_efficiency"] == pytest.approx(0.9, abs=0.01)
    assert found.measures["limited_s"] == pytest.approx(19, abs=1.5)
    assert found.measures["tracking_efficiency"] > 0.98
    assert found.outcome == "bench error" or "limiting its power" in found.reasons[-1]


def test_a_charger_in_absorption_is_shown_apart():
    class Regulating:
        def step(self, inputs, outputs):
            is_full = inputs.time_s > 10
            outputs.duty = 12.8 / (32 if is_full else 26.3)
            outputs.record("limited", is_full)

    bench = write_ideal_bench(
        {"kind": "buck"}, device={"protocol": "VE.Direct", "resource": "virtual"}
    )
    with pvemu.open_bench(bench, tracker=Regulating) as emulator:
        found = emulator.hold(30)
    assert found.device["states_s"]["absorption"] == pytest.approx(20, abs=1.1)
    assert found.mppt_efficiency < 0.6 < 0.95 < found.device["tracking_efficiency"]
    assert "no fault of its tracker" in (found.run_dir / "report.html").read_text()


def test_a_rehearsal_leaves_the_real_device_alone():
    with on_tcp(lambda received: heard.append(1) or b"") as place:
        heard, device = [], {"protocol": "sunspec", "resource": place}
        found = pvemu_json("run", write_bench("COM99", MICRO, device=device), "--resource", "ideal")
    assert not heard and "sleeping" in found["device"]["states_s"]


def test_telemetry_on_the_supplys_own_port_is_refused():
    with served() as supply:
        outcome = command(
            "run",
            write_bench(
                supply.resource,
                device={"protocol": "sunspec", "resource": f"localhost:{supply.port}"},
            ),
        )
    assert outcome.exit_code == 2 and "port of a supply" in outcome.stderr


@pytest.mark.parametrize(
    ("device", "cause"),
    [
        ({"protocol": "sunspec"}, "both protocol and resource"),
        (VIRTUAL | {"protocol": "sunspek"}, "did you mean sunspec"),
        (VIRTUAL | {"resource": "a b"}, "is not an address"),
    ],
)
def test_bad_settings_are_refused(device, cause):
    outcome = command("run", write_bench(device=device))
    assert outcome.exit_code == 2 and cause in outcome.stderr
