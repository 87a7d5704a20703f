"""Running firmware on a board, and what it has printed."""

from pathlib import Path

import numpy as np

from experiments.avr import flashed
from experiments.benches import write_bench
from pvemu.record.reader import read_values
from support.ideal import opened

VOLTS = {"pin": "A0", "reads": "input_v", "gain": 0.1}


def firmware(text, form, name="firmware"):
    """Write a sketch, or C for the chip. `form` is "ino", or "hex" or "elf" for its build."""
    source = Path(name + (".ino" if "void setup" in text else ".c"))
    source.write_text(text, encoding="utf-8")
    return str(source) if form == "ino" else flashed(source, f".{form}")


def run(tracker, duration_s, board=(), load=(), resource="ideal", **tables):
    own = {"kind": "buck", "tracker": tracker, "switching_hz": 5e4, **dict(load)}
    own["board"] = {"pwm_pin": 9, **dict(board)}
    tables["profile"] = {"duration_s": duration_s, **tables.get("profile", {})}
    with opened(write_bench(resource, own, **tables)) as emulator:
        return emulator.run()


def printed(result):
    return (result.run_dir / "tracker.log").read_text(errors="replace").splitlines()


def duties(result):
    """Return the times at which the duty changed, and its values."""
    return np.array([(t, v) for t, name, v in read_values(result.run_dir) if name == "duty"]).T
