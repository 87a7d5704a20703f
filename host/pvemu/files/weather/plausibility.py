"""Noticing from its values that a column is in another unit, or holds something else."""

import re
from collections.abc import Mapping

import numpy as np

from pvemu.errors import InputError
from pvemu.files.tabular.titles import Column
from pvemu.files.tabular.units import JOULES_PER_M2, WATTS_PER_M2
from pvemu.model.core import Floats
from pvemu.scenario.gaps import is_plausible
from pvemu.scenario.weather import DAY_S

_MARKS = (99.9, 999, 999.9, 6999, 7999, 9999, 9999.9, 99999)  # of loggers, for a missing value
_MOST_TOO_HIGH = 0.2  # of the values above zero
_SUNNY_PEAK_W_M2, _FULL_SUN_W_M2 = 900.0, 600.0
_DARK_PEAK_W_M2, _DIM_PEAK_W_M2, _DULL_PEAK_W_M2 = 4.0, 120.0, 400.0
_LONG_DAY = 0.45  # of the time in which there is light
_LEAST_WARMER_K = 3.0  # the air's usual 20 K below the cells, with room for a storm
_LIGHT_UNITS = ("kW/m2", "mW/cm2", "Wh/m2", "kWh/m2", "J/cm2", "kJ/m2", "MJ/m2", "J/m2")
_HIGHEST = {"air_temp": 55.0, "cell_temp": 95.0, "wind": 45.0}  # that real weather keeps to
_OF_THE_EYE = re.compile(r"k?lu?x|fc|lum/ft2|umol.*")
_NOT_IRRADIANCE = "lux and photon flux are not irradiance, and no fixed factor converts them"


def refuse_illuminance(column: Column) -> None:
    if _OF_THE_EYE.fullmatch(column.unit) or (
        not column.unit and re.search("lux|illumin", column.name.replace("flux", ""))
    ):
        raise InputError(f"column {column.label}: {_NOT_IRRADIANCE}; name a column in W/m²")


def doubt_of_unit(key: str, column: Column, values: Floats, seconds: Floats, step_s: float) -> str:
    """Return a warning for a column that states no unit, or raise if it cannot be played."""
    is_real = np.isfinite(values) & ~np.isin(values, _MARKS) & (values > -90)
    values, seconds = values[is_real], seconds[is_real]
    if not (values > 0).any():
        return ""
    peak = float(np.quantile(values[values > 0], 0.99))
    is_too_high = np.mean(~is_plausible(key, values[values > 0])) > _MOST_TOO_HIGH
    if key in _HIGHEST:
        usual, units = "m/s" if key == "wind" else "C", _weather_units(key, values, peak)
    else:
        is_doubtful = is_too_high or _is_too_dim(key, values, seconds, peak)
        usual, units = "W/m2", _light_units(peak, step_s) if is_doubtful else None
    if units is None:
        return ""
    likely = f" It may be in {' or '.join(units)}." if units else ""
    likely += f" If it is in lux: {_NOT_IRRADIANCE}." * (usual == "W/m2" and peak > 10_000)
    told = (
        f"column {column.label} states no unit, and it peaks at {peak:.4g}, which is "
        f"{'impossible' if is_too_high else 'unlikely'} in {usual}.{likely} Give its unit, as in "
        f'units = {{ {key} = "{units[0] if units else usual}" }}'
    )
    if is_too_high:
        raise InputError(told)
    return f"warning: {told}"


def _weather_units(key: str, values: Floats, peak: float) -> list[str] | None:
    if peak <= _HIGHEST[key]:
        return None
    if key == "wind":
        return ["km/h", "0.1 m/s"]
    if np.quantile(values, 0.01) > 200 and peak < 400:
        return ["K"]
    return ["F", "0.1 C"] if peak < 32 + 1.8 * _HIGHEST[key] else ["0.1 C"]


def _is_too_dim(key: str, values: Floats, seconds: Floats, peak: float) -> bool:
    """A dull day is no sign of another unit, but a clear or a long one that stays dim is."""
    if key not in ("poa", "ghi") or peak >= _DULL_PEAK_W_M2:
        return False
    if peak < _DARK_PEAK_W_M2:
        return peak > 0.1
    days = np.ptp(seconds) / DAY_S
    has_noon = days > 1 / 12 and max(values[0], values[-1]) < 0.5 * peak
    is_clear = np.abs(np.diff(values)).sum() < 2.2 * peak * np.ceil(days)
    if days > 0.9 and np.mean(values > 0.01 * peak) > _LONG_DAY:
        return bool(is_clear or days > 7)
    return bool(peak < _DIM_PEAK_W_M2 and has_noon and (is_clear or days > 7))


def _light_units(peak: float, step_s: float) -> list[str]:
    """Return those in which the peak would be that of a sunny day, the likeliest first."""
    sizes = light_unit_sizes(step_s)
    off = {u: abs(np.log(peak * sizes[u.lower()] / _SUNNY_PEAK_W_M2)) for u in _LIGHT_UNITS}
    return sorted((unit for unit in off if off[unit] < 0.6), key=off.__getitem__)[:3]


def light_unit_sizes(step_s: float) -> dict[str, float]:
    """Return each in W/m². An energy is that of one step."""
    return WATTS_PER_M2 | {unit: size / step_s for unit, size in JOULES_PER_M2.items()}


def doubt_of_cell_temp(column: Column, series: Mapping[str, Floats], air_c: Floats) -> str:
    """Return a warning if the cells are no warmer than the air in full sun."""
    light_w_m2, cell_c = next(iter(series.values())), series["cell_temp"]
    rows = (light_w_m2 > _FULL_SUN_W_M2) & is_plausible("poa", light_w_m2)
    rows &= is_plausible("cell_temp", cell_c) & is_plausible("air_temp", air_c)
    if rows.sum() < 3 or np.median((cell_c - air_c)[rows]) >= _LEAST_WARMER_K:
        return ""
    return (
        f"warning: {column.quoted} is no warmer than the air in full sun, so it may not be the "
        "cells' temperature; name air_temp alone under columns to work that out from the air"
    )
