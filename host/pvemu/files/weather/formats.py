"""What the known weather formats add to a plain table: a site, titles, and rules for the clock."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pvemu.errors import InputError
from pvemu.files.tabular.grid import filled
from pvemu.files.tabular.numbers import looks_numeric
from pvemu.files.tabular.table import DataTable
from pvemu.files.tabular.titles import parse_title
from pvemu.files.weather.calendar import calendar_s
from pvemu.files.weather.stated_site import site_of, stated_site, stated_value
from pvemu.model.core import Floats
from pvemu.scenario.settings import Stamps
from pvemu.scenario.weather import DAY_S

_SRML_ELEMENTS = {
    "ghi": 100,
    "dni": 201,
    "dhi": 300,
    "air_temp": 930,
    "wind": 921,
    "cell_temp": 937,
}
_SRML_MISSING = 99


@dataclass(frozen=True)
class Format:
    name: str = ""
    site: dict[str, Any] = field(default_factory=dict)  # with the plane of its in-plane columns
    stamps: Stamps | None = None
    shift_s: float = 0.0  # from the stamp of an instant to its true time
    is_typical: bool = False
    zone_is_guess: bool = False
    titles: dict[str, str] = field(default_factory=dict)  # that are clear only in this format
    columns: dict[str, int] = field(default_factory=dict)  # from 1, where it has no header
    seconds: Floats | None = None  # likewise
    light_unit: str = ""  # where the titles have none
    missing_flag: int | None = None  # in the column after each value


def recognise(table: DataTable) -> Format:
    readers: tuple[Callable[[DataTable], Format | None], ...] = (
        *(_epw, _tmy3, _noaa, _srml, _uscrn, _pvgis, _sam, _pvwatts, _pvsyst),
        *(_cams, _nasa_power, _open_meteo, _solcast, _midc),
    )
    found = next(filter(None, (reader(table) for reader in readers)), Format())
    if found.columns:
        table.retitle([])  # a line of its own head may have passed for titles
    return found if found.site else replace(found, site=stated_site(table))


def _says(table: DataTable, pattern: str) -> bool:
    return re.search(pattern, table.text_above, re.MULTILINE) is not None


def _epw(table: DataTable) -> Format | None:
    rows = [row for row in table.preamble if row[0].upper() == "LOCATION"]
    if not rows or len(table.columns) < 22 or len(numbers := filled(rows[0][6:])) < 4:
        return None
    numbers = [cell for cell in numbers if looks_numeric(cell)]  # a town's name may hold a comma
    if len(numbers) < 4:
        raise InputError("is EPW, but its LOCATION line does not end in four numbers")
    site = site_of("latitude_deg longitude_deg utc_offset_h altitude_m", numbers[-4:])
    year, month, day, hour, minute = map(table.numbers, table.columns[:5])
    # A sample is stamped with its end; in hourly files the minute means nothing.
    per_hour = round(len(hour) / (1 + np.count_nonzero(np.diff(hour))))
    within_s = 60 * minute if per_hour > 1 else 3600
    seconds = calendar_s(table.lines, year, month, day) + 3600 * (hour - 1) + within_s
    columns = {"air_temp": 7, "ghi": 14, "dni": 15, "dhi": 16, "wind": 22}
    form = Format("EPW", site, "end", is_typical=True, columns=columns, seconds=seconds)
    offset_h = stated_value(table, "(?:comments 2\t)?irradiance time offset")
    if offset_h is None and not _says(table, r"^location\tunknown\t-\tunknown\tecmwf/era"):
        return form
    # PVGIS writes its UTC rows whatever zone it names. Without an offset they are those of its CSV.
    shift_s = 3600 * (-1 if offset_h is None else offset_h)
    site = site | {"utc_offset_h": 0}
    return replace(form, name="EPW from PVGIS", site=site, stamps="instant", shift_s=shift_s)


def _tmy3(table: DataTable) -> Format | None:
    """SolarAnywhere's own format has the same first line."""
    rows = [row[3:] for row in table.preamble if len(row) >= 7]
    places = [
        numbers[:4]
        for row in rows
        if len(numbers := [cell for cell in row[:6] if looks_numeric(cell)]) >= 4
    ]
    site = (
        site_of("utc_offset_h latitude_deg longitude_deg altitude_m", places[0]) if places else {}
    )
    is_whole = bool(table.find("etrn") and table.find("ghisource"))
    if site and (table.find("observationtime.*") or _says(table, "averaging method")):
        method = re.search(r"averaging method: (\w+)", table.text_above)
        sides: dict[str, Stamps] = {"end": "end", "beginning": "start", "start": "start"}
        stamps = sides.get(method[1] if method else "end", "instant")
        return Format("SolarAnywhere", site, stamps, is_typical=is_whole)
    titles = [column.title.lower() for column in table.columns[:2]]
    if is_whole or (rows and titles == ["date (mm/dd/yyyy)", "time (hh:mm)"]):
        return Format("TMY3", site, "end", is_typical=is_whole)
    return None


