"""From the keys of a [profile] to conditions over time."""

from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

import pvemu
from experiments import CONFIGS, OUTDOOR_MODULE
from experiments.benches import pvemu as command
from experiments.benches import pvemu_json, write_bench
from pvemu.bench.reading import read_bench
from pvemu.model.technology import TECHNOLOGIES
from pvemu.scenario import optics, thermal


def profile_of(**profile):
    return (
        read_bench(Path(write_bench(module=OUTDOOR_MODULE, profile=profile))).timelines()[0].profile
    )


@pytest.mark.parametrize(
    ("dirt", "factors"),
    [
        ("clean", (0.94984, 0.95005, 0.77741)),
        ("low", (0.92414, 0.93593, 0.73054)),
        ("medium", (0.91536, 0.93147, 0.71628)),
        ("high", (0.86434, 0.90389, 0.64079)),
    ],
)
def test_angular_losses(dirt, factors):
    assert optics.angular_factors(np.array([60.0]), 30, dirt).ravel() == pytest.approx(
        factors, abs=6e-6
    )


def test_spectral_factors():
    known = {
        "mono-si": (1.09149, 0.88636, 1.02011),
        "multi-si": (1.09166, 0.89443, 1.02638),
        "a-si": (1.07066, 0.94889, 1.03801),
    }
    found = {name: optics.spectral_factors(0.56, 2.0, each) for name, each in TECHNOLOGIES.items()}
    for name, factors in known.items():
        assert found[name] == pytest.approx(factors, abs=6e-6)
    weight = (1.45 - 1.12) / (1.7 - 1.12)
    assert found["cdte"] == pytest.approx(
        (1 - weight) * found["mono-si"] + weight * found["a-si"], abs=1e-3
    )


def test_the_four_levels_on_the_papers_example():
    light = {"beam_w_m2": 750, "diffuse_w_m2": 250, "albedo_w_m2": 50, "incidence_deg": 5}
    spectral = np.array([1.029, 0.764, 0.970])
    beam = (1 - np.exp(-np.cos(np.radians(5)) / 0.21)) / (1 - np.exp(-1 / 0.21))
    optical = 0.97 * np.array([beam, 0.93147, 0.71628])
    for effects, factors in (
        ("none", 1),
        ("optical", optical),
        ("spectral", spectral),
        ("both", optical * spectral),
    ):
        dirt = "medium" if effects in ("optical", "both") else "clean"
        profile = profile_of(
            light=light,
            site={"tilt_deg": 30},
            optics={"effects": effects, "dirt": dirt},
            duration_s=1,
        )
        assert profile.at(0.5).irradiance_w_m2 == pytest.approx(
            np.sum(factors * np.array([750, 250, 50])), rel=1e-5
        )


@pytest.mark.parametrize(
    ("model", "wind_m_s", "cell_c"),
    [
        ({"model": "masters"}, 1, 47.0),
        ({"model": "duffie-beckman", "efficiency": 0}, 1, 47.0),
        ({"model": "duffie-beckman", "efficiency": 0.18}, 3, 20 + 27 * 9.5 / (5.7 + 3.8 * 3) * 0.8),
        ({"model": "king"}, 2, 20 + 800 * np.exp(-3.56 - 0.075 * 2) + 0.8 * 3),
        (
            {"model": "king", "mounting": "open-rack-glass"},
            2,
            20 + 800 * np.exp(-3.47 - 0.0594 * 2) + 0.8 * 3,
        ),
        (
            {"model": "king", "mounting": "close-mount-glass"},
            2,
            20 + 800 * np.exp(-2.98 - 0.0471 * 2) + 0.8,
        ),
        (
            {"model": "king", "mounting": "insulated-polymer"},
            2,
            20 + 800 * np.exp(-2.81 - 0.0455 * 2),
        ),
    ],
)
def test_cell_temperature(model, wind_m_s, cell_c):
    profile = profile_of(
        irradiance_w_m2=800, air_temp_c=20, wind_m_s=wind_m_s, thermal=model, duration_s=1
    )
    assert profile.at(0).cell_temp_c == pytest.approx(cell_c)


def test_thermal_lag():
    segments = [{"hold_s": 100}, {"irradiance_w_m2": 800, "hold_s": 900}]
    profile = profile_of(
        irradiance_w_m2=0,
        air_temp_c=20,
        segments=segments,
        thermal={"time_constant_s": 300},
        speed=10,
    )
    assert profile.at(40).cell_temp_c == pytest.approx(20 + 27 * (1 - 1 / np.e), abs=0.02)
    assert thermal.lagged(np.array([0, 1e4]), np.array([0, 100.0]), 300)[1] == pytest.approx(97)


def test_a_clear_day_with_optics():
    site = {"latitude_deg": -33.9, "longitude_deg": 18.4, "tilt_deg": 30, "utc_offset_h": 2}
    keys = {
        "clear_day": "2024-12-21",
        "site": site,
        "cell_temp_c": 40,
        "start": "08:00",
        "end": "12:00",
    }
    times = pd.DatetimeIndex(["2024-12-21 09:00+02:00"])
    place = pvlib.location.Location(-33.9, 18.4, altitude=0)
    sun, sky = place.get_solarposition(times), place.get_clearsky(times)
    poa = pvlib.irradiance.get_total_irradiance(
        30, 0, sun.apparent_zenith, sun.azimuth, sky.dni, sky.ghi, sky.dhi
    ).iloc[0]
    assert profile_of(**keys).duration_s == 4 * 3600
    assert profile_of(**keys).at(3600).irradiance_w_m2 == pytest.approx(poa.poa_global)
    beam = pvlib.iam.martin_ruiz(
        pvlib.irradiance.aoi(30, 0, sun.apparent_zenith, sun.azimuth).iloc[0], 0.17
    )
    wanted = (
        poa.poa_direct * beam + 0.95005 * poa.poa_sky_diffuse + 0.77741 * poa.poa_ground_diffuse
    )
    assert profile_of(**keys, optics={"effects": "optical"}).at(
        3600
    ).irradiance_w_m2 == pytest.approx(wanted, rel=1e-5)


