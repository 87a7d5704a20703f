"""Each vector path that this processor has, against the portable ones and against mpmath."""

import math

import numpy as np
import pytest

from pvemu.model import core
from support.oracles import ExactCurve, make, random_parameters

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
