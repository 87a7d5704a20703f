"""What the standard weather formats add to a plain table: a site, and rules for their clocks."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pvemu.errors import InputError
from pvemu.files.tabular.grid import filled
from pvemu.files.tabular.numbers import looks_numeric, to_number
from pvemu.files.tabular.table import DataTable
from pvemu.files.tabular.times import DAY_S
from pvemu.files.weather.row_times import calendar_s
from pvemu.model.core import Floats

TYPICAL_YEAR = 1990  # into which the months of a typical year are put
_LEAP_YEAR = 1992


class Format(NamedTuple):
    name: str = ""
    site: dict[str, Any] | None = None
    columns: dict[str, int] | None = None  # from 1, where the format has no header
    seconds: Floats | None = None  # likewise
    shift_s: float = 0.0  # from a stamp to the middle of its sample
    typical: bool = False


def recognise(table: DataTable) -> Format:
    readers: tuple[Callable[[DataTable], Format | None], ...] = (_epw, _tmy3, _surfrad, _pvgis)
    return next(filter(None, (reader(table) for reader in readers)), Format())


def into_one_year(seconds: Floats) -> Floats:
    days = np.floor(seconds / DAY_S).astype(np.int64).astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    month, day = months.astype(int) % 12, (days - months).astype(int)
    year = _LEAP_YEAR if ((month == 1) & (day == 28)).any() else TYPICAL_YEAR
    firsts = (12 * (year - 1970) + month).astype("datetime64[M]").astype("datetime64[D]")
    return np.asarray(DAY_S * (firsts.astype(float) + day) + seconds % DAY_S)


def _number(text: str) -> float:
    try:
        return to_number(text, "comma" if "," in text else "point")
    except ValueError:
        raise InputError(f"{text!r:.40} in the description of the site is not a number") from None


def _site(keys: str, cells: list[str]) -> dict[str, Any]:
    return dict(zip(keys.split(), map(_number, cells), strict=True))


def _epw(table: DataTable) -> Format | None:
    rows = [row for row in table.preamble if row[0].upper() == "LOCATION"]
    if not rows or len(table.columns) < 22 or len(numbers := filled(rows[0][6:])) < 4:
        return None
    numbers = [cell for cell in numbers if looks_numeric(cell)]  # a town's name may hold a comma
    if len(numbers) < 4:
        raise InputError("is EPW, but its LOCATION line does not end in four numbers")
    site = _site("latitude_deg longitude_deg utc_offset_h altitude_m", numbers[-4:])
    year, month, day, hour, minute = map(table.numbers, table.columns[:5])
    # A sample is stamped with its end; in hourly files the minute means nothing.
    per_hour = round(len(hour) / (1 + np.count_nonzero(np.diff(hour))))
    within_s = 60 * minute - 1800 / per_hour if per_hour > 1 else 1800
    seconds = calendar_s(table, year, month, day) + 3600 * (hour - 1) + within_s
    columns = {"air_temp": 7, "ghi": 14, "dni": 15, "dhi": 16, "wind": 22}
    return Format("EPW", site, columns, seconds, typical=True)


def _tmy3(table: DataTable) -> Format | None:
    if not (table.find("etrn") and table.find("ghisource")):
        return None
    rows = [cells for row in table.preamble if len(cells := filled(row)) >= 7]
    rows = [cells[3:7] for cells in rows if all(map(looks_numeric, cells[3:7]))]
    site = _site("utc_offset_h latitude_deg longitude_deg altitude_m", rows[0]) if rows else {}
    return Format("TMY3", site, shift_s=-1800, typical=True)  # hourly means, stamped with their end


def _surfrad(table: DataTable) -> Format | None:
    lines = (" ".join(filled(row))[:200] for row in table.preamble[-3:])
    forms = (re.fullmatch(r"(\S+) (\S+) (\S+) m version \d+", line, re.I) for line in lines)
    if (form := next(filter(None, forms), None)) is None or len(table.columns) < 43:
        return None
    site = _site("latitude_deg longitude_deg altitude_m", list(form.groups()))
    # All its stations are west of Greenwich, which some files give as positive.
    site |= {"longitude_deg": -abs(site["longitude_deg"]), "utc_offset_h": 0}
    year, _, month, day, hour, minute = map(table.numbers, table.columns[:6])
    seconds = calendar_s(table, year, month, day) + 3600 * hour + 60 * minute
    columns = {"ghi": 9, "dni": 13, "dhi": 15, "air_temp": 39, "wind": 43}
    return Format("SURFRAD", site, columns, seconds)


def _pvgis(table: DataTable) -> Format | None:
    text = "\n".join(" ".join(filled(row))[:200] for row in table.preamble).lower()

    def stated(label: str) -> float | None:
        form = re.search(rf"(?m)^{label}[^:\n]*:[ \t]*(-?\d+(?:[.,]\d+)?)", text)
        return _number(form[1]) if form else None

    if stated(r"latitude \(decimal") is None:
        return None
    site = pvgis_site(*map(stated, ("latitude", "longitude", "elevation", "slope", "azimuth")))
    if re.search(r"(?m)^month year", text):
        offset_s = 3600 * (stated("irradiance time offset") or 0)
        return Format("PVGIS typical year", site, shift_s=offset_s, typical=True)
    return Format("PVGIS hourly", site)


def pvgis_site(*values: float | None) -> dict[str, Any]:
    """From latitude, longitude, elevation, slope and the azimuth from south."""
    *place, tilt_deg, from_south_deg = values
    site = dict(zip(("latitude_deg", "longitude_deg", "altitude_m"), place, strict=True))
    if tilt_deg is not None and from_south_deg is not None:
        site |= {"tilt_deg": tilt_deg, "azimuth_deg": (180 + from_south_deg) % 360}
    return site | {"utc_offset_h": 0}
