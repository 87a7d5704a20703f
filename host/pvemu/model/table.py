"""Lookup tables: a curve as a polyline that the C core can search."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pvemu.model import core
from pvemu.model.core import Floats

DEFAULT_POINTS = 256
MAX_POINTS = 1_000_000


class Table:
    """Points from (0, Isc) to (Voc, 0), joined by straight lines. `Curve.table` makes one."""

    def __init__(self, points: int, measure_error: Callable[["Table"], float]) -> None:
        self._voltage_v: Floats = np.zeros(points)
        self._current_a: Floats = np.zeros(points)
        self._handle = core.table_handle(self._voltage_v, self._current_a)
        self._measure_error = measure_error

    def __len__(self) -> int:
        return len(self._voltage_v)

    def __repr__(self) -> str:
        ends = f"Isc {self._current_a[0]:.6g} A to Voc {self._voltage_v[-1]:.6g} V"
        return f"<Table of {len(self)} points, from {ends}>"

    @property
    def voltage_v(self) -> Floats:
        return self._voltage_v.copy()

    @property
    def current_a(self) -> Floats:
        return self._current_a.copy()

    @cached_property
    def max_error(self) -> float:
        """The farthest that the curve lies from the table, in units of Voc and Isc."""
        return self._measure_error(self)

    def current(self, voltage_v: ArrayLike) -> Any:
        """Interpolated current in A, held at the end values outside the table."""
        return core.table_current(self._handle, voltage_v)

    def voltage(self, current_a: ArrayLike) -> Any:
        """Interpolated voltage in V, held at the end values outside the table."""
        return core.table_voltage(self._handle, current_a)

    def curve_error(self, voltage_v: float, current_a: float) -> float:
        """Shortest distance to the table in units of Voc and Isc; NaN in darkness."""
        return core.table_distance(self._handle, voltage_v, current_a)


def meet_line(
    table: Table, voltage_v: float, current_a: float, direction_v: float, direction_a: float
) -> core.VoltageAndCurrent:
    """Return where a rising line through a point meets the table."""
    return core.table_meet_line(table._handle, voltage_v, current_a, direction_v, direction_a)


def scratch_table(points: int) -> Table:
    """A table to blend into."""
    return Table(points, lambda _: float("nan"))


def blend(start: Table, end: Table, weight: float, out: Table) -> None:
    core.blend_tables(start._handle, end._handle, weight, out._handle)


def aligned(table: Table, like: Table) -> Table:
    """`table`, with its points moved along it so that it can be blended with `like`."""
    out = scratch_table(len(table))
    core.align_table(table._handle, like._handle, out._handle)
    return out


def paired(one: Table, other: Table) -> tuple[Table, Table]:
    """Return both with the other's points added, so that blending them cuts no corner."""
    pair = scratch_table(len(one) + len(other)), scratch_table(len(one) + len(other))
    count = core.pair_tables(one._handle, other._handle, pair[0]._handle, pair[1]._handle)
    for out in pair:
        out._voltage_v, out._current_a = out._voltage_v[:count], out._current_a[:count]
    return pair


def gap(table: Table, other: Table) -> float:
    """The farthest that a point of either lies from the other, in units of Voc and Isc."""
    return max(
        core.table_gap(table._handle, other._handle), core.table_gap(other._handle, table._handle)
    )
