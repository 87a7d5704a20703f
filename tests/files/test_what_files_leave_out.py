"""Units, rows and times that a user gives, and refusals whose advice is followed to the letter."""

import io
import re
import tomllib
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from pytest import approx

from pvemu import InputError
from pvemu.files.curves.columns import CurveOptions
from pvemu.files.curves.reader import read_curve
from pvemu.files.weather.reader import read_weather
from pvemu.scenario.gaps import mended
from pvemu.scenario.settings import WeatherSettings
from pvemu.scenario.site import SiteSettings
from pvemu.scenario.weather import WeatherUse, moment

START = datetime(2025, 5, 17, 1)
MOMENTS = [START + timedelta(hours=n) for n in range(48)]
LIGHT = [round(900 * max(0, np.sin(np.pi * (t.hour - 5) / 15))) for t in MOMENTS]


def table(titles, *forms, light=LIGHT):
    """`d` and `h` are the day and the hour, where hours count from 1 to 24."""
    rows = (
        form.format(t=t, g=g, j=g * 0.36, kj=g * 3.6, kw=g / 1000, c=20 + g / 40, d=d, h=d.hour + 1)
        for t, g in zip(MOMENTS, light, strict=True)
        for form in forms
        for d in [t - timedelta(hours=1)]
    )
    return "\n".join([titles, *rows]) + "\n"


def read(content, site=(), **keys):
    Path("w").write_bytes(content.encode() if isinstance(content, str) else content)
    use = WeatherUse(SiteSettings.parse(dict(site)))
    return read_weather(Path("w"), WeatherSettings.parse({"file": "w", **keys}), use)


def warnings_of(weather):
    return " ".join(each for each in weather.notes if each.startswith("warning"))


def assert_is_right(weather):
    assert next(iter(weather.series.values())) == approx(LIGHT, abs=0.5)
    assert [moment(each).replace(year=2025) for each in weather.time_s] == MOMENTS
    for name in {"air_temp", "cell_temp"} & weather.series.keys():
        assert weather.series[name] == approx(20 + np.array(LIGHT) / 40, abs=0.1)
    assert not warnings_of(weather)


