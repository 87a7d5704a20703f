"""The weather formats that are not tables, and the names of those that are not read."""

import io
import re
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pvemu.errors import InputError
from pvemu.files.tabular.grid import check_size
from pvemu.files.text import decode
from pvemu.files.weather.calendar import calendar_s
from pvemu.files.weather.columns import lights_used
from pvemu.files.weather.formats import Format, pvgis_site
from pvemu.model.core import Floats, as_floats
from pvemu.scenario.weather import LIGHTS

MAX_UNTABLED_BYTES = 32 << 20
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
_NOT_READ = {
    rb"CDF[\1\2\5]": "NetCDF",
    rb"\x89HDF": "NetCDF or HDF5",
    rb"GRIB": "GRIB",
    rb"PAR1": "Parquet",
    rb"MATLAB \d": "a MATLAB file",
    rb"TOB[123]|\"TOB[123]": "a Campbell logger's binary file",
    rb"(\xef\xbb\xbf)?PVObject_=": "PVsyst's own kind of file",
    rb"(?i)\s*<(!doctype|html|\?xml)": "a web page or XML",
}
_JSON_NOT_READ = {
    "utc_offset_seconds": "Open-Meteo",
    "ALLSKY_SFC": "NASA POWER",
    "period_end": "Solcast",
    "station_info": "PVWatts",
    "WeatherDataResults": "SolarAnywhere",
}
_TMY2_SITE = re.compile(
    r" ?\d{5} .{20,30}? ([+-]?\d+) ([NS]) +(\d+) +(\d+) ([EW]) +(\d+) +(\d+) +(-?\d+) *\n"
)
# Where each field of a TMY2 line starts, its width, and its step.
_TMY2_FIELDS = {
    "ghi": (17, 4, 1),
    "dni": (23, 4, 1),
    "dhi": (29, 4, 1),
    "air_temp": (67, 4, 0.1),
    "wind": (95, 3, 0.1),
}


class Contents(NamedTuple):
    form: Format  # with its seconds
    series: dict[str, Floats]
    lines: list[int]


def read_untabled(data: bytes, path: Path) -> Contents | None:
    for start, name in _NOT_READ.items():
        if re.match(start, data[:100]):
            raise InputError(f"is {name}, which pvemu does not read; save it as CSV")
    head = re.sub(r"\r+\n?", "\n", data[:1000].replace(b"\0", b"").decode("ascii", "ignore"))
    if re.match(r"\s*(\[\s*)?\{", head):
        read = _pvgis_json
    elif re.match(r"\s*\*[CU]0001", head):
        read = _bsrn
    elif _TMY2_SITE.match(head.lstrip("\n")):
        read = _tmy2
    else:
        return None
    if len(data) > MAX_UNTABLED_BYTES:
        raise InputError(
            f"is larger than the limit of {MAX_UNTABLED_BYTES >> 20} MiB for JSON, BSRN and TMY2"
        )
    return read(decode(data, path).lstrip("\n"))


def _from_frame(frame: Any) -> tuple[Floats, dict[str, Floats]]:
    seconds = as_floats(frame.index.tz_localize(None).as_unit("ms").asi8) / 1000
    series = {key: as_floats(frame[name]) for key, name in _PVLIB_NAMES.items() if name in frame}
    return seconds, series


def _with_light(form: Format, series: dict[str, Floats]) -> Contents:
    """A quantity that the station does not measure is all missing."""
    series = {key: values for key, values in series.items() if not np.isnan(values).all()}
    if not (used := lights_used(series)):
        raise InputError(f"is {form.name}, but holds no irradiance")
    series = {key: values for key, values in series.items() if key not in LIGHTS or key in used}
    return Contents(form, series, list(range(1, len(series[used[0]]) + 1)))


def _pvgis_json(text: str) -> Contents:
    for word, name in _JSON_NOT_READ.items():
        if word in text:
            raise InputError(f"is JSON from {name}, which pvemu does not read; download it as CSV")
    from pvlib import iotools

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
        seconds, series = _from_frame(frame)
    except Exception as error:  # pvlib lets the errors of its parsing through as they come
        raise InputError(f"is JSON, but not as PVGIS writes it: {error!r:.200}") from None
    name = "PVGIS typical year" if typical else "PVGIS hourly"
    return _with_light(Format(name, site, "instant", shift_s, typical, seconds=seconds), series)


def _bsrn(text: str) -> Contents:
    from pvlib import iotools

    check_size(text.count("\n"), 0, 0)
    try:
        with tempfile.TemporaryDirectory() as folder:  # pvlib reads only named files
            path = Path(folder, "station.dat")
            path.write_text(text.rstrip() + "\n", "ascii", "replace")
            frame, meta = iotools.read_bsrn(path)
        seconds, series = _from_frame(frame)
        site = {"latitude_deg": meta["latitude"], "longitude_deg": meta["longitude"]}
    except Exception as error:  # pvlib lets the errors of its parsing through as they come
        raise InputError(f"is BSRN, but cannot be read: {error!r:.200}") from None
    site |= {"altitude_m": meta["altitude"], "utc_offset_h": 0}
    return _with_light(Format("BSRN", site, "instant", seconds=seconds), series)


def _tmy2(text: str) -> Contents:
    """pvlib's reader fails on a town whose name has a space."""
    if (head := _TMY2_SITE.match(text)) is None:
        raise InputError("is TMY2, but its first line cannot be read")
    zone, north, lat, lat_min, east, lon, lon_min, height = head.groups()
    site = {
        "utc_offset_h": int(zone),
        "latitude_deg": (int(lat) + int(lat_min) / 60) * (1 if north == "N" else -1),
        "longitude_deg": (int(lon) + int(lon_min) / 60) * (1 if east == "E" else -1),
        "altitude_m": int(height),
    }
    check_size(text.count("\n"), 0, 0)
    places = [(1, 2, 1), (3, 2, 1), (5, 2, 1), (7, 2, 1), *_TMY2_FIELDS.values()]
    rows, lines = [], []
    for number, line in enumerate(text.split("\n")[1:], start=2):
        if line.strip():
            cells = f" {line.lstrip()}"
            try:
                rows.append([int(cells[at : at + width]) * step for at, width, step in places])
            except ValueError:
                raise InputError(f"is TMY2, but line {number} is not a row of it") from None
            lines.append(number)
    if not rows:
        raise InputError("is TMY2, but holds no rows")
    year, month, day, hour, *values = np.array(rows, dtype=float).T
    seconds = calendar_s(lines, year + np.where(year < 50, 2000, 1900), month, day) + 3600 * hour
    form = Format("TMY2", site, "end", seconds=seconds)
    return Contents(form, dict(zip(_TMY2_FIELDS, values, strict=True)), lines)
