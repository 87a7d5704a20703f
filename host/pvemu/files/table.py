"""Tables as people save them: finding the header, the units and the rows of data."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

import numpy as np

from pvemu.errors import InputError
from pvemu.files.grid import Row, read_rows
from pvemu.files.numbers import MISSING, Decimal, detect_decimal, is_value, looks_numeric, to_number
from pvemu.model.core import Floats

_COMMENT_MARKS = ("#", "%", "//", "!")
_EXAMINED_ROWS = 600
_UNIT = (
    r"[mμuk]?[avw](?:/c?m\^?2)?|[mμu]?a ?cm-2|w ?m-2|°?[cfk]|deg ?[cf]?|°|m/s|km/h|m?s|min|h|%|-"
)
_TRAILING_UNIT = re.compile(rf"(.+?)\s*(?:[\[(](.*)[\])]|(?:[ /]| in )\s*({_UNIT}))")
_SUFFIX_UNIT = re.compile(r"(.+?)_(m?[av]|k?w|k?w_m2|ma_cm2|[ckf]|degc|m_s|km_h|s|min|h)")


@dataclass(frozen=True)
class Column:
    index: int
    title: str  # as written
    name: str  # in lower case, without its unit, spaces or punctuation
    unit: str  # in lower case


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text.replace("º", "°")).lower().strip()


def _column(index: int, title: str, unit: str) -> Column:
    name = _plain(title)
    if form := _TRAILING_UNIT.fullmatch(name):
        name, unit = form[1], unit or form[2] or form[3] or ""
    elif form := _SUFFIX_UNIT.fullmatch(name):
        name, unit = form[1], unit or form[2].replace("_", "/")
    return Column(
        index,
        title,
        re.sub(r"[\W_]", "", name),
        re.sub(r"[\[\]()^\s]", "", _plain(unit)).strip("-"),
    )


def _is_data(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell.lower() not in MISSING]
    values = sum(map(is_value, filled))
    return values > 1 and 2 * values >= len(filled) and not cells[0].startswith(_COMMENT_MARKS)


def _width(cells: list[str]) -> int:
    return max(index for index, cell in enumerate(cells) if cell) + 1


class DataTable:
    def __init__(self, path: Path, decimal: Decimal | None = None) -> None:
        rows, self._separator = read_rows(path)
        first = list(islice(rows, _EXAMINED_ROWS))
        start, width = _find_data(first)
        self.preamble = [cells for _, cells in first[:start]]
        titles, units = _find_header(self.preamble, width)
        self.has_header = bool(titles)
        width = max(width, len(titles))
        self.columns = [
            _column(index, "".join(titles[index : index + 1]), "".join(units[index : index + 1]))
            for index in range(width)
        ]
        self.lines: list[int] = []
        self._rows: list[list[str]] = []
        self._take(chain(first[start:], rows), width)
        self._decimal = decimal

    def _take(self, rows: Iterable[Row], width: int) -> None:
        for number, cells in rows:
            if not cells[0].startswith(_COMMENT_MARKS) and not (
                cells[0][:1].isalpha() and cells in self.preamble  # the header, repeated
            ):
                if (
                    len(cells) > width
                    and self.has_header
                    and any(cells[width:])
                    and _is_data(cells)
                ):
                    raise InputError(
                        f"line {number} has more cells than the header; is there a decimal comma "
                        "in a file that is separated by commas?"
                    )
                self.lines.append(number)
                self._rows.append(
                    cells if len(cells) >= width else cells + [""] * (width - len(cells))
                )
        while not _is_data(self._rows[-1]):  # notes under the table
            self._rows.pop()
            self.lines.pop()

    def find(self, pattern: str) -> list[Column]:
        """The columns whose whole name matches."""
        return [column for column in self.columns if re.fullmatch(pattern, column.name)]

    def named(self, wanted: str | int) -> Column:
        """The column that a user names, by its title or by its number from 1."""
        text = str(wanted)
        found = [column for column in self.columns if _plain(column.title) == _plain(text)]
        found = found or [c for c in self.columns if c.name and c.name == _column(0, text, "").name]
        if not found and text.isdecimal() and 1 <= int(text) <= len(self.columns):
            return self.columns[int(text) - 1]
        if len(found) != 1:
            raise InputError(f"has no single column {text}; its columns are {self.titles()}")
        return found[0]

    def choose(
        self, what: str, option: str, wanted: str | int | None, *patterns: str
    ) -> Column | None:
        """The named column, or else the only one that matches the first pattern that any does."""
        if wanted is not None:
            return self.named(wanted)
        found = next((columns for pattern in patterns if (columns := self.find(pattern))), [])
        if len(found) > 1:
            titles = ", ".join(column.title for column in found)
            raise InputError(f"has several columns for {what} ({titles}); name one with {option}")
        return found[0] if found else None

    def titles(self) -> str:
        return ", ".join(column.title or f"{column.index + 1}" for column in self.columns)[:400]

    def texts(self, column: Column) -> list[str]:
        return [cells[column.index] for cells in self._rows]

    def numbers(self, column: Column) -> Floats:
        """With NaN for empty cells."""
        texts = self.texts(column)
        if self._decimal is None:
            # Spreadsheets use semicolons where the decimal mark is a comma.
            prefer: Decimal | None = "comma" if self._separator == ";" else None
            self._decimal = detect_decimal(chain.from_iterable(self._rows[:5000]), prefer)
        if self._decimal == "point":
            try:
                values = np.array(texts, dtype=float)
                if not np.isinf(values).any():
                    return values
            except ValueError:
                pass
        values = np.empty(len(texts))
        for index, text in enumerate(texts):
            try:
                values[index] = to_number(text, self._decimal)
            except ValueError:
                raise InputError(
                    f"line {self.lines[index]}, column {column.title or column.index + 1}: "
                    f"{text!r:.40} is not a number with a decimal {self._decimal}"
                ) from None
        return values

    def scaled(self, column: Column, factors: dict[str, float]) -> Floats:
        """Numbers in the base unit, given each accepted unit's size."""
        if column.unit not in factors:
            accepted = ", ".join(filter(None, factors))
            raise InputError(
                f"column {column.title}: the unit {column.unit} is not one of {accepted}"
            )
        return self.numbers(column) * factors[column.unit]


