"""Python objects as the keys that a file would hold, so that they meet the same checks."""

from collections.abc import Mapping
from os import PathLike, fspath
from typing import Any

import numpy as np

from pvemu.errors import InputError
from pvemu.files.toml import MAX_NESTING
from pvemu.model.array import Array, array_keys
from pvemu.model.datasheet import Description
from pvemu.model.module import Module, module_keys


def table_of(name: str, given: Any) -> dict[str, Any]:
    """A Module, a Datasheet or an Array can stand for `module`, and an Array for `array`."""
    if not isinstance(given, Mapping):
        raise InputError(f"{name} must be a dict, not a {type(given).__name__}")
    table: dict[str, Any] = _plain(given, 0)
    return table


def _plain(value: Any, depth: int) -> Any:
    if depth > MAX_NESTING:
        raise InputError(f"is nested too deeply; the limit is {MAX_NESTING} levels")
    if isinstance(value, Module):
        value = module_keys(value)
    elif isinstance(value, Description):
        value = value.model_dump(exclude_unset=True)
    elif isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        keys = {str(key).lower(): item for key, item in value.items() if item is not None}
        arrays = [keys[key] for key in ("module", "array") if isinstance(keys.get(key), Array)]
        if arrays and {"module", "array"} <= keys.keys():
            raise InputError("an Array holds its module, so give only one of module and array")
        if arrays:
            keys |= {"module": arrays[0].module, "array": array_keys(arrays[0])}
        return {key: _plain(item, depth + 1) for key, item in keys.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item, depth + 1) for item in value]
    return fspath(value) if isinstance(value, PathLike) else value
