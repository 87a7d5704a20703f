"""Describes the compiled extension to cffi. pip runs this through setup.py."""

import re
from pathlib import Path

from cffi import FFI

# Relative to the project root, where the build runs: setuptools refuses absolute source paths.
CSRC = Path("csrc")

header = (CSRC / "pvcore.h").read_text(encoding="utf-8")
ffibuilder = FFI()
ffibuilder.cdef(re.sub(r"^#.*$", "", header, flags=re.MULTILINE))
ffibuilder.set_source(
    "pvemu.model._native",
    '#include "pvcore.h"',
    sources=sorted(path.as_posix() for path in CSRC.glob("*.c")),
    depends=sorted(path.as_posix() for path in CSRC.glob("*.h")),
    include_dirs=[CSRC.as_posix()],
)
