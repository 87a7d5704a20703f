"""Each service's format, on roofs that face east and west, where a wrong clock shows."""

import gzip
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest
from pvlib import iotools

import pvemu
from experiments import KC200GT
from pvemu.bench.reading import parse_bench
from support.weather_files import DAY, OFFSET_H, PLACE, SITE, WAYS, WRITERS, lines, on_roof, resaved

ZONE = {"utc_offset_h": OFFSET_H}
UNSTATED = {"SRML": SITE, "MIDC": SITE, "Solcast": SITE, "PVWatts": ZONE, "PVsyst": SITE | ZONE}
CAPITALS = {"GHI": "ghi", "DNI": "dni", "DHI": "dhi"}
MIDC = {"Global CMP22 [W/m^2]": "ghi", "Direct NIP [W/m^2]": "dni", "Diffuse Horiz [W/m^2]": "dhi"}
# pvlib's reader, and the minutes from its label to the middle of the sample.
PVLIB = {
    "EPW": (lambda path: iotools.read_epw(path)[0], 30),
    "TMY2": (lambda path: iotools.read_tmy2(path)[0].rename(columns=CAPITALS), 30),
    "TMY3": (lambda path: iotools.read_tmy3(path)[0], -30),
    "NSRDB": (lambda path: iotools.read_nsrdb_psm4(path)[0], 0),
    "SolarAnywhere": (lambda path: iotools.read_solaranywhere(path)[0], -30),
    "CAMS": (lambda path: iotools.read_cams(path)[0], 30),
    "SURFRAD": (lambda path: iotools.read_surfrad(path)[0], 0),
    "SOLRAD": (lambda path: iotools.read_solrad(path)[0], 0),
    "BSRN": (lambda path: iotools.read_bsrn(path)[0], 0),
    "SRML": (
        lambda path: iotools.read_srml(path).rename(columns=lambda c: c.removesuffix("_0")),
        30,
    ),
    "MIDC": (lambda path: iotools.read_midc(path, MIDC), 0),
}


def play(content, weather=None, module=None, **profile):
    """The profile, and its warnings as one text."""
    Path("weather").write_bytes(content.encode() if isinstance(content, str) else content)
    keys = {
        "module": KC200GT | (module or {}),
        "supply": {"resource": "ideal"},
        "profile": {
            "weather": {"file": "weather", **(weather or {})},
            "cell_temp_c": 25,
            **profile,
        },
    }
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", pvemu.PvemuWarning)
        (timeline,) = parse_bench(keys, Path("bench.toml")).timelines()
    return timeline.profile, " ".join(
        str(w.message) for w in caught if w.category is pvemu.PvemuWarning
    )


def roof(name=None, azimuth_deg=90, **more):
    return {"tilt_deg": 30, "azimuth_deg": azimuth_deg, **UNSTATED.get(name, {}), **more}


def assert_plays(profile, wanted_w_m2):
    np.testing.assert_allclose(profile.irradiance_w_m2, wanted_w_m2, rtol=0.004, atol=4)


@pytest.mark.parametrize("azimuth_deg", [90, 270])
@pytest.mark.parametrize("name", WRITERS)
def test_a_format_gives_the_light_of_pvlibs_own_chain(name, azimuth_deg):
    profile, warned = play(WRITERS[name](DAY), site=roof(name, azimuth_deg))
    assert_plays(profile, on_roof(DAY, azimuth_deg))
    assert f"the weather is {name}" in profile.notes
    assert ("20° tilt" in warned) if name == "PVWatts" else not warned
    if name in PVLIB:
        read, minutes = PVLIB[name]
        Path("weather").write_bytes(Path("weather").read_bytes().replace(b'"Town, West"', b"Town"))
        frame = read("weather")
        frame.index += pd.Timedelta(minutes=minutes)
        assert_plays(profile, on_roof(frame, azimuth_deg))


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    "name", [n for n in WRITERS if n not in ("TMY2", "BSRN", "SURFRAD", "SOLRAD", "CAMS", "PVsyst")]
)
def test_a_format_survives_a_spreadsheet(name, way):
    content = resaved(WRITERS[name](DAY), way, "\t" if name == "SRML" else ",")
    assert_plays(play(content, site=roof(name))[0], on_roof(DAY, 90))


@pytest.mark.parametrize("name", WRITERS)
def test_a_format_survives_packing_and_another_encoding(name):
    content = gzip.compress(WRITERS[name](DAY).replace("\n", "\r\n").encode("utf-16"))
    assert_plays(play(content, site=roof(name))[0], on_roof(DAY, 90))


def test_the_notes_name_the_columns_the_zone_and_the_convention():
    notes = "\n".join(play(WRITERS["SAM"](DAY), site=roof())[0].notes)
    assert 'the direct normal irradiance is from "Beam"' in notes
    assert "the time zone is UTC-8, from the file" in notes
    assert "the mean over the 60 min that start at its time stamp" in notes


def log(minutes=0, zone=""):
    return "time,ghi,dni,dhi\n" + lines(DAY, f"{{t:%F %T}}{zone},{{ghi}},{{dni}},{{dhi}}", minutes)


@pytest.mark.parametrize(
    ("minutes", "advice", "cure"),
    [
        (30, 'weather.stamps = "end"', {"stamps": "end"}),
        (-30, 'weather.stamps = "start"', {"stamps": "Start"}),
        (60, "60 min earlier", {"shift_s": -3600}),
    ],
)
def test_a_wrong_clock_is_noticed_and_the_advice_cures_it(minutes, advice, cure):
    assert advice in play(log(minutes), site=roof(**SITE, **ZONE))[1]
    profile, warned = play(log(minutes), cure, site=roof(**SITE, **ZONE))
    assert_plays(profile, on_roof(DAY, 90))
    assert not warned


