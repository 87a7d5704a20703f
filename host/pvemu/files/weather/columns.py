"""Choosing the columns of irradiance, temperature and wind, and reading their values."""

import re
from collections.abc import Container
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pvemu.errors import InputError
from pvemu.files.tabular.table import DataTable, UnknownUnit
from pvemu.files.tabular.titles import Column
from pvemu.files.tabular.units import JOULES_PER_M2, METRES_PER_S, WATTS_PER_M2, celsius
from pvemu.files.weather import plausibility
from pvemu.files.weather.clock import usual_step_s
from pvemu.files.weather.formats import Format
from pvemu.files.weather.titles import (
    MEANINGS,
    TITLES,
    VALUE_TITLES,
    Plane,
    holds,
    is_loggers_own,
    may_be_in_plane,
    plane_in,
)
from pvemu.model.core import Floats
from pvemu.scenario.gaps import is_plausible
from pvemu.scenario.settings import WeatherSettings
from pvemu.scenario.weather import IN_PLANE_PARTS, WeatherUse

_HORIZONTAL = ("ghi", "dni", "dhi", "bhi")
_WEATHER = ("cell_temp", "air_temp", "wind")
_LIGHT_UNITS = WATTS_PER_M2 | JOULES_PER_M2
_SAME_TILT_DEG, _SAME_AZIMUTH_DEG = 2.5, 10.0
# By how much two columns may differ, as an RMS, for either to do.
_SAME_SHARE, _SAME_K, _SAME_M_S = 0.05, 2.0, 1.0


def lights_used(available: Container[str]) -> tuple[str, ...]:
    """The most direct set of the irradiances that are there."""
    for enough in (IN_PLANE_PARTS, ("poa",)):
        if all(key in available for key in enough):
            return enough
    present = tuple(key for key in _HORIZONTAL[:3] if key in available)
    if len(present) < 2 and "bhi" in available and present != ("dni",) and present:
        return (*present, "bhi")
    return present if "ghi" in present or len(present) == 2 else ()


