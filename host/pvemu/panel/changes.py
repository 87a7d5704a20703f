"""Reading a request for new conditions."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from pvemu.bench.conditions import changed, chosen_inputs
from pvemu.bench.config import Bench
from pvemu.errors import InputError
from pvemu.model.array import Array, spread
from pvemu.scenario.profile import Conditions
from pvemu.schema import checked, checked_count, refuse_unknown_keys

_VALUES = ("irradiance_w_m2", "cell_temp_c", "shade")
_PLACES = ("string", "module")
_MOST_AXES = 4


def wanted_conditions(
    bench: Bench, present: Sequence[Conditions], keys: dict[str, Any]
) -> list[Conditions]:
    refuse_unknown_keys(keys, dict.fromkeys((*_VALUES, *_PLACES, "input")))
    if not any(key in keys for key in _VALUES):
        raise InputError(f"give at least one of {', '.join(_VALUES)}")
    for key in keys.keys() - {"input"}:
        _require_numbers(key, keys[key], _MOST_AXES if key == "shade" else 0)
    wanted = list(present)
    for index in chosen_inputs(bench, keys.get("input")):
        array, now = bench.inputs[index].array, present[index]
        light, heat, shade = map(keys.get, _VALUES)
        if any(key in keys for key in _PLACES):
            shade = _shade_in_place(array, now, keys)
        wanted[index] = changed(array, now, light, heat, shade)
    return wanted


def _require_numbers(key: str, value: Any, axes: int) -> None:
    """Null too is refused, since that is how JavaScript and MATLAB send NaN."""
    if isinstance(value, list) and axes:
        for item in value:
            _require_numbers(key, item, axes - 1)
    elif type(value) not in (int, float):
        raise InputError(f"{key} must be a finite number, not {json.dumps(value):.60}")


def _shade_in_place(array: Array, now: Conditions, keys: dict[str, Any]) -> Any:
    """The rest of the array keeps its shade."""
    if "shade" not in keys:
        raise InputError("string and module say where shade falls: give shade too")
    through = np.array(spread("shade", now.shade.transmittance if now.shade else 1.0, array, 0, 1))
    place = tuple(
        checked_count(key, keys[key], 1, count) - 1 if key in keys else slice(None)
        for key, count in zip(_PLACES, (array.parallel, array.series), strict=True)
    )
    through[place] = checked("shade", keys["shade"], 0.0, 1.0)
    return through
