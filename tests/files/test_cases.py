"""Small made-up files in the layouts of real programs, each with its right value.

The right energy is that of the same light, already in the array's plane and at its true times.
pvlib made the clear days and transposed them.
"""

import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

from experiments.benches import pvemu as command
from experiments.benches import pvemu_json
from pvemu.files.weather.reader import read_weather
from pvemu.scenario.settings import WeatherSettings

CASES = Path(__file__).parent / "cases"
ENERGY_WH = {
    "rear-sensor-chosen/bench": 2725.6,
    "pvsyst-hourly-plane-ignored/bench": 1675.5,
    "pvsyst-hourly-plane-ignored/no-site": 1675.5,
    "midc-plane-ignored/bench": 2141.5,
    "pvgis-epw-clock/bench": 2034.5,
    "site-offset-overrides-stamps/bench": 2092.4,
    "sam-hourly-means/bench": 2290.9,
    "open-meteo-hourly-means/bench": 1690.2,
    "short-tmy3/bench": 2290.9,
    "window-after-new-year/bench": 2725.6,
    "window-after-new-year/across": 5451.2,
    "nsrdb-typical-year/bench": 5451.2,
    "nsrdb-typical-year/rising-years": 5451.2,
    "pvwatts-no-year/bench": 5451.2,
    "solaranywhere-titles/bench": 2725.6,
    "cams-periods/bench": 539.5,
    "home-assistant-unavailable/bench": 2725.6,
    "wh-per-m2/bench": 2725.6,
    "logger-panel-temperature/bench": 650.6,
    "title-row-dropped/bench": 650.6,
    "weather-without-units/joules": 680.9,
    "several-series/unaligned": 992,
}


def energy_wh(path):
    return pvemu_json("preview", path)["available_energy_wh"]


def edited(name, old, new):
    """A copy of a case's bench file, which reads the case's own weather."""
    path = CASES / name
    text = path.read_text().replace('file = "', f'file = "{path.parent.as_posix()}/')
    assert old in text
    Path("edited.toml").write_text(text.replace(old, new))
    return "edited.toml"


@pytest.mark.parametrize("name", ENERGY_WH)
def test_weather(name):
    assert energy_wh(CASES / f"{name}.toml") == pytest.approx(ENERGY_WH[name], rel=0.001)


@pytest.mark.parametrize("name", ["grouped", "sorted"])
def test_one_of_several_series_is_chosen_as_the_refusal_advises(name):
    name = f"several-series/{name}.toml"
    advice = re.search("where = .*", command("preview", CASES / name).stderr)[0]
    assert energy_wh(edited(name, "columns", f"{advice}, columns")) == pytest.approx(340.4, 0.001)


def test_kelvin_can_be_given():
    name = "weather-without-units/kelvin.toml"
    advice = re.search("units = .*", command("preview", CASES / name).stderr)[0]
    assert energy_wh(edited(name, '.csv"', f'.csv", {advice}')) == pytest.approx(650.6, 0.001)


@pytest.mark.parametrize(
    ("name", "peak_w_m2", "sum_wh_m2"),
    [
        ("source-names-a-service/bench", 800, None),
        ("unit-forms/serial", 900, None),
        ("unit-forms/dashboard", 1080, None),
        *(
            (f"date-and-hour-forms/{n}", 900, 15972)
            for n in ("mm-dd-hh", "yyyymmdd-hh", "hhmm-utc")
        ),
    ],
)
def test_the_light_of_ordinary_files(name, peak_w_m2, sum_wh_m2):
    path = CASES / f"{name}.toml"
    keys = WeatherSettings.parse(tomllib.loads(path.read_text())["profile"]["weather"])
    weather = read_weather(path.with_name(keys.file), keys)
    light_w_m2 = next(iter(weather.series.values()))
    assert light_w_m2.max() == pytest.approx(peak_w_m2)
    assert not sum_wh_m2 or (light_w_m2.sum(), {*np.diff(weather.time_s)}) == (sum_wh_m2, {3600})


def test_the_line_at_which_a_falling_order_breaks_is_named():
    assert "line 27" in command("preview", CASES / "message-misses-cause/blocks.toml").stderr


def test_the_conditions_that_were_taken_are_told():
    told = command("curve", CASES / "stated-conditions/exponent.txt").stderr
    assert "measured at 800 W/m² and 45 °C" in told


def test_local_stamps_across_a_change_of_the_clocks():
    outcome = command("preview", CASES / "spring-clock-change/bench.toml")
    assert (outcome.exit_code, "site.time_zone" in outcome.stderr) == (2, True)
    named = edited(
        "spring-clock-change/bench.toml", "utc_offset_h = 1", 'time_zone = "Europe/Berlin"'
    )
    assert energy_wh(named) == pytest.approx(1745.5, rel=0.001)


def test_the_site_comes_from_the_file():
    bench = edited(
        "sam-hourly-means/site-from-file.toml", "[profile]", "[profile]\ncell_temp_c = 25"
    )
    assert energy_wh(bench) == pytest.approx(2290.9, rel=0.001)


def test_tdry_is_the_air_temperature():
    given = edited("sam-hourly-means/tdry.toml", "[profile]", "[profile]\nair_temp_c = 12")
    assert energy_wh(CASES / "sam-hourly-means/tdry.toml") == pytest.approx(energy_wh(given))


@pytest.mark.parametrize(
    ("name", "options", "pmp_w"),
    [
        ("curve-conditions-assumed/trace.txt", ["--irradiance", 850, "--cell-temp", 50], 245.0),
        ("summary-row-in-curve/max.csv", [], 244.4),
        ("summary-row-in-curve/total.csv", [], 244.7),
        ("curve-in-rows/trace.xlsx", [], 245.0),
        ("curve-other-extension/trace.crv", [], 245.0),
        ("density-without-unit/cell.csv", ["--area-cm2", 4, "--current-unit", "mA/cm2"], 0.0798),
        ("percent-of-sun/cell.csv", [], 0.004375),
        ("title-starts-with-number/cell.csv", ["--area-cm2", 0.25], 0.004375),
        ("stated-conditions/exponent.txt", ["--irradiance", 800, "--cell-temp", 45], 280.9),
        ("stated-conditions/long-label.csv", ["--irradiance", 800, "--cell-temp", 45], 280.9),
        ("rated-at-am0/cell.toml", ["--irradiance", 1367, "--cell-temp", 28], 1.2),
    ],
)
def test_curves(name, options, pmp_w):
    assert pvemu_json("curve", CASES / name, *options)["pmp_w"] == pytest.approx(pmp_w, rel=0.005)


def test_a_fitted_curve_keeps_the_conditions_of_its_file():
    trace = CASES / "curve-conditions-assumed/trace.txt"
    pvemu_json("fit-curve", trace, "--cells", 60, "-o", "fitted.toml")
    found = pvemu_json("curve", "fitted.toml", "--irradiance", 850, "--cell-temp", 50)
    assert found["pmp_w"] == pytest.approx(245.0, rel=0.005)
