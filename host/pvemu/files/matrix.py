"""Rating matrices, as IEC 61853-1 measurements give them."""

from pathlib import Path
from typing import Any

import numpy as np

from pvemu.errors import InputError, located
from pvemu.files.tabular.numbers import Decimal
from pvemu.files.tabular.table import read_table
from pvemu.files.tabular.units import AMPS, VOLTS, WATTS, WATTS_PER_M2, celsius
from pvemu.model.datasheet import RatedPoint

MAX_CONDITIONS = 1000

_RATINGS = {
    "isc_a": (r"isc|shortcircuitcurrent", AMPS),
    "voc_v": (r"[vu]oc|opencircuitvoltage", VOLTS),
    "imp_a": (r"impp?|ipm(ax)?|imax", AMPS),
    "vmp_v": (r"[vu]mpp?|vpm(ax)?|vmax", VOLTS),
    "pmp_w": (r"pmpp?|pm(ax)?|power", WATTS),
}


def read_matrix(path: Path, decimal: Decimal | None = None) -> list[dict[str, Any]]:
    """One row for each condition, as the keys of rated points."""
    with located(path):
        table = read_table(path, decimal)
        if len(table.lines) > MAX_CONDITIONS:
            raise InputError(f"has more than the limit of {MAX_CONDITIONS} conditions")
        light = table.choose("irradiance", "a clearer title", None, r"g|e|poa|g?irr.*|gpoa")
        heat = table.choose(
            "temperature", "a clearer title", None, r"(cell|module)?t(emp.*|c|cell|mod)?"
        )
        if light is None or heat is None:
            raise InputError(f"needs irradiance and temperature columns; it has {table.titles()}")
        columns = {
            "irradiance_w_m2": table.scaled(light, WATTS_PER_M2),
            "cell_temp_c": celsius(table, heat),
        }
        for key, (pattern, units) in _RATINGS.items():
            if column := table.choose(key, "a clearer title", None, pattern):
                columns[key] = table.scaled(column, units)

        points = []
        for index, line in enumerate(table.lines):
            keys = {key: float(v[index]) for key, v in columns.items() if not np.isnan(v[index])}
            with located(f"line {line}"):
                if "cell_temp_c" not in keys:
                    raise InputError("has no temperature")
                RatedPoint.parse(keys)
            points.append(keys)
        return points


def ratings_from(points: list[dict[str, Any]]) -> dict[str, Any]:
    """The STC ratings and the coefficients, as far as a matrix holds them."""
    full_sun = [point for point in points if point["irradiance_w_m2"] == 1000]
    stc = next((point for point in full_sun if point["cell_temp_c"] == 25), {})
    keys = {key: value for key, value in stc.items() if key in _RATINGS}
    for name, unit, factors in (
        ("isc", "A", ["isc_a"]),
        ("voc", "V", ["voc_v"]),
        ("pmp", "W", ["imp_a", "vmp_v"]),
    ):
        rows = [
            (point["cell_temp_c"], np.prod([point[factor] for factor in factors]))
            for point in full_sun
            if all(factor in point for factor in factors)
        ]
        if len({temp_c for temp_c, _ in rows}) > 1:
            temp_c, values = np.transpose(rows)
            keys[f"{name}_coeff"] = f"{np.polyfit(temp_c, values, 1)[0]:.6g} {unit}/K"
    return keys
