"""The generator model and the test tables, against figures worked out apart from this package."""

import numpy as np
import pytest

import pvemu
from experiments.benches import pvemu_json, write_bench, write_toml
from experiments.oracles import en50530_current_a
from pvemu.scenario import en50530

# Irradiance: Vmpp and Pmpp of cSi, then of thin film, over their values at 1000 W/m².
MPP_TABLE = {
    50: (0.8458, 0.0423, 0.8876, 0.0444),
    100: (0.9000, 0.0900, 0.9388, 0.0939),
    200: (0.9487, 0.1897, 0.9825, 0.1965),
    250: (0.9624, 0.2406, 0.9940, 0.2485),
    300: (0.9727, 0.2918, 1.0020, 0.3006),
    500: (0.9948, 0.4974, 1.0155, 0.5077),
    750: (1.0025, 0.7519, 1.0127, 0.7595),
}


def generator(technology):
    path = write_toml("generator.toml", {"en50530": technology, "pmp_w": 5000, "vmp_v": 600})
    return pvemu.fit(pvemu.read_datasheet(path))


@pytest.mark.parametrize(("technology", "column"), [("c-si", 0), ("thin-film", 2)])
def test_the_mpp_moves_with_the_light_as_tabulated(technology, column):
    module = generator(technology)
    full = module.curve()
    for irradiance_w_m2, row in MPP_TABLE.items():
        curve = module.curve(irradiance_w_m2)
        found = (curve.vmp_v / full.vmp_v, curve.pmp_w / full.pmp_w)
        assert found == pytest.approx(row[column : column + 2], abs=6e-5)
    assert module.curve(0).pmp_w == 0


@pytest.mark.parametrize(
    ("technology", "ff_u", "c_aq", "vmp", "imp", "pmp", "v_l2h"),
    [
        ("c-si", 0.80, 0.0868589, 0.79768, 0.90189, 0.99919, 0.95),
        ("thin-film", 0.72, 0.1739738, 0.71405, 0.80719, 1.00065, 0.98),
    ],
)
def test_the_true_maximum_is_not_the_nominal_one(technology, ff_u, c_aq, vmp, imp, pmp, v_l2h):
    module = generator(technology)
    curve = module.curve()
    found = (curve.vmp_v / (600 / ff_u), curve.imp_a / curve.isc_a, curve.pmp_w / 5000)
    assert found == pytest.approx((vmp, imp, pmp), abs=6e-6)
    assert curve.modified_ideality_v / curve.voc_v == pytest.approx(c_aq, rel=6e-4)
    assert round(module.curve(200).vmp_v / curve.vmp_v, 2) == v_l2h


def test_the_curve_is_the_formula_at_any_light_and_temperature():
    chance, module = np.random.default_rng(1), generator("c-si")
    for light, heat, voltage_v in chance.uniform((5, -10, 0), (1200, 70, 600), (50, 3)).tolist():
        wanted_a = en50530_current_a(5000, 600, voltage_v, light, heat)
        assert module.curve(light, heat).current(voltage_v) == pytest.approx(wanted_a, abs=1e-9)


def test_row_durations():
    found = {
        name: [en50530.WAIT_S + row.profile().duration_s for row in rows]
        for name, rows in en50530.SEQUENCES.items()
    }
    low = [3540, 1940, 1560, 1446.7, 1380, 1374.3, 1300, 1071.4, 900, 766.7, 660]
    assert found["10-50"] == pytest.approx(low, abs=0.05)
    assert found["30-100"] == pytest.approx([1900, 1500, 1200, 966.7, 780, 640], abs=0.05)
    assert sum(map(sum, found.values())) == pytest.approx(25085.7, abs=0.05)


def held_at(voltage_v, case):
    write_bench(
        load={"kind": "constant-voltage", "voltage_v": voltage_v},
        loop={"rate_hz": 50},
        limits={"voltage_v": 60, "current_a": 15},
    )
    case = {"name": "held", "pmp_w": 400, "vmp_v": 40, "settle_s": 0.5, **case}
    suite = write_toml("suite.toml", {"bench": "bench.toml", "cases": [case]})
    return pvemu_json("test", suite)["cases"][0]


def powers_w(voltage_v, light):
    """Taken at a voltage, and on offer, with the true MPP in full sun at 400 W and 40 V."""
    sweep_v, rated = np.linspace(30, 45, 3001)[:, np.newaxis], (400 / 0.99919, 40 * 0.8 / 0.79768)
    offered_w = (sweep_v * en50530_current_a(*rated, sweep_v, light)).max(axis=0)
    return voltage_v * en50530_current_a(*rated, voltage_v, light), offered_w


@pytest.mark.parametrize("voltage_v", [33, 43])
def test_a_fixed_voltage_scores_the_curves_own_static_efficiency(voltage_v):
    case = held_at(voltage_v, {"kind": "en50530-static", "measure_s": 4})
    taken_w, offered_w = powers_w(voltage_v, 1000)
    assert case["shortened"]
    for key in ("mppt_efficiency", "eu_efficiency", "cec_efficiency"):
        assert case["measures"][key] == pytest.approx(taken_w / offered_w[0], abs=5e-4)

    by_level = {p["setting"]: p["figures"]["mppt_efficiency"] for p in case["points"]}
    eu = {0.05: 0.03, 0.1: 0.06, 0.2: 0.13, 0.3: 0.10, 0.5: 0.48, 1: 0.20}
    cec = {0.1: 0.04, 0.2: 0.05, 0.3: 0.12, 0.5: 0.21, 0.75: 0.53, 1: 0.05}
    for key, weights in (("eu_efficiency", eu), ("cec_efficiency", cec)):
        weighted = sum(weight * by_level[level] for level, weight in weights.items())
        assert case["measures"][key] == pytest.approx(weighted, rel=1e-12)


@pytest.mark.parametrize("voltage_v", [33, 41])
def test_a_fixed_voltage_scores_the_integral_over_ramps(voltage_v):
    keys = {"kind": "en50530-dynamic", "min_slope_w_m2_s": 50, "max_repetitions": 1}
    points = held_at(voltage_v, keys)["points"]
    assert [(p["group"], p["setting"]) for p in points] == [
        ("10-50", 50),
        ("30-100", 50),
        ("30-100", 100),
    ]
    for point in points:
        low, high = (100, 500) if point["group"] == "10-50" else (300, 1000)
        corners_s = np.cumsum([0, *[(high - low) / point["setting"], 10] * 2])
        time_s = (np.arange(1000) + 0.5) / 1000 * corners_s[-1]
        light = np.interp(time_s, corners_s, [low, high, high, low, low])
        taken_w, offered_w = powers_w(voltage_v, light)
        found = point["figures"]["mppt_efficiency"]
        assert found == pytest.approx(taken_w.sum() / offered_w.sum(), abs=5e-4)
