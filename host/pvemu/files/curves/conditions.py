"""The irradiance and cell temperature that a tracer's file states."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from pvemu.errors import InputError
from pvemu.files.tabular.stated import Stated, stated
from pvemu.files.tabular.table import DataTable
from pvemu.files.tabular.titles import plain_unit
from pvemu.files.tabular.units import WATTS_PER_M2, celsius_scale
from pvemu.model.physics import MAX_IRRADIANCE_W_M2, MAX_TEMP_C, MIN_TEMP_C

_IRRADIANCE = (
    r"(?:(?:measured|avg|mean|poa)[ _.]*)?irr(?:ad|adiance|adiation)?(?:[ _.]*(?:meas\w*|poa|opc))?"
    r"|g|gpoa|poa|e_?eff|(?:light[ _]?)?intensity|(?:ein|be)strahlung(?:sstärke)?"
    r"|irradiancia|illumination"
)
# "Temperature" alone is the module's here, since a tracer that logs the air's says so.
_TEMPERATURE = (
    r"(?:(?:cell|module?|panel|pv|dut|sample)[ _.]*)?temp(?:erature?)?(?:[ _.]*(?:cell|module?))?"
    r"|t[ _]?(?:c|m|cell|mod|module|panel)?"
)
_OF_SOMETHING_ELSE = (
    "coef|amb|air|room|ref|stc|noct|nmot|nominal|rated|standard|max|min|limit|range|target|set"
    "|corr|transl|toler|devia|uncert|error|change|drift|delta|diff|rear|sensor|monitor|internal"
)
_LIGHT_UNITS = WATTS_PER_M2 | {"%sun": 10.0, "%suns": 10.0}
_LEAST_UNITLESS_W_M2 = 5.0  # below it, the number may be in suns
_SURE_UNITLESS_W_M2 = 150.0  # below it, in mW/cm² or per cent


def stated_conditions(
    table: DataTable, rows: NDArray[np.intp], warn: Callable[[str], None]
) -> dict[str, float]:
    """Return them as keys of a module. Doubtful ones are left out."""
    found: dict[str, float] = {}
    in_suns = stated(table, r"(?:number of |no\. of )?suns?(?: level)?")
    lights = [*_mentions(table, rows, _IRRADIANCE, "irradian|intensity|illumination|strahlung")]
    for light in lights + ([Stated(in_suns.value, "sun")] if in_suns else []):
        unit = plain_unit(light.unit)
        value = light.value * _LIGHT_UNITS.get(unit, np.nan)
        if (1 if unit else _LEAST_UNITLESS_W_M2) <= value <= MAX_IRRADIANCE_W_M2:
            found["irradiance_w_m2"] = value
            if not unit and value < _SURE_UNITLESS_W_M2:
                warn(
                    f"its irradiance of {value:g} has no unit, and is taken to be in W/m²; if it "
                    "is not, give irradiance_w_m2 in a module file"
                )
            break
    for heat in _mentions(table, rows, _TEMPERATURE, "temp"):
        scale = celsius_scale(plain_unit(heat.unit))
        if scale and MIN_TEMP_C <= (value := (heat.value - scale[0]) / scale[1]) <= MAX_TEMP_C:
            found["cell_temp_c"] = value
            break
    return found


def _mentions(table: DataTable, rows: NDArray[np.intp], label: str, word: str) -> Iterator[Stated]:
    """Yield the surest first. Any label that has the word will do, if it comes with a unit."""
    if sure := _in_column(table, label, rows) or stated(table, label):
        yield sure
    part = r"[^\t\n:=(\[]{0,30}"
    other = rf"[^\t\n:=]{{0,60}}(?<![a-z])(?:{_OF_SOMETHING_ELSE})"
    longer = stated(table, rf"(?!{other}){part}(?:{word}){part}?(?= ?[\t:=(\[]|$)")
    if longer and longer.unit:
        yield longer


def _in_column(table: DataTable, label: str, rows: NDArray[np.intp]) -> Stated | None:
    for column in table.find(label):
        if re.fullmatch("t[cm]?|g", column.name) and not column.unit:  # it may be a time
            continue
        with suppress(InputError):
            values = table.numbers(column)[rows]
            if not np.isnan(values).all():
                return Stated(float(np.nanmedian(values)), column.unit)
    return None