def test_a_sensors_gain_is_not_taken_for_a_wrong_clock():
    content = "time,ghi,dni,dhi\n" + lines(DAY * [1.05, 0.96, 1], "{t:%F %T},{ghi},{dni},{dhi}")
    assert not play(content, site=roof(**SITE, **ZONE), end="10:00")[1]


def test_hourly_values_that_cannot_be_checked_get_a_warning():
    content = "time,ghi\n" + lines(DAY, "{t:%F %T},{ghi}")
    assert "taken as instants" in play(content, site=roof(**SITE, **ZONE))[1]
    assert not play(content, {"stamps": "instant"}, site=roof(**SITE, **ZONE))[1]
    assert not play(content, site={"tilt_deg": 0})[1]


@pytest.mark.parametrize("given", [{"utc_offset_h": -7}, {"time_zone": "America/Denver"}])
@pytest.mark.parametrize(
    "content", [log(zone="-08:00"), WRITERS["NSRDB"](DAY)], ids=["stamps", "head"]
)
def test_the_files_own_zone_wins(content, given):
    profile, warned = play(content, site=roof(**SITE, **given))
    assert_plays(profile, on_roof(DAY, 90))
    assert f"site.{next(iter(given))} is not used" in warned


@pytest.mark.parametrize("step", ["20min", "60min"])
@pytest.mark.parametrize("first", ["2025-03-08", "2025-11-01"])
def test_a_named_zone_follows_the_clocks(first, step):
    times = pd.date_range(
        first, periods=72 * 60 // int(step[:2]), freq=step, tz="America/Los_Angeles"
    )
    sky = PLACE.get_clearsky(times, linke_turbidity=3)
    content = "time,ghi,dni,dhi\n" + "".join(
        f"{t:%F %T},{row.ghi},{row.dni},{row.dhi}\n" for t, row in sky.iterrows()
    )
    site = roof(**SITE, time_zone="america/los_angeles")
    profile, warned = play(content, site=site)
    assert_plays(profile, on_roof(sky, 90))
    assert not warned
    nine = next(t for t in times[::-1] if (t.hour, t.minute) == (9, 0))
    later = play(content, site=site, start=f"{nine:%m-%d %H:%M}")[0]
    assert later.irradiance_w_m2[0] == pytest.approx(on_roof(sky, 90)[nine], rel=0.004)
    with pytest.raises(pvemu.InputError, match="time_zone"):
        play(content, site=roof(**SITE, **ZONE))


def test_an_unknown_zone_gets_a_suggestion():
    with pytest.raises(pvemu.InputError, match="Europe/Madrid"):
        play(log(), site={"time_zone": "Madrid"})


def test_a_window_of_a_typical_year_can_cross_new_year():
    path = Path(pvlib.__file__).parent / "data" / "12839.tm2"
    ghi = iotools.read_tmy2(path)[0]["GHI"].to_numpy()
    profile, _ = play(path.read_bytes(), site={"tilt_deg": 0}, start="12-31", end="01-01")
    assert profile.duration_s == 48 * 3600
    assert profile.irradiance_w_m2[1:-1].tolist() == [*ghi[-24:], *ghi[:24]]


def test_rows_without_a_year_can_run_past_new_year():
    content = "Month,Day,Hour,POA\n12,31,22,1\n12,31,23,2\n1,1,0,3\n1,1,1,4\n"
    profile, _ = play(content)
    assert (profile.duration_s, profile.irradiance_w_m2.tolist()) == (3 * 3600, [1, 2, 3, 4])


PLANES = (
    "time,Global PSP [W/m^2],POA 40-South [W/m^2],Global 90-East [W/m^2],POA rear [W/m^2]\n"
    "2024-06-01 12:00,500,700,300,100\n2024-06-01 12:01,500,700,300,100\n"
)


@pytest.mark.parametrize(
    ("site", "columns", "wanted_w_m2", "warning"),
    [
        ({"tilt_deg": 40}, {}, 700, ""),
        ({"tilt_deg": 90, "azimuth_deg": 90}, {}, 300, ""),
        ({"tilt_deg": 0}, {}, 500, "not for the site's"),
        ({}, {"poa": 4}, 300, ""),
    ],
)
def test_the_column_in_the_arrays_own_plane_is_played(site, columns, wanted_w_m2, warning):
    profile, warned = play(PLANES, {"columns": columns}, site=site)
    assert (profile.irradiance_w_m2[0], warning in warned, bool(warned)) == (
        wanted_w_m2,
        True,
        bool(warning),
    )


def test_with_no_tilt_two_planes_are_asked_about():
    with pytest.raises(pvemu.InputError, match="several columns"):
        play(PLANES)


def test_naming_the_horizontal_column_warns_of_the_one_in_the_plane():
    content = PLANES.replace("40-South", "").replace("Global 90-East", "Other")
    profile, warned = play(content, {"columns": {"ghi": 2}}, site={"tilt_deg": 0})
    assert (profile.irradiance_w_m2[0], "looks like" in warned) == (500, True)


@pytest.mark.parametrize(
    ("keys", "rear_w_m2"),
    [({}, 100), ({"rear_share": 0.1}, 70), ({"rear_irradiance_w_m2": 135}, 135)],
)
def test_a_bifacial_module_gains_from_its_rear(keys, rear_w_m2):
    profile, _ = play(PLANES, module={"bifaciality": 0.8}, site={"tilt_deg": 40}, **keys)
    assert profile.irradiance_w_m2[0] == pytest.approx(700 + 0.8 * rear_w_m2)


def test_rear_irradiance_needs_a_bifaciality():
    with pytest.raises(pvemu.InputError, match="bifaciality"):
        play(PLANES, site={"tilt_deg": 40}, rear_share=0.1)
