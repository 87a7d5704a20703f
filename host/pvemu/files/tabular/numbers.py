"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable, Iterator
from typing import Literal

from pvemu.errors import InputError

Decimal = Literal["point", "comma"]

MISSING = frozenset(
    " - -- --- — – ? nan -nan na n/a n.a. null none unavailable unknown undefined missing nodata "
    # What a spreadsheet's formulas leave, in English, German, French and Spanish.
    "#n/a #div/0! #value! #ref! #num! #name? #null! #nv #wert! #zahl! #bezug! "
    "#valeur! #nombre! #n/d #¡div/0! #¡valor! #¡ref!".split(" ")
)
_PLAIN = str.maketrans(
    {"−": "-", "–": "-", **dict.fromkeys("\xa0\u202f\u2009'’", "")}  # noqa: RUF001
    | {chr(0xFEE0 + ord(sign)): sign for sign in "0123456789+-.,"}  # full-width forms
)
_DIGITS = r"[+-]?(?:\d{1,3}(?: \d{3})++[\d.,]*+|\d[\d.,]*+|[.,]\d++)(?:[eE][+-]?\d++)?"
_NUMBER = re.compile(_DIGITS, re.ASCII)
_QUANTITY = re.compile(rf"({_DIGITS}) ?([mµμuk]?[AVW](?:/c?m[2²])?|° ?[CF]|℃|K|m?s|m/s)", re.ASCII)
_DATE_OR_TIME = re.compile(
    r"\d++[-/.:年]\d|\d{8}[T_ ]\d|\d++(?:\.|st|nd|rd|th)?[-/ ]?[^\W\d]{3,9}\.?[-/ ]?\d"
    r"|(?:[a-z]{3,9},? )?(?:jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec)[a-z]*\.? +\d+\w*,? \d"
    r"|(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? \d",
    re.IGNORECASE,
)
# A title can start like a date: "1.0 sun", or "25-03 (mA)".
_TITLE = re.compile(
    r"[(\[][^\W\d]|^\d++[.,]\d++[ _]?(?:suns?\b|[^\W\d]\S*+ [^\W\d])", re.IGNORECASE
)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+") for mark in ".,"}
_MARKS: dict[str, Decimal] = {",": "comma", ".": "point"}


def _plain(cell: str) -> str:
    return cell if cell.isascii() and "'" not in cell else cell.translate(_PLAIN)


def split_unit(cell: str) -> tuple[str, str]:
    """A cell such as "8.21 A" as its number and its unit. Any other has no unit."""
    form = None if cell[-1:].isdecimal() and "/" not in cell else _QUANTITY.fullmatch(_plain(cell))
    return (form[1], form[2]) if form else (cell, "")


def looks_numeric(cell: str) -> bool:
    return _NUMBER.fullmatch(_plain(split_unit(cell)[0])) is not None


def is_value(cell: str) -> bool:
    """A number, a date or a time."""
    return looks_numeric(cell) or bool(_DATE_OR_TIME.match(cell) and not _TITLE.search(cell))


def shown_marks(cells: Iterable[str]) -> Iterator[Decimal]:
    """The decimal mark of each cell that can be read in only one way."""
    for cell in cells:
        if ("," in cell or "." in cell or not cell.isascii()) and looks_numeric(cell):
            text = _plain(split_unit(cell)[0])
            mark = max(",.", key=text.rfind)
            if not _GROUPED[mark].fullmatch(text):
                if text.count(mark) == 1:
                    yield _MARKS[mark]
            elif text.count(mark) > 1:
                yield "point" if mark == "," else "comma"


def detect_decimal(column: list[str], elsewhere: set[Decimal], usual: Decimal | None) -> Decimal:
    """A column's decimal mark, given those that its table shows and that its separator suggests."""
    if shown := next(shown_marks(column), None):
        return shown
    unsure = next((cell for cell in column if "," in cell and looks_numeric(cell)), None)
    unsure = unsure or next((cell for cell in column if "." in cell and looks_numeric(cell)), None)
    if unsure is None:
        return "point"
    if len(elsewhere) == 1:
        return next(iter(elsewhere))
    mark = _MARKS["," if "," in unsure else "."]
    # 980 beside 1.050 is how grouped thousands look.
    grouped = any(len(cell) == 3 and cell.isdecimal() for cell in column) and not any(
        re.match(r"-?\d{3}[.,]", cell) for cell in column
    )
    if mark == usual == "point" or (not grouped and not elsewhere and mark in (usual, "point")):
        return mark
    raise InputError(
        f"{unsure:.40} may have a decimal {mark} or a thousands separator; "
        'set decimal = "comma" or "point" (--decimal)'
    )


def to_number(cell: str, decimal: Decimal) -> float:
    """NaN for an empty cell. Raises ValueError for anything else that is no number."""
    if cell.lower() in MISSING:
        return math.nan
    text = _plain(cell)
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


def lone_number(text: str) -> float:
    """One that stands outside any column. A comma in it is a decimal mark."""
    return to_number(text, "comma" if "," in text else "point")
