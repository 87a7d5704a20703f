"""The C core under the sanitizers, and through other targets' compilers."""

import subprocess
from pathlib import Path

import pytest

from experiments import ROOT, program
from experiments.cortex import CORTEX_M4

SOURCES = sorted((ROOT / "csrc").glob("*.c"))
DRIVER = Path(__file__).with_name("exercise.c")
SIM = ROOT / "firmware_model"
CIRCUITS = [f"-I{SIM}/csrc", f"-I{SIM}/pvemu_sim/include", DRIVER.with_name("circuits.c")]
CIRCUITS += [f"-I{SIM}/pvemu_sim/boards/runtime"]
CIRCUITS += sorted(SIM.glob("csrc/*.c"))
SANITIZERS = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
STRICT = ["-std=c99", "-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Werror"]


def run(*command):
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-4000:]
    return done.stdout


@pytest.mark.slow
def test_address_and_undefined_behaviour_sanitizers():
    run(
        program("cc"),
        "-g",
        "-O1",
        *SANITIZERS,
        f"-I{ROOT}/csrc",
        DRIVER,
        *SOURCES,
        "-lm",
        "-o",
        "all",
    )
    assert run("./all") == "done\n"


def test_it_links_for_windows():
    gcc = program("x86_64-w64-mingw32-gcc")
    excused = "-Wno-float-conversion"  # MinGW's own isnan and isfinite set it off
    run(gcc, *STRICT, excused, "-O2", f"-I{ROOT}/csrc", DRIVER, *SOURCES, "-o", "all.exe")
    assert Path("all.exe").read_bytes()[:2] == b"MZ"


def test_on_a_cortex_m4_it_needs_no_heap_no_io_and_no_globals():
    run(program("arm-none-eabi-gcc"), *CORTEX_M4, *STRICT, "-r", *SOURCES, "-o", "core.o")
    symbols = [line.split()[-2:] for line in run("arm-none-eabi-nm", "core.o").splitlines()]
    assert ["T", "pv_current_a"] in symbols
    assert {kind for kind, _ in symbols} <= set("TtRrU")
    needed = {name for kind, name in symbols if kind == "U" and not name.startswith("__aeabi")}
    assert needed <= set(
        "exp expm1 log log1p sqrt hypot fmin fmax memcpy memmove memset memcmp".split()
    )


@pytest.mark.slow
def test_the_virtual_circuits_pass_the_sanitizers():
    run(program("cc"), "-g", "-O1", *SANITIZERS, *CIRCUITS, "-lm", "-o", "circuits")
    assert run("./circuits") == "done\n"


def test_the_virtual_circuits_link_for_windows():
    gcc = program("x86_64-w64-mingw32-gcc")
    run(gcc, *STRICT, "-Wno-float-conversion", "-O2", *CIRCUITS, "-o", "circuits.exe")
    assert Path("circuits.exe").read_bytes()[:2] == b"MZ"
