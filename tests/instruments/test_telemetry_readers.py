"""The SunSpec and VE.Direct readers, against pysunspec2 and a real capture."""

import itertools
import json
import math
import random
import struct
from contextlib import suppress
from pathlib import Path

import pytest
from sunspec2.file.client import FileClientDevice

from experiments import shared_data
from pvemu.instruments.devices.report import TelemetryError
from pvemu.instruments.devices.sunspec import SunSpecReader
from pvemu.instruments.devices.ve_direct import BlockParser, report_of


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


def boundaries_of(device, base=40000):
    """The addresses at which its points begin and end, by the published models."""

    def sizes(group):
        yield from (point.len for point in group.points.values())
        for inner in group.groups.values():
            for each in inner if isinstance(inner, list) else [inner]:
                yield from sizes(each)

    models = (model for model in device.model_list if model.model_id != 0xFFFF)
    lengths = [2, *(size for model in models for size in sizes(model)), 1, 1]
    return set(itertools.accumulate(lengths, initial=base))


def reader_of(registers, refuses=lambda address, count: False):
    """`registers` is called for each request. `refuses` may raise, for silence."""

    def read(address, count):
        assert count <= 125
        if refuses(address, count):
            return None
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


@pytest.mark.parametrize("count", [2, 4, 6, 12])
def test_both_models_of_the_inputs_are_read_in_whole_points(count):
    blocks = [{"DCV": 3000 + n, "DCA": 500, "DCW": 1500} for n in range(count)]
    factors = {"DCV_SF": -1, "DCA_SF": -2, "DCW_SF": 0}
    ports = [{"PrtTyp": 1, "DCV": 480}, *({"PrtTyp": 0, **each} for each in blocks)]
    for model in (
        {"ID": 160, "N": count, "module": blocks},
        {"ID": 714, "NPrt": count + 1, "Prt": ports},
    ):
        device = device_of({"ID": 701, "InvSt": 3}, model | factors)
        registers, ends = registers_of(device), boundaries_of(device)
        found = reader_of(lambda: registers, lambda at, n: not {at, at + n} <= ends).poll()  # noqa: B023
        assert [*map(tuple, found.inputs)] == [((3000 + n) / 10, 5, 1500) for n in range(count)]


def polls(reader, count):
    """None stands for a poll that has failed."""
    reports = [None] * count
    for index in range(count):
        with suppress(TelemetryError):
            reports[index] = reader.poll()
    return reports


RUNNING = {"ID": 103, "W": 150, "W_SF": 0, "St": 4}
INPUTS = {"ID": 160, "N": 1, "DCV_SF": 0, "module": [{"DCV": 300}]}


@pytest.mark.parametrize("is_silent", [False, True])
@pytest.mark.parametrize("spoilt", range(9))
def test_no_one_request_that_fails_spoils_the_later_polls(spoilt, is_silent):
    registers = registers_of(device_of({"ID": 1, "Mn": "Acme"}, RUNNING, INPUTS))
    requests = itertools.count()

    def refuses(address, count):
        if (is_spoilt := next(requests) == spoilt) and is_silent:
            raise TelemetryError("silence")
        return is_spoilt

    reports = polls(reader_of(lambda: registers, refuses), 4)
    for found in reports if is_silent else reports[2:]:  # a lost request is sent again at once
        assert (found.state, found.name, found.inputs[0].voltage_v) == ("tracking", "Acme", 300)


def test_the_state_comes_from_the_model_that_has_one():
    registers = registers_of(device_of(RUNNING | {"St": None}, {"ID": 701, "InvSt": 4}))
    found = reader_of(lambda: registers).poll()
    assert (found.state, found.output_power_w) == ("throttled", 150)


def test_a_fault_with_readings_is_a_fault():
    registers = registers_of(device_of(RUNNING | {"W": 0, "St": 7}))
    assert reader_of(lambda: registers).poll().state == "fault"


def test_neither_silence_nor_a_refused_end_marker_makes_each_poll_a_discovery():
    registers, asked, is_away = registers_of(device_of(RUNNING)), [], False

    def refuses(address, count):
        asked.append(address)
        if is_away:
            raise TelemetryError("silence")
        return registers.get(address) == 0xFFFF

    reader = reader_of(lambda: registers, refuses)
    for _ in range(50):
        is_away = False
        assert reader.poll().state == "tracking"
        is_away = True
        assert polls(reader, 1) == [None]
    assert asked.count(40000) < 15


def test_models_that_have_moved_are_found_again():
    registers = registers_of(device_of(RUNNING))
    reader = reader_of(lambda: registers)
    reader.poll()
    registers = registers_of(device_of({"ID": 1}, RUNNING | {"St": 5}))
    assert polls(reader, 2)[-1].state == "throttled"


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
