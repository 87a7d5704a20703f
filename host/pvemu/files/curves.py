"""Measured I-V curves, as tracers write them."""

import warnings
from pathlib import Path

import numpy as np

from pvemu.errors import InputError, PvemuWarning, located
from pvemu.files.numbers import Decimal
from pvemu.files.table import Column, DataTable
from pvemu.model.core import Floats
from pvemu.schema import Positive, Schema

VOLTS = {"": 1.0, "v": 1.0, "volt": 1.0, "volts": 1.0, "mv": 1e-3, "kv": 1e3}
AMPS = {"": 1.0, "a": 1.0, "amp": 1.0, "amps": 1.0, "ma": 1e-3, "μa": 1e-6, "ua": 1e-6}
_AMPS_PER_CM2 = {"ma/cm2": 1e-3, "macm-2": 1e-3, "a/cm2": 1.0, "acm-2": 1.0, "a/m2": 1e-4}

_VOLTAGE = r"v|u|volts?|voltage|spannung|tension|tensión"
_CURRENT = r"i|j|amps?|current(density)?|strom|courant|corriente"
_QUALIFIER = r"(meas(ured)?|light|raw|pv|dut|cell|module|exp|out(put)?|dc)?"


class CurveOptions(Schema):
    voltage_column: str | None = None
    current_column: str | None = None
    area_cm2: Positive | None = None
    decimal: Decimal | None = None


def read_curve(path: Path, options: CurveOptions) -> tuple[Floats, Floats]:
    """Voltages in rising order, and currents with generated current positive."""
    with located(path):
        table = DataTable(path, options.decimal)
        voltage, current = _columns(table, options)
        voltage_v = table.scaled(voltage, VOLTS)
        if current.unit in _AMPS_PER_CM2 or current.name in ("j", "currentdensity"):
            if options.area_cm2 is None:
                raise InputError(
                    f"{current.title} is a current density; give area_cm2 (--area-cm2)"
                )
            current_a = table.scaled(current, _AMPS_PER_CM2) * options.area_cm2
        else:
            current_a = table.scaled(current, AMPS)

        half_empty = np.flatnonzero(np.isnan(voltage_v) != np.isnan(current_a))
        if len(half_empty):
            lines = ", ".join(str(table.lines[index]) for index in half_empty[:5])
            message = f"{path}: left out {len(half_empty)} rows with a value missing (line {lines})"
            warnings.warn(message, PvemuWarning, stacklevel=2)
        kept = ~np.isnan(voltage_v + current_a)
        if kept.sum() < 3:
            raise InputError("has fewer than three points")
        voltage_v, current_a = _generating(voltage_v[kept], current_a[kept])
        order = np.lexsort((-current_a, voltage_v))
        return voltage_v[order], current_a[order]


def _columns(table: DataTable, options: CurveOptions) -> tuple[Column, Column]:
    found = []
    for position, (what, names, wanted) in enumerate(
        (
            ("voltage", _VOLTAGE, options.voltage_column),
            ("current", _CURRENT, options.current_column),
        )
    ):
        option = f"{what}_column (--{what}-column)"
        patterns = (names, f"{_QUALIFIER}({names}){_QUALIFIER}", f".*{what}.*")
        column = table.choose(what, option, wanted, *patterns)
        if column is None and not table.has_header and len(table.columns) == 2:
            column = table.columns[position]
        if column is None:
            raise InputError(f"has no {what} column among {table.titles()}; name it with {option}")
        found.append(column)
    return found[0], found[1]


def _generating(voltage_v: Floats, current_a: Floats) -> tuple[Floats, Floats]:
    """Whichever way the tracer was wired, turn the curve into the first quadrant."""
    if current_a[np.argmin(np.abs(voltage_v))] < 0:
        current_a = -current_a
    if np.dot(voltage_v - voltage_v.mean(), current_a - current_a.mean()) > 0:
        if voltage_v.min() >= 0:
            raise InputError("its current rises with the voltage, as no curve under light does")
        voltage_v = -voltage_v
    return voltage_v, current_a
