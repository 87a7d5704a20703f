"""Weather logs and standard formats, as loggers and spreadsheets write them."""

import gzip
import json
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pvlib
import pytest

from experiments import shared_data
from pvemu import InputError
from pvemu.files.weather.reader import read_weather
from pvemu.scenario.settings import WeatherSettings
from support.weather_files import WAYS, resaved, workbook

MOMENTS = [datetime(2024, 10, 13, 23, 30) + timedelta(minutes=15 * n) for n in range(5)]
LIGHT = [980.0, 1050.5, 1100.0, 640.25, 300.0]


def log(header, form, moments=MOMENTS):
    lines = (
        form.format(t=t, g=g, kw=g / 1000, unix=int(stamp_s(t)), hhmm=100 * t.hour + t.minute)
        for t, g in zip(moments, LIGHT, strict=True)
    )
    return "\n".join([header, *lines]) + "\n"


def stamp_s(moment):
    return moment.replace(tzinfo=UTC).timestamp()


def read(content, **settings):
    Path("weather").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_weather(Path("weather"), WeatherSettings.parse({"file": "weather", **settings}))


PLAIN = log("time,POA", "{t},{g}")
SAME = {
    **{
        form: log("Timestamp;POA", f"{{t:{form}}};{{g}}")
        for form in (
            "%Y-%m-%dT%H:%M:%S.000",
            "%Y/%m/%d %H:%M",
            "%d.%m.%y %H:%M",
            "%d/%m/%Y, %H:%M",
            "%m/%d/%Y %I:%M:%S %p",
            "%d-%m-%Y %H:%M",
            "%d-%b-%y %H:%M",
            "%d%b%Y:%H:%M:%S",
            "%d. Okt. %Y %H:%M",
            "%d octubre %Y %H:%M",
            "%B %dth, %Y %H:%M",
            "%a, %d %b %Y %H:%M:%S",
            "%a %b %d %H:%M:%S %Y",
            "%Y%m%dT%H%M%S",
            "%Y%m%d %H:%M",
            "%Y%m%d%H%M",
            "%Y年%m月%d日 %H:%M",
        )
    },
    "date and time apart": log("Datum;Uhrzeit;POA", "{t:%d.%m.%Y};{t:%H:%M};{g}"),
    "date beside a whole stamp": log("Date,Timestamp,POA", "{t:%F},{t},{g}"),
    "T is a temperature": log("Date,T,POA", "{t},21.5,{g}"),
    "T beside a time": log("Time,T,POA", "{t},21.5,{g}"),
    "date and hours": log("Date,Hour,Minute,POA", "{t:%F},{t.hour},{t.minute},{g}"),
    "date and hhmm": log("Date,Time,POA", "{t:%F},{hhmm},{g}"),
    "parts": log("Year,Month,Day,Hour,Minute,POA", "{t:%Y,%m,%d,%H,%M},{g}"),
    "parts and a clock": log("Year,Month,Day,Time,POA", "{t:%Y,%m,%d,%H:%M},{g}"),
    "day of the year": log("Year,DOY,MST,POA", "{t:%Y,%j},{hhmm},{g}"),
    "Unix": log("time (UTC),POA", "{unix},{g}"),
    "Unix milliseconds": log("timestamp,POA", "{unix}000,{g}"),
    "Unix nanoseconds": log("time,POA", "{unix}000000000,{g}"),
    "no title over the time": log(",POA", "{t},{g}"),
    "newest first": "\n".join(["time,POA", *PLAIN.split("\n")[:0:-1]]),
    "spaces": log("time POA", "{t} {g}"),
    "totals": PLAIN + "Total,4070.75\n",
    "a note of two lines": log("time,POA,Note", '{t},{g},"wiped,\nthen dried"'),
    "many columns of text": log("Site,Bay,time,POA,State,By", "Rome,north,{t},{g},ok,me"),
    "Campbell": log(
        '"TOA5","Roof","CR1000","123","Std.32","CPU:a.CR1","456","Min"\n'
        '"TIMESTAMP","RECORD","POA_Avg"\n"TS","RN","kW/m^2"\n"","","Avg"',
        '"{t}",7,{kw}',
    ),
    "a unit under one title": log("time,POA\n,kW/m2", "{t},{kw}"),
    "a unit in words": log("time,Poa Kw M2", "{t},{kw}"),
    "a sum before the reading": log("time,POA (Accumulated) [kWh/m2],POA [W/m2]", "{t},1,{g}"),
    "diffuse before global": log("time,diffuse_tilted,global_tilted", "{t},1,{g}"),
    "two sensors that agree": log("time,POA b,POA a", "{t},{g},{g}"),
    "rear before front": log("time,Plane of Array Back,Plane of Array Front", "{t},1,{g}"),
    "the sensor's signal": log("time,POA (mV),POA sensor (W/m2)", "{t},1,{g}"),
    "horizontal before in-plane": log("time,GHI,GTI", "{t},1,{g}"),
    "gzip": gzip.compress(PLAIN.encode()),
    "Korean code page": log("time,POA (W/m²)", "{t},{g}").encode("cp949"),
    "workbook": workbook(
        [["Date", "Time", "POA"]]
        + [[t.date(), t.time(), g] for t, g in zip(MOMENTS, LIGHT, strict=True)]
    ),
    "workbook without formats": workbook(
        [["Date", "Time", "POA"]]
        + [
            [45565 + t.day, (60 * t.hour + t.minute) / 1440, g]
            for t, g in zip(MOMENTS, LIGHT, strict=True)
        ]
    ),
}


