"""Reading what the device says of itself, against pysunspec2 and a real capture."""

import itertools
import json
import math
import os
import random
import struct
import subprocess
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

import pytest
from sunspec2.file.client import FileClientDevice
from sunspec2.modbus.client import SunSpecModbusClientDeviceRTU, SunSpecModbusClientDeviceTCP

import pvemu
from pvemu.bench.device import DeviceSettings
from pvemu.instruments.devices.monitor import PortMonitor
from pvemu.instruments.devices.report import TelemetryError
from pvemu.instruments.devices.sunspec import SunSpecReader
from pvemu.instruments.devices.ve_direct import BlockParser, report_of
from pvemu_sim.ports.servers import on_pty, on_tcp
from support import shared_data
from support.benches import process, pvemu_json, read_manifest, served, wait_until, write_bench
from support.benches import pvemu as command
from support.ideal import opened, write_ideal_bench
from support.inverters import MICRO, run_case

VIRTUAL = {"protocol": "sunspec", "resource": "virtual"}


def device_of(*models):
    """pysunspec2 lays the registers out."""
    Path("device.json").write_text(json.dumps({"models": models}))
    device = FileClientDevice("device.json")
    device.scan()
    return device


def registers_of(device, base=40000):
    models = (model for model in device.model_list if model.model_id != 0xFFFF)
    data = b"SunS" + b"".join(model.get_mb() for model in models) + b"\xff\xff\0\0"
    return dict(enumerate(struct.unpack(f">{len(data) // 2}H", data), start=base))


def reader_of(registers):
    """`registers` is called for each request."""

    def read(address, count):
        assert count <= 125
        now = registers()
        return (
            [now[at] for at in range(address, address + count)]
            if address + count - 1 in now and address in now
            else None
        )

    return SunSpecReader(read)


@pytest.fixture
def sample():
    device = FileClientDevice(str(shared_data("telemetry/sunspec_inverter.json")))
    device.scan()
    return device


@pytest.mark.parametrize("base", [40000, 0, 50000])
def test_the_sample_device_is_read_as_pysunspec2_reads_it(sample, base):
    registers = registers_of(sample, base)
    found, common, inverter = (
        reader_of(lambda: registers).poll(),
        sample.models[1][0],
        sample.models[103][0],
    )
    assert found.output_power_w == pytest.approx(inverter.W.cvalue)
    assert (found.name, found.serial) == (f"{common.Mn.value} {common.Md.value}", common.SN.value)
    wanted = [(m.DCV.cvalue, m.DCA.cvalue, m.DCW.cvalue) for m in sample.models[160][0].module]
    assert len(wanted) > 1 and [*map(tuple, found.inputs)] == [
        pytest.approx(each) for each in wanted
    ]


def test_scale_factors_that_change_between_any_two_requests(sample):
    inverter, inputs, maps = sample.models[103][0], sample.models[160][0], []
    for factor in (-1, 0, 1):
        inverter.W_SF.value, inverter.W.value = factor, round(1230 / 10**factor)
        inputs.DCW_SF.value, inputs.module[1].DCW.value = factor, round(640 / 10**factor)
        maps.append(registers_of(sample))
    reader = reader_of(itertools.cycle(maps).__next__)
    for found in (reader.poll() for _ in range(6)):
        assert (found.output_power_w, found.inputs[1].power_w) == (1230, 640)


@pytest.mark.parametrize(
    "model",
    [
        *({"ID": n, "W": -15, "W_SF": 1, "St": 5} for n in (101, 102, 103)),
        *({"ID": n, "W": -150.0, "St": 5} for n in (111, 112, 113)),
        {"ID": 701, "W": -1500, "W_SF": -1, "InvSt": 4},
    ],
)
def test_every_inverter_model(model):
    registers = registers_of(device_of({"ID": 1, "Mn": "Acme", "Md": "X", "Vr": "2"}, model))
    found = reader_of(lambda: registers).poll()
    assert (found.state, found.output_power_w, found.name, found.firmware) == (
        "throttled",
        -150,
        "Acme X",
        "2",
    )
    assert all(map(math.isnan, found.inputs[0]))


@pytest.mark.parametrize("count", [2, 12])
def test_both_models_of_the_inputs(count):
    blocks = [{"DCV": 3000 + n, "DCA": 500, "DCW": 1500} for n in range(count)]
    factors = {"DCV_SF": -1, "DCA_SF": -2, "DCW_SF": 0}
    ports = [{"PrtTyp": 1, "DCV": 480}, *({"PrtTyp": 0, **each} for each in blocks)]
    for model in (
        {"ID": 160, "N": count, "module": blocks},
        {"ID": 714, "NPrt": count + 1, "Prt": ports},
    ):
        registers = registers_of(device_of({"ID": 701, "InvSt": 3}, model | factors))
        found = reader_of(lambda: registers).poll()  # noqa: B023
        assert [*map(tuple, found.inputs)] == [((3000 + n) / 10, 5, 1500) for n in range(count)]


def test_garbled_registers_give_a_report_or_its_own_error(sample):
    good, rng, reports = registers_of(sample), random.Random(1), 0
    for _ in range(300):
        bad = good | {
            at: rng.choice([0, 2, 0xFFFF, rng.randrange(65536)])
            for at in rng.sample(list(good), 20)
        }
        with suppress(TelemetryError):
            reports += bool(reader_of(lambda: bad).poll().state)  # noqa: B023
    assert 50 < reports < 300


@pytest.mark.parametrize("size", [1, 7, 100_000])
def test_all_blocks_of_the_capture_are_accepted(size):
    data, parser = shared_data("telemetry/bluesolar_1.23.dump").read_bytes(), BlockParser()
    blocks = [
        block for at in range(0, len(data), size) for block in parser.feed(data[at : at + size])
    ]
    reports = [report_of(block) for block in blocks]
    assert len(blocks) == 247 and {each.firmware for each in reports} == {"1.23"}
    assert max(each.inputs[0].power_w for each in reports) == 8
    assert {each.state for each in reports} == {"tracking"}


def test_a_changed_byte_loses_one_block_and_any_checksum_will_do():
    for filler in range(256):
        block = b"\r\nV\t12800\r\nX\t" + b"a" * filler + b"\r\nChecksum\t"
        block += bytes([-sum(block) % 256])
        found = BlockParser().feed(block + block.replace(b"12800", b"12900") + block)
        assert [each["V"] for each in found] == ["12800"] * 2


@pytest.mark.parametrize(
    ("fields", "state"),
    [
        ({"CS": "4", "MPPT": "1"}, "absorption"),
        ({"CS": "3", "MPPT": "1"}, "throttled"),
        ({"CS": "4", "MPPT": "2"}, "tracking"),
        ({"CS": "5"}, "float"),
        ({"CS": "0", "MPPT": "0"}, "off"),
    ],
)
def test_a_chargers_state_and_output(fields, state):
    found = report_of(fields | {"V": "12500", "I": "-400", "IL": "2400", "VPV": "---"})
    assert (found.state, found.output_power_w) == (state, 25) and math.isnan(
        found.inputs[0].voltage_v
    )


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
