"""Describes the compiled extension to cffi. pip runs this through setup.py."""

import json
import re
from pathlib import Path

from cffi import FFI

# Relative to the project root, where the build runs: setuptools refuses absolute source paths.
CSRC = Path("csrc")

header = (CSRC / "pvcore.h").read_text(encoding="utf-8")
fixed = (CSRC / "pvfixed.h").read_text(encoding="ascii")
ffibuilder = FFI()
ffibuilder.cdef(re.sub(r"^#.*$", "", header, flags=re.MULTILINE))

# The fixed-point lookup is all in its header. Its text goes in too, for `pvemu table` to write out.
ffibuilder.cdef("\n".join(re.findall(r"typedef struct \{.*?\} \w+;", fixed, re.DOTALL)))
ffibuilder.cdef(";".join(re.findall(r"static inline ([^{]*\))\n\{", fixed)) + ";")
ffibuilder.cdef("static const char *const PV_FIXED_SOURCE;")
literal = "\n".join(json.dumps(line) for line in fixed.splitlines(keepends=True))

ffibuilder.set_source(
    "pvemu.model._native",
    '#include "pvcore.h"\n#include "pvfixed.h"\n'
    f"static const char *const PV_FIXED_SOURCE = {literal};",
    sources=sorted(path.as_posix() for path in CSRC.glob("*.c")),
    depends=sorted(path.as_posix() for path in CSRC.glob("*.h")),
    include_dirs=[CSRC.as_posix()],
)
