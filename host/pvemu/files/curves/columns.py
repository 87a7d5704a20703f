"""The voltage and current columns of a tracer's table, and their units."""

import re
from collections.abc import Container
from typing import Annotated

from pydantic import field_validator

from pvemu.errors import InputError
from pvemu.files.tabular.numbers import Decimal
from pvemu.files.tabular.table import DataTable
from pvemu.files.tabular.titles import Column, plain_unit
from pvemu.files.tabular.units import AMPS, AMPS_PER_CM2, VOLTS
from pvemu.model.core import Floats
from pvemu.schema import AnyCase, Positive, Schema

_VOLTAGE = r"v|u|volts?|voltage|spannung|tensi[oó]ne?|tensão|电压|電圧"
_CURRENT = r"i|amps?|current|curr|strom(stärke)?|courant|corri?ente|intensidad|电流|電流"
_DENSITY = r"j|currentdensity|stromdichte"
_QUALIFIER = r"(meas(ured)?|light|raw|pv|dut|cell|module|exp|out(put)?|dc|opc|\d{1,4})?"
_NOT_THE_SWEEP = re.compile(r".*(dark|ref|mon|set|limit|range|open|short)|[iujv]?(sc|oc|mpp?|max)$")


class CurveOptions(Schema):
    voltage_column: str | None = None
    current_column: str | None = None
    voltage_unit: str | None = None
    current_unit: str | None = None
    area_cm2: Positive | None = None
    decimal: Annotated[Decimal, AnyCase] | None = None
    sheet: str | None = None
    sweep: str | None = None

    @field_validator("voltage_unit")
    @classmethod
    def _is_of_voltage(cls, unit: str | None) -> str | None:
        return _one_of(unit, VOLTS, "V, mV or kV")

    @field_validator("current_unit")
    @classmethod
    def _is_of_current(cls, unit: str | None) -> str | None:
        return _one_of(unit, AMPS | AMPS_PER_CM2, "A, mA, uA, nA, mA/cm2, uA/cm2, A/cm2 or A/m2")


def _one_of(unit: str | None, units: Container[str], listed: str) -> str | None:
    if unit is not None and plain_unit(unit[:40]) not in units:
        raise ValueError(f"must be {listed}, not {unit:.40}")
    return unit and plain_unit(unit)


def column_pairs(table: DataTable, options: CurveOptions) -> list[tuple[Column, Column]]:
    """Voltage and current, for each of the curves that stand side by side."""
    voltage_choices = _choices(table, _VOLTAGE, "voltage", VOLTS)
    current_choices = _choices(table, _CURRENT, "current", AMPS)
    current_choices += _choices(table, _DENSITY, "density", AMPS_PER_CM2)
    voltages = _columns(table, "voltage", options.voltage_column, voltage_choices, 0)
    currents = _columns(table, "current", options.current_column, current_choices, 1)
    if len(voltages) == 1:
        voltages *= len(currents)
    if len(voltages) != len(currents):
        titles = ", ".join(f"{each.index + 1}: {each.title}" for each in voltages)[:400]
        raise InputError(
            f"has several columns for voltage ({titles}); name one with voltage_column "
            "(--voltage-column)"
        )
    if both := set(voltages) & set(currents):
        raise InputError(
            f"column {both.pop().label} cannot be both; give voltage_column and current_column"
        )
    return [
        (_in_unit(voltage, options.voltage_unit), _in_unit(current, options.current_unit))
        for voltage, current in zip(voltages, currents, strict=True)
    ]


def _choices(table: DataTable, names: str, word: str, units: Container[str]) -> list[list[Column]]:
    others = [column for column in table.columns if not _NOT_THE_SWEEP.match(column.name)]
    return [
        table.find(names),
        table.find(f"{_QUALIFIER}({names}){_QUALIFIER}"),
        [column for column in others if word in column.name],
        [column for column in others if column.unit and column.unit in units],
    ]


def _columns(
    table: DataTable, what: str, wanted: str | None, choices: list[list[Column]], position: int
) -> list[Column]:
    if wanted is not None:
        return [table.named(wanted)]
    if found := next(filter(None, choices), []):
        return list(found)
    if not table.has_header and len(table.columns) == 2:
        return [table.columns[position]]
    raise InputError(
        f"has no {what} column among {table.titles()}; name it with {what}_column (--{what}-column)"
    )


def _in_unit(column: Column, unit: str | None) -> Column:
    is_stated = column.unit not in ("", unit, column.name)  # "V" alone is only a name
    if unit and is_stated and column.unit in VOLTS | AMPS | AMPS_PER_CM2:
        raise InputError(f"column {column.label} states its own unit, which is not {unit}")
    return column.in_unit(unit) if unit else column


def amps(table: DataTable, column: Column, area_cm2: float | None) -> Floats:
    is_density = re.fullmatch(f"{_QUALIFIER}({_DENSITY}){_QUALIFIER}", column.name)
    if column.unit not in AMPS_PER_CM2 and (
        not is_density or (column.unit and column.unit in AMPS)
    ):
        return table.scaled(column, AMPS)
    if area_cm2 is None:
        raise InputError(f"{column.label} is a current density; give area_cm2 (--area-cm2)")
    if not column.unit:
        raise InputError(
            f"column {column.label}: its title needs a unit, such as mA/cm2; or give it with "
            "current_unit (--current-unit)"
        )
    return table.scaled(column, {unit: size * area_cm2 for unit, size in AMPS_PER_CM2.items()})
