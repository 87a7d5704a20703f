"""Units that columns of light and temperature come in."""

from pvemu.errors import InputError
from pvemu.files.table import Column, DataTable
from pvemu.model.core import Floats
from pvemu.model.physics import ZERO_CELSIUS_K

WATTS_PER_M2 = {"": 1.0, "w/m2": 1.0, "wm-2": 1.0, "w/sqm": 1.0, "kw/m2": 1e3, "mw/cm2": 10.0}
METRES_PER_S = {"": 1.0, "m/s": 1.0, "ms-1": 1.0, "km/h": 1 / 3.6, "mph": 0.44704, "kn": 0.51444}


def celsius(table: DataTable, column: Column) -> Floats:
    values = table.numbers(column)
    unit = column.unit.removeprefix("degrees").removeprefix("deg").removeprefix("°")
    if unit in ("k", "kelvin"):
        return values - ZERO_CELSIUS_K
    if unit in ("f", "fahrenheit"):
        return (values - 32) / 1.8
    if unit not in ("", "c", "celsius"):
        raise InputError(f"column {column.title}: the unit {column.unit} is not °C, K or °F")
    return values
