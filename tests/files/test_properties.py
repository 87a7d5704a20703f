"""Seeded properties of our own parsers: they read back what Python wrote, and never crash."""

import copy
import csv
import io
import math
import random
import tomllib
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path

import numpy as np
import pytest

import pvemu
from experiments import CONFIGS, ROOT
from experiments.benches import write_toml
from pvemu.bench.reading import parse_bench
from pvemu.files.curves.columns import CurveOptions
from pvemu.files.curves.reader import read_curve
from pvemu.files.matrix import read_matrix
from pvemu.files.tabular.grid import read_rows
from pvemu.files.tabular.numbers import detect_decimal, to_number
from pvemu.files.tabular.table import DataTable
from pvemu.files.tabular.times import parse_times
from pvemu.files.text import decode
from pvemu.files.weather.reader import read_weather
from pvemu.instruments import replies
from pvemu.instruments.dialect import Dialect, Flag
from pvemu.scenario.settings import WeatherSettings
from support.weather_files import DAY, WRITERS

pytestmark = pytest.mark.filterwarnings("ignore::pvemu.PvemuWarning", "error::RuntimeWarning")


def spelt(rng, value, decimal):
    text = format(value, rng.choice([".4f", "_.2f", "_.3f", "+.6E", ".0f", "_.0f", ".9g"]))
    group = rng.choice([" ", "\xa0", "'", "." if decimal == "comma" else ","])
    marks = {ord("_"): group, ord("."): "," if decimal == "comma" else "."}
    return text.translate(marks), float(text)


def test_a_number_is_read_as_written_or_asked_about():
    rng, asked = random.Random(1), 0
    for _ in range(3000):
        decimal = rng.choice(["point", "comma"])
        text, value = spelt(rng, rng.uniform(-1, 1) * 10 ** rng.uniform(-4, 8), decimal)
        assert to_number(text, decimal) == value
        try:  # beside a number with the other mark, nothing may be guessed
            assert to_number(text, detect_decimal([text], {"point", "comma"}, None)) == value, text
        except pvemu.InputError:
            asked += 1
    assert 0 < asked < 300


def test_text_survives_every_unicode_encoding_and_line_end():
    rng = random.Random(2)
    for _ in range(300):
        lines = [
            "a=" + "".join(rng.choices("ab1,; °µ²é电😀", k=rng.randrange(9))) for _ in range(5)
        ]
        text = "".join(line + rng.choice(["\n", "\r\n", "\r", "\r\r\n"]) for line in lines)
        encoding = rng.choice(["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
        assert decode(f"\ufeff{text}".encode(encoding), Path()).split("\n") == [*lines, ""]


def test_a_time_is_read_as_written():
    rng = random.Random(3)
    days = {
        "ymd": ["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%y-%m-%d"],
        "dmy": ["%d.%m.%Y", "%d/%m/%y", "%d %B %Y", "%a %d-%b-%y"],
        "mdy": ["%m/%d/%Y", "%m-%d-%y", "%b %d, %Y"],
    }
    for _ in range(2000):
        order, zoned = rng.choice(list(days)), rng.random() < 0.5
        zone = timezone(timedelta(minutes=15 * rng.randrange(-48, 56))) if zoned else UTC
        moment = datetime.fromtimestamp(rng.randrange(10**6, 3 * 10**9), zone)
        form = rng.choice(days[order]) + rng.choice([" %H:%M:%S", ", %I:%M:%S %p"]) + " %z" * zoned
        times = parse_times([moment.strftime(form)], [1], order)
        assert times.seconds[0] - 3600 * (times.utc_offset_h or 0) == moment.timestamp(), form


def test_a_table_is_read_as_written():
    rng = random.Random(4)
    for _ in range(150):
        width, separator = rng.randrange(2, 6), rng.choice(",;\t|")
        decimal = rng.choice(["point", "comma"])
        rows = [
            [
                spelt(rng, rng.uniform(-1, 1) * 10 ** rng.uniform(0, 5), decimal)
                for _ in range(width)
            ]
            for _ in range(rng.randrange(8, 20))
        ]
        for _ in range(rng.randrange(3)):
            rng.choice(rows)[rng.randrange(width)] = (rng.choice(["n/a", "#DIV/0!"]), math.nan)
        titles = rng.sample(["Alpha", "beta (V)", "Gamma, mA", "Two\nlines", "T [°C]"], width)
        above = rng.sample([["A title"], [], ["Serial", "1234"], ["# remark"], ["By", "me"]], 2)
        below = rng.sample([[], [""] * width, ["End of data"], ["# done"]], 2)
        saved = io.StringIO()
        quoting = rng.choice([csv.QUOTE_ALL, csv.QUOTE_MINIMAL])
        csv.writer(saved, delimiter=separator, quoting=quoting).writerows(
            [*above, titles, *([text for text, _ in row] for row in rows), *below]
        )
        table = DataTable(
            *read_rows(saved.getvalue().encode(rng.choice(["utf-8", "utf-16", "cp1252"])), Path())
        )
        found = [table.numbers(table.named(title.replace("\n", " "))) for title in titles]
        wanted = [[value for _, value in row] for row in rows]
        np.testing.assert_array_equal(np.transpose(found), wanted, saved.getvalue())


def damaged(rng, data):
    pieces = [bytes([byte]) for byte in b'\n\n,,;\t ".:-#=[]09e\0\xff'] + [
        b"1e308",
        b"9" * 30,
        b"nan",
    ]
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 8])):
        at = rng.randrange(len(data) + 1)
        data[at : at + rng.choice([0, 1, 1, 5, 60])] = rng.choice([b"", rng.choice(pieces)])
    return bytes(data)


