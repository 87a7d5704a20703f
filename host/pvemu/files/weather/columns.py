"""The columns of light, temperature and wind in a table, recognised or named."""

import re
from collections.abc import Container, Mapping

import numpy as np

from pvemu.errors import InputError, suggestion
from pvemu.files.tabular.table import DataTable
from pvemu.files.tabular.titles import Column
from pvemu.files.tabular.units import METRES_PER_S, WATTS_PER_M2, celsius
from pvemu.model.core import Floats
from pvemu.scenario.weather import IN_PLANE_PARTS, LIGHTS

# Titles that say both what is measured and where. "Irradiance" and "Temperature" do not.
_TITLES = {
    "poa": r"poa(global|irr.*)?|gpoa|gti|gi|irr(adiance)?poa"
    r"|(?!.*(dif|direct|beam|refl|rear|angle|temp)).*(inplane|planeofarray|tilted).*",
    "beam": r"poadirect|gbi",
    "diffuse": r"poaskydiffuse|gdi",
    "albedo": r"poagrounddiffuse|gri",
    "ghi": r"ghi|gh|ghor|globhor|globalhor.*|globalpsp|globalcm\w+|shortwaveradiation",
    "dni": r"dni|bn|gbn|directnormal.*|directnip|directchp.*",
    "dhi": r"dhi|dh|gdh|diffhor|diffusehor.*|diffusepsp.*",
    "cell_temp": r"t(emp(erature)?)?(cell|mod(ule)?|panel)|(cell|mod(ule)?|panel)t(emp.*)?",
    "air_temp": r"t(emp(erature)?)?(air?|amb(ient)?)|(air|amb(ient)?|drybulb)t(emp.*)?"
    r"|t2m|temperature\d+m|drybulb",
    "wind": r"(avg)?wind(speed|vel)?(\d+m)?|ws(10m|pd)?|vvien",
}
_NOT_A_READING = re.compile(r"accum|illum|std|uncert|flag|source|m(in|ax)(imum)?$")


def weather_series(
    table: DataTable, named: Mapping[str, str | int], notes: list[str]
) -> dict[str, Floats]:
    for key in named:
        if key not in (known := (*_TITLES, "time", "date")):
            raise InputError(f"columns: unknown key {key}; {suggestion(key, known)}")
    columns = {key: table.named(named[key]) for key in _TITLES if key in named}
    several = set()
    for key, pattern in _TITLES.items():
        # Naming a light or a temperature rules out guessing at one that would outrank it.
        rivals = {"cell_temp": ("air_temp",), "poa": ("ghi", "dni", "dhi")}.get(
            key, ("poa", "ghi", "dni", "dhi") if key in IN_PLANE_PARTS else ()
        )
        found = [
            column
            for column in table.find(rf"({pattern})\d?(avg|mean)?")
            if column not in columns.values() and not _NOT_A_READING.search(column.name)
        ]
        if found and key not in columns and not any(rival in named for rival in rivals):
            columns[key] = min(found, key=_rank)
            several |= {key} if len(found) > 1 else set()
    used = lights_used(columns)
    if not used:
        raise InputError(
            f"no column says that it is light in the array's plane or on the horizontal; name one "
            f'with columns = {{ poa = "..." }} or {{ ghi = "..." }}. It has {table.titles()}'
        )
    series = {}
    for key, column in columns.items():
        if key in used or key not in LIGHTS:
            series[key] = values = _values(table, key, column)
            if key in several:
                notes.append(f"of several columns for {key}, {column.label} is used")
            top = np.nan_to_num(values).max()
            if key in ("poa", "ghi") and not column.unit and 0.1 < top < 2:
                notes.append(
                    f"warning: column {column.label} stays under 2 W/m²; if it is in kW/m², "
                    "add that to its title"
                )
    return series


def lights_used(available: Container[str]) -> set[str]:
    """The most direct set of the lights that are there."""
    present = {key for key in LIGHTS if key in available}
    for enough in (set(IN_PLANE_PARTS), {"poa"}):
        if enough <= present:
            return enough
    return (
        present & {"ghi", "dni", "dhi"} if "ghi" in present or {"dni", "dhi"} <= present else set()
    )


def _rank(column: Column) -> tuple[list[int], int]:
    """The first sensor or the lowest height, wherever its column stands."""
    return [int(digits) for digits in re.findall(r"\d+", column.name)], len(column.name)


def _values(table: DataTable, key: str, column: Column) -> Floats:
    if key.endswith("temp"):
        return celsius(table, column)
    return table.scaled(column, METRES_PER_S if key == "wind" else WATTS_PER_M2)
