"""What is compiled for each form of firmware: C or C++, a sketch, or a flashed file."""

import re
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from pvemu.bench.virtual import sketch
from pvemu.errors import InputError, located
from pvemu.files.flash import read_image
from pvemu.files.paths import note_inputs
from pvemu_sim.boards.wiring import AVR, RUNTIME, Board
from pvemu_sim.devices.tracker_code import FLOAT_SIGNATURE

SKETCH, CHIP = "sketch", "chip"  # the names of their main loops
ON_A_BOARD = {".ino": SKETCH, ".hex": CHIP, ".elf": CHIP}
_BOARD_SOURCES = RUNTIME / "board.c", RUNTIME / "i2c.c"
_OTHER_HEADERS = (
    *("WProgram.h", "Stream.h", "WString.h", "HardwareSerial.h", "pgmspace.h"),
    *("avr/pgmspace.h", "avr/wdt.h", "util/delay.h"),
)
_NO_SIMAVR = (
    "a flashed file needs the emulator simavr, with its headers. On Debian or Ubuntu, run: sudo "
    "apt install libsimavr-dev. If it is somewhere else, add the folder that holds simavr/ to "
    'compile.include_dirs, and "-LFOLDER" to compile.flags'
)


class Recipe(NamedTuple):
    sources: list[Path]  # the user's
    runtime: Sequence[Path] = ()  # pvemu's own
    includes: Sequence[Path] = ()
    defines: Sequence[str] = ()
    wishes: tuple[str, ...] = ()  # flags for the user's sources, if the compiler knows them
    link_flags: tuple[str, ...] = ()
    advice: Callable[[str], str] = lambda messages: ""


def recipe_for(main: Path, name: str, board: Board | None, work: Path) -> Recipe:
    """It may write sources into `work`."""
    if (form := ON_A_BOARD.get(main.suffix.lower())) is None:
        return _of_source(main, name, work)
    if board is None:
        raise InputError(
            "needs [virtual.load.board], which says what its pins are wired to: pwm_pin, and "
            "analog or i2c"
        )
    runtime = [_written(work / "wiring.c", board.as_c()), *_BOARD_SOURCES]
    return (_of_sketch if form == SKETCH else _of_flashed_file)(main, board, runtime, work)


def _written(path: Path, text: str) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8", errors="replace")
    return path


def _with_line_numbers(work: Path) -> tuple[str, ...]:
    """No folder of one run gets into the object files, which stand for the code in a resume."""
    return "-gdwarf-4", "-g1", f"-fdebug-prefix-map={Path.cwd()}=", f"-fdebug-prefix-map={work}="


def _of_source(main: Path, name: str, work: Path) -> Recipe:
    try:
        text = main.read_text(encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    text = re.sub(r"//[^\n]*|/\*.*?\*/", " ", text, flags=re.DOTALL)
    # A library does not record its functions' types, so only the source can tell for sure.
    definition = re.search(rf"\b(\w+\s+{name}\s*\([^()]*\))\s*\{{", text)
    if definition and re.search(r"\bfloat\b", definition[1]):
        raise InputError(f"{name} {FLOAT_SIGNATURE}")
    if re.search(rf"\bPVEMU_MAIN\s*\(\s*{name}\s*\)", text):
        # An optimiser would read the clock once, and then wait for ever.
        wishes = "-O0", "-fsanitize-coverage=trace-cmp", *_with_line_numbers(work)
        return Recipe([main], [RUNTIME / "polling.c"], [RUNTIME], wishes=wishes)
    if "PVEMU_MAIN" not in text and re.search(r"\bpvemu_(wait|time_s)\s*\(", text):
        raise InputError(f"only firmware that is defined with PVEMU_MAIN({name}) can wait")
    return Recipe([main])


def _of_sketch(main: Path, board: Board, runtime: list[Path], work: Path) -> Recipe:
    tabs, others = sketch.files_of(main)
    note_inputs(*tabs)
    for name in _OTHER_HEADERS:
        _written(work / "include" / name, "#include <Arduino.h>\n")
    defines = ["PVEMU", "ARDUINO=10819", *sketch.binary_names([*tabs, *others])]
    defines += [f"F_CPU={board.clock_hz:.0f}L"] + ["ESP32"] * (board.chip != AVR)
    return Recipe(
        [_written(work / "sketch.cpp", sketch.joined(tabs)), *others],
        [*runtime, *sorted(RUNTIME.glob("arduino/*.cpp"))],
        [main.parent, main.parent / "src", RUNTIME / "arduino", RUNTIME, work / "include"],
        defines,
        # Arduino's own compiler forgives as much, such as a function that returns nothing.
        (
            "-O0",
            "-w",
            "-fpermissive",
            "-fwrapv",
            "-fno-unreachable-traps",
            *_with_line_numbers(work),
        ),
        ("-Wl,--no-undefined",) * (sys.platform == "linux"),
        sketch.advice,
    )


def _of_flashed_file(main: Path, board: Board, runtime: list[Path], work: Path) -> Recipe:
    if why_not := board.why_not_emulated():
        with located("virtual.load.board"):
            raise InputError(why_not)
    image, lines = read_image(main), ['#include "chip.h"']
    for name, data in (("flash", image.flash), ("eeprom", image.eeprom)):
        lines.append(f"const uint8_t chip_{name}[] = {{{','.join(map(str, [*data, 0]))}}};")
        lines.append(f"const uint32_t chip_{name}_bytes = {len(data)};")
    functions = "".join(f'{{{at}, {size}, "{name}"}}, ' for at, size, name in image.functions)
    lines.append(f"const chip_function chip_functions[] = {{{functions}{{0}}}};\n")
    return Recipe(
        [],
        [_written(work / "image.c", "\n".join(lines)), *runtime, *sorted(RUNTIME.glob("avr/*.c"))],
        [RUNTIME / "avr", RUNTIME],
        link_flags=("-lsimavr",),
        advice=lambda messages: (
            _NO_SIMAVR if re.search(r"sim_avr\.h\W+(No|file)|-lsimavr", messages) else ""
        ),
    )
