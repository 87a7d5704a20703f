"""Measured I-V curves, as tracers write them."""

import re
import warnings
from collections.abc import Container
from pathlib import Path
from typing import Annotated

import numpy as np

from pvemu.errors import InputError, PvemuWarning, located
from pvemu.files.sweeps import sweep_of
from pvemu.files.tabular.numbers import Decimal
from pvemu.files.tabular.table import DataTable, read_table
from pvemu.files.tabular.titles import Column
from pvemu.files.tabular.units import AMPS, AMPS_PER_CM2, VOLTS
from pvemu.model.core import Floats
from pvemu.schema import AnyCase, Positive, Schema

MAX_CURVE_POINTS = 1_000_000

_VOLTAGE = r"v|u|volts?|voltage|spannung|tensi[oó]ne?|tensão|电压|電圧"
_CURRENT = r"i|amps?|current|curr|strom(stärke)?|courant|corri?ente|intensidad|电流|電流"
_DENSITY = r"j|currentdensity|stromdichte"
_QUALIFIER = r"(meas(ured)?|light|raw|pv|dut|cell|module|exp|out(put)?|dc|\d)?"
_NOT_THE_SWEEP = re.compile(r".*(dark|ref|mon|set|limit|range|open|short)|[iujv]?(sc|oc|mpp?|max)$")
_NO_READING = 1e30  # source meters write 9.91E+37


class CurveOptions(Schema):
    voltage_column: str | None = None
    current_column: str | None = None
    area_cm2: Positive | None = None
    decimal: Annotated[Decimal, AnyCase] | None = None


def read_curve(path: Path, options: CurveOptions) -> tuple[Floats, Floats]:
    """Voltages in rising order, and currents with generated current positive."""

    def warn(message: str) -> None:
        warnings.warn(f"{path}: {message}", PvemuWarning, stacklevel=3)

    with located(path):
        table = read_table(path, options.decimal)
        if len(table.lines) > MAX_CURVE_POINTS:
            raise InputError(f"has more than the limit of {MAX_CURVE_POINTS:,} points")
        voltage, current = _columns(table, options)
        points = np.array([table.scaled(voltage, VOLTS), _amps(table, current, options.area_cm2)])
        if not table.has_header and options.current_column is None:
            warn("has no header, and is taken to hold voltage and then current")
        if not current.unit and any(re.search(r"\bmA\b", " ".join(row)) for row in table.preamble):
            warn("mentions mA, but its current has no unit in the header and is taken to be in A")

        known = np.abs(points) < _NO_READING
        if len(half_empty := np.flatnonzero(known[0] != known[1])):
            lines = ", ".join(str(table.lines[index]) for index in half_empty[:5])
            warn(f"left out {len(half_empty)} rows with a value missing (line {lines})")
        return sweep_of(points[:, known.all(axis=0)], warn)


def _columns(table: DataTable, options: CurveOptions) -> tuple[Column, Column]:
    def choices(names: str, word: str, units: Container[str]) -> list[str | list[Column]]:
        others = [column for column in table.columns if not _NOT_THE_SWEEP.match(column.name)]
        in_unit = [column for column in others if column.unit and column.unit in units]
        worded = [column for column in others if word in column.name]
        return [names, f"{_QUALIFIER}({names}){_QUALIFIER}", worded, in_unit]

    voltages = choices(_VOLTAGE, "voltage", VOLTS)
    currents = choices(_CURRENT, "current", AMPS) + choices(_DENSITY, "density", AMPS_PER_CM2)
    found = []
    for position, (what, wanted, among) in enumerate(
        (
            ("voltage", options.voltage_column, voltages),
            ("current", options.current_column, currents),
        )
    ):
        option = f"{what}_column (--{what}-column)"
        column = table.choose(what, option, wanted, *among)
        if column is None and not table.has_header and len(table.columns) == 2:
            column = table.columns[position]
        if column is None:
            raise InputError(f"has no {what} column among {table.titles()}; name it with {option}")
        found.append(column)
    if found[0] == found[1]:
        raise InputError(
            f"column {found[0].label} cannot be both; give voltage_column and current_column"
        )
    return found[0], found[1]


def _amps(table: DataTable, column: Column, area_cm2: float | None) -> Floats:
    is_density = re.fullmatch(f"{_QUALIFIER}({_DENSITY}){_QUALIFIER}", column.name)
    if column.unit not in AMPS_PER_CM2 and not is_density:
        return table.scaled(column, AMPS)
    if area_cm2 is None:
        raise InputError(f"{column.label} is a current density; give area_cm2 (--area-cm2)")
    return table.scaled(column, {unit: size * area_cm2 for unit, size in AMPS_PER_CM2.items()})