def curve_is_sound(path):
    voltage_v, current_a, _ = read_curve(path, CurveOptions())
    return (np.diff(voltage_v) >= 0).all() and np.isfinite(current_a).all()


def weather_is_sound(path):
    weather = read_weather(path, WeatherSettings(file=str(path)))
    lengths = {len(values) for values in (weather.time_s, *weather.series.values())}
    return (
        (np.diff(weather.time_s) > 0).all()
        and len(lengths) == 1
        and weather.label(weather.time_s[-1])
    )


def sheet_is_sound(path):
    sheet = pvemu.read_datasheet(path)
    return 0 < sheet.vmp_v < sheet.voc_v < math.inf and 0 < sheet.imp_a < sheet.isc_a < math.inf


def log(header, form):
    return header + "".join(form.format(n) for n in range(1, 7))


PAN = (
    "PVObject_=pvModule\nTechnol=mtSiPoly\nNCelS=54\nIsc=8.21\nVoc=32.9\nImp=7.61\nVmp=26.3\n"
    "muISC=3.18\nmuVocSpec=-123\nRShunt=300\nRp_0=1200\nRp_Exp=5.5\nRSerie=0.3\nGamma=1.05\n"
    "D2MuTau=0.1\nRelEffic200=-3\n"
)
SAMPLES = {
    "curve.csv": ("# a\nV (V),I (mA)\n0,3000\n5.5,2950\n9,2700\n10,1500\n11.5,0\n", curve_is_sound),
    "log.csv": (log("time,POA,Tair\n", "2024-06-01T12:0{0}+01:00,80{0}.5,21\n"), weather_is_sound),
    "apart.csv": (log("Date;Time;GHI\n", "13/06/2024;1{0}:00;80{0},5\n"), weather_is_sound),
    "parts.csv": (log("Year,DOY,hhmm,GHI\n", "2024,15{0},1{0}00,80.5\n"), weather_is_sound),
    "unix.csv": (log("time GHI\n", "170959674{0} 80.5\n"), weather_is_sound),
    "matrix.csv": (
        log("G,T,Isc,Voc\n", "{0}00,25,{0}.5,31.5\n"),
        lambda path: all(point["irradiance_w_m2"] > 0 for point in read_matrix(path)),
    ),
    "sweeps.csv": (
        "G=850\nRun,V,I\n"
        + "".join(f"{run},{v},{3 - v**4 / 5e3}\n" for run in "ab" for v in range(12)),
        curve_is_sound,
    ),
    "rows.csv": ("V,0,3,5.5,9,10,11.5\nI,3,3,2.9,2.7,1.5,0\n", curve_is_sound),
    **{name: (write(DAY[9:15]), weather_is_sound) for name, write in WRITERS.items()},
    "module.pan": (PAN, sheet_is_sound),
    "sheet.toml": ((CONFIGS / "kc200gt.toml").read_text(), sheet_is_sound),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_a_damaged_file_is_read_soundly_or_refused(name):
    (text, is_sound), rng, refusals = SAMPLES[name], random.Random(name), 0
    for _ in range(80):
        Path(name).write_bytes(data := damaged(rng, text.encode()))
        try:
            assert is_sound(Path(name)), data
        except pvemu.InputError as error:
            assert name in str(error)
            refusals += 1
    assert 0 < refusals < 80


def places(keys):
    for key, value in keys.items() if isinstance(keys, dict) else enumerate(keys):
        yield keys, key
        if isinstance(value, dict | list):
            yield from places(value)


def check_bench(keys):
    bench = parse_bench(keys, CONFIGS / "bench.toml")
    return all(np.isfinite(line.profile.irradiance_w_m2).all() for line in bench.timelines())


def check_dialect(keys):
    return Dialect.parse({"name": "own", **keys}).commands.output_off


@pytest.mark.parametrize(
    ("path", "is_sound"),
    [
        (CONFIGS / "kc200gt.toml", lambda keys: sheet_is_sound(write_toml("m.toml", keys))),
        (CONFIGS / "shaded-string.toml", check_bench),
        (CONFIGS / "two-inputs.toml", check_bench),
        (ROOT / "host/pvemu/instruments/supplies/dialects/rigol-dp800.toml", check_dialect),
    ],
    ids=["datasheet", "shade", "inputs", "dialect"],
)
def test_a_value_of_the_wrong_kind_is_used_soundly_or_refused(path, is_sound):
    rng, refusals, original = random.Random(5), 0, tomllib.loads(path.read_text())
    values = [0, -1, 2, 1e300, 10**30, math.nan, True, "", "x", "1,5", [], [[1], 2], {}, [{}]]
    for _ in range(60):
        keys = copy.deepcopy(original)
        table, key = rng.choice(list(places(keys)))
        table[key] = rng.choice(values)
        try:
            assert is_sound(keys), keys
        except pvemu.InputError:
            refusals += 1
    assert 0 < refusals < 60


def test_a_reply_is_read_as_python_reads_it_or_refused():
    rng, taken = random.Random(6), 0
    for _ in range(5000):
        reply = "".join(rng.choices("0011259+-..eE_ x\r٣", k=rng.randrange(6)))
        for form, oracle in (
            ("hex", lambda text: int(text, 16)),
            ("decimal", float),
            ("byte", ord),
        ):
            try:
                found = replies.flag(reply, Flag(query="S?", form=form, bits=(1,)), 1)
            except ValueError:
                continue
            assert oracle(reply) >= 0
            assert found == (oracle(reply) % 4 >= 2), reply
        try:
            value = replies.number(reply)
        except ValueError:
            continue
        assert value == float(reply)
        assert reply.isascii() and "_" not in reply
        taken += 1
    assert taken > 500
