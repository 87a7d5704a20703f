"""Fitting one or two diodes to a measured curve, by least squares in the solved current."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares, nnls

from pvemu.errors import InputError
from pvemu.model.core import Diode, Floats, as_floats
from pvemu.model.curve import DiodeCurve, diode_curve
from pvemu.model.physics import MAX_TEMP_C, MIN_TEMP_C, thermal_voltage_v
from pvemu.schema import checked, checked_count

_TWO_DIODE_IDEALITY = (1.0, 2.0)
_KNEES = (2.0, 300.0)  # the range of Vmax/a that is searched
_STARTS = 6
_POINTS_FOR_STARTS = 300
_POOR_FIT = 0.015  # RMS error, of the top current


class CurveFit(NamedTuple):
    curve: DiodeCurve
    rmse_a: float
    warnings: tuple[str, ...]


class _Problem:
    """In units of the top voltage and current. The unknowns are the photocurrent, Rs, the shunt's
    conductance, and for each diode the log of its current at V = 1 and its modified ideality."""

    def __init__(self, voltage: Floats, current: Floats) -> None:
        self.voltage, self.current = voltage, current

    def diode(self, x: Floats, unit_v: float = 1.0, unit_a: float = 1.0) -> Diode:
        ideality = [x[4] * unit_v, x[-1] * unit_v]
        saturation = [math.exp(x[k] - 1 / x[k + 1]) * unit_a for k in range(3, len(x), 2)] + [0.0]
        return Diode(
            float(x[0] * unit_a),
            (saturation[0], saturation[1]),
            (float(ideality[0]), float(ideality[1])),
            float(x[1] * unit_v / unit_a),
            float(x[2] * unit_a / unit_v),
        )

    def residuals(self, x: Floats) -> Floats:
        solved: Floats = diode_curve(self.diode(x)).current(self.voltage)
        return solved - self.current

    def jacobian(self, x: Floats) -> Floats:
        solved = self.residuals(x) + self.current
        junction = self.voltage + solved * x[1]
        conductance, columns = x[2], []
        for level, a in zip(x[3::2], x[4::2], strict=True):
            forward, saturation = np.exp(level + (junction - 1) / a), math.exp(level - 1 / a)
            conductance = conductance + forward / a
            columns += [saturation - forward, (forward * (junction - 1) + saturation) / a**2]
        columns = [np.ones_like(solved), -conductance * solved, -junction, *columns]
        return as_floats(np.column_stack(columns) / (1 + x[1] * conductance)[:, None])

    def start(self, series: float, idealities: tuple[float, ...]) -> Floats:
        """With Rs and the idealities fixed, the rest is linear in the equation's residual."""
        junction = self.voltage + self.current * series
        diodes = [np.exp(-1 / a) - np.exp((junction - 1) / a) for a in idealities]
        found, _ = nnls(np.column_stack([np.ones_like(junction), -junction, *diodes]), self.current)
        levels = np.log(np.maximum(found[2:], 1e-3))
        return np.array([found[0], series, found[1], *np.column_stack([levels, idealities]).flat])


def fit_curve(
    voltage_v: ArrayLike,
    current_a: ArrayLike,
    cells_in_series: int,
    cell_temp_c: float,
    diodes: int = 1,
) -> CurveFit:
    """Fit measured points, with generated current positive. No starting values are needed."""
    cells_v = float(checked_count("cells_in_series", cells_in_series, 1, 10_000))
    cells_v *= thermal_voltage_v(checked("cell_temp_c", cell_temp_c, MIN_TEMP_C, MAX_TEMP_C))
    diodes = checked_count("diodes", diodes, 1, 2)
    v, i = as_floats(voltage_v).ravel(), as_floats(current_a).ravel()
    if v.shape != i.shape or not (np.isfinite(v).all() and np.isfinite(i).all()):
        raise InputError("the voltages and currents must be equally many finite numbers")
    if len(np.unique(v)) < 4 + 2 * diodes or not ((v > 0) & (i > 0)).any():
        raise InputError(f"the fit needs {4 + 2 * diodes} or more points of a curve under light")
    unit_v, unit_a = v.max(), i.max()

    low, high = 1 / _KNEES[1], 1 / _KNEES[0]
    grid: list[tuple[float, ...]] = [(a,) for a in np.geomspace(0.015, 0.2, 12)]
    if diodes == 2:
        low, high = (n * cells_v / unit_v for n in _TWO_DIODE_IDEALITY)
        if not 1 / _KNEES[1] < low < 1 / _KNEES[0]:
            raise InputError(f"{cells_in_series} cells cannot give {unit_v:.4g} V; check the count")
        grid = list(itertools.combinations(np.linspace(low, high, 6), 2))
    bounds = ([0, 0, 0] + [-60, low] * diodes, [np.inf, 2, np.inf] + [20, high] * diodes)

    def polish(problem: _Problem, x: Floats, tolerance: float) -> tuple[float, Floats]:
        found = least_squares(
            problem.residuals, np.clip(x, *bounds), problem.jacobian, bounds, x_scale="jac",
            ftol=tolerance, xtol=tolerance, gtol=tolerance, max_nfev=600,
        )  # fmt: skip
        return found.cost, found.x

    some = np.argsort(v)[:: -(-len(v) // _POINTS_FOR_STARTS)]
    whole, rough = _Problem(v / unit_v, i / unit_a), _Problem(v[some] / unit_v, i[some] / unit_a)
    starts = [
        min(
            (rough.start(series, idealities) for series in np.linspace(1e-4, 0.3, 16)),
            key=lambda x: float(np.sum(rough.residuals(x) ** 2)),
        )
        for idealities in grid
    ]
    starts.sort(key=lambda x: float(np.sum(rough.residuals(x) ** 2)))
    best = min((polish(rough, x, 1e-12) for x in starts[:_STARTS]), key=lambda found: found[0])
    cost, x = polish(whole, best[1], 1e-15)
    if diodes == 2 and x[4] > x[6]:
        x = x[[0, 1, 2, 5, 6, 3, 4]]

    curve = diode_curve(whole.diode(x, unit_v, unit_a))
    rmse_a = float(math.sqrt(2 * cost / len(v)) * unit_a)
    warnings = []
    if rmse_a > _POOR_FIT * unit_a:
        warnings.append(
            f"the fit is poor ({rmse_a / unit_a:.1%} of Isc): if the curve has steps, emulate it "
            "directly by naming its file as the module"
        )
    elif not 0.8 < (ideality := curve.modified_ideality_v / cells_v) < 2.5:
        warnings.append(f"ideality {ideality:.3g} is unusual; check the number of cells")
    return CurveFit(curve, rmse_a, tuple(warnings))
