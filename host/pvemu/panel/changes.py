"""Reading a request for new conditions, a new source or a new profile."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from pvemu.bench.conditions import changed, chosen_inputs
from pvemu.bench.config import Bench
from pvemu.bench.settings import ArraySettings
from pvemu.errors import InputError, located
from pvemu.files.modules import stated_description
from pvemu.files.toml import parse_toml
from pvemu.model.array import Array, part_shape, spread
from pvemu.model.methods import fit
from pvemu.scenario.building import LEAST_POWER_SCALE
from pvemu.scenario.profile import STC, Conditions, Offer, Scale
from pvemu.scenario.settings import MAX_DURATION_S, ProfileSettings, Segment
from pvemu.schema import checked, checked_count, refuse_unknown_keys

_VALUES = ("irradiance_w_m2", "cell_temp_c", "shade")
_PEAK = ("vmp_v", "pmp_w")
_PLACES = ("string", "module", "substring")
_MOST_AXES = 4


def wanted_conditions(bench: Bench, present: Sequence[Offer], keys: dict[str, Any]) -> list[Offer]:
    refuse_unknown_keys(keys, dict.fromkeys((*_VALUES, *_PEAK, *_PLACES, "input")))
    if not any(key in keys for key in _VALUES + _PEAK):
        raise InputError(f"give at least one of {', '.join(_VALUES + _PEAK)}")
    for key in keys.keys() - {"input"}:
        _require_numbers(key, keys[key], _MOST_AXES if key == "shade" else 0)
    wanted = list(present)
    for index in chosen_inputs(bench, keys.get("input")):
        array, now = present[index]
        light, heat, shade = map(keys.get, _VALUES)
        if any(key in keys for key in _PLACES):
            shade = _shade_in_place(array, now, keys)
        if peak := {key: keys[key] for key in _PEAK if key in keys}:
            now = now._replace(scale=_scale(array, now, Segment.parse(peak)))
        wanted[index] = array, changed(array, now, light, heat, shade)
    return wanted


def wanted_source(bench: Bench, present: Sequence[Offer], keys: dict[str, Any]) -> list[Offer]:
    """A new source starts at STC with no shade, so that four numbers are the curve itself."""
    refuse_unknown_keys(keys, dict.fromkeys(("module", "array", "input")))
    if not isinstance(module := keys.get("module"), dict):
        raise InputError('give module, such as {"voc_v": 40, "isc_a": 9, "vmp_v": 33, "imp_a": 8}')
    with located("module"):
        fitted = fit(stated_description(module))  # the server has looked `cec` up
    with located("array"):
        array = Array(fitted, **ArraySettings.parse(keys.get("array", {})).model_dump())
    chosen, offer = chosen_inputs(bench, keys.get("input")), (array, STC)
    return [offer if index in chosen else each for index, each in enumerate(present)]


def wanted_profile(keys: dict[str, Any]) -> ProfileSettings:
    """The keys of [profile], or the text of a file that holds those or a whole bench."""
    refuse_unknown_keys(keys, dict.fromkeys(("profile", "toml", "input")))
    if ("profile" in keys) == ("toml" in keys) or not isinstance(keys.get("toml", ""), str):
        raise InputError("give either profile, as an object, or toml, as text")
    table = keys.get("profile")
    if "toml" in keys:
        table = parse_toml(keys["toml"])
        table = table.get("profile", table)
    with located("profile"):
        settings = ProfileSettings.parse(table)
        if settings.weather:
            raise InputError("weather: the panel reads no file; name that in the bench file")
    return settings


def wanted_duration_s(keys: dict[str, Any]) -> float:
    refuse_unknown_keys(keys, {"duration_s": None})
    if "duration_s" not in keys:
        raise InputError('give duration_s, such as {"duration_s": 10}')
    _require_numbers("duration_s", keys["duration_s"], 0)
    return checked("duration_s", keys["duration_s"], 0.01, MAX_DURATION_S)


def _scale(array: Array, now: Conditions, peak: Segment) -> Scale:
    """Return the stretch that puts the array's peak at STC there, as in a profile."""
    rated, (voltage, power) = array.curve(), now.scale or (1.0, 1.0)
    return Scale(
        peak.vmp_v / rated.vmp_v if peak.vmp_v else voltage,
        power if peak.pmp_w is None else max(peak.pmp_w / rated.pmp_w, LEAST_POWER_SCALE),
    )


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
        raise InputError("string, module and substring say where shade falls: give shade too")
    through = np.array(spread("shade", now.shade.transmittance if now.shade else 1.0, array, 0, 1))
    place = tuple(
        checked_count(key, keys[key], 1, count) - 1 if key in keys else slice(None)
        for key, count in zip(_PLACES, part_shape(array)[:3], strict=True)
    )
    through[place] = checked("shade", keys["shade"], 0.0, 1.0)
    return through
