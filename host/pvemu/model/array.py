"""Modules wired in series and parallel."""

import math
import struct
import warnings
from collections import Counter
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pvemu.errors import InputError, PvemuWarning, located
from pvemu.model import core
from pvemu.model.composed import ComposedCurve
from pvemu.model.core import Floats, as_floats
from pvemu.model.curve import Curve, DiodeCurve
from pvemu.model.module import Module
from pvemu.model.physics import (
    MAX_IRRADIANCE_W_M2,
    MAX_TEMP_C,
    MIN_TEMP_C,
    STC_IRRADIANCE_W_M2,
    STC_TEMP_C,
)
from pvemu.model.stretched import stretched
from pvemu.schema import checked, checked_count

MAX_SERIES = 10_000
MAX_PARALLEL = 10_000
MAX_UNEVEN_MODULES = 20_000
MAX_UNEVEN_SERIES = 1000
_MOST_PARTS_KEPT = 40  # different ones, in a curve that is kept for later

# Its different substrings, each as the light and heat of both halves, with its copies in series.
_String = tuple[tuple[bytes, int], ...]
# For each field of a diode.
_PER_GROUP = np.array([0, 0, 0, -1, -1, -1, 1])
_HALVED = np.array([0.5, 0.5, 0.5, 1, 1, 2, 0.5])


class Array:
    """`parallel` strings of `series` modules.

    Bypass diodes and the half-cut layout default to the module's, else to three and full cells.
    A module of one or two cells gets a diode for each. Strings have blocking diodes if
    `blocking_drop_v` is given. `mismatch` is the standard deviation of the modules' photocurrents,
    as a ratio, drawn once from `seed`.
    """

    def __init__(
        self,
        module: Module,
        series: int = 1,
        parallel: int = 1,
        *,
        bypass_diodes: int | None = None,
        bypass_drop_v: float = 0.5,
        blocking_drop_v: float | None = None,
        half_cut: bool | None = None,
        mismatch: float = 0.0,
        seed: int = 0,
    ) -> None:
        if not isinstance(module, Module):
            raise InputError(f"module must come from pvemu.fit, not be a {type(module).__name__}")
        self.module = module
        self.series = checked_count("series", series, 1, MAX_SERIES)
        self.parallel = checked_count("parallel", parallel, 1, MAX_PARALLEL)
        stated = module._sheet.bypass_diodes if bypass_diodes is None else bypass_diodes
        self._diodes_stated = stated is not None
        self.bypass_diodes = _bypass_diodes(module, stated)
        self.half_cut = module._sheet.half_cut if half_cut is None else bool(half_cut)
        self._bypass_drop_v = checked("bypass_drop_v", bypass_drop_v, 0.001, 5.0)
        self._blocking_drop_v = -1.0
        if blocking_drop_v is not None:
            self._blocking_drop_v = checked("blocking_drop_v", blocking_drop_v, 0.0, 10.0)
        self._gains: Floats | None = None
        self._keys: dict[str, Any] = {
            "mismatch": mismatch,
            "seed": seed,
            "blocking_drop_v": blocking_drop_v,
            "bypass_diodes": bypass_diodes,
            "bypass_drop_v": bypass_drop_v,
        }
        if deviation := checked("mismatch", mismatch, 0.0, 0.2):
            self._check_size()
            chance = np.random.default_rng(checked_count("seed", seed, 0, 2**53))
            sigmas = chance.standard_normal((self.parallel, self.series, 1, 1))
            self._gains = 1 + deviation * sigmas.clip(-3, 3)

    def curve(
        self, irradiance_w_m2: ArrayLike = STC_IRRADIANCE_W_M2, cell_temp_c: ArrayLike = STC_TEMP_C
    ) -> Curve:
        """Each argument is a number, or is shaped (parallel, series) or (parallel, series, bypass
        diodes). For half-cut modules a last axis of 2 gives the upper and lower halves."""
        even = self._gains is None and self._blocking_drop_v < 0
        if (
            even
            and isinstance(irradiance_w_m2, float | int)
            and isinstance(cell_temp_c, float | int)
        ):
            return stretched(
                self.module.curve(irradiance_w_m2, cell_temp_c), self.series, self.parallel
            )
        light = self._grid("irradiance_w_m2", irradiance_w_m2, 0.0, MAX_IRRADIANCE_W_M2)
        heat = self._grid("cell_temp_c", cell_temp_c, MIN_TEMP_C, MAX_TEMP_C)
        if even and light.min() == light.max() and heat.min() == heat.max():
            return self.curve(float(light.min()), float(heat.min()))
        self._check_size()
        light = light if self._gains is None else light * self._gains
        try:
            parts = light + 1j * heat
        except ValueError:
            raise InputError(
                "irradiance_w_m2 and cell_temp_c differ in their bypass diodes"
            ) from None
        return self._compose(parts)

    def __repr__(self) -> str:
        return f"<Array of {self.series} in series × {self.parallel} of {self.module.name!r}>"

    def _check_size(self) -> None:
        if self.series * self.parallel > MAX_UNEVEN_MODULES or self.series > MAX_UNEVEN_SERIES:
            raise InputError(
                f"an array whose modules differ may have {MAX_UNEVEN_MODULES:,} of them, and "
                f"{MAX_UNEVEN_SERIES} in series"
            )

    def _grid(self, name: str, values: ArrayLike, low: float, high: float) -> Floats:
        """Return the values with four axes. Those that were not given have length one."""
        with located(name):
            grid = as_floats(values)
        if grid.ndim == 1 and self.parallel == 1:
            grid = grid[np.newaxis]
        diodes = (
            grid.shape[2]
            if grid.ndim > 2 and not self._diodes_stated
            else max(1, self.bypass_diodes)
        )
        whole = (self.parallel, self.series, diodes, 2)[: 4 if self.half_cut else 3]
        if grid.ndim and (grid.shape != whole[: max(2, grid.ndim)] or not grid.size):
            halves = ", or with a last 2" if self.half_cut else ""
            raise InputError(
                f"{name} must be a number, or shaped {whole[:2]} for the modules or {whole[:3]} "
                f"for their bypass diodes{halves}; not {grid.shape}"
            )
        for extreme in (grid.min(), grid.max()) if grid.ndim else (grid,):
            checked(name, float(extreme), low, high)
        return grid.reshape(grid.shape + (1,) * (4 - grid.ndim))

    def _compose(self, parts: NDArray[Any]) -> ComposedCurve:
        """Each part's irradiance is the real part of a number, and its temperature the other."""
        groups = parts.shape[2] if parts.shape[2] > 1 else max(1, self.bypass_diodes)
        # An axis of length one stands for all its parts alike.
        alike = (
            self.series // parts.shape[1] * groups // parts.shape[2],
            self.parallel // len(parts),
        )
        halves = parts.take((0, -1), axis=3).reshape(len(parts), -1)
        rows = halves.view(f"V{2 * halves.itemsize}").tolist()  # bytes are quick to count
        strings = Counter(tuple(sorted(Counter(row).items())) for row in rows)
        drops_v = self._bypass_drop_v if self.bypass_diodes else math.inf, self._blocking_drop_v
        is_small = sum(map(len, strings)) <= _MOST_PARTS_KEPT
        compose = _composed if is_small else _composed.__wrapped__
        return compose(self.module, tuple(strings.items()), groups, alike, drops_v)


