"""Building firmware for an ATmega328P with avr-gcc, and with Arduino's own core."""

import subprocess
import tempfile
from functools import cache
from pathlib import Path

from experiments import program, skip_or_fail
from pvemu.bench.virtual.sketch import joined

ARDUINO = Path("/usr/share/arduino/hardware/arduino/avr")
WIRE = ARDUINO / "libraries" / "Wire" / "src"
INCLUDES = (
    ARDUINO / "cores/arduino",
    ARDUINO / "variants/standard",
    WIRE,
    ARDUINO / "libraries/EEPROM/src",
)
FLAGS = [
    "-Os",
    "-w",
    "-DF_CPU=16000000L",
    "-ffunction-sections",
    "-fdata-sections",
    "-Wl,--gc-sections",
]
# Debian's WString.cpp does not compile without the last.
CORE_FLAGS = [
    *(f"-I{each}" for each in INCLUDES),
    "-DARDUINO=10807",
    "-DDECIMAL_DIG=__DECIMAL_DIG__",
]
CORE_FLAGS += ["-std=gnu++11", "-fpermissive", "-fno-exceptions", "-fno-threadsafe-statics"]


def needs_emulator():
    program("avr-gcc")
    if not Path("/usr/include/simavr").is_dir():
        skip_or_fail("needs the package libsimavr-dev")


def _run(*command, cwd=None):
    done = subprocess.run([*map(str, command)], capture_output=True, text=True, cwd=cwd)
    assert done.returncode == 0, done.stderr


@cache
def _core():
    if not ARDUINO.is_dir():
        skip_or_fail("needs the package arduino-core-avr")
    folder = tempfile.TemporaryDirectory()
    sources = [*INCLUDES[0].glob("*.c*"), WIRE / "Wire.cpp", WIRE / "utility" / "twi.c"]
    _run("avr-gcc", "-mmcu=atmega328p", *FLAGS, *CORE_FLAGS, "-c", *sources, cwd=folder.name)
    _run("avr-ar", "rcs", "core.a", *sorted(Path(folder.name).glob("*.o")), cwd=folder.name)
    return folder


def flashed(source, suffix=".hex", chip="atmega328p"):
    """Build a .c file or a sketch in the working directory, and return the name of the result."""
    needs_emulator()
    source, inputs = Path(source), [source]
    if source.suffix == ".ino":
        Path("joined.cxx").write_text(joined([source]), encoding="utf-8")
        inputs = [*CORE_FLAGS, "joined.cxx", Path(_core().name, "core.a")]
    _run("avr-gcc", f"-mmcu={chip}", *FLAGS, *inputs, "-lm", "-o", f"{source.stem}.elf")
    _run("avr-objcopy", "-O", "ihex", "-R", ".eeprom", f"{source.stem}.elf", f"{source.stem}.hex")
    return source.stem + suffix
