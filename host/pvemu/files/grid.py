"""Cutting a text file or a workbook into rows of cells."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from datetime import date, datetime, time
from itertools import islice
from pathlib import Path

from pvemu.errors import InputError
from pvemu.files.numbers import is_value, looks_numeric
from pvemu.files.text import decode, read_bytes

MAX_TABLE_BYTES = 128 << 20
MAX_ROWS = 3_000_000
MAX_COLUMNS = 2000
_MAX_UNPACKED_BYTES = 256 << 20
_SNIFFED_LINES = 400

Row = tuple[int, list[str]]  # with its line number


def read_rows(path: Path) -> tuple[Iterator[Row], str]:
    """The rows that are not blank, and the separator ("" in a workbook)."""
    data = read_bytes(path, MAX_TABLE_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an old .xls workbook; save it as .xlsx or CSV")
    if data.startswith(b"PK\3\4"):
        return _checked(_workbook_rows(data)), ""
    text = decode(data, path)
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"has more than the limit of {MAX_ROWS:,} rows")
    separator = _separator(text)
    return _checked(_text_rows(io.StringIO(text), separator)), separator


def _checked(rows: Iterable[Row]) -> Iterator[Row]:
    for number, cells in rows:
        if len(cells) > MAX_COLUMNS or number > MAX_ROWS:
            raise InputError(f"is past the limit of {MAX_ROWS:,} rows and {MAX_COLUMNS} columns")
        if any(cells):
            yield number, cells


def _text_rows(lines: Iterable[str], separator: str) -> Iterator[Row]:
    for number, line in enumerate(lines, start=1):
        if separator == " ":
            cells = [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
        elif '"' in line:  # one line at a time, so that a stray quote cannot swallow the rest
            try:
                cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
            except csv.Error:
                raise InputError(f"line {number} is too long to be a row of a table") from None
        else:
            cells = line.split(separator, MAX_COLUMNS)
        yield number, [cell.strip() for cell in cells]


def _separator(text: str) -> str:
    """The one that cuts the most lines cleanly into numbers."""
    lines = [line[:20_000] for line in islice(io.StringIO(text), _SNIFFED_LINES)]

    def score(separator: str) -> float:
        total = 0.0
        for _, cells in _text_rows(lines, separator):
            filled = [cell for cell in cells if cell]
            numeric = sum(map(looks_numeric, filled))
            if numeric and sum(map(is_value, filled)) > 1:
                # A cell that holds another separator was cut in the wrong place.
                miscut = any(re.search(r"[;\t|]|,$", cell) for cell in filled)
                total += 0.1 if miscut else 1 + numeric / len(filled)
        return total

    return max("\t;|, ", key=score)


def _workbook_rows(data: bytes) -> Iterator[Row]:
    """Of the first sheet that has numbers."""
    import openpyxl

    try:
        unpacked = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if unpacked > _MAX_UNPACKED_BYTES:
            raise InputError(f"unpacks to more than the limit of {_MAX_UNPACKED_BYTES >> 20} MiB")
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some writers state them wrongly
            first = islice(sheet.iter_rows(values_only=True), _SNIFFED_LINES)
            if sum(any(looks_numeric(_cell_text(cell)) for cell in row) for row in first) > 2:
                for number, row in enumerate(sheet.iter_rows(values_only=True), start=1):
                    yield number, [_cell_text(cell) for cell in row]
                return
    except InputError:
        raise
    except Exception as error:  # openpyxl lets its zip and XML parsers' own errors through
        raise InputError(f"is not a readable .xlsx workbook: {error}") from None


def _cell_text(value: object) -> str:
    if isinstance(value, datetime | date | time):
        return value.isoformat()
    if isinstance(value, float):
        return f"{value:.16e}"  # a form that cannot be taken for grouped thousands
    return "" if value is None else str(value).strip()
