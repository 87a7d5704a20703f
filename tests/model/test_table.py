import math

import numpy as np
import pytest

from experiments.oracles import curve_errors, pvlib_points
from pvemu import DiodeCurve, InputError
from pvemu.model.table import meet_line


def random_curve(seed):
    rng = np.random.default_rng(seed)
    voc_v, isc_a = 10 ** rng.uniform(-0.3, 3.17), 10 ** rng.uniform(-2, 2)
    knee, ohm = rng.uniform(8, 60), voc_v / isc_a
    rs = rng.choice([0, *(ohm * rng.uniform(0.005, 0.3, 3))])
    rsh = rng.choice([math.inf, *(ohm * 10 ** rng.uniform(0.5, 4, 3))])
    return DiodeCurve(isc_a, isc_a * math.exp(-knee), rs, rsh, voc_v / knee)


@pytest.mark.parametrize("seed", range(20))
def test_256_points_are_within_a_hundredth_of_a_percent(seed):
    curve = random_curve(seed)
    table = curve.table()
    assert len(table) == 256
    assert (np.diff(table.voltage_v) > 0).all()
    assert (np.diff(table.current_a) <= 0).all()
    worst = curve_errors(table.voltage_v, table.current_a, *pvlib_points(curve)).max()
    assert worst <= table.max_error * (1 + 1e-6) < 1e-4


@pytest.mark.parametrize("points", [2, 3, 8, 32])
def test_stated_error_is_the_true_error(kc200gt, points):
    curve = kc200gt.curve()
    table = curve.table(points)
    worst = curve_errors(table.voltage_v, table.current_a, *pvlib_points(curve, 8001)).max()
    assert table.max_error == pytest.approx(worst, rel=1e-3)


def test_ends_and_mpp_are_points(kc200gt):
    table = kc200gt.curve().table(9)
    points = np.column_stack([table.voltage_v, table.current_a])
    for rated in ([0, 8.21], [26.3, 7.61], [32.9, 0]):
        assert np.abs(points - rated).sum(axis=1).min() < 1e-9


def test_lookups_match_numpy(kc200gt):
    table = kc200gt.curve().table(40)
    voltage_v, current_a = np.linspace(-3, 36, 500), np.linspace(-1, 9, 500)
    wanted_a = np.interp(voltage_v, table.voltage_v, table.current_a)
    wanted_v = np.interp(current_a, table.current_a[::-1], table.voltage_v[::-1])
    np.testing.assert_allclose(table.current(voltage_v), wanted_a, atol=1e-12)
    np.testing.assert_allclose(table.voltage(current_a), wanted_v, atol=1e-10)
    assert math.isnan(table.current(math.nan))


@pytest.mark.parametrize("seed", range(5))
def test_curve_error_matches_a_full_search(seed):
    curve = random_curve(seed)
    table = curve.table(50)
    x, y = np.random.default_rng(seed).uniform(-0.5, 1.5, (2, 400))
    voltage_v, current_a = x * curve.voc_v, y * curve.isc_a
    ours = [table.curve_error(*point) for point in zip(voltage_v, current_a, strict=True)]
    wanted = curve_errors(table.voltage_v, table.current_a, voltage_v, current_a)
    np.testing.assert_allclose(ours, wanted, atol=1e-12)


def test_load_lines_meet_the_curve(kc200gt):
    table = kc200gt.curve().table()
    for line in ((2.63, 0.761, 26.3, 7.61), (26.3, 1, 0, 1), (5, 7.61, 1, 0)):
        point = meet_line(table, *line)
        assert (point.voltage_v, point.current_a) == pytest.approx((26.3, 7.61))
    assert meet_line(table, 5, 9, 1, 0).voltage_v == meet_line(table, 40, 1, 0, 1).current_a == 0


@pytest.mark.parametrize("irradiance_w_m2", [0, 1e-300, 1e-17, 1e-3])
def test_dark_and_dim_tables_are_finite(kc200gt, irradiance_w_m2):
    table = kc200gt.curve(irradiance_w_m2).table()
    assert np.isfinite([table.voltage_v, table.current_a]).all()
    assert table.max_error < 1e-4


@pytest.mark.parametrize("points", [1, 2.5, 10**9])
def test_bad_sizes(kc200gt, points):
    with pytest.raises(InputError, match="points"):
        kc200gt.curve().table(points)
