"""Measured I-V curves, as tracers write them."""

import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pvemu.errors import InputError, PvemuWarning, located
from pvemu.files.curves.columns import CurveOptions, amps, column_pairs
from pvemu.files.curves.conditions import stated_conditions
from pvemu.files.curves.sweeps import chosen_sweep, pick, stacked_sweeps, summary_rows
from pvemu.files.curves.tidying import tidied
from pvemu.files.tabular.grid import MAX_TABLE_BYTES, read_rows, transposed
from pvemu.files.tabular.table import DataTable
from pvemu.files.tabular.titles import Column
from pvemu.files.tabular.units import AMPS_PER_CM2, VOLTS
from pvemu.files.tabular.workbook import is_workbook, sheet_names
from pvemu.files.text import read_bytes
from pvemu.model.core import Floats

MAX_CURVE_POINTS = 1_000_000
_NO_READING = 1e30  # source meters write 9.91E+37
_MOST_SEARCHED_BYTES, _MOST_SEARCHED_SHEETS = 4 << 20, 10

Found = tuple[DataTable, list[tuple[Column, Column]]]


class Trace(NamedTuple):
    voltage_v: Floats  # rising
    current_a: Floats  # generated current is positive
    conditions: dict[str, float]  # irradiance_w_m2 and cell_temp_c, if the file states them


def read_curve(path: Path, options: CurveOptions) -> Trace:
    def warn(message: str) -> None:
        warnings.warn(f"{path}: {message}", PvemuWarning, stacklevel=3)

    with located(path):
        table, pairs = _find_points(read_bytes(path, MAX_TABLE_BYTES), path, options)
        if len(table.lines) > MAX_CURVE_POINTS:
            raise InputError(f"has more than the limit of {MAX_CURVE_POINTS:,} points")
        (voltage, current), wanted = pairs[0], options.sweep
        if len(pairs) > 1:
            titles = [each.label for _, each in pairs]
            what = "several columns for current, which current_column can also name"
            (voltage, current), wanted = pairs[pick(titles, titles, wanted, what)], None
        points = np.array([table.scaled(voltage, VOLTS), amps(table, current, options.area_cm2)])
        if not table.has_header and options.current_column is None:
            warn("has no header, and is taken to hold voltage and then current")
        for what, column, unit in (("voltage", voltage, "V"), ("current", current, "A")):
            mention = re.compile(rf"\bm{unit}\b")
            if not column.unit and any(mention.search(" ".join(row)) for row in table.preamble):
                warn(
                    f"mentions m{unit}, but its {what} has no unit in the header and is taken to "
                    f"be in {unit}; {what}_unit (--{what}-unit) gives another"
                )
        if options.area_cm2 and current.unit not in AMPS_PER_CM2:
            warn(f"area_cm2 is not used, since {current.quoted} is a current and not a density")

        known, summaries = np.abs(points) < _NO_READING, summary_rows(table, points)
        for left_out, what in (
            (summaries, "that sum up the others"),
            ((known[0] != known[1]) & ~summaries, "with a value missing"),
        ):
            if left_out.any():
                lines = ", ".join(str(table.lines[index]) for index in np.flatnonzero(left_out)[:5])
                warn(f"left out {left_out.sum()} rows {what} (line {lines})")
        rows = np.flatnonzero(known.all(axis=0) & ~summaries)
        if len(rows) >= 3:
            rows = chosen_sweep(
                stacked_sweeps(table, (voltage, current), points, rows), points, wanted
            )
        return Trace(*tidied(points[:, rows], warn), stated_conditions(table, rows, warn))


def _find_points(data: bytes, path: Path, options: CurveOptions) -> Found:
    """Find them in columns of the first table, or else in rows, or on another sheet."""
    with warnings.catch_warnings(record=True) as held:
        warnings.simplefilter("always")
        try:
            table = DataTable(*read_rows(data, path, options.sheet), options.decimal)
            found = table, column_pairs(table, options)
        except InputError as error:
            if len(data) > _MOST_SEARCHED_BYTES or "limit of" in str(error):
                raise
            if (other := next(_other_layouts(data, path, options), None)) is None:
                raise
            return other
    for each in held:
        warnings.warn(each.message, stacklevel=3)
    return found


def _other_layouts(data: bytes, path: Path, options: CurveOptions) -> Iterator[Found]:
    searches_sheets = is_workbook(data) and options.sheet is None
    sheets = sheet_names(data)[:_MOST_SEARCHED_SHEETS] if searches_sheets else [options.sheet]
    for sheet in sheets:
        for turn in (iter, transposed) if searches_sheets else (transposed,):
            with suppress(InputError):
                rows, separator = read_rows(data, path, sheet)
                table = DataTable(turn(rows), separator, options.decimal)
                pairs = column_pairs(table, options)
                if len(table.lines) >= 3:
                    yield table, pairs