def _noaa(table: DataTable) -> Format | None:
    line = re.search(r"(?m)^(\S+)\s(\S+)\s(\S+)\s(m|[+-]?\d\d?)\sversion\s\d+$", table.text_above)
    if line is None or len(table.columns) < (43 if line[4] == "m" else 14):
        return None
    site = site_of("latitude_deg longitude_deg altitude_m", list(line.groups()[:3]))
    # All its stations are west of Greenwich, which some files give as positive.
    site |= {"longitude_deg": -abs(site["longitude_deg"]), "utc_offset_h": 0}
    year, _, month, day, hour, minute = map(table.numbers, table.columns[:6])
    seconds = calendar_s(table.lines, year, month, day) + 3600 * hour + 60 * minute
    if line[4] == "m":
        name, columns = "SURFRAD", {"ghi": 9, "dni": 13, "dhi": 15, "air_temp": 39, "wind": 43}
    else:
        name, columns = "SOLRAD", {"ghi": 9, "dni": 11, "dhi": 13}
    return Format(name, site, "instant", columns=columns, seconds=seconds)


def _srml(table: DataTable) -> Format | None:
    """Its header is numbers: the station, the year, and a code and a zero for each element."""
    if table.has_header or len(table.columns) < 4 or len(table.lines) < 3:
        return None
    codes = r"(?: \d{4} 0)+"
    if not re.fullmatch(rf"\d{{5}} (?:19|20)\d\d{codes}", " ".join(filled(table.first_row))):
        return None
    year = int(table.first_row[1])
    table.retitle(["day", "time", *table.first_row[2:]])
    table.keep_rows([row > 0 for row in range(len(table.lines))])
    day, hhmm = map(table.numbers, table.columns[:2])
    seconds = calendar_s(table.lines, year, 1, np.ones_like(day)) + DAY_S * (day - 1)
    return Format(
        "SRML",
        {"utc_offset_h": -8},
        "end",
        zone_is_guess=True,
        titles={key: rf"{code}\d" for key, code in _SRML_ELEMENTS.items()},
        seconds=seconds + 3600 * (hhmm // 100) + 60 * (hhmm % 100),
        missing_flag=_SRML_MISSING,
    )


def _uscrn(table: DataTable) -> None:
    first = " ".join(table.first_row[:5])
    if not table.has_header and re.fullmatch(r"\d{5}( \d{8} \d{1,4}){2}", first):
        raise InputError(
            "is from the US Climate Reference Network (USCRN), which pvemu does not read; save it "
            "as a table with the titles time, ghi and air_temp"
        )


def _pvgis(table: DataTable) -> Format | None:
    if not _says(table, r"^latitude \(decimal"):
        return None
    site = pvgis_site(
        *(
            stated_value(table, each)
            for each in ("latitude", "longitude", "elevation", "slope", "azimuth")
        )
    )
    if _says(table, r"^month\syear"):
        shift_s = 3600 * (stated_value(table, "irradiance time offset") or 0)
        return Format("PVGIS typical year", site, "instant", shift_s, is_typical=True)
    return Format("PVGIS hourly", site, "instant")


def pvgis_site(*values: float | None) -> dict[str, Any]:
    """Return the site for a latitude, longitude, elevation, slope and azimuth from south."""
    *place, tilt_deg, from_south_deg = values
    site = dict(zip(("latitude_deg", "longitude_deg", "altitude_m"), place, strict=True))
    if tilt_deg is not None and from_south_deg is not None:
        site |= {"tilt_deg": tilt_deg, "azimuth_deg": (180 + from_south_deg) % 360}
    return site | {"utc_offset_h": 0}


def _pvwatts(table: DataTable) -> Format | None:
    if not (_says(table, r"^pvwatts|hourly pv performance data") and table.find("hour")):
        return None
    site = stated_site(table)
    if not _says(table, r"^array type.*axis"):
        site |= {
            "tilt_deg": stated_value(table, "array tilt"),
            "azimuth_deg": stated_value(table, "array azimuth"),
        }
    return Format(
        "PVWatts", site, "start", titles={"dni": "beamirradiance", "dhi": "diffuseirradiance"}
    )


def _pvsyst(table: DataTable) -> Format | None:
    if not (_says(table, r"^pvsyst\b") and table.find("glob(hor|inc|eff)|earray|egrid")):
        return None
    return Format(
        "PVsyst", stamps="start", titles={} if table.find("globinc") else {"poa": "globeff"}
    )


def _cams(table: DataTable) -> Format | None:
    if not table.find("observationperiod"):
        return None
    if _says(table, "time reference: true solar"):
        raise InputError(
            "is from CAMS in true solar time, which pvemu does not read; download it in UT"
        )
    clear = {"ghi": "clearskyghi", "dni": "clearskybni", "dhi": "clearskydhi"}
    site = stated_site(table) | {"utc_offset_h": 0}
    if table.find("ghi"):
        return Format("CAMS", site, "start", light_unit="wh/m2")
    return Format("CAMS McClear, a cloudless sky", site, "start", titles=clear, light_unit="wh/m2")


def _nasa_power(table: DataTable) -> Format | None:
    has_head = _says(table, "^-begin header-") and _says(table, "nasa/power")
    if not (has_head or (table.find("allskysfcsw.*") and table.find("dy|doy"))):
        return None
    if not table.find("hr"):
        raise InputError("is from NASA POWER, but not hourly; download the hourly values")
    site = stated_site(table)
    if height := re.search(r"(?m)^elevation.*= (\d{1,4})[.,\d]* meters", table.text_above):
        site["altitude_m"] = int(height[1])
    if _says(table, r"^dates.* in utc"):
        site["utc_offset_h"] = 0
    elif _says(table, r"^dates.* in lst") and "longitude_deg" in site:
        site["utc_offset_h"] = round(site["longitude_deg"] / 15)  # its "local solar time"
    line = re.search(r"(?m)^allsky_sfc_sw_\w+ .*(\([^()]+\))", table.text_above)
    unit = parse_title(0, f"light {line[1]}").unit if line else ""
    return Format(
        "NASA POWER", site, "start", light_unit="mj/m2" if unit.startswith("mj") else unit
    )


def _open_meteo(table: DataTable) -> Format | None:
    means = "(shortwave|diffuse|direct)radiation|(directnormal|globaltilted)irradiance"
    if not (
        _says(table, "utc.offset.seconds") or (table.find("temperature2m") and table.find(means))
    ):
        return None
    if table.find(means):
        return Format("Open-Meteo", stamps="end")
    instants = {
        "ghi": "shortwaveradiationinstant",
        "dni": "directnormalirradianceinstant",
        "dhi": "diffuseradiationinstant",
        "bhi": "directradiationinstant",
        "poa": "globaltiltedirradianceinstant",
    }
    return Format("Open-Meteo", stamps="instant", titles=instants)


def _sam(table: DataTable) -> Format | None:
    """NSRDB files are SAM's format too. Without minutes, a row is the mean over its hour."""
    if not (
        table.find("hour|hr")
        and _says(table, r"(^|\t)(time ?zone|tz)(\t|$)")
        and _says(table, r"(^|\t)lat(itude)?\t")
    ):
        return None
    titles = {"air_temp": "temp(erature)?", "ghi": "global", "dni": "dn|beam", "dhi": "df|diffuse"}
    name = "NSRDB" if _says(table, r"^nsrdb") else "SAM"
    return Format(name, stamps="instant" if table.find("min(ute)?") else "start", titles=titles)


def _solcast(table: DataTable) -> Format | None:
    return Format("Solcast") if table.find("periodend") and table.find("period") else None


def _midc(table: DataTable) -> Format | None:
    return Format("MIDC") if table.find("[ecmph]st") and table.find("date|doy") else None