@lru_cache(maxsize=2048)  # a shadow that moves along a string makes the same curves again
def _composed(
    module: Module,
    strings: tuple[tuple[_String, int], ...],
    groups: int,
    alike: tuple[int, int],
    drops_v: tuple[float, float],
) -> ComposedCurve:
    """`groups` is the number of substrings in a module. `alike` multiplies both kinds of copies."""
    entries = [(struct.unpack("4d", part), n) for string, _ in strings for part, n in string]
    index: dict[tuple[float, ...], int] = {}
    upper = [index.setdefault(part[:2], len(index)) for part, _ in entries]
    lower = [index.setdefault(part[2:], len(index)) for part, _ in entries]
    # From a whole module to one substring, and from that to one half of it.
    diodes = np.array([_parameters(module, *each) for each in index]) * float(groups) ** _PER_GROUP
    split = np.not_equal(upper, lower)
    halving = np.where(split[:, np.newaxis], _HALVED, 1.0)
    copies = [count * alike[0] for _, count in entries]
    table = core.substring_rows(diodes[upper] * halving, diodes[lower] * halving, split, copies)
    sizes = [(len(string), float(count * alike[1])) for string, count in strings]
    return ComposedCurve(core.ArrayHandle(table, sizes, *drops_v))


@lru_cache(maxsize=4096)
def _parameters(module: Module, irradiance_w_m2: float, cell_temp_c: float) -> tuple[float, ...]:
    """Return the fields of a pv_diode, for a whole module."""
    curve = module._curve(irradiance_w_m2, cell_temp_c)
    if not isinstance(curve, DiodeCurve):
        raise InputError(
            "a measured curve cannot be shaded, mismatched or given blocking diodes; "
            "`pvemu fit-curve` makes a model that can"
        )
    photocurrent_a, saturation_a, ideality_v, series_ohm, shunt_s = curve._diode
    return (photocurrent_a, *saturation_a, *ideality_v, series_ohm, shunt_s)


def _bypass_diodes(module: Module, stated: int | None) -> int:
    cells = module.cells_in_series
    if stated is None:
        return min(3, cells)
    if (count := checked_count("bypass_diodes", stated, 0, 200)) > cells:
        message = f"bypass_diodes is {count}, but {cells} cells in series can have only {cells}"
        warnings.warn(f"{message}; that many are used", PvemuWarning, stacklevel=3)
    return min(count, cells)


def array_keys(array: Array) -> dict[str, Any]:
    """Return the keys of a bench file's [array] table."""
    wiring = {"series": array.series, "parallel": array.parallel, "half_cut": array.half_cut}
    return wiring | {key: value for key, value in array._keys.items() if value is not None}


def part_shape(array: Array) -> tuple[int, ...]:
    shape = (array.parallel, array.series, max(1, array.bypass_diodes))
    return (*shape, 2) if array.half_cut else shape


def spread(name: str, values: ArrayLike, array: Array, low: float, high: float) -> Floats:
    """A number, or one for each module or substring, given for every part of the array."""
    array._check_size()
    grid, shape = array._grid(name, values, low, high), part_shape(array)
    try:
        return as_floats(np.broadcast_to(grid if array.half_cut else grid[..., 0], shape))
    except ValueError:
        raise InputError(
            f"{name} must have {shape[2]} values for a module's bypass diodes"
        ) from None


def gain_range(array: Array) -> tuple[float, float]:
    """The least and the most by which mismatch multiplies a module's light."""
    gains = array._gains
    return (1.0, 1.0) if gains is None else (float(gains.min()), float(gains.max()))
