"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable
from typing import Literal

from pvemu.errors import InputError

Decimal = Literal["point", "comma"]

MISSING = frozenset(("", "-", "--", "nan", "na", "n/a", "#n/a", "null", "none", "—", "–"))
_SPACES = str.maketrans({"−": "-", "\xa0": "", "\u202f": "", "\u2009": "", "'": "", "’": ""})  # noqa: RUF001
_NUMBER = re.compile(r"[+-]?(?:\d{1,3}(?: \d{3})+[\d.,]*|\d[\d.,]*|[.,]\d+)(?:[eE][+-]?\d+)?")
_DATE_OR_TIME = re.compile(
    r"\d+[-/.:]\d|\d+\.?[- ][A-Za-z]{3}\w*\.?[- ]\d|[A-Z][a-z]{2,8}\.? \d+,? \d"
)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+") for mark in ".,"}


def looks_numeric(cell: str) -> bool:
    return _NUMBER.fullmatch(cell if cell.isascii() else cell.translate(_SPACES)) is not None


def is_value(cell: str) -> bool:
    """A number, a date or a time."""
    return looks_numeric(cell) or bool(_DATE_OR_TIME.match(cell))


def detect_decimal(cells: Iterable[str], prefer: Decimal | None = None) -> Decimal:
    """Which mark is the decimal one. `prefer` settles a lone "1,234" or "1.234"."""
    unsure: dict[str, str] = {}
    for cell in cells:
        if ("," not in cell and "." not in cell) or not looks_numeric(cell):
            continue
        mark = max(",.", key=cell.rfind)
        if cell.count(mark) > 1:
            if _GROUPED[mark].fullmatch(cell):
                return "point" if mark == "," else "comma"
        elif _GROUPED[mark].fullmatch(cell):
            unsure.setdefault(mark, cell)
        else:
            return "comma" if mark == "," else "point"
    if "," not in unsure:
        return "point"
    if prefer is None:
        raise InputError(
            f"{unsure[',']} may have a decimal comma or a thousands separator; "
            'set decimal = "comma" or "point" (--decimal)'
        )
    return prefer


def to_number(cell: str, decimal: Decimal) -> float:
    """NaN for an empty cell. Raises ValueError for anything else that is no number."""
    if cell.lower() in MISSING:
        return math.nan
    text = cell.translate(_SPACES)
    if not _NUMBER.fullmatch(text):
        raise ValueError(cell)
    mark, group = (",", ".") if decimal == "comma" else (".", ",")
    whole, _, fraction = text.replace(" ", "").partition(mark)
    if group in whole and not _GROUPED[group].fullmatch(whole):
        raise ValueError(cell)
    value = float(whole.replace(group, "") + ("." + fraction if fraction else ""))
    if not math.isfinite(value):
        raise ValueError(cell)
    return value