@pytest.mark.parametrize("name", SAME)
def test_ordinary_logs_give_the_same_weather(name):
    weather = read(SAME[name])
    assert weather.dated
    np.testing.assert_allclose(weather.time_s, list(map(stamp_s, MOMENTS)), rtol=0, atol=1e-3)
    np.testing.assert_allclose(weather.series["poa"], LIGHT)
    assert not [note for note in weather.notes if note.startswith("warning")]


@pytest.mark.parametrize(
    ("header", "zone", "offset_h"),
    [
        ("time", "+05:30", 5.5),
        ("time", " -0330", -3.5),
        ("time", " UTC+2", 2),
        ("time", " CEST", 2),
        ("time (UTC-03:30)", "", -3.5),
        ("Time (CET)", "", 1),
        ("time", "", None),
    ],
)
def test_time_zones(header, zone, offset_h):
    weather = read(log(f"{header},POA", f"{{t}}{zone},{{g}}"))
    assert (weather.time_s[0], weather.site.utc_offset_h) == (stamp_s(MOMENTS[0]), offset_h)


@pytest.mark.parametrize(
    ("content", "step_s"),
    [
        ("Time (min),POA\n0,1\n2,5\n", 120),
        ("time,POA\n23:59:00,1\n00:01:00,5\n", 120),
        ("time,POA\n47:59:00,1\n48:01:00,5\n", 120),
        ("time,POA\n43200.00,1\n43200.05,5\n", 0.05),  # seconds since midnight, not a date
        (workbook([["time", "POA"], [timedelta(hours=23), 1], [timedelta(hours=25), 5]]), 7200),
    ],
    ids=["minutes", "midnight", "long", "seconds", "workbook"],
)
def test_elapsed_time(content, step_s):
    weather = read(content)
    assert (weather.dated, *np.diff(weather.time_s)) == (False, pytest.approx(step_s))


def test_a_long_night_of_empty_cells():
    stamps = [MOMENTS[0] + timedelta(seconds=n) for n in range(2000)]
    lines = [f"{t};{'' if n < 800 else 5}" for n, t in enumerate(stamps)]
    light = read("\n".join(["time;POA", *lines])).series["poa"]
    np.testing.assert_array_equal(light, [np.nan] * 800 + [5] * 1200)


