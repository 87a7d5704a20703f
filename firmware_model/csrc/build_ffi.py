"""Describes the virtual bench's compiled extension to cffi. pip runs this through setup.py."""

import re
from pathlib import Path

from cffi import FFI

# Relative to the project root, where the build runs: setuptools refuses absolute source paths.
CSRC, INCLUDE = Path("firmware_model/csrc"), Path("firmware_model/pvemu_sim/include")
RUNTIME = Path("firmware_model/pvemu_sim/boards/runtime")
HEADERS = RUNTIME / "board_state.h", CSRC / "pvsim.h"

public = (INCLUDE / "pvemu_tracker.h").read_text(encoding="ascii").partition("static inline")[0]
declarations = public + "".join(path.read_text(encoding="ascii") for path in HEADERS)
ffibuilder = FFI()
ffibuilder.cdef(re.sub(r"^#(?!define \w+ \d+$).*$", "", declarations, flags=re.MULTILINE))
ffibuilder.set_source(
    "pvemu_sim._native",
    # As one unit, so that the compiler can join the small functions of a step.
    "".join(f'#include "{path.name}"\n' for path in sorted(CSRC.glob("*.c"))),
    depends=sorted(
        path.as_posix() for folder in (CSRC, INCLUDE, RUNTIME) for path in folder.glob("*.[ch]")
    ),
    include_dirs=[CSRC.as_posix(), INCLUDE.as_posix(), RUNTIME.as_posix()],
)
