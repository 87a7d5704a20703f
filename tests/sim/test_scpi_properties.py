"""Seeded properties of the virtual supplies' parsers."""

import random
import re
import time
import tracemalloc

import pytest

from experiments.benches import make_device
from pvemu_sim.supplies.personalities import MODELS

LONGEST_LINE_BYTES = 65536  # as docs/reference/files.md states


def exchange(device, port, data, wait_s=1.0):
    port.write(data, timed=False)
    device.advance_to(device.time_s + wait_s)
    return port.read()


def spelt(rng, pattern):
    """By SCPI's rules: each node short or long, in any case, and those in brackets optional."""
    nodes = [
        rng.choice([short, short + rest]) + suffix
        for optional, short, rest, suffix in re.findall(r"(\[?):?(\*?[A-Z]+)([a-z]*)(\d*)", pattern)
        if not optional or rng.random() < 0.5
    ]
    header = ":".join(nodes) + "?" * pattern.endswith("?")
    return "".join(rng.choice([letter.lower(), letter.upper()]) for letter in header)


def test_any_spelling_sets_what_a_plain_model_holds():
    rng, device = random.Random(1), make_device()
    port, held = device.open_port(), {"V": 0.0, "A": 0.0}
    exchange(device, port, b"VOLT 0;CURR 0\n")
    for _ in range(250):
        units, rejected = [], 0
        for _ in range(rng.randrange(1, 4)):
            node, unit, most = rng.choice([("VOLTage", "V", 80), ("CURRent", "A", 20)])
            value = rng.randrange(-20, 12 * most) / 10
            text = rng.choice([f"{value}", f"{value:+.4E} {unit}", f"{1000 * value:.0f}m{unit}"])
            header = spelt(rng, f"[SOURce:]{node}[:LEVel][:IMMediate][:AMPLitude]")
            units.append(f":{header}" + rng.choice([" ", "\t", "   "]) + text)
            if 0 <= value <= most:
                held[unit] = value
            else:
                rejected += 1
        line = rng.choice([";", " ; "]).join(units) + rng.choice(["\n", "\r\n", ";\n"])
        assert exchange(device, port, line.encode()) == b""
        reply = exchange(device, port, b"VOLT?;CURR?" + b";:SYST:ERR?" * 4 + b"\n").split(b";")
        assert list(map(float, reply[:2])) == pytest.approx(list(held.values())), line
        codes = [int(each.split(b",")[0]) for each in reply[2:]]
        assert codes == [-222] * rejected + [0] * (4 - rejected), line


PARAMETERS = [
    *"0 1 2 3 -1 1.5 1e999 nan inf MAX MIN DEF ON OFF CH1 CH9 OUT1 P6V 5V 5A".split(),
    *"(@1) (@1,2) (@9)".split(),
    *["(@", "(@1:)", "()", '"a"', "'", '""', "#H1F", "\xb2", "", " ", "1" * 5000, "0" * 5000 + "1"],
]


@pytest.mark.parametrize("model", MODELS)
def test_no_input_crashes_a_model_or_takes_it_past_its_rating(model):
    rng, device = random.Random(model), make_device(model=model)
    firmware, port = device.firmware, device.open_port(serial=MODELS[model].serial_only)
    patterns = list(firmware.commands()) or ["VSET1:", "ISET1:", "OUT", "STATUS?", "VOUT1?"]
    for _ in range(150):
        header = spelt(rng, rng.choice(patterns))
        line = header + rng.choice("   :") + ",".join(rng.choices(PARAMETERS, k=rng.randrange(4)))
        data = bytearray(line.encode("latin-1"))
        if rng.random() < 0.2:
            data[rng.randrange(len(data))] = rng.randrange(256)
        exchange(device, port, bytes(data) + firmware.line_end, wait_s=60)
        assert device.backlog == 0, line
        for channel in firmware.channels:
            spec = channel.stage.spec
            assert 0 <= channel.voltage.value <= 1.1 * spec.max_voltage_v, line
            assert 0 <= channel.current.value <= 1.1 * spec.max_current_a, line


def test_the_limit_on_a_line_is_exact():
    device = make_device()
    port = device.open_port()
    for length, reply in ((LONGEST_LINE_BYTES, b"+0,"), (LONGEST_LINE_BYTES + 1, b"-363,")):
        assert exchange(device, port, b"VOLT 1".ljust(length) + b"\nSYST:ERR?\n").startswith(reply)


def test_an_endless_line_takes_little_memory_and_time():
    device = make_device()
    port, chunk, start_s = device.open_port(), b"1" * 65536, time.process_time()
    tracemalloc.start()
    try:
        for _ in range(1000):
            port.write(chunk)
        most_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert exchange(device, port, b"\nSYST:ERR?\n").startswith(b"-363,")
    assert most_bytes < 1 << 20
    assert time.process_time() - start_s < 5
