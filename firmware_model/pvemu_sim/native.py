"""The one module that imports the compiled extension."""

import mmap
import sys
from pathlib import Path
from typing import Any

from pvemu_sim import _native  # type: ignore[attr-defined]

ffi: Any = _native.ffi
lib: Any = _native.lib


def fill(struct: Any, **fields: Any) -> None:
    for name, value in fields.items():
        setattr(struct, name, value)


def shared_state(path: Path, struct: str) -> Any:
    """Return a C struct that is the same in every process that gives this path."""
    size = ffi.sizeof(struct)
    if sys.platform == "win32":  # where a file that is mapped cannot be removed
        return ffi.from_buffer(f"{struct} *", mmap.mmap(-1, size, tagname=path.parent.name))
    with path.open("a+b") as file:
        file.truncate(size)
        return ffi.from_buffer(f"{struct} *", mmap.mmap(file.fileno(), size))