STAMP, ISO = "{t:%Y-%m-%d %H:%M}", "{t:%Y-%m-%dT%H:%M:%S}Z"
INFLUX = ",,{n},2025-05-17T00:00:00Z,2025-05-20T00:00:00Z," + ISO + ",{v},{f},roof"
LAYOUTS = {
    "a date and an hour": (table("STN,YYYYMMDD,HH,GHI", "7,{d:%Y%m%d},{h},{g}"), {}),
    "titles in a remark": (
        table(
            "# Q: J/cm2\n# STN,YYYYMMDD,   HH,   DD,    Q\n#", " 260,{d:%Y%m%d},{h:5},  240,{j:5}"
        ),
        {"columns": {"ghi": "Q"}, "units": {"ghi": "J/cm²"}},
    ),
    "no year": (table("RW MM DD HH GHI\n***", "39 {d.month} {d.day} {h} {g}"), {}),
    "a short year, and minutes": (table("#YY MM DD hh mm GHI", "{t:%y %m %d %H %M} {g}"), {}),
    "parts with other titles": (
        table("A;M;J;H;GHI", "{d.year};{d.month};{d.day};{h};{g}"),
        {"columns": {"year": "A", "month": 2, "day": "J", "hour": "H"}},
    ),
    "an hour that has minutes": (table("Year,DOY,Hour,GHI", "{t:%Y,%j,%H%M},{g}"), {}),
    "an hour that is written": (table("Year,Month,Day,Hour,GHI", "{t:%Y,%m,%d,%H:%M},{g}"), {}),
    "hhmm and a zone": (
        table("Data;Hora UTC;RADIACAO GLOBAL (Kj/m²)", "{t:%Y/%m/%d;%H%M} UTC;{kj:.1f}"),
        {"columns": {"ghi": 3}},
    ),
    "the same in one column": (table("time;GHI", "{t:%Y/%m/%d %H%M} UTC;{g}"), {}),
    **{
        f"digits as {form}": (
            table("ID;MESS_DATUM;FG;eor", f"7;{{t:{form}}};{{j}};eor"),
            {"columns": {"time": "MESS_DATUM", "ghi": "FG (J/cm2)"}},
        )
        for form in ("%Y%m%d%H", "%Y%m%d%H:%M")
    },
    "tenths": (
        table("time,GHI,T", STAMP + ",{g},{c:.1f}").replace(".", ""),
        {"columns": {"air_temp": "T"}, "units": {"air_temp": "0.1 °C"}},
    ),
    "a logger's titles": (
        table(
            '"Plot Title: 9"\n"#","Date Time, GMT+00:00","Temp, °C (LGR S/N: 10, SEN S/N: 11)",'
            '"Solar, W/m² (LGR S/N: 10, LBL: a)","Stopped (LGR S/N: 10)","End Of File"',
            "{h},{t:%m/%d/%y %I:%M:%S %p},{c},{g}",
        ),
        {"columns": {"air_temp": 3, "poa": 4}},
    ),
    "a column of units": (
        table("time,sensor,value,unit", ISO + ",a,{c},°C", ISO + ",b,{kw},kW/m2"),
        {"columns": {"poa": "value"}, "where": {"Sensor": "B"}},
    ),
    "a database's export": (
        table(
            "#group,false,false,true,true,false,false,true,true\n#default,mean,,,,,,,\n"
            ",result,table,_start,_stop,_time,_value,_field,_measurement",
            INFLUX.replace("{n}", "0").replace("{v}", "{c}").replace("{f}", "t"),
            INFLUX.replace("{n}", "1").replace("{v}", "{g}").replace("{f}", "g"),
        ),
        {"columns": {"poa": "_value"}, "where": {"table": 1}},
    ),
    "a row for each column": (table("time,poa,module_temp", ISO + ",,{c}", ISO + ",{g},"), {}),
    "a quicker column": (
        table("time,poa,rain", ISO + ",{g},0", *(f"{{t:%F %H}}:{n}0Z,,0" for n in (2, 4))),
        {},
    ),
    "one sensor after another": (table("time,sensor,poa", ISO + ",s{t.day},{g}"), {}),
    "words that describe the sky": (table("time,poa,sky", ISO + ",{g},is{h}"), {}),
    **{
        f"a cell that names {name}": (
            table(f"{name} was compared\ntime,GHI", STAMP + ",{g}"),
            {},
        )
        for name in ("NASA/POWER", "PVsyst", "PVWatts")
    },
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_gives_its_values(name):
    content, keys = LAYOUTS[name]
    assert_is_right(read(content, **keys))


def advice_in(message):
    return tomllib.loads(re.search(r"(units|where) = \{.*?\}", message)[0])


def grouped(text):
    titles, *rows = text.splitlines()
    return "\n".join([titles, *rows[::2], *rows[1::2]])


POA = {"columns": {"poa": "state"}}
KELVIN = "\n".join(f"{t},{g},{293.15 + g / 40}" for t, g in zip(MOMENTS, LIGHT, strict=True))
ADVISED = {
    "J/cm2": (table("time,ghi", STAMP + ",{j}"), {}),
    "kJ/m2": (table("time,ghi", STAMP + ",{kj}"), {}),
    "kW/m2": (table("time,poa", STAMP + ",{kw}"), {}),
    "K": ("time,ghi,temp_air\n" + KELVIN, {}),
    "0.1 C": (table("time,ghi,temp_air", STAMP + ",{g},{c:.1f}").replace(".", ""), {}),
    "hours": (table("Date,Time,POA", "{d:%Y-%m-%d},{h},{g}"), {}),
    "sensors": (table("entity_id,state,last_changed", "s.a,{g}," + ISO, "s.b,{c}," + ISO), POA),
    "stations": (table("stn,time,ghi", "1," + ISO + ",{g}", "2," + ISO + ",{j}"), {}),
    "groups": (grouped(table("time,what,ghi", ISO + ",a,{g}", "{t:%F %H}:30Z,b,{c}")), {}),
}


@pytest.mark.parametrize("name", ADVISED)
def test_advice_that_spells_out_a_key_gives_the_right_values(name):
    content, keys = ADVISED[name]
    try:
        message = warnings_of(read(content, **keys))
    except InputError as refusal:
        message = str(refusal)
    assert_is_right(read(content, **keys, **advice_in(message)))


PLAIN = table("time,poa", STAMP + ",{g}")
SHUFFLED = "\n".join(np.array(PLAIN.splitlines())[[0, *range(25, 49), *range(1, 25)]])
# Each has a file, words of its refusal, and the keys or the file that those ask for.
REFUSED = [
    (table("when,on,poa", "{t:%H:%M,%F},{g}"), "columns.date", {"columns": {"time": 1, "date": 2}}),
    (
        table("a,b,c,d,poa", "{t:%Y,%m,%d,%H},{g}"),
        "year, month, day, hour",
        {"columns": {"year": 1, "month": 2, "day": 3, "hour": 4}},
    ),
    (table("time,timestamp,poa", "{h},{t},{g}"), "columns.time", {"columns": {"time": 2}}),
    (table("time,sun", STAMP + ",{g}"), "columns = { poa", {"columns": {"poa": "sun"}}),
    (table("time,POA x,POA y", STAMP + ",{j},{g}"), "columns = { poa", {"columns": {"poa": 3}}),
    (table("time,POA (Wm)", STAMP + ",{g}"), "units = { poa", {"units": {"poa": "W/m2"}}),
    (SHUFFLED, "sort the rows", PLAIN),
    (table("time,poa", STAMP + ",{g},0"), "semicolons", table("time;poa", STAMP + ";{g},0")),
    (b"\xd0\xcf\x11\xe0", ".xlsx or CSV", PLAIN),
]


@pytest.mark.parametrize(("content", "words", "cure"), REFUSED, ids=lambda _: "")
def test_other_advice_gives_the_right_values(content, words, cure):
    with pytest.raises(InputError, match=re.escape(words)):
        read(content)
    weather = read(cure) if isinstance(cure, str) else read(content, **cure)
    assert weather.series["poa"] == approx(LIGHT)
    assert [*map(moment, weather.time_s)] == MOMENTS


def test_advice_on_dates_and_decimals_gives_the_right_values():
    one_day = "time;poa\n05/06/2025 10:00;980\n05/06/2025 11:00;1,050\n"
    with pytest.raises(InputError, match='date_order = "dmy"'):
        read(one_day)
    with pytest.raises(InputError, match='decimal = "comma" or "point"'):
        read(one_day, date_order="dmy")
    weather = read(one_day, date_order="dmy", decimal="point")
    assert (moment(weather.time_s[0]).month, *weather.series["poa"]) == (6, 980, 1050)


def test_advice_on_a_clock_that_keeps_standard_time_gives_the_right_values():
    content = "time,poa\n" + "".join(f"2025-03-30 0{n}:30,{n}00\n" for n in range(1, 5))
    with pytest.raises(InputError, match=r"give site\.utc_offset_h"):
        read(content, {"time_zone": "Europe/Berlin"})
    assert np.diff(read(content, {"utc_offset_h": 1}).time_s) == approx(3600)


@pytest.mark.parametrize(
    ("content", "keys", "words"),
    [
        (PLAIN, {"units": {"wind": "mph"}}, "units.wind is not used"),
        (PLAIN, {"units": {"time": "h"}}, "units.time is not used"),
        (table("time,x,poa", STAMP + ",1,{g}"), {"columns": {"minute": "x"}}, "columns.minute"),
        (table("time,poa (W/m2)", STAMP + ",{kw}"), {"units": {"poa": "kW/m2"}}, "states w/m2"),
        (table("time,ghi,dhi", STAMP + ",{j},9"), {"units": {"ghi": "J/cm2"}}, "give units.dhi"),
        (table("time,poa,t_module,t_air", STAMP + ",{g},21,20"), {}, "no warmer than the air"),
        (table("time,poa,t_air", STAMP + ",{g},68"), {}, "may be in F"),
        (table("time,poa,wind", STAMP + ",{g},60"), {}, "may be in km/h"),
        (table("time,what,state", ISO + ",a,{g}", "{t:%F %H}:30Z,b,{c}"), POA, "may hold several"),
    ],
    ids=lambda _: "",
)
def test_what_is_not_used_or_not_plausible_gets_a_warning(content, keys, words):
    assert words in warnings_of(read(content, **keys))


def test_a_clear_noon_that_stays_dim_names_the_likely_unit():
    rows = (f"2025-05-17 {10 + n // 6}:{n % 6}0,{60 * np.sin(n / 8):.1f}" for n in range(25))
    assert 'units = { ghi = "J/cm2" }' in warnings_of(read("\n".join(["time,ghi", *rows])))


def test_a_slower_column_in_rows_of_its_own_is_not_lost():
    lines = table("time,poa,module_temp", ISO + ",,30", ISO + ",{g},").splitlines()
    weather = read("\n".join(e for n, e in enumerate(lines) if n % 2 == 0 or n % 8 == 1))
    assert weather.series["poa"] == approx(LIGHT) and weather.series["cell_temp"] == approx(30)


@pytest.mark.parametrize("title", ["tag", "data", "DD", "mm"])
def test_a_column_that_only_looks_like_a_part_of_the_date_is_passed_over(title):
    weather = read(f"time,{title},poa\n10:00,roof,500\n10:01,roof,600\n")
    assert not weather.dated and np.diff(weather.time_s) == approx(60)


def test_a_dull_day_and_a_loggers_marks_raise_no_doubt():
    dull = np.array(LIGHT) * np.random.default_rng(1).uniform(0.03, 0.3, 48)
    assert not warnings_of(read(table("time,poa", STAMP + ",{g:.0f}", light=dull)))
    marked = [9999 if n % 3 == 0 else each for n, each in enumerate(LIGHT)]
    assert not warnings_of(read(table("time,poa", STAMP + ",{g}", light=marked)))


@pytest.mark.parametrize(
    ("content", "keys", "words"),
    [
        (table("time,poa", STAMP + ",{g}00"), {}, "lux and photon flux are not irradiance"),
        (table('time,"Intensity, Lux"', STAMP + ",{g}"), {"columns": {"poa": 2}}, "not irradiance"),
        (table("time,illuminance", STAMP + ",{g}"), {"columns": {"poa": 2}}, "not irradiance"),
        (table("time,sensor,ghi", ISO + ",a,{g}", "{t:%F %H}:30Z,b,{c}"), {}, "several series"),
        (PLAIN, {"units": {"poa": "klx"}}, "not irradiance"),
        (PLAIN, {"units": {"pao": "W/m2"}}, "did you mean poa"),
        (PLAIN, {"units": {"poa": "K"}}, "the unit k is not"),
        (PLAIN, {"where": {"poa": "x"}}, "is never 'x'; it has 0, "),
        (PLAIN, {"where": {"sensor": "x"}}, "where: has no single column sensor"),
        (table("time,G (W/m2)", STAMP + ",{g}"), {"columns": {"poa": "G (J/cm2)"}}, "another unit"),
    ],
    ids=lambda _: "",
)
def test_what_cannot_be_right_is_refused(content, keys, words):
    with pytest.raises(InputError, match=words):
        read(content, **keys)


def test_a_gap_in_a_series_with_its_own_stamps_is_still_noticed():
    lines = table("time,poa,module_temp", ISO + ",{g},", "{t:%F %H}:07Z,,{c}").splitlines()
    weather = read("\n".join(e for n, e in enumerate(lines) if n % 2 or not 20 < n < 40))
    assert "long gaps" in warnings_of(mended(weather, *weather.time_s[[0, -1]], None))


POINTS = "\n".join(f"{v},{5 - 5 * (v / 20) ** 9:.4f}" for v in range(21))


def trace(head, points=POINTS, **options):
    Path("c.csv").write_text(f"{head}\n{points}\n", encoding="utf-8")
    return read_curve(Path("c.csv"), CurveOptions.parse(options))


@pytest.mark.parametrize(
    ("lines", "light_w_m2", "temp_c"),
    [
        ("Intensity:,80 % sun\nTemperature:,45 deg C", 800, 45),
        ("Intensity (% sun),80\nTemp,318.15,K", 800, 45),
        ("Suns: 0.8\nCell temperature = 113 °F", 800, 45),
        ("Irradiance,8.0e+01,mW/cm²\nTemperature [°C]:\t4.5E1", 800, 45),
        ('"Irradiance: 1,000 W m-2"', 1000, None),
        ("Global irradiance in plane (W/m²),800\nBack of module temperature (°C),45", 800, 45),
        ("Illumination 0.8 suns\nAmbient temperature (°C),20", 800, None),
        ("Intensity,100 %\nTemperature coefficient of Voc (%/K),-0.3", None, None),
        ("Intensity,1000 lux\nReference temperature (°C),25", None, None),
        ("Irradiance sensor number,1001\nTemperature channel,12", None, None),
    ],
)
def test_conditions_are_read_in_any_usual_form_and_nothing_else_is(lines, light_w_m2, temp_c):
    found = trace(f"{lines}\nV,I").conditions
    assert (found.get("irradiance_w_m2"), found.get("cell_temp_c")) == approx((light_w_m2, temp_c))


@pytest.mark.parametrize(
    ("head", "options", "words"),
    [
        ("Intensity,100\nV,I", {}, "has no unit, and is taken to be in W/m²"),
        ("V,I (A)", {"area_cm2": 2}, "area_cm2 is not used"),
        ("Voc in mV\nVoltage,Current", {}, "voltage_unit"),
    ],
)
def test_a_doubt_about_a_curve_gets_a_warning(head, options, words):
    with pytest.warns(UserWarning, match=words):
        trace(head, **options)


TWICE = "\n".join(
    f"{line},{line.split(',')[0]},0.{n}" for n, line in enumerate(POINTS.splitlines())
)
HALF = "\n".join(f"{v},{2 - 2 * (v / 20) ** 9:.4f}" for v in range(21))


@pytest.mark.parametrize(
    ("head", "points", "cure"),
    [
        ("x,I", POINTS, {"voltage_column": "x"}),
        ("V,y", POINTS, {"current_column": "y (A)"}),
        ("V,J (A/cm2)", POINTS, {"area_cm2": 1}),
        ("V,J", POINTS, {"area_cm2": 1, "current_unit": "A/cm2"}),
        ("V1,I,V2,x", TWICE, {"voltage_column": "1"}),
        ("V,I", f"{POINTS}\n{HALF}", {"sweep": "1"}),
    ],
    ids=lambda _: "",
)
def test_advice_on_a_curve_gives_the_right_values(head, points, cure):
    options = {}
    for key, value in cure.items():
        with pytest.raises(InputError, match=key):
            trace(head, points, **options)
        options[key] = value
    found = trace(head, points, **options)
    assert (found.voltage_v[-1], found.current_a[0]) == approx((20, 5))


def test_advice_on_a_sheet_gives_the_right_values():
    book = openpyxl.Workbook()
    for sheet, share in ((book.active, 0.5), (book.create_sheet("Roof"), 1)):
        for row in [("time", "poa"), *zip(MOMENTS, (share * g for g in LIGHT), strict=True)]:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    with pytest.raises(InputError, match=r"give a name or a number from .*Roof"):
        read(saved.getvalue(), sheet="Rof")
    for sheet in ("Roof", 2):
        assert_is_right(read(saved.getvalue(), sheet=sheet))


def test_advice_to_save_a_refused_format_as_a_table_gives_the_right_values():
    with pytest.raises(InputError, match="titles time, ghi and air_temp"):
        read("".join(f"53131 20250517 {n}00 20250517 {n}00 3 21.5 {n}0\n" for n in range(10, 20)))
    assert_is_right(read(table("time,ghi,air_temp", STAMP + ",{g},{c}")))


def test_advice_on_titles_that_do_not_line_up_gives_the_right_values():
    points = "\n".join(f"{n} {each.replace(',', ' ')}" for n, each in enumerate(POINTS.split(), 7))
    with pytest.raises(InputError, match="put each title in quotes"):
        trace("Step No Voltage Current(A)", points)
    found = trace('"Step No" "Voltage" "Current(A)"', points)
    assert (found.voltage_v[-1], found.current_a[0]) == approx((20, 5))


def test_advice_to_label_mixed_curves_gives_the_right_values():
    pairs = list(zip(POINTS.split(), HALF.split(), strict=True))
    with pytest.raises(InputError, match="add a column that labels them"):
        trace("V,I", "\n".join(f"{a}\n{b}" for a, b in pairs))
    found = trace("V,I,curve", "\n".join(f"{a},a\n{b},b" for a, b in pairs), sweep="a")
    assert (found.voltage_v[-1], found.current_a[0]) == approx((20, 5))
