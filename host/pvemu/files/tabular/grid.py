"""Cutting a text file or a workbook into rows of cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice, zip_longest
from pathlib import Path

from pvemu.errors import InputError
from pvemu.files.tabular.numbers import is_value, looks_numeric
from pvemu.files.tabular.workbook import is_workbook, workbook_rows
from pvemu.files.text import decode

MAX_TABLE_BYTES = 128 << 20
MAX_ROWS = 3_000_000
MAX_COLUMNS = 2000
MAX_CELLS = 40_000_000
MAX_LINE_CHARACTERS = 100_000
_SNIFFED_LINES = 300
_SNIFFED_CHARACTERS = 40_000
_MOST_LINES_IN_A_CELL = 10
_MOST_TRANSPOSED_ROWS, _LEAST_TRANSPOSED_VALUES = 200, 5
# Between spaces, a date and its time are one cell, and so is a unit in brackets.
_WORD = re.compile(
    r'"[^"]*+"|\d++[-/.]\w++[-/.]\d++ \d\d?:\d\d\S*+(?: [AP]M\b)?'
    r"|[(\[][^()\[\]]{1,20}[)\]](?!\S)|\S++"
)
# A cell that holds another separator was cut in the wrong place.
_MISCUT = re.compile(r"[;\t|]|,$|^-?\d+ +-?\d{1,2}$|^\d+ {2,}-?\d+$")

Row = tuple[int, list[str]]  # with its line number


def read_rows(data: bytes, path: Path, sheet: str | None = None) -> tuple[Iterator[Row], str]:
    """The rows that are not blank, and the separator ("" in a workbook)."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an old .xls workbook, or has a password; save it as .xlsx or CSV")
    if is_workbook(data):
        return _checked(workbook_rows(data, path, sheet)), ""
    if sheet is not None:
        raise InputError("is not a workbook, and so has no sheet to choose")
    text = decode(data, path)
    check_size(text.count("\n"), 0, max(map(text.count, "\t;|,")))  # before the slow part
    sample = _sample(text)
    separator = max("\t;|, ", key=lambda each: _score(sample, each))
    rows = _spaced_rows(text, sample) if separator == " " else _separated_rows(text, separator)
    return _checked(rows), separator


def transposed(rows: Iterable[Row]) -> Iterator[Row]:
    """Turn a table whose quantities lie in rows. Its short rows stay as they are, on top."""
    long_rows = []
    for number, cells in islice(rows, _MOST_TRANSPOSED_ROWS):
        if sum(map(looks_numeric, cells)) >= _LEAST_TRANSPOSED_VALUES:
            long_rows.append(cells)
        else:
            yield number, cells
    for number, column in enumerate(zip_longest(*long_rows, fillvalue=""), start=1):
        if any(column):
            yield number, list(column)


def filled(cells: list[str]) -> list[str]:
    return [cell for cell in cells if cell]


def check_size(rows: int, columns: int, cells: int) -> None:
    for count, most, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (cells, MAX_CELLS, "cells"),
    ):
        if count > most:
            raise InputError(f"has more than the limit of {most:,} {what}")


def _checked(rows: Iterable[Row]) -> Iterator[Row]:
    total = 0
    for number, cells in rows:
        total += len(cells)
        if len(cells) > MAX_COLUMNS and not any(cells[MAX_COLUMNS:]):  # only formatted
            del cells[MAX_COLUMNS:]
        if number > MAX_ROWS or len(cells) > MAX_COLUMNS or total > MAX_CELLS:
            check_size(number, len(cells), total)
        if any(cells):
            yield number, cells


def _lines(text: str) -> Iterator[tuple[int, str, int]]:
    """Yield each with its number and the place of its end, without copying the whole text."""
    start, number = 0, 1
    while start < len(text):
        end = text.find("\n", start)
        end = len(text) if end < 0 else end
        if end - start > MAX_LINE_CHARACTERS:
            raise InputError(
                f"line {number} is longer than the limit of {MAX_LINE_CHARACTERS:,} characters"
            )
        yield number, text[start:end], end
        start, number = end + 1, number + 1


def _separated_rows(text: str, separator: str) -> Iterator[Row]:
    mark = re.escape(separator)
    opened = re.compile(rf'(?:^|{mark}) ?"(?:[^"]|"")*+$')
    closed = re.compile(
        rf'(?:(?:[^"\n]|"")*+\n){{1,{_MOST_LINES_IN_A_CELL}}}[^"\n]*+"(?:{mark}|$)', re.M
    )
    lines = _lines(text)
    for number, line, end in lines:
        if '"' not in line:
            yield number, [cell.strip() for cell in line.split(separator)]
            continue
        # A cell can hold line breaks, but a stray quote must not swallow the rows after it.
        while (
            line.count('"') % 2
            and len(line) < 2000
            and opened.search(line)
            and (rest := closed.match(text, end, end + 2000))
        ):
            more = list(islice(lines, rest[0].count("\n")))
            line, end = " ".join([line, *(each[1] for each in more)]), more[-1][2]
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        except csv.Error as error:
            raise InputError(f"line {number} is not a row of a table: {error}") from None
        yield number, [cell.strip() for cell in cells]


def _words(line: str) -> list[str]:
    return [word.strip('"') for word in _WORD.findall(line)]


def _spaced_rows(text: str, sample: str) -> Iterator[Row]:
    widths = Counter(map(len, filter(None, map(_words, sample.split("\n")))))
    width = max(widths, key=widths.__getitem__, default=0)
    for number, line, _ in _lines(text):
        cells = _words(line)
        if len(cells) > width:  # titles of several words are set apart by wider gaps
            apart = re.split(r"\s{2,}|\t", line.strip())
            if len(apart) == width and not any(map(is_value, apart)):
                cells = apart
        yield number, cells


def _sample(text: str) -> str:
    """Lines from the start and the middle: a log can begin with a night of empty cells."""
    middle = text.find("\n", len(text) // 2) + 1 if text.count("\n") > _SNIFFED_LINES else len(text)
    parts = (text[start : start + _SNIFFED_CHARACTERS] for start in (0, middle))
    return "\n".join(line for part in parts for line in part.split("\n")[:_SNIFFED_LINES])


def _score(sample: str, separator: str) -> float:
    """Return how many lines the separator cuts cleanly into numbers."""
    if separator not in sample and separator != " ":
        return -1.0
    if separator == " ":
        rows = list(map(_words, sample.split("\n")))
    else:
        rows = [cells for _, cells in _separated_rows(sample, separator)]
    total = 0.0
    for cells in rows:
        words = filled(cells)
        numeric = sum(map(looks_numeric, words))
        if numeric and sum(map(is_value, words)) > 1:
            total += 0.1 if any(map(_MISCUT.search, words)) else 1 + numeric / len(words)
    # Cutting at all white space would close up the empty cells between tabs.
    return 0.8 * total if separator == " " and "\t" in sample else total