class ColumnReader:
    """Reads the series of one table, the irradiance first. `seconds` has the time of each row."""

    def __init__(
        self, table: DataTable, form: Format, use: WeatherUse, seconds: Floats, notes: list[str]
    ) -> None:
        self._table, self._form, self._use, self._notes = table, form, use, notes
        self._seconds = seconds

    def read(self, settings: WeatherSettings) -> dict[str, Floats]:
        named, units = settings.columns, settings.units
        fixed = {
            key: self._table.named(wanted)
            for key, wanted in {**self._form.columns, **named}.items()
            if key in TITLES
        }
        found = {key: [fixed[key]] if key in fixed else self._titled(key, fixed) for key in TITLES}
        found = {
            key: [self._with_unit(key, each, units.get(key)) for each in columns]
            for key, columns in found.items()
            if columns
        }
        keys = [*self._lights(found, named), *self._others(found, named)]
        series, used = {}, {}
        for key in keys:
            used[key] = column = self._one_of(key, found[key])
            series[key] = self._values(key, column)
            self._describe(key, column, series[key])
        self._warn_of_units(used, units)
        if "cell_temp" in used and "air_temp" in found:
            with suppress(InputError):  # that column is not played
                air_c = self._values("air_temp", found["air_temp"][0])
                self._notes.append(
                    plausibility.doubt_of_cell_temp(used["cell_temp"], series, air_c)
                )
        if (direct := series.pop("bhi", None)) is not None:
            series.setdefault("ghi", direct + series.get("dhi", 0))
            series.setdefault("dhi", series["ghi"] - direct)
        return series

    def _titled(self, key: str, fixed: dict[str, Column]) -> list[Column]:
        own = self._table.find(self._form.titles[key]) if key in self._form.titles else []
        columns = [each for each in self._table.columns if holds(each, key)] or own
        taken = {each.index for each in fixed.values()}
        columns = [each for each in columns if each.index not in taken]
        if loggers := [each for each in columns if is_loggers_own(each, self._table)]:
            columns.remove(loggers[0])
            if not (columns or key in self._use.unused or "air_temp" in fixed):
                self._notes.append(
                    f"warning: {loggers[0].quoted} is taken to be the logger's own temperature; if "
                    "it is the cells', name it as cell_temp under columns"
                )
        if key in _WEATHER:
            return columns
        # A sum, or the sensor's signal in mV, can stand beside the reading.
        for units in (WATTS_PER_M2, JOULES_PER_M2):
            if in_units := [each for each in columns if each.unit in units]:
                return in_units
        return columns

    def _lights(self, found: dict[str, list[Column]], named: Container[str]) -> tuple[str, ...]:
        horizontal = lights_used([key for key in found if key in _HORIZONTAL])
        if "poa" in named and not all(key in named for key in IN_PLANE_PARTS):
            return ("poa",)
        if horizontal and "poa" in found and found["poa"][0].unit not in _LIGHT_UNITS:
            del found["poa"]
        if "poa" in found:
            found["poa"] = self._nearest_the_array(found["poa"])
        used = lights_used(found)
        if not used:
            raise InputError(
                "no column says that it is irradiance in the array's plane or on the horizontal; "
                f'name one with columns = {{ poa = "..." }} or {{ ghi = "..." }}. '
                f"It has {self._table.titles()}"
            )
        if used == horizontal:
            self._warn_of_likely_planes()
            return used
        if any(key in named for key in used):
            return used
        return self._in_plane_or_horizontal(used, horizontal, found[used[0]][0], named)

    def _in_plane_or_horizontal(
        self,
        in_plane: tuple[str, ...],
        horizontal: tuple[str, ...],
        column: Column,
        named: Container[str],
    ) -> tuple[str, ...]:
        plane, site = self._plane(column), self._use.site
        if not self._is_the_arrays(plane):
            told = f"warning: {column.quoted} is for {plane}, and not for the site's"
            if not horizontal:
                self._notes.append(f"{told}; it is played as it is")
                return in_plane
            why = told
        elif horizontal and any(key in named for key in _HORIZONTAL):
            why = (
                f"warning: {column.quoted} looks like {MEANINGS['poa']}, but columns names another"
            )
        elif horizontal and self._use.needs_parts and in_plane == ("poa",):
            why = f"warning: optics needs the parts of the irradiance, but {column.quoted} is a sum"
        else:
            if plane is None and site.tilt_deg is not None and not self._use.needs_parts:
                other = "; name ghi under columns to use them" if horizontal else ""
                self._notes.append(
                    f"the site's tilt and azimuth are not applied to {column.quoted}{other}"
                )
            return in_plane
        self._notes.append(f"{why}; the horizontal irradiance is used in its place")
        return horizontal

    def _plane(self, column: Column) -> Plane | None:
        site = self._form.site
        stated = Plane(site.get("tilt_deg"), site.get("azimuth_deg"))
        return plane_in(column) or (None if stated.tilt_deg is None else stated)

    def _is_the_arrays(self, plane: Plane | None) -> bool:
        site = self._use.site
        if plane is None or site.tilt_deg is None:
            return True
        if plane.tilt_deg is None or abs(plane.tilt_deg - site.tilt_deg) > _SAME_TILT_DEG:
            return False
        if plane.azimuth_deg is None or plane.tilt_deg == 0:
            return True
        return abs((plane.azimuth_deg - site.facing_deg + 180) % 360 - 180) <= _SAME_AZIMUTH_DEG

    def _nearest_the_array(self, columns: list[Column]) -> list[Column]:
        fitting = [each for each in columns if self._is_the_arrays(self._plane(each))]
        stated = [
            each for each in fitting if plane_in(each) and self._use.site.tilt_deg is not None
        ]
        return stated or fitting or columns

    def _warn_of_likely_planes(self) -> None:
        for column in self._table.columns:
            if may_be_in_plane(column) and column.unit in _LIGHT_UNITS:
                self._notes.append(
                    f"warning: {column.quoted} is not used; if it is {MEANINGS['poa']}, name it "
                    "as poa under columns"
                )
                return

    def _others(self, found: dict[str, list[Column]], named: Container[str]) -> list[str]:
        unused = set(self._use.unused)
        if "rear" in found and "rear" in unused:
            level = "warning: " if "rear" in named else ""
            why = "the profile sets it, or the module has no bifaciality"
            self._notes.append(
                f"{level}{found['rear'][0].quoted} is for the rear side, and is not used: {why}"
            )
        if "air_temp" in named and "cell_temp" not in named:
            unused.add("cell_temp")
        elif "cell_temp" in found and "cell_temp" not in unused:
            unused |= {"air_temp", "wind"}
        return [key for key in ("rear", *_WEATHER) if key in found and key not in unused]

    def _one_of(self, key: str, columns: list[Column]) -> Column:
        """Return any of columns that agree, or the lowest in number or height. Refuse others."""
        first, *others = sorted(
            columns, key=lambda each: [int(n) for n in re.findall(r"\d+", each.name)]
        )
        if not others:
            return first
        titles = ", ".join(each.quoted for each in columns)[:400]
        values = self._values(key, first)
        if all(_agree(key, values, self._values(key, each)) for each in others):
            self._notes.append(f"{titles} agree, and {first.quoted} is used")
        elif (
            len({re.sub(r"\d", "", each.name) for each in columns}) == 1
            and not any(map(plane_in, columns))
            and first.name != others[0].name
        ):
            level = "" if key in ("air_temp", "wind") else "warning: "
            self._notes.append(
                f"{level}{titles} differ, and {first.quoted} is used; columns.{key} names another"
            )
        else:
            raise InputError(
                f"has several columns for {MEANINGS[key]}, and they differ ({titles}); name one "
                f'with columns = {{ {key} = "..." }}'
            )
        return first

    def _values(self, key: str, column: Column) -> Floats:
        table = self._table
        try:
            if key.endswith("temp"):
                values = celsius(table, column)
            elif key == "wind":
                values = table.scaled(column, METRES_PER_S)
            else:
                plausibility.refuse_illuminance(column)
                step_s = self._step_s(table.numbers(column)) if column.unit in JOULES_PER_M2 else 1
                values = table.scaled(column, plausibility.light_unit_sizes(step_s))
        except UnknownUnit as error:
            raise InputError(f'{error}; give it with units = {{ {key} = "..." }}') from None
        if (flag := self._form.missing_flag) and column.index + 1 < len(table.columns):
            values[table.numbers(table.columns[column.index + 1]) == flag] = np.nan
        return values

    def _step_s(self, values: Floats) -> float:
        return usual_step_s(self._seconds[~np.isnan(values)]) or usual_step_s(self._seconds) or 1.0

    def _with_unit(self, key: str, column: Column, given: str | None) -> Column:
        """The user's unit comes first. Then come the title's, a column of units and the format."""
        if given is not None:
            return column.in_unit(given)
        if column.unit:
            return column
        for each in self._table.find("units?|unitofmeasurement")[:1]:
            stated = set(self._table.texts(each)) - {""}
            if len(stated) == 1 and re.fullmatch(VALUE_TITLES, column.name):
                return column.in_unit(stated.pop())
        return column if key in _WEATHER else replace(column, unit=self._form.light_unit)

    def _describe(self, key: str, column: Column, values: Floats) -> None:
        energy = ", as energy for each interval" if column.unit in JOULES_PER_M2 else ""
        self._notes.append(f"{MEANINGS[key]} is from {column.quoted}{energy}")
        if not (column.unit or self._form.name):
            step_s = self._step_s(values)
            self._notes.append(
                plausibility.doubt_of_unit(key, column, values, self._seconds, step_s)
            )

    def _warn_of_units(self, used: dict[str, Column], units: dict[str, str]) -> None:
        for key in (each for each in units if each in TITLES):
            if key not in used:
                self._notes.append(f"warning: units.{key} is not used, since no {key} is played")
            elif (own := self._table.columns[used[key].index]).unit not in ("", used[key].unit):
                self._notes.append(
                    f"warning: units.{key} is used, but column {own.label} states {own.unit}"
                )
        lights = {key: each.unit for key, each in used.items() if key not in _WEATHER}
        if set(lights.values()) - {"", "w/m2"}:
            self._notes += [
                f"warning: {used[key].quoted} has no unit, and is taken to be in W/m², unlike "
                f"the other irradiance; give units.{key}"
                for key, unit in lights.items()
                if not unit
            ]


def _agree(key: str, first: Floats, second: Floats) -> bool:
    known = is_plausible(key, first)
    both = known & is_plausible(key, second)
    if not both.any():
        return bool(known.any())  # the other sensor is dead
    if key in _WEATHER:
        allowed = _SAME_M_S if key == "wind" else _SAME_K
    else:
        allowed = _SAME_SHARE * np.sqrt(np.mean(first[both] ** 2))
    return bool(np.sqrt(np.mean((first - second)[both] ** 2)) <= allowed)
