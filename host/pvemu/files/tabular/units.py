"""Units that columns come in, as sizes of the base unit."""

import re

from pvemu.files.tabular.table import DataTable, unknown_unit
from pvemu.files.tabular.titles import Column
from pvemu.model.core import Floats
from pvemu.model.physics import ZERO_CELSIUS_K

VOLTS = {"": 1.0, "v": 1.0, "vdc": 1.0, "mv": 1e-3, "kv": 1e3}
AMPS = {"": 1.0, "a": 1.0, "adc": 1.0, "ma": 1e-3, "ua": 1e-6, "na": 1e-9}
AMPS_PER_CM2 = {"ma/cm2": 1e-3, "ua/cm2": 1e-6, "a/cm2": 1.0, "a/m2": 1e-4}
WATTS = {"": 1.0, "w": 1.0, "wp": 1.0, "mw": 1e-3, "kw": 1e3}
WATTS_PER_M2 = {"": 1.0, "w/m2": 1.0, "kw/m2": 1e3, "mw/cm2": 10.0, "suns": 1e3, "sun": 1e3}
METRES_PER_S = {
    **dict.fromkeys(("", "m/s", "meters/second"), 1.0),
    **dict.fromkeys(("km/h", "kph"), 1 / 3.6),
    **dict.fromkeys(("kn", "knots"), 1852 / 3600),
    "mph": 0.44704,
}
SECONDS = {
    **dict.fromkeys(("", "s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hour", "hours"), 3600.0),
    "ms": 1e-3,
}


def celsius(table: DataTable, column: Column) -> Floats:
    values = table.numbers(column)
    unit = re.sub(r"^(degrees?|deg\.?|°|o(?=c$))", "", column.unit)
    if unit in ("k", "kelvin"):
        return values - ZERO_CELSIUS_K
    if unit in ("f", "fahrenheit"):
        return (values - 32) / 1.8
    if unit not in ("", "c", "celsius"):
        raise unknown_unit(column, "°C, K, °F")
    return values
