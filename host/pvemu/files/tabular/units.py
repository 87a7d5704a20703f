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
JOULES_PER_M2 = {
    "wh/m2": 3600.0,
    "kwh/m2": 3.6e6,
    "j/m2": 1.0,
    "kj/m2": 1e3,
    "mj/m2": 1e6,
    "j/cm2": 1e4,
    **dict.fromkeys(("cal/cm2", "ly"), 41840.0),
}
METRES_PER_S = {
    **dict.fromkeys(("", "m/s", "meters/second"), 1.0),
    **dict.fromkeys(("km/h", "kph"), 1 / 3.6),
    **dict.fromkeys(("kn", "knots"), 1852 / 3600),
    "mph": 0.44704,
}
_CELSIUS_SCALES = {
    **dict.fromkeys(("", "c", "celsius"), (0.0, 1.0)),
    **dict.fromkeys(("k", "kelvin"), (ZERO_CELSIUS_K, 1.0)),
    **dict.fromkeys(("f", "fahrenheit"), (32.0, 1.8)),
}
SECONDS = {
    **dict.fromkeys(("", "s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hour", "hours"), 3600.0),
    "ms": 1e-3,
}


def celsius(table: DataTable, column: Column) -> Floats:
    values = table.numbers(column)
    if (scale := celsius_scale(column.unit)) is None:
        raise unknown_unit(column, "°C, K, °F")
    return (values - scale[0]) / scale[1]


def celsius_scale(unit: str) -> tuple[float, float] | None:
    """Return what 0 °C and 1 K are in this unit."""
    return _CELSIUS_SCALES.get(re.sub(r"^(degrees?|deg\.?|°|o(?=c$))", "", unit))
