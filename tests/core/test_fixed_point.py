"""`pvemu table --format c`: its stated error, and the same bits on a Cortex-M4."""

import numpy as np
import pvlib
import pytest

from experiments import CONFIGS, KC200GT
from experiments.benches import pvemu, pvemu_json, write_toml
from experiments.cortex import Cortex, on_host
from pvemu import Array, fit, read_datasheet

GRID = ("--grid-irradiance", "0;100;200;400;700;1000", "--grid-cell-temp", "-10;25;60")
MODULE = CONFIGS / "kc200gt.toml"


def write_header(*options):
    return pvemu_json("table", MODULE, "--format", "c", "-o", "roof.h", *options)["max_error"]


@pytest.mark.parametrize(
    ("options", "series", "most_error"),
    [(("--points", 16), 1, 1e-3), ((), 40, 1e-4), (("--points", 48, *GRID), 1, 1e-2)],
)
def test_the_stated_error_bounds_the_lookup(options, series, most_error):
    bound = write_header("--series", series, *options)
    assert bound < most_error
    host, chance = on_host("roof.h"), np.random.default_rng(0)
    array = Array(fit(read_datasheet(MODULE)), series)
    conditions = chance.uniform((100, -10), (1000, 60), (30, 2)).round(3).tolist()
    for light, heat in conditions if GRID[0] in options else [(1000, 25)]:
        host.select_curve(round(1000 * light), round(1000 * heat))
        c = array.curve(light, heat)
        diode = (c.photocurrent_a, c.saturation_current_a, c.series_resistance_ohm)
        diode += (c.shunt_resistance_ohm, c.modified_ideality_v)
        shares = chance.uniform(0, 0.98, 200)
        voltage_v = [
            *shares * c.voc_v,
            *(host.voltage_uv(int(1e6 * s * c.isc_a)) / 1e6 for s in shares),
        ]
        current_a = [
            *(host.current_ua(int(1e6 * s * c.voc_v)) / 1e6 for s in shares),
            *shares * c.isc_a,
        ]
        true_a = pvlib.pvsystem.i_from_v(np.array(voltage_v), *diode)
        distance = abs(current_a - true_a) / np.hypot(c.isc_a, c.slope(voltage_v) * c.voc_v)
        assert distance.max() <= bound


@pytest.mark.parametrize(
    "options", [("--series", 3, "--irradiance", "1000;600;300"), ("--series", 55, *GRID)]
)
def test_a_cortex_m4_gives_the_hosts_bits(options):
    write_header("--points", 32, *options)
    host, target, chance = on_host("roof.h"), Cortex("roof.h"), np.random.default_rng(1)
    ends = [-(2**31), -1, 0, 1, 2**31 - 1]
    inside = chance.integers((0, -20_000), (1_100_000, 70_000), (12, 2)).tolist()
    seen = set()
    for conditions in [*inside, *zip(ends, ends, strict=True)]:
        host.select_curve(*conditions)
        target.call("select_curve", *conditions)
        for name, top in (("current_ua", host.voltage_uv(0)), ("voltage_uv", host.current_ua(0))):
            given = sorted([*ends, *chance.integers(0, top + 2, 12).tolist()])
            found = [target.call(name, value) for value in given]
            assert found == [getattr(host, name)(value) for value in given]
            assert found == sorted(found, reverse=True)
            assert found[-1] == 0
            seen.update(found)
    assert len(seen) > 200


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--format", "c", "--series", 70), "holds up to 2147 V"),
        (("--format", "c", "--grid-irradiance", "100;nan"), "irradiance"),
        (("--format", "c", "--grid-cell-temp", "0,25"), "separated by ;"),
        (GRID, "needs --format c"),
    ],
)
def test_what_cannot_be_tabulated_is_refused(options, cause):
    outcome = pvemu("table", MODULE, "-o", "roof.h", *options)
    assert outcome.exit_code == 2
    assert cause in outcome.stderr


def test_a_modules_name_cannot_escape_its_comment():
    module = write_toml("odd.toml", {**KC200GT, "name": "x */ #error oops \\\n??/ é"})
    pvemu_json("table", module, "--format", "c", "-o", "roof.h")
    host = on_host("roof.h")
    host.select_curve(0, 0)
    assert host.current_ua(0) == pytest.approx(8.21e6, rel=1e-4)
