"""Reading the file that is flashed into an ATmega328P: Intel HEX, or ELF."""

import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from pvemu.errors import InputError
from pvemu.files.text import decode, read_bytes

_FLASH_BYTES, _EEPROM_BYTES = 32768, 1024
_RAM_AT, _EEPROM_AT, _FUSES_AT = 0x800000, 0x810000, 0x820000  # as avr-gcc places them
_MOST_FILE_BYTES = 16 << 20
_EM_AVR, _AVR5 = 83, 5
_PT_LOAD, _SHT_SYMTAB, _STT_FUNC = 1, 2, 2
_DATA, _END, _SEGMENT, _LINEAR = 0, 1, 2, 4  # kinds of HEX record
Piece = tuple[int, bytes]  # at an address


class Image(NamedTuple):
    flash: bytes
    eeprom: bytes
    functions: list[tuple[int, int, str]]  # address, size and name


def read_image(path: Path) -> Image:
    data = read_bytes(path, _MOST_FILE_BYTES)
    if not data.startswith(b"\x7fELF"):
        if path.suffix.lower() == ".elf":
            raise InputError("is not an ELF file")
        return _image(list(_hex_pieces(decode(data, path))), [])
    try:
        return _elf_image(data)
    except (struct.error, IndexError):
        raise InputError("is an ELF file that is cut short or damaged") from None


def _image(pieces: list[Piece], functions: list[tuple[int, int, str]]) -> Image:
    flash, eeprom = bytearray(), bytearray()
    for address, data in pieces:
        if (
            _RAM_AT <= address < _EEPROM_AT
            or _FUSES_AT <= address < _FUSES_AT + 0x30000
            or not data
        ):
            continue
        memory, name, size = flash, "flash", _FLASH_BYTES
        if _EEPROM_AT <= address < _FUSES_AT:
            memory, name, size, address = eeprom, "EEPROM", _EEPROM_BYTES, address - _EEPROM_AT
        if (end := address + len(data)) > size:
            raise InputError(
                f"reaches to address {end - 1:#x}, past the {size:,} bytes of an ATmega328P's "
                f"{name}. Was it built for another chip?"
            )
        memory += b"\xff" * (end - len(memory))
        memory[address:end] = data
    if bytes(flash[:2]) in (b"", b"\xff\xff"):
        raise InputError("has no program at address 0")
    _refuse_other_chips(bytes(flash))
    return Image(bytes(flash), bytes(eeprom), functions)


def _refuse_other_chips(flash: bytes) -> None:
    """A HEX file names no chip, but its start-up code sets the stack to the end of the RAM."""
    for code in re.finditer(rb"\x11\x24\x1f\xbe(..)(..)\xde\xbf\xcd\xbf", flash[:4096], re.DOTALL):
        low, high = ((each[1] & 15) << 4 | each[0] & 15 for each in code.groups())
        if (end := high << 8 | low) != 0x8FF:
            raise InputError(
                f"was built for another chip: its RAM ends at {end:#x}, and not at 0x8ff"
            )


def _hex_pieces(text: str) -> Iterator[Piece]:
    base = 0
    for number, line in enumerate(map(str.strip, text.splitlines()), start=1):
        if not line:
            continue
        if not re.fullmatch(r":([0-9A-Fa-f]{2}){5,260}", line):
            raise InputError(f"line {number} is not a record of Intel HEX")
        record = bytes.fromhex(line[1:])
        address, kind, data = int.from_bytes(record[1:3]), record[3], record[4:-1]
        if record[0] != len(data) or sum(record) % 256:
            raise InputError(
                f"line {number} has a wrong {'checksum' if record[0] == len(data) else 'length'}"
            )
        if kind == _END:
            return
        if kind == _DATA:
            yield base + address, data
        elif kind in (_SEGMENT, _LINEAR):
            base = int.from_bytes(data[:2]) << (4 if kind == _SEGMENT else 16)
    raise InputError("has no end record, so it may have been cut short")


def _elf_image(data: bytes) -> Image:
    machine, programs_at, sections_at, flags = struct.unpack_from("<H8xIII", data, 18)
    if data[4:6] != b"\x01\x01" or machine != _EM_AVR:
        raise InputError("is not for an AVR. Only an ATmega328P can be emulated")
    if flags & 0x7F != _AVR5:
        raise InputError(f"was built for another chip: an avr{flags & 0x7F}, not an ATmega328P")
    program_size, programs, section_size, sections = struct.unpack_from("<4H", data, 42)
    pieces = []
    for number in range(programs):
        kind, at, address, size = struct.unpack_from(
            "<II4xII", data, programs_at + number * program_size
        )
        if kind == _PT_LOAD:
            pieces.append((address, struct.unpack_from(f"{size}s", data, at)[0]))
    headers = [
        struct.unpack_from("<4xI8xIII", data, sections_at + n * section_size)
        for n in range(sections)
    ]
    functions: list[tuple[int, int, str]] = []
    for _, at, size, link in [each for each in headers if each[0] == _SHT_SYMTAB][:1]:
        for name_at, address, length, info in struct.iter_unpack("<IIIB3x", data[at : at + size]):
            if info & 15 == _STT_FUNC and length and len(functions) < _FLASH_BYTES // 2:
                start = headers[link][1] + name_at
                name = data[start : start + 80].partition(b"\0")[0]
                functions.append((address, length, _plain_name(name.decode("latin-1"))))
    return _image(pieces, functions)


def _plain_name(symbol: str) -> str:
    """Return a C++ function's name without its arguments."""
    names, rest = [], re.sub(r"^_Z[NKL]*", "", symbol)
    while rest != symbol and (length := re.match(r"\d+", rest)):
        end = length.end() + int(length[0])
        names.append(rest[length.end() : end])
        rest = rest[end:] * symbol.startswith("_ZN")
    return re.sub(r"[^\w:.]", "_", "::".join(names) or symbol, flags=re.ASCII)
