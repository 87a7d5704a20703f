"""Intel HEX and ELF files, against binutils."""

import random
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest

from experiments.avr import flashed
from pvemu.errors import InputError
from pvemu.files.flash import read_image

PROGRAM = "#include <avr/eeprom.h>\nchar EEMEM kept = 7; volatile int first = 1234;\n"
PROGRAM += "int main() { for (;;) first += eeprom_read_byte(&kept); }"


def record(address, kind, data):
    body = bytes([len(data), address >> 8, address & 255, kind, *data])
    return f":{body.hex().upper()}{-sum(body) % 256:02X}\n"


START, END = record(0, 0, b"\xff\xcf"), record(0, 1, b"")


@pytest.fixture
def built():
    Path("x.c").write_text(PROGRAM)
    flashed("x.c")


def test_both_forms_give_the_bytes_that_binutils_does(built):
    subprocess.run(["avr-objcopy", "-O", "binary", "-R", ".eeprom", "x.elf", "x.bin"], check=True)
    from_elf = read_image(Path("x.elf"))
    assert read_image(Path("x.hex")).flash == from_elf.flash == Path("x.bin").read_bytes()
    assert from_elf.eeprom == b"\x07" and "main" in [name for *_, name in from_elf.functions]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_hex_file_may_be_saved_in_other_ways(encoding):
    text = START + "\n" + record(0, 2, b"\x07\x00") + record(4, 0, b"\x01").lower() + END
    Path("x.hex").write_text(text + "anything", encoding=encoding, newline="\r\n")
    assert read_image(Path("x.hex")).flash == b"\xff\xcf" + b"\xff" * 0x7002 + b"\x01"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (START, "no end record"),
        (END, "no program at address 0"),
        (START.replace("CF", "CE") + END, "line 1 has a wrong checksum"),
        (START.replace(":02", ":03") + END, "line 1 has a wrong length"),
        (START + "hello\n" + END, "line 2 is not a record"),
        (START + record(0x7FFF, 0, b"ab") + END, "0x8000, past the 32,768 bytes"),
        (record(0, 4, b"\x08\x00") + START + END, "another chip"),
    ],
)
def test_a_bad_hex_file_is_refused(text, words):
    Path("x.hex").write_text(text)
    with pytest.raises(InputError, match=words):
        read_image(Path("x.hex"))


@pytest.mark.parametrize("chip", ["atmega2560", "atmega168", "attiny85"])
@pytest.mark.parametrize("suffix", [".hex", ".elf"])
def test_a_file_for_another_chip_is_refused(chip, suffix):
    Path("x.c").write_text(PROGRAM)
    with pytest.raises(InputError, match="another chip"):
        read_image(Path(flashed("x.c", suffix, chip)))


def test_a_damaged_elf_file_gives_no_other_error(built):
    whole, chance = Path("x.elf").read_bytes(), random.Random(1)
    for data, words in (
        (whole[:90], "cut short"),
        (b"MZ", "not an ELF"),
        (whole[:18] + b"(" + whole[19:], "not for an AVR"),
    ):
        Path("bad.elf").write_bytes(data)
        with pytest.raises(InputError, match=words):
            read_image(Path("bad.elf"))
    for _ in range(300):
        data = bytearray(whole)
        for _ in range(4):
            data[chance.choice([chance.randrange(200), -chance.randrange(1500)])] = (
                chance.randrange(256)
            )
        Path("bad.elf").write_bytes(data)
        with suppress(InputError):
            assert len(read_image(Path("bad.elf")).flash) <= 32768
