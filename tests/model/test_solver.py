import csv
import json
import math
import pickle

import numpy as np
import pytest

from experiments import shared_data
from experiments.oracles import THERMAL_V, ExactCurve, make, random_parameters
from pvemu import DiodeCurve, InputError

TYPICAL = (8.21695, 2.1229e-8, 0.26472, 312.6, 1.2 * 54 * THERMAL_V)


def test_precise_curves():
    with shared_data("precise_curves/case1.csv").open(encoding="utf-8-sig") as file:
        rows = {int(row["Index"]): row for row in csv.DictReader(file)}
    curves = json.loads(shared_data("precise_curves/case1.json").read_text())["IV Curves"]
    assert len(curves) == len(rows) > 0
    for known in curves:
        p = {key: float(value) for key, value in rows[known["Index"]].items()}
        curve = DiodeCurve(
            p["photocurrent"],
            p["saturation_current"],
            p["resistance_series"],
            p["resistance_shunt"],
            p["n"] * p["cells_in_series"] * THERMAL_V,
        )
        voltage_v, current_a = (np.array(known[key], float) for key in ("Voltages", "Currents"))
        assert np.abs(curve.current(voltage_v) - current_a).max() < 1e-12 * current_a[0]
        assert np.abs(curve.voltage(current_a) - voltage_v).max() < 1e-12 * voltage_v[-1]
        ours = [curve.isc_a, curve.voc_v, curve.imp_a, curve.vmp_v, curve.pmp_w]
        theirs = [float(known[key]) for key in ("i_sc", "v_oc", "i_mp", "v_mp", "p_mp")]
        assert ours == pytest.approx(theirs, rel=1e-12)


@pytest.mark.parametrize("seed", range(80))
def test_agrees_with_mpmath(seed):
    parameters = random_parameters(seed)
    curve, exact = make(*parameters), ExactCurve(*parameters)
    isc_a, voc_v = exact.current(0), exact.voltage(0)
    for voltage_v in voc_v * np.array([-20, -0.1, 0, 0.5, 0.85, 1, 1.2, 5]):
        wanted_a = exact.current(voltage_v)
        assert abs(curve.current(voltage_v) - wanted_a) <= 1e-12 * max(isc_a, abs(wanted_a))
    for current_a in isc_a * np.array([-100, -0.1, 0, 0.5, 0.95]):
        wanted_v = exact.voltage(current_a)
        assert abs(curve.voltage(current_a) - wanted_v) <= 1e-12 * max(voc_v, abs(wanted_v))
    assert curve.slope(0.8 * voc_v) == pytest.approx(exact.slope(0.8 * voc_v), rel=1e-12, abs=0)
    assert (curve.vmp_v, curve.imp_a) == pytest.approx(exact.mpp(), rel=1e-12, abs=0)


@pytest.mark.parametrize("voltage_v", [-1e12, -1500.0, 1500.0, 1e6, 1e12])
@pytest.mark.parametrize("rs", [1e-12, 0.3])
@pytest.mark.parametrize("rsh", [300.0, math.inf])
def test_far_outside_the_first_quadrant(voltage_v, rs, rsh):
    parameters = (8.0, 1e-10, rs, rsh, 0.03)
    wanted_a = ExactCurve(*parameters).current(voltage_v)
    assert make(*parameters).current(voltage_v) == pytest.approx(wanted_a, rel=1e-12)


def test_above_short_circuit_current():
    parameters = (8, 1e-8, 1, 1000, 2.3)
    assert make(*parameters).voltage(8.1) == pytest.approx(ExactCurve(*parameters).voltage(8.1))
    assert make(8, 1e-8, 1, math.inf, 2.3).voltage(8.1) == -math.inf
    just_reachable = (0.0, 1e-8, 1, math.inf, 2.3)
    assert make(*just_reachable).voltage(0.999e-8) == pytest.approx(2.3 * math.log(1e-3))


def test_voc_that_overflows_lambert_w():
    curve = DiodeCurve(5.136695, 1.8739027472625636e-9, 1.065, 381.68, 2.681527737715915)
    assert curve.voc_v == pytest.approx(58.19323, abs=1e-5)


def test_darkness_is_a_diode():
    parameters = (0.0, *TYPICAL[1:])
    curve = make(*parameters)
    assert (curve.isc_a, curve.voc_v, curve.imp_a, curve.vmp_v, curve.pmp_w) == (0, 0, 0, 0, 0)
    assert curve.current(30.0) == pytest.approx(ExactCurve(*parameters).current(30), rel=1e-12)


def test_published_two_diode_row():
    cells_v = 54 * THERMAL_V
    curve = make(8.2222, 2.2446e-9, 0.3045, 196.8896, 1.08 * cells_v, 4.2008e-9, 1.32 * cells_v)
    assert curve.current([0, 26.3, 32.9]) == pytest.approx([8.2095, 7.6091, 0.031], abs=6e-4)


@pytest.mark.parametrize("rs", [0.0, 0.3])
@pytest.mark.parametrize("rsh", [300.0, math.inf])
def test_values_that_are_not_finite(rs, rsh):
    curve = DiodeCurve(8, 1e-9, rs, rsh, 1.5)
    assert np.isnan([f(math.nan) for f in (curve.current, curve.voltage, curve.slope)]).all()
    assert curve.current(math.inf) == curve.voltage(math.inf) == -math.inf
    assert curve.current(-math.inf) == pytest.approx(math.inf if rsh < math.inf else 8)


def test_arrays_keep_their_shape_and_match_scalars():
    curve = make(*TYPICAL)
    grid_v = np.arange(24).reshape(4, 6).T[::2]  # integers, and not contiguous
    for function in (curve.current, curve.voltage, curve.slope):
        wanted = [[function(float(value)) for value in row] for row in grid_v]
        np.testing.assert_allclose(function(grid_v), wanted, rtol=1e-13)
        assert type(function(3)) is type(function(np.float32(3))) is float
        assert function([]).shape == (0,)


def test_curves_can_be_pickled():
    assert pickle.loads(pickle.dumps(make(*TYPICAL))).pmp_w == pytest.approx(26.3 * 7.61, rel=1e-4)


@pytest.mark.parametrize("bad", [-1.0, math.nan, "1", None])
@pytest.mark.parametrize(
    ("position", "name"),
    list(enumerate(["photocurrent", "saturation", "series", "shunt", "modified_ideality"])),
)
def test_bad_parameters_are_named(position, name, bad):
    parameters = list(TYPICAL)
    parameters[position] = bad
    with pytest.raises(InputError, match=name):
        DiodeCurve(*parameters)
