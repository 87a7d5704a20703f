"""Scoring another bench's readings."""

from pathlib import Path

import numpy as np
import pytest

from pvemu import Array
from pvemu.analysis.log import NOT_JUDGED, score_readings
from pvemu.scenario.profile import Profile
from pvemu.scenario.timeline import Timeline


def test_both_powers_are_integrated_by_the_trapezoid_rule(kc200gt):
    time_s, light = np.array([0.0, 1, 4, 6]), np.array([0.0, 200, 800, 1000])
    timeline = Timeline(Array(kc200gt), Profile(time_s, light, np.full(4, 25.0)))
    curves, voltage_v = [kc200gt.curve(each) for each in light], np.array([9.0, 24, 25, 20])
    current_a = np.array([c.current(v) for c, v in zip(curves, voltage_v, strict=True)])
    current_a[0] = 1  # far off the curve, where it is too dark to judge
    result = score_readings(timeline, time_s, voltage_v, current_a, Path("log.csv"))

    def integral(values):
        return np.sum(np.diff(time_s) * np.convolve(values, [0.5, 0.5], "valid"))

    taken_j = integral(voltage_v * current_a)
    assert result.mppt_efficiency == pytest.approx(taken_j / integral([c.pmp_w for c in curves]))
    assert result.mean_voltage_v == pytest.approx(integral(voltage_v) / 6)
    assert result.mean_current_a == pytest.approx(integral(current_a) / 6)
    assert result.curve_error_max < 1e-3 and result.run_dir == Path("log.csv")
    assert (result.valid, result.invalid_reasons) == (False, (NOT_JUDGED,))