def write_csv(header, rows):
    Path("w.csv").write_text("\n".join([header, *rows]))
    return {"file": "w.csv"}


def test_night_values_and_gaps_are_counted_and_reported():
    rows = [f"{60 * n},{light},30" for n, light in enumerate([-2, -1, 100, "", -9999.9, 400])] + [
        "9000,500,30",
        "9060,500,30",
    ]
    with pytest.warns(
        pvemu.PvemuWarning, match="1 gaps of over 600 s are played as darkness: 300 s to 9000 s"
    ):
        profile = profile_of(weather=write_csv("time_s,poa,module temp", rows))
    assert [profile.at(t).irradiance_w_m2 for t in (0, 180, 300, 4000, 9000)] == pytest.approx(
        [0, 200, 400, 0, 500]
    )
    assert "2 negative irradiance values were set to zero" in profile.notes
    assert "2 missing or implausible values were filled in" in profile.notes


@pytest.mark.parametrize(
    "stamps",
    [
        ["2024-03-04T23:59:00+01:00", "2024-03-04T23:00:00Z"],
        ["04.03.2024 23:59", "05.03.2024 00:00"],
        ["03/04/2024 11:59 PM", "03/05/2024 12:00 AM"],
        ["4/3/24 23:59:00", "5/3/24 0:00:00"],
        ["04-Mar-2024 23:59", "04-Mar-2024 24:00"],
        ['"March 4, 2024 23:59"', '"March 5, 2024 00:00"'],
        ["202403042359", "202403050000"],
        ["1709596740", "1709596800"],
        ["45355.9993055556", "45356.0"],
    ],
)
def test_spellings_of_time(stamps):
    profile = profile_of(
        weather=write_csv("Timestamp,POA", [f"{stamp},500" for stamp in stamps]), cell_temp_c=25
    )
    assert profile.notes[0] == "plays 2024-03-04 23:59:00 to 2024-03-05 00:00:00"


@pytest.mark.parametrize(
    ("header", "first", "profile", "cause"),
    [
        ("time,GHI,Tair", "2024-06-01", {}, "horizontal, so the array's tilt_deg is needed"),
        ("time,Irradiance,Tair", "2024-06-01", {}, "columns = { poa"),
        ("time,POA,Temperature", "2024-06-01", {}, "cell_temp or air_temp"),
        ("time,POA,Tair", "01/06/2024", {}, "date_order"),
        (
            "time,POA,Tair",
            "2024-06-01",
            {"start": "2023-01-01", "end": "2023-01-02"},
            "runs from 2024-06-01 12:00",
        ),
        ("time,POA,Tair", "2024-06-01", {"optics": {"effects": "both"}}, "only the total"),
        (
            "time,GHI,Tair",
            "2024-06-01",
            {"site": {"tilt_deg": 30, "latitude_deg": 0, "longitude_deg": 0}},
            "utc_offset_h",
        ),
        (
            "time_utc,GHI,Tair",
            "2024-06-01",
            {"site": {"tilt_deg": 30, "latitude_deg": 0, "longitude_deg": 170}},
            "sun is down",
        ),
    ],
)
def test_nothing_is_silently_assumed(header, first, profile, cause):
    weather = write_csv(header, [f"{first} 12:0{n},800,20" for n in range(3)])
    outcome = command("preview", write_bench(profile={"weather": weather, **profile}))
    assert outcome.exit_code == 2
    assert cause in outcome.stderr


def test_preview_touches_nothing_and_shows_a_limit_that_is_passed():
    bench = write_bench("TCPIP::127.0.0.1::1::SOCKET", profile={"duration_s": 3600})
    assert pvemu_json("preview", bench)["available_energy_wh"] == pytest.approx(26.3 * 7.61)
    bench = write_bench(profile={"segments": [{"cell_temp_c": -40, "ramp_s": 60}]})
    assert pvemu_json("preview", bench, "--plot", "p.png", exit_code=2)[
        "max_voc_v"
    ] == pytest.approx(32.9 + 65 * 0.123)
    assert Path("p.png").exists()
    assert not Path("pvemu-runs").exists()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cloudy-day", "shaded-string", "array-1000v"])
def test_examples(name):
    assert pvemu_json("run", CONFIGS / f"{name}.toml")["valid"]


def test_repeats_go_on_from_where_the_last_ended():
    segments = [{"hold_s": 1}, {"irradiance_w_m2": 200, "ramp_s": 2}, {"irradiance_w_m2": 600}]
    bench = read_bench(Path(write_bench(profile={"segments": segments, "repeat": 5})))
    profile = bench.timelines()[0].profile
    assert profile.duration_s == 15
    assert [profile.at(t).irradiance_w_m2 for t in (2, 5, 12.5, 14)] == [600, 400, 600, 400]
