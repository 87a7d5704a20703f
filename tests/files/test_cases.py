"""Small made-up files in the layouts of real programs, each with its right value.

The right energy is that of the same light, already in the array's plane and at its true times.
pvlib made the clear days and transposed them.
"""

from pathlib import Path

import pytest

from experiments.benches import pvemu as command
from experiments.benches import pvemu_json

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