@pytest.mark.parametrize(
    ("form", "order"), [("%d/%m/%Y", "dmy"), ("%m/%d/%y", "mdy"), ("%y-%m-%d", "ymd")]
)
def test_an_ambiguous_date_is_settled_by_its_option(form, order):
    moments = [datetime(2024, 3, 4, 12, minute) for minute in range(5)]
    content = log("time,POA", f"{{t:{form} %H:%M}},{{g}}", moments)
    with pytest.raises(InputError, match=f'date_order = .*"{order}"'):
        read(content)
    assert read(content, date_order=order).time_s[0] == stamp_s(moments[0])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (PLAIN.replace(":00,980", ":00Z,980"), "line 3 has no UTC offset"),
        (PLAIN.replace("23:45:00", "23:45:99"), "line 3"),
        (PLAIN.replace("2024", "0024"), "is not a date"),
        ("Date,Time,POA\n2024-06-01,11,5\n2024-06-01,12,6\n", "units = { time"),
        ("when,at,POA\n2024-06-01,11:00,5\n2024-06-02,12:00,6\n", "columns.date"),
        ("time;POA\n0;980\n60;1.050\n", "decimal ="),
        ("time (s),POA\n0,1\n1e11,5\n", "limit of 100 years"),
        ('{"utc_offset_seconds": 0}', "JSON from Open-Meteo"),
        (b"\x89HDF\r\n", "NetCDF or HDF5"),
        ("53131 20190101 1610 20190101 0910 3 -111.17 32.24\n" * 3, "USCRN"),
        ("NASA/POWER\nYEAR,MO,DY,ALLSKY_SFC_SW_DWN\n2024,1,1,5\n2024,1,2,5\n", "not hourly"),
        ("period_end,ghi\n2024-01-01,5\n2024-01-02,6\n", "means over 24 h"),
        (log("time,POA east,POA west", "{t},{g},300"), 'several columns.*"POA east", "POA west"'),
        (log("time,POA,POA sensor on the roof", "{t},{g},300"), "several columns"),
        ('{"hourly": []}', "not as PVGIS writes it"),
    ],
    ids=range(15),
)
def test_a_refusal_names_its_cause(content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("time,POA\n0,5\n1,6\n", "in seconds"),
        (log("time,POA", "{t},{kw}"), "kW/m2"),
        (log("time,POA2,POA1", "{t},1,{g}"), 'differ, and "POA1" is used'),
        (log("time,GHI,Inclined (W/m2)", "{t},1,{g}"), '"Inclined (W/m2)" is not used'),
    ],
    ids=["time", "light", "numbered sensors", "a likely plane"],
)
def test_an_assumption_gets_a_warning(content, note):
    assert [each for each in read(content).notes if each.startswith("warning") and note in each]


def epw(stamps):
    head = [
        "LOCATION,Greensboro,NC,USA,TMY3,723170,36.1,-79.95,-5.0,273",
        "DESIGN CONDITIONS,0",
        "TYPICAL/EXTREME PERIODS,0",
        "GROUND TEMPERATURES,1,.5,,,," + ",".join(["12.5"] * 12),
        "HOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0",
        "COMMENTS 1,Made up",
        "COMMENTS 2,",
        "DATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31",
    ]
    lines = (
        ",".join(
            map(str, [*stamp, "?9", 20.5, *[0] * 6, n, 2 * n, 3 * n, *[0] * 5, 2.5, *[0] * 13])
        )
        for n, stamp in enumerate(stamps)
    )
    return "\n".join([*head, *lines]) + "\n"


