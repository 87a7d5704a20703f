"""Telling a tracer's sweep from what else it recorded."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pvemu.errors import InputError
from pvemu.model.core import Floats

_WINDOW = 5
_ENOUGH_POINTS = 12  # to judge a point by its neighbours
_NEAR_ZERO = 0.01


def tidied(points: Floats, warn: Callable[[str], None]) -> tuple[Floats, Floats]:
    """Return voltage and current by rising voltage, with generated current positive."""
    points = _by_voltage(points)
    # Tracers record while they wait, and fill the rest of their buffer with zeros.
    tops = [[np.abs(smoothed(values)).max(initial=0)] for values in points]
    points = points[:, (np.abs(points) > 0.2 * _NEAR_ZERO * np.array(tops)).any(axis=0)]
    if points.shape[1] < 3:
        raise InputError("has fewer than three points")
    voltage_v, current_a = points = _by_voltage(_generating(points))
    if len(voltage_v) < _ENOUGH_POINTS:
        return voltage_v, current_a

    scatter = _scatter(voltage_v, current_a)
    if scatter > 0.15:
        raise InputError(
            "seems to hold several different curves; keep one in each file, or add a column that "
            "labels them"
        )
    if scatter > 0.025:
        warn(f"its points scatter by {scatter:.0%}; does it hold more than one sweep?")
    steady_a = smoothed(current_a)
    peak = np.argmax(voltage_v * steady_a)
    scaled = points / np.array([[voltage_v[peak]], [steady_a[peak]]])

    tolerance = max(0.06, 3 * scatter)
    stray = _too_low(scaled, tolerance)
    stray[~stray] = _too_low(-scaled[:, ~stray][:, ::-1], tolerance)[::-1]  # too high
    if stray.any():
        where = ", ".join(f"{each:.4g} V" for each in voltage_v[stray][:3])
        warn(f"left out {stray.sum()} points that lie far off the curve (at {where})")
    points, (x, y) = points[:, ~stray], scaled[:, ~stray]

    # A load that cannot drive the module reads no current at all past Voc.
    end = len(y) - int(np.argmax(np.abs(y[::-1]) > _NEAR_ZERO))
    if end < len(y) and x[-1] - x[end] > 0.05:
        warn(f"left out the points past {points[0, end]:.4g} V, where the current stays at zero")
        points = points[:, : end + 1]
    return points[0], points[1]


def _by_voltage(points: Floats) -> Floats:
    return points[:, np.lexsort((-points[1], points[0]))]


def smoothed(values: Floats) -> Floats:
    """A running median takes out spikes, and leaves a falling curve as it is."""
    if len(values) < _ENOUGH_POINTS:
        return values
    windows = sliding_window_view(np.pad(values, _WINDOW // 2, "edge"), _WINDOW)
    return np.asarray(np.median(windows, axis=1))


def _generating(points: Floats) -> Floats:
    """Whichever way the tracer was wired, turn the curve into the first quadrant."""
    voltage_v, steady_a = points[0], smoothed(points[1])
    sign = -1 if np.dot(voltage_v - voltage_v.mean(), steady_a - steady_a.mean()) > 0 else 1
    # A falling curve passes through the first quadrant or the third; a dark one, neither.
    power_w = sign * voltage_v * steady_a
    best = np.argmax(power_w)
    if power_w[best] <= 1e-4 * np.abs(voltage_v).max() * np.abs(steady_a).max():
        raise InputError(
            "its current rises with the voltage, as no curve under light does; if the wrong "
            "columns were taken, give voltage_column and current_column"
        )
    return np.asarray(points * np.array([[1], [sign]]) * np.sign(voltage_v[best]))


def _scatter(voltage_v: Floats, current_a: Floats) -> float:
    """Return how far many neighbours lie off any one falling curve, as a share of Voc and Isc."""
    lit = (voltage_v > 0) & (current_a > 0)
    if lit.sum() < _ENOUGH_POINTS:
        return 0.0
    x, y = (values[lit] / values[lit].max() for values in (voltage_v, current_a))
    order = np.argsort(x - y)  # along the curve
    return float(np.quantile(np.maximum(-np.diff(x[order]), np.diff(y[order])), 0.9))


def _too_low(scaled: Floats, tolerance: float) -> np.ndarray:
    """The points with clearly less current than those at a somewhat higher voltage."""
    x, y = scaled
    if len(x) < _WINDOW:
        return np.zeros(len(x), bool)
    ahead = np.append(np.median(sliding_window_view(y, _WINDOW), axis=1), -np.inf)
    starts = np.searchsorted(x, x + tolerance / 3).clip(max=len(ahead) - 1)
    return np.asarray(y < ahead[starts] - tolerance)
