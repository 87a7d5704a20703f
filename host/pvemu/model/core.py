"""The binding to the C core in csrc/. No other module touches cffi."""

from collections.abc import Callable
from itertools import accumulate
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pvemu.errors import InputError, PvemuError
from pvemu.model._native import ffi, lib

Floats = NDArray[np.float64]
Handle = Any  # a C structure, opaque outside this module
_DIODE, _KEY_POINTS = ffi.typeof("pv_diode *"), ffi.typeof("pv_key_points *")
_DOUBLES = ffi.typeof("double *")


class KeyPoints(NamedTuple):
    isc_a: float
    voc_v: float
    imp_a: float
    vmp_v: float


class VoltageAndCurrent(Protocol):
    voltage_v: float
    current_a: float


class Diode(NamedTuple):
    """The fields of pv_diode."""

    photocurrent_a: float
    saturation_current_a: tuple[float, float]
    modified_ideality_v: tuple[float, float]
    series_resistance_ohm: float
    shunt_conductance_s: float


def _check(status: int) -> None:
    if status != lib.PV_OK:
        raise PvemuError(f"the C core refused its arguments (status {status})")


def _doubles(values: Floats) -> Any:
    return ffi.from_buffer("double[]", values)


def as_floats(values: ArrayLike) -> Floats:
    try:
        if values is not None:
            return np.asarray(values, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"expected a number or an array of numbers, not {values!r:.60}")


def _elementwise(scalar: Any, vector: Any) -> Callable[[Handle, ArrayLike], Any]:
    def evaluate(handle: Handle, values: ArrayLike) -> Any:
        if isinstance(values, float):
            return scalar(handle, values)
        given = as_floats(values)
        if given.ndim == 0:
            return scalar(handle, float(given))
        out = np.empty_like(given)
        vector(handle, _doubles(given), _doubles(out), given.size)
        return out

    return evaluate


def diode_handle(diode: Diode) -> Handle:
    return ffi.new(_DIODE, diode)


diode_current = _elementwise(lib.pv_current_a, lib.pv_current_array)
diode_voltage = _elementwise(lib.pv_voltage_v, lib.pv_voltage_array)
diode_slope = _elementwise(lib.pv_slope_a_v, lib.pv_slope_array)

PATHS = ("general", "portable", "pairs", "avx2", "avx512")[: lib.pv_widest_path() + 1]


def solve_by(path: str, diode: Handle, values: Floats, for_voltage: bool = False) -> Floats:
    """Solve as `diode_current` or `diode_voltage` does, by one of this processor's PATHS."""
    solve = lib.pv_voltage_array_by if for_voltage else lib.pv_current_array_by
    out = np.empty_like(values)
    solve(diode, _doubles(values), _doubles(out), values.size, PATHS.index(path))
    return out


def key_points(diode: Handle) -> KeyPoints:
    key = lib.pv_find_key_points(diode)
    return KeyPoints(key.isc_a, key.voc_v, key.imp_a, key.vmp_v)


def fit_exact(
    rated: KeyPoints, modified_ideality_v: tuple[float, float], saturation_ratio: float = 0.0
) -> Diode | None:
    """The exact fit with I02/I01 = `saturation_ratio`, or None where it is not physical."""
    found = ffi.new(_DIODE, (0.0, (1.0, saturation_ratio), modified_ideality_v))
    status = lib.pv_fit_exact(ffi.new(_KEY_POINTS, rated), found)
    if status == lib.PV_NO_SOLUTION:
        return None
    _check(status)
    return _diode_of(found)


def fit_ends(start: Diode, isc_a: float, voc_v: float, pmp_w: float | None = None) -> Diode:
    """`start`, moved to this Isc and Voc, and as near as it can come to this Pmp."""
    found = diode_handle(start)
    if pmp_w is None:
        _check(lib.pv_fit_ends(found, isc_a, voc_v))
    else:
        _check(lib.pv_fit_power(found, isc_a, voc_v, pmp_w))
    return _diode_of(found)


def _diode_of(handle: Handle) -> Diode:
    fields = ffi.unpack(ffi.cast(_DOUBLES, handle), 7)  # one call, where each field would take one
    return Diode(fields[0], (fields[1], fields[2]), (fields[3], fields[4]), fields[5], fields[6])


def max_ideality_v(rated: KeyPoints) -> float:
    return float(lib.pv_fit_max_ideality_v(ffi.new(_KEY_POINTS, rated)))


def table_handle(voltage_v: Floats, current_a: Floats) -> Handle:
    """A view of two arrays, which the caller keeps alive."""
    return ffi.new("pv_table *", (_doubles(voltage_v), _doubles(current_a), len(voltage_v)))


def fill_table(diode: Handle, table: Handle) -> None:
    _check(lib.pv_table_fill(diode, table))


