"""Numbers that are written with their unit, such as "10 min" for `duration_s`."""

import re
from collections.abc import Mapping
from typing import Any

from pvemu.errors import InputError

_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "k": 1e3, "M": 1e6}


def _prefixed(*symbols: str) -> dict[str, float]:
    return {prefix + each: ratio for prefix, ratio in _PREFIXES.items() for each in symbols}


# By the end of a key's name. The first that fits counts.
_UNITS = {
    **{ending: {} for ending in ("_m_s", "_m2_s", "_per_v", "_per_w")},
    "_w_m2": {"W/m2": 1.0, "W/m²": 1.0},
    "_s": {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0},
    "_v": _prefixed("V"),
    "_a": _prefixed("A"),
    "_w": _prefixed("W", "Wp"),
    "_hz": _prefixed("Hz"),
    "_ohm": _prefixed("ohm", "Ω"),
    "_f": _prefixed("F"),
    "_c": {"°C": 1.0, "C": 1.0},
}
_FORM = re.compile(
    r"\s*([+-]?(?:\d{1,30}\.?\d{0,30}|\.\d{1,30})(?:[eE][+-]?\d{1,3})?)\s*([^\d\s.,eE]\S{0,5})\s*"
)


def in_own_units(keys: Mapping[str, Any]) -> dict[str, Any]:
    return {key: _converted(str(key), value) for key, value in keys.items()}


def _converted(key: str, value: Any) -> Any:
    if isinstance(value, list) and value and isinstance(value[0], str):
        return [_converted(key, each) if isinstance(each, str) else each for each in value]
    if not (isinstance(value, str) and (form := _FORM.fullmatch(value))):
        return value
    units = next((units for ending, units in _UNITS.items() if key.endswith(ending)), {})
    if units and form[2] not in units:
        usual = next(name for name, ratio in units.items() if ratio == 1)
        raise InputError(f"{key}: {value!r:.60} has the wrong unit; give it in {usual}")
    return float(form[1]) * units[form[2]] if units else value
