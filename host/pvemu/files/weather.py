"""Weather files. pvlib reads the standard formats."""

import re
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pvemu.errors import InputError, located
from pvemu.files.grid import MAX_TABLE_BYTES
from pvemu.files.text import decode, read_bytes
from pvemu.files.weather_table import lights_used, read_weather_table
from pvemu.model.core import as_floats
from pvemu.scenario.sky import WeatherSettings
from pvemu.scenario.weather import LIGHTS, SiteSettings, Weather

TYPICAL_YEAR = 1990  # into which the months of a typical year are put
_PVLIB_NAMES = {
    "poa": "poa_global",
    "beam": "poa_direct",
    "diffuse": "poa_sky_diffuse",
    "albedo": "poa_ground_diffuse",
    "ghi": "ghi",
    "dni": "dni",
    "dhi": "dhi",
    "air_temp": "temp_air",
    "wind": "wind_speed",
}
Parsed = tuple[Any, dict[str, Any], float]  # pvlib's table, the site's keys, and a shift in seconds


def _place(meta: dict[str, Any]) -> dict[str, Any]:
    altitude_m = meta.get("altitude", meta.get("elevation"))
    return {
        "latitude_deg": meta["latitude"],
        "longitude_deg": meta["longitude"],
        "altitude_m": altitude_m,
    }


def _epw(iotools: Any, path: Path) -> Parsed:
    data, meta = iotools.read_epw(path, coerce_year=TYPICAL_YEAR)
    return data, _place(meta), 1800  # hourly means, which pvlib labels by their start


def _tmy3(iotools: Any, path: Path) -> Parsed:
    data, meta = iotools.read_tmy3(
        path, coerce_year=TYPICAL_YEAR, map_variables=True, encoding="utf-8"
    )
    return data, _place(meta), -1800  # and these by their end


def _surfrad(iotools: Any, path: Path) -> Parsed:
    data, meta = iotools.read_surfrad(path)
    # All its stations are west of Greenwich, which some files give as positive.
    return data, _place(meta) | {"longitude_deg": -abs(meta["longitude"])}, 0


def _pvgis_tmy(iotools: Any, path: Path) -> Parsed:
    form = "json" if path.read_bytes().startswith(b"{") else "csv"
    data, meta = iotools.read_pvgis_tmy(path, pvgis_format=form)
    data.index = data.index.map(lambda moment: moment.replace(year=TYPICAL_YEAR))
    inputs = meta["inputs"].get("location", meta["inputs"])
    offset_h = inputs.get("irradiance time offset", inputs.get("irradiance_time_offset", 0))
    return data, _place(inputs), 3600 * offset_h


def _pvgis_hourly(iotools: Any, path: Path) -> Parsed:
    form = "json" if path.read_bytes().startswith(b"{") else "csv"
    data, meta = iotools.read_pvgis_hourly(path, pvgis_format=form)
    inputs = meta["inputs"]
    site = _place(inputs.get("location", inputs))
    fixed = inputs.get("mounting_system", {}).get("fixed", {})
    slope, facing = (
        fixed.get(key.lower(), {}).get("value", inputs.get(key, "")) for key in ("Slope", "Azimuth")
    )
    if all(angles := [re.match(r"\s*(-?[\d.]+)", str(text)) for text in (slope, facing)]):
        tilt_deg, from_south_deg = (float(angle[1]) for angle in angles if angle)
        site |= {"tilt_deg": tilt_deg, "azimuth_deg": (180 + from_south_deg) % 360}
    return data, site, 0


# Each with how its first lines look. MIDC's columns differ by station, so it is read as a table.
_FORMATS: dict[str, tuple[str, Callable[[Any, Path], Parsed]]] = {
    "EPW": (r"\ALOCATION[,;]", _epw),
    "TMY3": (r"\A.*\nDate \(MM/DD/YYYY\)[,;]Time \(HH:MM\)[,;]ETR", _tmy3),
    "SURFRAD": (r"\A.*\n.* m\s+version \d", _surfrad),
    "PVGIS typical year": (
        r'(?s)\ALatitude \(dec.*\nmonth[,;]year|\A\{.*"months_selected"',
        _pvgis_tmy,
    ),
    "PVGIS hourly": (r'(?s)\ALatitude \(dec|\A\{.*"radiation_db"', _pvgis_hourly),
}


def read_weather(path: Path, settings: WeatherSettings) -> Weather:
    with located(path):
        data = read_bytes(path, MAX_TABLE_BYTES)
        if not data.startswith((b"PK\3\4", b"\xd0\xcf")) and not settings.columns:
            with warnings.catch_warnings(
                action="ignore"
            ):  # only names are at stake, and none is used
                text = decode(data, path).lstrip("\n")
            for name, (pattern, parse) in _FORMATS.items():
                if re.match(pattern, text[:3000]):
                    return _through_pvlib(name, parse, text)
            del text
        del data
        return read_weather_table(path, settings)


def _through_pvlib(name: str, parse: Callable[[Any, Path], Parsed], text: str) -> Weather:
    from pvlib import iotools

    if text.count(";") > text.count("\n"):  # saved again by a spreadsheet with decimal commas
        text = text.replace(",", ".").replace(";", ",")
    try:
        with tempfile.TemporaryDirectory() as folder:
            clean = Path(folder, "weather")
            clean.write_text(text.rstrip() + "\n", encoding="ascii", errors="replace")
            data, site, shift_s = parse(iotools, clean)
        data = data[~data.index.duplicated()].sort_index()
        series = {
            key: as_floats(data[theirs]) for key, theirs in _PVLIB_NAMES.items() if theirs in data
        }
        offset_h = data.index[0].utcoffset().total_seconds() / 3600
        time_s = as_floats(data.index.tz_localize(None).as_unit("ms").asi8) / 1000 + shift_s
        site_settings = SiteSettings.parse({**site, "utc_offset_h": offset_h})
    except Exception as error:  # pvlib lets the errors of its parsing through as they come
        raise InputError(f"looks like {name} but cannot be read as such: {error!s:.200}") from None
    used = lights_used(series)
    if not used or len(time_s) < 2:
        raise InputError(f"is {name}, but holds no irradiance")
    series = {key: values for key, values in series.items() if key not in LIGHTS or key in used}
    return Weather(time_s, series, True, site_settings, (f"the weather is {name}",))