def standard(name):
    """A file's text, and pvlib's reading of it."""
    tools, path = pvlib.iotools, Path("original")
    if name == "EPW":
        path.write_text(epw([(1999, 6, 21 + n // 24, n % 24 + 1, 60) for n in range(48)]))
        frame = tools.read_epw(path, coerce_year=1990)[0].shift(30, "min")
    elif name == "TMY3":
        whole = (Path(pvlib.__file__).parent / "data" / "723170TYA.CSV").read_text()
        path.write_text("".join(whole.splitlines(keepends=True)[:40]))
        frame = tools.read_tmy3(path)[0].shift(-30, "min")
        frame.index = frame.index.map(lambda moment: moment.replace(year=1990))
    else:
        (path,) = shared_data("irradiance").glob("pvgis_hourly*")
        frame = tools.read_pvgis_hourly(path)[0]
    return path.read_text(), frame


@pytest.mark.parametrize("name", ["EPW", "TMY3", "PVGIS hourly"])
@pytest.mark.parametrize("way", WAYS)
def test_standard_formats_survive_a_spreadsheet(name, way):
    text, frame = standard(name)
    weather = read(resaved(text, way))
    assert weather.notes[0] == f"the weather is {name}"
    assert weather.time_s.tolist() == [stamp_s(moment.to_pydatetime()) for moment in frame.index]
    theirs = {"air_temp": "temp_air", "wind": "wind_speed", "beam": "poa_direct"}
    theirs |= {"diffuse": "poa_sky_diffuse", "albedo": "poa_ground_diffuse"}
    assert len(weather.series) == 5
    for key, values in weather.series.items():
        np.testing.assert_array_equal(values, frame[theirs.get(key, key)])
    site = weather.site
    wanted = (45, 8, 0, 180) if name == "PVGIS hourly" else (36.1, -79.95, -5, None)
    assert (site.latitude_deg, site.longitude_deg, site.utc_offset_h, site.azimuth_deg) == wanted


@pytest.mark.parametrize(
    ("stamps", "first", "step_s"),
    [
        ([(2020, 2, 29, hour, 0) for hour in range(1, 25)], "1992-02-29 00:30:00", 3600),
        (
            [(2021, 5, 1, 1 + n // 4, 15 + n % 4 * 15) for n in range(24)],
            "1990-05-01 00:07:30",
            900,
        ),
    ],
    ids=["leap day", "quarter hours"],
)
def test_epw_of_real_years(stamps, first, step_s):
    weather = read(epw(stamps))
    assert weather.label(weather.time_s[0]) == first
    assert np.diff(weather.time_s).tolist() == [step_s] * 23


def test_pvgis_json():
    inputs = {
        "location": {"latitude": 45.0, "longitude": 8.0, "elevation": 250.0},
        "meteo_data": {"radiation_db": "PVGIS-SARAH2"},
        "mounting_system": {"fixed": {"slope": {"value": 30}, "azimuth": {"value": -10}}},
    }
    hourly = [
        {"time": f"{t:%Y%m%d:%H%M}", "G(i)": g, "Int": 0}
        for t, g in zip(MOMENTS, LIGHT, strict=True)
    ]
    text = json.dumps(
        {"inputs": inputs, "outputs": {"hourly": hourly}, "meta": {"inputs": {}}}, indent=1
    )
    weather = read(text.encode("utf-16"))
    assert weather.time_s.tolist() == list(map(stamp_s, MOMENTS))
    assert (weather.series["poa"].tolist(), weather.site.azimuth_deg) == (LIGHT, 170)


@pytest.mark.parametrize(("unit", "per_w_m2"), [("Wh/m2", 0.25), ("kJ/m²", 0.9), ("J/cm2", 0.09)])
def test_energy_for_each_interval_becomes_irradiance(unit, per_w_m2):
    lines = (f"{t},{g * per_w_m2}" for t, g in zip(MOMENTS, LIGHT, strict=True))
    weather = read("\n".join([f"time,POA ({unit})", *lines]))
    np.testing.assert_allclose(weather.series["poa"], LIGHT)


@pytest.mark.parametrize("mark", ["999", "gap"])
def test_a_file_can_name_its_own_mark_for_a_missing_value(mark):
    content = f"# Missing value: {mark}\n" + PLAIN.replace("1100.0", mark)
    assert np.isnan(read(content).series["poa"]).tolist() == [False, False, True, False, False]
