"""Values that the lines above a table state: beside their label, or under it."""

import re
from itertools import pairwise
from typing import NamedTuple

from pvemu.errors import InputError
from pvemu.files.tabular.numbers import lone_number, looks_numeric, split_unit
from pvemu.files.tabular.table import DataTable
from pvemu.files.tabular.titles import plain

# A label starts its line, or follows another label's value.
_START = r"(?m)(?:^[#%/!* ]*|location: +|(?:(?<=\d)|(?<=°c))[\t ,;]+)"
_UNIT = r"(?:\s?[(\[](?P<unit>[^()\[\]\n]{0,60})[)\]])?"
_VALUE = r"(?P<value>[+-]?\d{1,6}(?:[.,]\d{1,20})?)(?![\d:/-]|[.,]\d)"
_AFTER = r"(?:\s?(?P<after>[km]?w/c?m\^?2|suns?\b|°? ?[cfknsew](?![\w=:])))?"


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
        return Stated(stated_number(beside["value"]), beside["after"] or beside["unit"] or "")
    title = re.compile(rf"(?:{label}){_UNIT}")
    for labels, values in pairwise(table.preamble):
        for cell, value in zip(labels, values, strict=False):
            if (form := title.fullmatch(plain(cell[:80]))) and looks_numeric(value):
                number, unit = split_unit(value)
                return Stated(stated_number(number), plain(unit) or form["unit"] or "")
    return None
