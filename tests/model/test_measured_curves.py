import math
from pathlib import Path

import numpy as np
import pvlib
import pytest

import pvemu
from experiments import CONFIGS, shared_data
from experiments.benches import pvemu_json, write_bench
from experiments.oracles import curve_errors


@pytest.mark.parametrize(
    ("name", "cells", "temp_c", "diodes", "best_a"),
    [
        ("rtc_france", 1, 33, 1, 7.7300627e-4),
        ("photowatt_pwp201", 36, 45, 1, 2.0529606e-3),
        ("stm6_40_36", 36, 51, 1, 1.7219215e-3),
        ("stp6_120_36", 36, 55, 1, 1.4251064e-2),
        ("rtc_france", 1, 33, 2, 7.3264801e-4),
        ("photowatt_pwp201", 36, 45, 2, 2.0529606e-3),
        ("stm6_40_36", 36, 51, 2, 1.6738434e-3),
        ("stp6_120_36", 36, 55, 2, 1.4251064e-2),
    ],
)
def test_best_known_fits(name, cells, temp_c, diodes, best_a):
    path = shared_data(f"benchmark_curves/{name}.csv")
    found = pvemu_json(
        "fit-curve", path, "--cells", cells, "--cell-temp", temp_c, "--diodes", diodes
    )
    assert found["rmse_a"] == pytest.approx(best_a, rel=2e-6)


@pytest.mark.parametrize("seed", range(8))
def test_known_parameters_are_recovered(seed):
    rng = np.random.default_rng(seed)
    cells, isc_a, ideality = (
        int(rng.integers(1, 400)),
        10 ** rng.uniform(-2, 1.3),
        rng.uniform(0.9, 2),
    )
    a, ohm = ideality * cells * 0.02569257912, 0.65 * cells / isc_a
    truth = (
        isc_a,
        isc_a * math.exp(-0.65 * cells / a),
        ohm * rng.uniform(0.01, 0.2),
        ohm * 10 ** rng.uniform(1, 3),
        a,
    )
    voltage_v = np.linspace(0, 0.62 * cells, 60)
    found = pvemu.fit_curve(voltage_v, pvlib.pvsystem.i_from_v(voltage_v, *truth), cells, 25).curve
    ours = (found.series_resistance_ohm, found.shunt_resistance_ohm, found.modified_ideality_v)
    assert ours == pytest.approx(truth[2:], rel=1e-5)


@pytest.mark.parametrize("diodes", [1, 2])
def test_a_fitted_curve_is_saved_and_reused(diodes):
    options = ["--cells", 54, "--cell-temp", 40, "--irradiance", 900, "--diodes", diodes]
    found = pvemu_json(
        "fit-curve", CONFIGS / "traced-curve.csv", *options, "-o", "m.toml", "--plot", "r.png"
    )
    assert Path("r.png").stat().st_size > 10_000
    assert pvemu_json("fit", "m.toml")["ideality"] == pytest.approx(found["ideality"])
    module = pvemu.fit(pvemu.read_datasheet("m.toml"))
    assert module.curve(900, 40).pmp_w == pytest.approx(200.1, abs=0.3)
    assert module.curve(450, 25).pmp_w == pytest.approx(104, abs=4)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ddiv/IV_4K", "ddiv/IV_5M_1", "ddiv/IV_step3"])
def test_traced_curves_are_emulated_as_they_are(name):
    path = shared_data(f"iv_tracers/{name}.csv")
    voltage_v, current_a = np.loadtxt(path, delimiter=",", skiprows=1).T
    curve = pvemu.fit(pvemu.read_datasheet(path)).curve()
    table = curve.table()
    assert (np.diff(table.voltage_v) > 0).all()
    assert (np.diff(table.current_a) <= 0).all()
    errors = curve_errors(table.voltage_v, table.current_a, voltage_v[::3], current_a[::3])
    assert np.sqrt(np.mean(errors**2)) < 0.002
    assert curve.pmp_w == pytest.approx((voltage_v * current_a).max(), rel=0.01)

    for share in (0.2, 0.5, 0.9):
        load = {"kind": "constant-voltage", "voltage_v": share * curve.voc_v}
        result = pvemu_json("run", write_bench(module={"curve": str(path)}, load=load, limits=None))
        assert result["valid"]
        wanted_a = np.interp(
            load["voltage_v"], np.sort(voltage_v), current_a[np.argsort(voltage_v)]
        )
        assert result["mean_current_a"] == pytest.approx(wanted_a, abs=0.02 * curve.isc_a)


def test_a_stepped_curve_is_flagged_as_a_poor_fit():
    found = pvemu_json(
        "fit-curve", shared_data("iv_tracers/ddiv/IV_step3.csv"), "--cells", 60, "--cell-temp", 25
    )
    assert "emulate it directly" in found["warnings"][0]


def test_a_measured_curve_stretches_and_thins():
    module = pvemu.fit(pvemu.read_datasheet(CONFIGS / "traced-curve.csv"))
    stc, dim = module.curve(), pvemu.Array(module, 10, 2).curve(500, 50)
    assert (dim.isc_a, dim.voc_v) == pytest.approx((8.21, 10 * 28.9), rel=0.025)
    assert dim.current(dim.voltage(5.0)) == pytest.approx(5.0)
    assert module.curve(0).pmp_w == module.curve(0).table().current_a.max() == 0
    few, all_of_it = stc.table(8), stc.table(500)
    worst = curve_errors(
        few.voltage_v, few.current_a, all_of_it.voltage_v, all_of_it.current_a
    ).max()
    assert few.max_error == pytest.approx(worst)
    assert all_of_it.max_error == 0
