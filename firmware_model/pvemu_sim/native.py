"""The one module that imports the compiled extension."""

from typing import Any

from pvemu_sim import _native  # type: ignore[attr-defined]

ffi: Any = _native.ffi
lib: Any = _native.lib


def fill(struct: Any, **fields: Any) -> None:
    for name, value in fields.items():
        setattr(struct, name, value)
