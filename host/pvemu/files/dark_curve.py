"""The file that `pvemu calibrate` writes: a covered module's current at each voltage."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pvemu.errors import InputError, located
from pvemu.files.tabular.table import DataTable, read_table
from pvemu.files.tabular.units import AMPS, VOLTS
from pvemu.model.core import Floats
from pvemu.model.dark import DarkCurve, fit_dark_curve

TITLE = "# The dark curve of a covered module"
_MOST_POINTS = 100_000
_FARADS = {"": 1.0, "f": 1.0, "mf": 1e-3, "uf": 1e-6}


class Calibration(NamedTuple):
    curve: DarkCurve
    capacitance_f: float | None  # of the supply


def calibration_text(
    points: Iterable[tuple[float, float]], capacitance_f: float | None, origin: str
) -> str:
    known = "" if capacitance_f is None else f",{capacitance_f:.3g}"
    lines = [f"{TITLE}: {origin}", "voltage_v,current_a" + (",capacitance_f" if known else "")]
    lines += [f"{voltage_v:.6g},{current_a:.6g}{known}" for voltage_v, current_a in points]
    return "\n".join(lines) + "\n"


def read_calibration(path: Path) -> Calibration:
    with located(path):
        if not path.exists():
            raise InputError("does not exist; `pvemu calibrate BENCH` measures it")
        table = read_table(path)
        if len(table.lines) > _MOST_POINTS:
            raise InputError(f"has more than the limit of {_MOST_POINTS:,} points")
        voltage_v, current_a = _column(table, "voltage", VOLTS), _column(table, "current", AMPS)
        if len(gaps := np.flatnonzero(~np.isfinite(voltage_v + current_a))):
            raise InputError(f"line {table.lines[gaps[0]]}: a value is missing")
        stated = _column(table, "capacitance", _FARADS, is_needed=False)
        capacitance_f = next((float(each) for each in stated if each > 0), None)
        return Calibration(fit_dark_curve(voltage_v, current_a), capacitance_f)


def _column(table: DataTable, name: str, units: dict[str, float], is_needed: bool = True) -> Floats:
    found = [each for each in table.columns if re.match(name, each.name)]
    if len(found) > 1 or (is_needed and not found):
        raise InputError(f"needs one {name} column among {table.titles()}")
    return table.scaled(found[0], units) if found else np.empty(0)
