"""Making a measured curve fit to emulate: smooth, monotone and reaching both axes."""

import numpy as np
from numpy.typing import ArrayLike

from pvemu.errors import InputError
from pvemu.model.core import Floats, as_floats
from pvemu.model.polyline import PolylineCurve

_BINS = 240  # along the curve; points closer than that are averaged
_END_SHARE = 0.05  # of the curve, from which an end is extrapolated
_MOST_MISSING = 0.5


def tidy_curve(voltage_v: ArrayLike, current_a: ArrayLike) -> tuple[PolylineCurve, list[str]]:
    """The curve, and notes on what had to be added."""
    from scipy.optimize import isotonic_regression

    v, i = as_floats(voltage_v), as_floats(current_a)
    if v.shape != i.shape or not (np.isfinite(v).all() and np.isfinite(i).all()):
        raise InputError("voltage_v and current_a must be equally many finite numbers")
    lit = (v > 0) & (i > 0)
    if lit.sum() < 3:
        raise InputError("the curve has fewer than three points that deliver power")
    top_v, top_a = v[lit].max(), i[lit].max()

    # V - I rises all along any curve, so it orders the points on flat and steep parts alike.
    _, bins = np.unique(np.round((v / top_v - i / top_a) * _BINS / 2), return_inverse=True)
    weight = np.bincount(bins)
    v = isotonic_regression(np.bincount(bins, v) / weight, weights=weight).x
    i = isotonic_regression(np.bincount(bins, i) / weight, weights=weight, increasing=False).x
    v = v + 1e-9 * top_v * np.arange(len(v))  # a vertical stretch must still be a function

    notes = []
    if v[0] > _MOST_MISSING * top_v or i[-1] > _MOST_MISSING * top_a:
        raise InputError("the curve stops too far from short or open circuit to be emulated")
    isc_a = np.interp(0, v, i) if v[0] <= 0 else max(i[0], _intercept(v, i, top_v))
    voc_v = (
        _crossing(v, i)
        if i[-1] <= 0
        else max(v[-1] * (1 + 1e-6), _intercept(i[::-1], v[::-1], top_a))
    )
    if v[0] > 0.01 * top_v:
        notes.append(f"Isc {isc_a:.4g} A is extrapolated from {v[0]:.3g} V")
    if i[-1] > 0.01 * top_a:
        notes.append(f"Voc {voc_v:.4g} V is extrapolated from {i[-1]:.3g} A")
    inside = (v > 0) & (i > 0) & (v < voc_v)
    return PolylineCurve(np.r_[0, v[inside], voc_v], np.r_[isc_a, i[inside], 0]), notes


def _crossing(voltage_v: Floats, current_a: Floats) -> float:
    first = int(np.argmax(current_a <= 0))
    pair = [first, max(0, first - 1)]
    return float(np.interp(0, current_a[pair], voltage_v[pair]))


def _intercept(x: Floats, y: Floats, span: float) -> float:
    """Return y at x = 0, on the line through the first few points."""
    count = max(2, int(np.searchsorted(x, x[0] + _END_SHARE * span)))
    if x[count - 1] == x[0]:
        return float(y[0])
    return float(np.polyfit(x[:count], y[:count], 1)[1])
