"""Values that the lines above a table state: beside their label, or under it."""

import re
from itertools import pairwise
from typing import NamedTuple

from pvemu.errors import InputError
from pvemu.files.tabular.numbers import lone_number, looks_numeric, split_unit
from pvemu.files.tabular.table import DataTable
from pvemu.files.tabular.titles import plain, plain_unit

# A label starts its line, or follows another label's value.
_START = r"(?m)(?:^[#%/!* ]*|location: +|(?:(?<=\d)|(?<=°c))[\t ,;]+)"
_UNIT = r"(?:\s?[(\[](?P<unit>[^()\[\]\n]{0,60})[)\]])?"
_VALUE = r"(?P<value>[+-]?\d{1,6}(?:[.,]\d{1,20})?(?:e[+-]?\d{1,3})?)(?![\d:/-]|[.,]\d)"
# It has units that no reader takes too, since a value in one of those must not pass for a bare one.
_AFTER = (
    r"(?:[\t ]?[(\[]?(?P<after>[km]?w[ /·.]?(?:per )?(?:c?m\^?-?2|sqm)|%? ?suns?\b"
    r"|%|k?lu?x\b|m[vaw]\b"
    r"|(?:°|deg(?:rees?)?\.?)? ?(?:celsius|fahrenheit|kelvin|[cfknsew])(?![\w=:])))?"
)


class Stated(NamedTuple):
    value: float
    unit: str  # as written, in lower case


def stated_number(text: str) -> float:
    try:
        return lone_number(text)
    except ValueError:
        raise InputError(f"{text!r:.40}, above the table, is not a number") from None


def stated(table: DataTable, label: str) -> Stated | None:
    pattern = rf"{_START}(?:{label})\.?{_UNIT}\s?[:=\t ][\t ]{{0,9}}{_VALUE}{_AFTER}"
    if beside := re.search(pattern, table.text_above):
        return _stated(beside["value"], beside["after"] or beside["unit"] or "")
    title = re.compile(rf"(?:{label}){_UNIT}")
    for labels, values in pairwise(table.preamble):
        for cell, value in zip(labels, values, strict=False):
            if (form := title.fullmatch(plain(cell[:80]))) and looks_numeric(value):
                number, unit = split_unit(value)
                return _stated(number, plain(unit) or form["unit"] or "")
    return None


def _stated(number: str, unit: str) -> Stated:
    is_grouped = plain_unit(unit) == "w/m2" and re.fullmatch(r"1[.,]\d{3}", number)
    return Stated(stated_number(number) * (1000 if is_grouped else 1), unit)
