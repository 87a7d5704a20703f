"""Weather files. All but JSON go through the table layer, so that a spreadsheet can save them."""

import io
from pathlib import Path

import numpy as np

from pvemu.errors import InputError, located
from pvemu.files.tabular.grid import MAX_TABLE_BYTES
from pvemu.files.tabular.table import DataTable
from pvemu.files.tabular.times import Times
from pvemu.files.text import decode, read_bytes
from pvemu.files.weather.columns import lights_used, weather_series
from pvemu.files.weather.formats import Format, into_one_year, pvgis_site, recognise
from pvemu.files.weather.row_times import in_order, table_times
from pvemu.model.core import Floats, as_floats
from pvemu.scenario.settings import WeatherSettings
from pvemu.scenario.weather import LIGHTS, SiteSettings, Weather

MAX_JSON_BYTES = 32 << 20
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


def read_weather(path: Path, settings: WeatherSettings) -> Weather:
    notes: list[str] = []
    with located(path):
        data = read_bytes(path, MAX_TABLE_BYTES)
        if data[:40].strip(b"\xef\xbb\xbf\xff\xfe\0 \r\n").startswith(b"{"):
            form, series = _pvgis_json(data, path)
            lines = list(range(1, len(next(iter(series.values()))) + 1))
        else:
            table = DataTable(data, path, settings.decimal)
            form, lines = recognise(table), table.lines
            series = weather_series(table, {**(form.columns or {}), **settings.columns}, notes)
        if form.seconds is None:
            times = table_times(table, settings, notes)
        else:
            times = Times(form.seconds, True)

        rows = np.arange(len(lines))
        # A stamp of 24:00 belongs to the day before.
        seconds = times.seconds + min(form.shift_s, 0)
        if form.typical and (np.abs(seconds) < 1e10).all():
            seconds = into_one_year(seconds)
            if len(back := np.flatnonzero(np.diff(seconds) < 0)) == 1:  # it starts in mid-year
                rows = np.roll(rows, -1 - back[0])
        seconds = seconds + max(form.shift_s, 0)
        rows = rows[
            in_order(times._replace(seconds=seconds[rows]), [lines[n] for n in rows], notes)
        ]
        with located("its site"):
            site = SiteSettings.parse({"utc_offset_h": times.utc_offset_h, **(form.site or {})})
    notes = [f"the weather is {form.name}", *notes] if form.name else notes
    series = {key: values[rows] for key, values in series.items()}
    return Weather(seconds[rows], series, times.dated, site, tuple(notes))


def _pvgis_json(data: bytes, path: Path) -> tuple[Format, dict[str, Floats]]:
    if len(data) > MAX_JSON_BYTES:
        raise InputError(f"is larger than the limit of {MAX_JSON_BYTES >> 20} MiB for JSON")
    from pvlib import iotools

    text = decode(data, path)
    typical = '"months_selected"' in text
    try:
        read = iotools.read_pvgis_tmy if typical else iotools.read_pvgis_hourly
        frame, meta = read(io.StringIO(text), pvgis_format="json")
        place = meta["inputs"]["location"]
        fixed = meta["inputs"].get("mounting_system", {}).get("fixed", {})
        site = pvgis_site(
            *(place[key] for key in ("latitude", "longitude", "elevation")),
            *(fixed.get(key, {}).get("value") for key in ("slope", "azimuth")),
        )
        shift_s = 3600 * float(place.get("irradiance_time_offset") or 0) * typical
        seconds = as_floats(frame.index.tz_localize(None).as_unit("ms").asi8) / 1000
        series = {
            key: as_floats(frame[name]) for key, name in _PVLIB_NAMES.items() if name in frame
        }
    except Exception as error:  # pvlib lets the errors of its parsing through as they come
        raise InputError(f"is JSON, but not as PVGIS writes it: {error!r:.200}") from None
    if not (used := lights_used(series)):
        raise InputError("is from PVGIS, but holds no irradiance")
    name = "PVGIS typical year" if typical else "PVGIS hourly"
    series = {key: values for key, values in series.items() if key not in LIGHTS or key in used}
    return Format(name, site, None, seconds, shift_s, typical), series
