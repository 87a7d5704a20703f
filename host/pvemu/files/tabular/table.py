"""Tables as people save them: columns found by name, and read as numbers in known units."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import chain, compress, zip_longest
from pathlib import Path

import numpy as np

from pvemu.errors import InputError, located
from pvemu.files.tabular.grid import MAX_TABLE_BYTES, Row, check_size, filled, read_rows
from pvemu.files.tabular.layout import find_layout, is_comment, is_note, too_many_cells
from pvemu.files.tabular.numbers import Decimal, detect_decimal, shown_marks, split_unit, to_number
from pvemu.files.tabular.titles import Column, parse_title, plain, plain_unit
from pvemu.files.text import read_bytes
from pvemu.model.core import Floats

_MOST_NOTES = 500  # rows under the table
_PREFIXES = {"k": 1e3, "": 1.0, "m": 1e-3, "u": 1e-6}
_STATED_MISSING = re.compile(
    r"(?m)\b(?:no[ _]?(?:value|data)|missing|fill[ _]?value)[^:=\t\n]{0,120}[:=\t]\s?\t?(\S{1,20})$"
)
# Spreadsheets use semicolons where the decimal mark is a comma.
_USUAL_MARKS: dict[str, Decimal] = {";": "comma", ",": "point"}


def read_table(path: Path, decimal: Decimal | None = None, sheet: str | None = None) -> "DataTable":
    return DataTable(*read_rows(read_bytes(path, MAX_TABLE_BYTES), path, sheet), decimal)


class DataTable:
    def __init__(self, rows: Iterator[Row], separator: str, decimal: Decimal | None = None) -> None:
        self._separator = separator
        self._layout = layout = find_layout(rows, self._separator)
        self.preamble, self.columns = layout.preamble, layout.columns
        self.has_header, self.first_row = layout.has_header, layout.rows[0][1]
        self.lines: list[int] = []
        # Cells are kept joined by zeros: as objects they would take ten times the memory.
        self._packed: list[list[str]] = [[] for _ in self.columns]
        self._decimal = decimal
        self._take(chain(layout.rows, rows))

    def _take(self, rows: Iterable[Row]) -> None:
        width, key = len(self.columns), self._layout.key
        above = {tuple(cells) for cells in self.preamble}
        held: list[Row] = []
        for row in rows:
            cells = row[1]
            # Joined files repeat their header.
            if cells[0][:1].isdecimal() or not (is_comment(cells) or tuple(cells) in above):
                if len(cells) > width and self._spills(cells[width:]) and not is_note(cells, key):
                    raise too_many_cells(row[0])
                held.append(row)
                if len(held) == 2 * _MOST_NOTES:
                    self._pack(held[:_MOST_NOTES])
                    del held[:_MOST_NOTES]
        while held and is_note(held[-1][1], key):
            held.pop()
        self._pack(held)
        if not self.lines:
            raise InputError("holds no rows of numbers")

    def _spills(self, extra: list[str]) -> bool:
        """A remark beside a row is harmless; a number means that its cells have moved along."""
        risky = self.has_header and self._separator in (",", " ")
        return risky and any(cell[-1:].isdecimal() for cell in extra)

    def _pack(self, rows: list[Row]) -> None:
        if rows:
            width = len(self.columns)
            self.lines += [number for number, _ in rows]
            check_size(len(self.lines), width, len(self.lines) * width)
            columns = zip_longest(*(cells for _, cells in rows), fillvalue="")
            for parts in self._packed:
                parts.append("\0".join(next(columns, ())) or "\0" * (len(rows) - 1))

    def retitle(self, titles: list[str]) -> None:
        self.columns = [
            parse_title(n, "".join(titles[n : n + 1])) for n in range(len(self.columns))
        ]

    def keep_rows(self, is_kept: list[bool]) -> None:
        self._packed = [["\0".join(compress(self.texts(each), is_kept))] for each in self.columns]
        self.lines = list(compress(self.lines, is_kept))

    @cached_property
    def text_above(self) -> str:
        """The lines above the data, in lower case, with a tab between cells."""
        return "\n".join(plain("\t".join(filled(row))[:2000]) for row in self.preamble)

    @cached_property
    def _missing_mark(self) -> str | None:
        """What the file says that it writes for a missing value."""
        form = _STATED_MISSING.search(self.text_above)
        return form[1].strip("\"'") if form else None

    def find(self, pattern: str) -> list[Column]:
        """The columns whose whole name matches."""
        return [column for column in self.columns if re.fullmatch(pattern, column.name)]

    def named(self, wanted: str | int) -> Column:
        """The column that a user names, by its title or by its number from 1.

        A title may add the unit that the file leaves out.
        """
        text = str(wanted)
        found = [column for column in self.columns if plain(column.title) == plain(text)]
        if not found and (given := parse_title(0, text)).name:
            found = [column for column in self.columns if column.name == given.name]
            if len(found) == 1 and given.unit not in ("", given.name, found[0].unit):
                if found[0].unit not in ("", found[0].name):
                    raise InputError(f"column {found[0].label} states another unit than {text:.60}")
                return replace(found[0], unit=given.unit, step=given.step)
        if not found and re.fullmatch(r"\d{1,4}", text) and 1 <= int(text) <= len(self.columns):
            return self.columns[int(text) - 1]
        if len(found) != 1:
            raise InputError(
                f"has no single column {text:.60}; give a title or a number from {self.titles()}"
            )
        return found[0]

    def choose(
        self, what: str, option: str, wanted: str | int | None, *choices: str | list[Column]
    ) -> Column | None:
        """The named column, or else the only one of the first choice, or pattern, that has any."""
        if wanted is not None:
            return self.named(wanted)
        lists = (self.find(each) if isinstance(each, str) else each for each in choices)
        found = next(filter(None, lists), [])
        if len(found) > 1:
            titles = ", ".join(f"{column.index + 1}: {column.title}" for column in found)[:400]
            raise InputError(f"has several columns for {what} ({titles}); name one with {option}")
        return found[0] if found else None

    def titles(self) -> str:
        return ", ".join(column.label for column in self.columns)[:400]

    def texts(self, column: Column) -> list[str]:
        return "\0".join(self._packed[column.index]).split("\0")

    @cached_property
    def _marks(self) -> set[Decimal]:
        return set(shown_marks(cell for _, cells in self._layout.rows for cell in cells))

    def numbers(self, column: Column) -> Floats:
        """Return its values in its unit, with NaN for empty cells."""
        return self._written_numbers(column) * column.step

    def _written_numbers(self, column: Column) -> Floats:
        texts, mark = self.texts(column), self._missing_mark
        if mark and mark.strip("0.,"):
            same = re.compile(rf"{re.escape(mark)}(?:[.,]0+)?", re.IGNORECASE)
            texts = ["" if same.fullmatch(text) else text for text in texts]
        with located(f"column {column.label}"):
            usual = _USUAL_MARKS.get(self._separator)
            decimal = self._decimal or detect_decimal(texts, self._marks, usual)
        if not self._separator and decimal == "comma" and not any("," in text for text in texts):
            decimal = "point"  # a workbook's true numbers have no mark of their own
        if decimal == "point" and not any("_" in part for part in self._packed[column.index]):
            with suppress(ValueError):
                values = np.array(texts, dtype=float)
                if not np.isinf(values).any():
                    return values
        values = np.empty(len(texts))
        for index, text in enumerate(texts):
            number, unit = split_unit(text)
            try:
                size = _size_in(column.unit, unit) if unit else 1.0
                values[index] = to_number(number, decimal) * size
            except ValueError as error:
                cause = f"is not a number with a decimal {decimal}"
                raise InputError(
                    f"line {self.lines[index]}, column {column.label}: "
                    f"{text!r:.40} {error if isinstance(error, InputError) else cause}"
                ) from None
        return values

    def scaled(self, column: Column, factors: Mapping[str, float]) -> Floats:
        """Numbers in the base unit, given each accepted unit's size."""
        if column.unit not in factors:
            raise unknown_unit(column, ", ".join(filter(None, factors)))
        with np.errstate(over="ignore"):
            return self.numbers(column) * factors[column.unit]


class UnknownUnit(InputError):
    """A reader that has a key for the unit adds that to the message."""


def unknown_unit(column: Column, accepted: str) -> UnknownUnit:
    found = f"the unit {column.unit} is not" if column.unit else "its title needs a unit,"
    hint = "" if column.unit.isascii() else "; if it is garbled, save the file as UTF-8"
    return UnknownUnit(f"column {column.label}: {found} one of {accepted}{hint}")


@lru_cache(maxsize=64)
def _size_in(column_unit: str, cell_unit: str) -> float:
    """A dashboard changes a cell's prefix with its value."""
    units = [re.sub("^(°|deg)", "", each) for each in (plain_unit(cell_unit), column_unit)]
    if units[0] == units[1]:
        return 1.0
    own, usual = (re.fullmatch(r"([kmu]?)([avws].*)", each) for each in units)
    if not (own and usual and own[2] == usual[2]):
        raise InputError(f"is not in the column's unit, {column_unit or 'none'}")
    return _PREFIXES[own[1]] / _PREFIXES[usual[1]]