def blend_tables(start: Handle, end: Handle, weight: float, out: Handle) -> None:
    _check(lib.pv_table_blend(start, end, weight, out))


table_current = _elementwise(lib.pv_table_current_a, lib.pv_table_current_array)
table_voltage = _elementwise(lib.pv_table_voltage_v, lib.pv_table_voltage_array)
table_max_error: Callable[[Handle, Handle], float] = lib.pv_table_max_error
table_distance: Callable[[Handle, float, float], float] = lib.pv_table_distance
table_meet_line: Callable[[Handle, float, float, float, float], VoltageAndCurrent] = (
    lib.pv_table_meet_line
)
table_gap: Callable[[Handle, Handle], float] = lib.pv_table_gap


def align_table(table: Handle, like: Handle, out: Handle) -> None:
    _check(lib.pv_table_align(table, like, out))


def pair_tables(one: Handle, other: Handle, one_out: Handle, other_out: Handle) -> int:
    """Return the number of points, to which both of the last two are cut."""
    one_out.count = other_out.count = lib.pv_table_pair(one, other, one_out, other_out)
    return int(one_out.count)


def substring_rows(upper: Floats, lower: Floats, split: ArrayLike, copies: ArrayLike) -> Floats:
    """The fields of one pv_substring in each row."""
    rows = np.zeros((len(upper), ffi.sizeof("pv_substring") // ffi.sizeof("double")))
    width = upper.shape[1]
    rows[:, :width], rows[:, width : 2 * width] = upper, lower
    rows[:, 2 * width], rows[:, 2 * width + 1] = split, copies
    return rows


class ArrayHandle:
    """Keeps alive all that a pv_array points to. Each row of `substrings` is a pv_substring."""

    def __init__(
        self,
        substrings: Floats,
        strings: list[tuple[int, float]],
        bypass_drop_v: float,
        blocking_drop_v: float,
    ) -> None:
        """`strings` gives each one's number of rows, and its copies in parallel."""
        self._rows = rows = ffi.from_buffer("pv_substring[]", substrings)
        starts = accumulate((count for count, _ in strings), initial=0)
        entries = [(rows + at, *string) for at, string in zip(starts, strings, strict=False)]
        self._strings = ffi.new("pv_string[]", entries)
        self._corners_v = ffi.new("double[]", len(substrings) + len(strings) + 2)
        self.array = ffi.new(
            "pv_array *",
            (self._strings, len(strings), bypass_drop_v, blocking_drop_v, self._corners_v),
        )
        lib.pv_array_prepare(self.array)

    def key_points(self) -> KeyPoints:
        key = lib.pv_array_key_points(self.array)
        return KeyPoints(key.isc_a, key.voc_v, key.imp_a, key.vmp_v)

    def peaks(self) -> list[tuple[float, float]]:
        found = ffi.new("pv_point[]", self.array.corner_count)
        return [
            (p.voltage_v, p.current_a) for p in found[0 : lib.pv_array_peaks(self.array, found)]
        ]

    def fill_table(self, key: KeyPoints, table: Handle) -> None:
        scratch = ffi.new("double[]", (6 + 2 * self.array.count) * table.count)
        _check(lib.pv_array_fill_table(self.array, ffi.new(_KEY_POINTS, key), table, scratch))


def _always_vector(vector: Any) -> Callable[[Handle, ArrayLike], Any]:
    def scalar(handle: Handle, value: float) -> float:
        cell = ffi.new("double *", value)
        vector(handle, cell, cell, 1)
        return float(cell[0])

    return _elementwise(scalar, vector)


array_current = _always_vector(lib.pv_array_current)
array_voltage = _always_vector(lib.pv_array_voltage)
array_slope = _always_vector(lib.pv_array_slope)


FIXED_SOURCE: str = ffi.string(lib.PV_FIXED_SOURCE).decode()


class FixedHandle:
    """A pv_fixed_table. Its values are shaped (irradiances, temperatures, points)."""

    def __init__(
        self,
        values: tuple[NDArray[np.uint16], NDArray[np.uint16]],
        axes: tuple[list[int], list[int]],
        shifts: tuple[int, int],
    ) -> None:
        self._parts = [ffi.from_buffer("uint16_t[]", each) for each in values]
        self._parts += [ffi.new("int32_t[]", axis) for axis in axes]
        self._table = ffi.new("pv_fixed_table *", (*self._parts, *values[0].shape, *shifts))

    def look_up(
        self, conditions: tuple[int, int], values: list[int], for_voltage: bool = False
    ) -> list[int]:
        mix = ffi.new("pv_fixed_mix *", lib.pv_fixed_select(self._table, *conditions))
        find = lib.pv_fixed_voltage_uv if for_voltage else lib.pv_fixed_current_ua
        return [find(self._table, mix, value) for value in values]
