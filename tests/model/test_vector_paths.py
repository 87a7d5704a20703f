"""Each vector path that this processor has, against the portable ones and against mpmath."""

import math

import numpy as np
import pytest

from experiments.oracles import ExactCurve, lit_two_diode_parameters, make, random_parameters
from pvemu.model import core

pytestmark = pytest.mark.parametrize("path", ["portable", "pairs", "avx2", "avx512"])


def solved(path, curve, values, for_voltage):
    if path not in core.PATHS:
        pytest.skip(f"this processor has no {path}")
    return core.solve_by(path, curve._handle, np.array(values, dtype=float), for_voltage)


@pytest.mark.parametrize("for_voltage", [False, True])
def test_agrees_with_the_portable_solvers(path, for_voltage):
    shares = np.concatenate([np.linspace(-0.2, 1.3, 200), np.linspace(-50, 8, 59)])
    shares[3:250:31] = math.nan, math.inf, -math.inf, 1e200, -1e200, 1e13, -1e13, 0
    differing = 0
    for seed in range(400):
        curve = make(*random_parameters(seed))
        given, scale = (curve.isc_a, curve.voc_v) if for_voltage else (curve.voc_v, curve.isc_a)
        found = solved(path, curve, given * shares, for_voltage)
        for other in ("portable", "general"):
            wanted = solved(other, curve, given * shares, for_voltage)
            np.testing.assert_allclose(found, wanted, rtol=2e-13, atol=2e-13 * scale)
        differing += not np.array_equal(found, wanted, equal_nan=True)
    assert differing > 50, "the vector path was hardly used"


def test_agrees_with_mpmath(path):
    shares = np.array([-3, 0, 0.5, 0.8, 0.9, 0.97, 1, 1.3])
    for seed in range(0, 60, 2):
        parameters = random_parameters(seed)
        curve, exact = make(*parameters), ExactCurve(*parameters)
        voltage_v, current_a = curve.voc_v * shares, curve.isc_a * 0.75 * shares
        points = [
            *zip(voltage_v, solved(path, curve, voltage_v, False), strict=True),
            *zip(solved(path, curve, current_a, True), current_a, strict=True),
        ]
        for index, (at_v, at_a) in enumerate(points):
            off_v, off_a = exact.newton_steps(at_v, at_a)
            if index < len(shares):
                assert abs(off_a) <= 1e-12 * max(curve.isc_a, abs(at_a))
            else:
                assert abs(off_v) <= 1e-12 * max(curve.voc_v, abs(at_v))


@pytest.mark.parametrize("for_voltage", [False, True])
def test_two_diodes_of_any_ratio_agree_with_mpmath(path, for_voltage):
    shares = np.array([0.9, -40, 0.97, 0, 0.5, 0.999 if for_voltage else 1.6, -0.3, 0.8])
    for seed in range(40):
        parameters = lit_two_diode_parameters(seed)
        curve, exact = make(*parameters), ExactCurve(*parameters)
        given = shares * (curve.isc_a if for_voltage else curve.voc_v)
        for at, found in zip(given, solved(path, curve, given, for_voltage), strict=True):
            if for_voltage:
                off, scale = exact.newton_steps(found, at)[0], curve.voc_v
            else:
                off, scale = exact.newton_steps(at, found)[1], curve.isc_a
            assert abs(off) <= 1e-12 * max(scale, abs(found))


@pytest.mark.parametrize("for_voltage", [False, True])
def test_two_diodes_take_the_vector_path_at_the_knee(path, for_voltage):
    """A refused point has the general solver's very bits; the kernel rounds in its own way."""
    for seed in range(100):
        curve = make(*lit_two_diode_parameters(seed))
        knee = np.linspace(0.9, 1, 256) * (curve.imp_a if for_voltage else curve.voc_v)
        found, general = (solved(each, curve, knee, for_voltage) for each in (path, "general"))
        assert not np.array_equal(found, general), f"curve {seed} took the general solver"


@pytest.mark.parametrize("for_voltage", [False, True])
def test_a_two_diode_answer_does_not_depend_on_its_neighbours(path, for_voltage):
    shares = np.linspace(-2, 2, 296)
    shares[3:250:31] = math.nan, math.inf, -math.inf, 1e200, -1e200, 1e13, -1e13, 1e100
    order = np.random.default_rng(0).permutation(len(shares))
    for seed in range(50):
        curve = make(*lit_two_diode_parameters(seed))
        given, scale = (curve.isc_a, curve.voc_v) if for_voltage else (curve.voc_v, curve.isc_a)
        found = solved(path, curve, given * shares, for_voltage)
        shuffled = solved(path, curve, given * shares[order], for_voltage)
        np.testing.assert_array_equal(shuffled, found[order])
        general = solved("general", curve, given * shares, for_voltage)
        np.testing.assert_allclose(found, general, rtol=2e-13, atol=2e-13 * scale)


def test_two_diodes_leave_to_the_general_solver_what_would_lose_digits(path):
    lit, dark = (make(iph, 1e-9, 0.2, math.inf, 1.5, 1e-5, 3.0) for iph in (8.0, 1e-12))
    near_the_limit_a = 8.0 + (1e-9 + 1e-5) * (1 + np.linspace(-1e-4, 1e-4, 16))
    for curve, given, for_voltage in (
        (lit, near_the_limit_a, True),
        (dark, np.linspace(0, dark.voc_v, 16), False),
        (dark, np.linspace(0, dark.isc_a, 16), True),
    ):
        found, general = (solved(each, curve, given, for_voltage) for each in (path, "general"))
        np.testing.assert_array_equal(found, general)
