"""Fixed-point tables, for the integer-only lookup in csrc/pvfixed.h."""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from pvemu.errors import InputError
from pvemu.model import core
from pvemu.model.core import Floats
from pvemu.model.curve import Curve
from pvemu.model.table import aligned
from pvemu.schema import checked_count

_MOST_POINTS = 4096
_MOST_CURVES = 1024
_MOST_SHIFT = 15
_TOP = 0xFFFF
_BETWEEN = 4  # conditions tried in each interval of an axis
_MARGIN = 1.25  # over the worst error found, for the places not tried
_REFERENCE_POINTS = 4096


class FixedTable:
    def __init__(
        self,
        curve_at: Callable[[float, float], Curve],
        irradiances_w_m2: Sequence[float],
        cell_temps_c: Sequence[float],
        points: int,
    ) -> None:
        self.points = checked_count("points", points, 2, _MOST_POINTS)
        if len(irradiances_w_m2) * len(cell_temps_c) > _MOST_CURVES:
            raise InputError(f"a grid may have {_MOST_CURVES} curves")
        self._curve_at = curve_at
        for conditions in itertools.product(irradiances_w_m2, cell_temps_c):
            curve_at(*conditions)  # which refuses what is out of range
        self.axes = lights, heats = _axis(irradiances_w_m2), _axis(cell_temps_c)
        tables = [
            curve_at(light / 1000, heat / 1000).table(points) for light in lights for heat in heats
        ]
        like = tables[(len(lights) - 1) * len(heats) + len(heats) // 2]
        tables = [table if table is like else aligned(table, like) for table in tables]
        shape = (len(lights), len(heats), points)
        voltages, voltage_shift = _packed(np.reshape([t.voltage_v for t in tables], shape), "V")
        currents, current_shift = _packed(np.reshape([t.current_a for t in tables], shape), "A")
        self.values, self.shifts = (voltages, currents), (voltage_shift, current_shift)
        self.look_up = core.FixedHandle(self.values, self.axes, self.shifts).look_up

    def error_bound(self) -> float:
        """Return a bound on the lookup's curve error, from the lowest lit curve upwards."""
        lit = [light for light in self.axes[0] if light]
        errors = [self._error(*at) for at in itertools.product(_finer(lit), _finer(self.axes[1]))]
        bound = _MARGIN * max(errors, default=0.0)
        return float(f"{bound:.2g}")

    def _error(self, light: int, heat: int) -> float:
        curve = self._curve_at(light / 1000, heat / 1000)
        if not curve.pmp_w:
            return 0.0
        true = curve.table(_REFERENCE_POINTS)
        many = len(self.axes[0]) * len(self.axes[1]) > 1
        stride = 16 if many else 1  # in a grid, the mixing outweighs what lies between points
        given_uv, given_ua = (
            [round(1e6 * value) for value in values[::stride].tolist()]
            for values in (true.voltage_v, true.current_a)
        )
        found = [
            *zip(given_uv, self.look_up((light, heat), given_uv), strict=True),
            *zip(self.look_up((light, heat), given_ua, True), given_ua, strict=True),
        ]
        return max(true.curve_error(1e-6 * uv, 1e-6 * ua) for uv, ua in found)


def _axis(values: Sequence[float]) -> list[int]:
    return sorted({round(1000 * value) for value in values})


def _finer(axis: list[int]) -> list[int]:
    steps = [step / _BETWEEN for step in range(_BETWEEN)]
    pairs = itertools.pairwise(axis)
    return [round(low + step * (high - low)) for low, high in pairs for step in steps] + axis[-1:]


def _packed(values: Floats, unit: str) -> tuple[NDArray[np.uint16], int]:
    """Return the values in 16 bits, with the left shift that makes them millionths."""
    shift = math.ceil(math.log2(max(1.0, 1e6 * values.max() / _TOP)))
    if shift > _MOST_SHIFT:
        raise InputError(
            f"a fixed-point table holds up to {(_TOP << _MOST_SHIFT) / 1e6:.0f} {unit}, "
            f"not {values.max():.0f} {unit}"
        )
    return np.round(1e6 * values / 2**shift).astype(np.uint16), shift
