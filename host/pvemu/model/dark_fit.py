"""Fitting a covered module's curve to its measured points."""

import math

import numpy as np

from pvemu.errors import InputError
from pvemu.model.core import Floats
from pvemu.model.dark import DarkCurve

LEAST_POINTS = 8
_GAP_OVER_JUNCTION = 2.0  # silicon's band gap over a cell's voltage at its rated current
_READING_ERROR, _ERROR_OF_TOP = 0.02, 0.002  # of each current, and of the highest
_MOST_MISFIT = 2.0  # in those errors
# A modified ideality over the highest voltage. Silicon is near 0.045.
_SHARPEST, _SOFTEST = 0.015, 0.15
_MOST_LEAK = 0.15  # of the highest current, through the shunt


class NotADiode(InputError):
    """The points are of something else, or of something besides."""


def fit_dark_curve(voltage_v: Floats, current_a: Floats) -> DarkCurve:
    from scipy.optimize import least_squares, nnls

    top_v, top_a = float(voltage_v.max(initial=0)), float(current_a.max(initial=0))
    if len(voltage_v) < LEAST_POINTS or top_v <= 0 or top_a <= 0:
        raise InputError(f"needs at least {LEAST_POINTS} points with a forward current")
    volts, amps = voltage_v / top_v, current_a / top_a
    errors = np.hypot(_READING_ERROR * amps, _ERROR_OF_TOP)

    def solve(shape: Floats) -> tuple[Floats, Floats]:
        """For an ideality and a series resistance, the rest is linear. The meter has an offset."""
        junction = volts - shape[1] * amps
        diodes = [np.exp((junction - 1) / a) - np.exp(-1 / a) for a in (shape[0], 2 * shape[0])]
        terms = np.column_stack([*diodes, junction, np.ones_like(amps), -np.ones_like(amps)])
        sizes = np.abs(terms).max(axis=0)
        weights = (
            nnls(terms / sizes / errors[:, np.newaxis], amps / errors, maxiter=1000)[0] / sizes
        )
        return weights, (terms @ weights - amps) / errors

    bounds = ([_SHARPEST / 2, 0.0], [2 * _SOFTEST, 0.6])
    tries = [
        least_squares(lambda shape: solve(shape)[1], [ideality, 0.05], bounds=bounds, x_scale=0.01)
        for ideality in (0.03, 0.05)
    ]
    ideality, series = shape = min(tries, key=lambda found: float(found.cost)).x
    (first, second, shunt, *_), misses = solve(shape)
    if first < 1e-3 * second:  # one diode will do
        first, second, ideality = second, 0.0, 2 * ideality
    if math.sqrt(np.mean(misses**2)) > _MOST_MISFIT or not (
        first and _SHARPEST < ideality < _SOFTEST
    ):
        raise NotADiode("its points do not lie on a diode's curve")
    if shunt > _MOST_LEAK:
        raise NotADiode(f"{shunt:.0%} of its current flows as through a resistor")
    return DarkCurve(
        (top_a * first * math.exp(-1 / ideality), top_a * second * math.exp(-0.5 / ideality)),
        float(ideality * top_v),
        float(series * top_v / top_a),
        float(shunt * top_a / top_v),
        top_a,
        float(_GAP_OVER_JUNCTION * top_v * (1 - series)),
    )
