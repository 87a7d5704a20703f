"""The irradiance and cell temperature that a tracer's file states."""

import re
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
    r"|g|gpoa|poa|e_?eff|(?:light[ _]?)?intensity|(?:ein|be)strahlung(?:sstärke)?|irradiancia"
)
# "Temperature" alone is the module's here, since a tracer that logs the air's says so.
_TEMPERATURE = (
    r"(?:(?:cell|module?|panel|pv|dut|sample)[ _.]*)?temp(?:erature?)?(?:[ _.]*(?:cell|module?))?"
    r"|t[ _]?(?:c|m|cell|mod|module|panel)?"
)
_LEAST_UNITLESS_W_M2 = 5.0  # below it, the number may be in suns


def stated_conditions(table: DataTable, rows: NDArray[np.intp]) -> dict[str, float]:
    """As keys of a module, from a column or from the lines above. Doubtful ones are left out."""
    found = {}
    if light := _in_column(table, _IRRADIANCE, rows) or stated(table, _IRRADIANCE):
        unit = plain_unit(light.unit)
        value = light.value * WATTS_PER_M2.get(unit, np.nan)
        if (1 if unit else _LEAST_UNITLESS_W_M2) <= value <= MAX_IRRADIANCE_W_M2:
            found["irradiance_w_m2"] = value
    heat = _in_column(table, _TEMPERATURE, rows) or stated(table, _TEMPERATURE)
    if heat and (scale := celsius_scale(plain_unit(heat.unit))):
        value = (heat.value - scale[0]) / scale[1]
        if MIN_TEMP_C <= value <= MAX_TEMP_C:
            found["cell_temp_c"] = value
    return found


def _in_column(table: DataTable, label: str, rows: NDArray[np.intp]) -> Stated | None:
    for column in table.find(label):
        if re.fullmatch("t[cm]?|g", column.name) and not column.unit:  # it may be a time
            continue
        with suppress(InputError):
            values = table.numbers(column)[rows]
            if not np.isnan(values).all():
                return Stated(float(np.nanmedian(values)), column.unit)
    return None