def _find_data(rows: list[Row]) -> tuple[int, int]:
    """Where the data starts, and how wide it is. Titles above it can hold numbers too."""
    shapes = {
        index: tuple(map(looks_numeric, cells))
        for index, (_, cells) in enumerate(rows)
        if _is_data(cells)
    }
    if not shapes:
        raise InputError("holds no rows of numbers")
    usual, _ = Counter(shapes.values()).most_common(1)[0]
    start = next(index for index, shape in shapes.items() if shape == usual)
    # Rows with other cells empty may come before the first of the usual shape.
    while start and _could_be_data(rows[start - 1][1], len(usual)):
        start -= 1
    return start, max(len(usual), _width(rows[start][1]))


def _could_be_data(cells: list[str], width: int) -> bool:
    if len(cells) < width or cells[0].startswith(_COMMENT_MARKS):
        return False
    values = [is_value(cell) for cell in cells if cell.lower() not in MISSING]
    return any(values) and 2 * sum(values) >= len(values)


def _find_header(preamble: list[list[str]], width: int) -> tuple[list[str], list[str]]:
    """The titles, and the units if they have a row of their own."""
    candidates = []
    for row in preamble[-8:]:
        cells = row[1:] if row[0] in _COMMENT_MARKS else [row[0].lstrip("#%/! "), *row[1:]]
        if len(cells) > width:  # "Voltage (V)" cut at its space
            cells = _joined_units(cells)
        filled = sum(map(bool, cells))
        if filled > 1 and 2 * filled >= width - 1 and not _is_data(cells):
            candidates.append(cells)
    if len(candidates) > 1 and all(
        re.fullmatch(rf"[\[(].*[\])]|{_UNIT}|", _plain(cell)) for cell in candidates[-1]
    ):
        return candidates[-2], candidates[-1]
    return (candidates[-1] if candidates else []), []


def _joined_units(cells: list[str]) -> list[str]:
    joined: list[str] = []
    for cell in cells:
        if joined and cell[:1] in ("(", "[") and cell:
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined
