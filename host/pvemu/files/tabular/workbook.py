"""The cells of an .xlsx workbook, as text."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from pvemu.errors import InputError, PvemuWarning
from pvemu.files.tabular.numbers import is_value

MAX_UNPACKED_BYTES = 256 << 20
MAX_PACKING = 100  # real sheets pack about tenfold
MAX_SHEETS = 200
_SNIFFED_ROWS = 400


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\3\4")


def sheet_names(data: bytes) -> list[str]:
    with _visible_sheets(data) as sheets:
        return [sheet.title for sheet in sheets]


def workbook_rows(data: bytes, path: Path, name: str | None) -> Iterator[tuple[int, list[str]]]:
    with _visible_sheets(data) as sheets:
        sheet = _first_table(sheets, path) if name is None else _named(sheets, name)
        yield from enumerate(_rows(sheet), start=1)


@contextmanager
def _visible_sheets(data: bytes) -> Iterator[list[Any]]:
    import openpyxl

    try:
        _check_archive(data)
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        if len(book.worksheets) > MAX_SHEETS:
            raise InputError(f"has more than the limit of {MAX_SHEETS} sheets")
        yield [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    except (InputError, PvemuWarning):
        raise
    except Exception as error:  # openpyxl lets its zip and XML parsers' own errors through
        raise InputError(f"is not a readable .xlsx workbook: {error!s:.200}") from None


def _first_table(sheets: list[Any], path: Path) -> Any:
    sizes = [_table_size(sheet) for sheet in sheets]
    # A summary can hold a few rows of numbers too.
    tables = [each for each, n in zip(sheets, sizes, strict=True) if 4 * n >= max(sizes) > 0]
    if len(tables) > 1:
        message = f"{path}: of {len(tables)} sheets with a table, {tables[0].title} is read"
        message += "; the key sheet chooses another"
        warnings.warn(message, PvemuWarning, stacklevel=2)
    return (tables or sheets)[0]


def _named(sheets: list[Any], name: str) -> Any:
    titles = [sheet.title.lower() for sheet in sheets]
    if name.lower() in titles:
        return sheets[titles.index(name.lower())]
    if name in (numbers := [str(n + 1) for n in range(len(sheets))]):
        return sheets[numbers.index(name)]
    listed = ", ".join(sheet.title for sheet in sheets)[:400]
    raise InputError(f"has no sheet {name:.60}; give a name or a number from {listed}")


def _check_archive(data: bytes) -> None:
    entries = zipfile.ZipFile(io.BytesIO(data)).infolist()
    if not any(entry.filename.endswith("workbook.xml") for entry in entries):
        raise InputError("is an archive or another kind of workbook; save it as .xlsx or CSV")
    unpacked = sum(entry.file_size for entry in entries)
    if unpacked > min(MAX_UNPACKED_BYTES, max(4 << 20, MAX_PACKING * len(data))):
        raise InputError(
            f"unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20} MiB or "
            f"{MAX_PACKING} times its size; save it as CSV"
        )


def _table_size(sheet: Any) -> int:
    return sum(sum(map(is_value, cells)) > 1 for cells in islice(_rows(sheet), _SNIFFED_ROWS))


def _rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # some writers state them wrongly
    for row in sheet.iter_rows(values_only=True):
        yield ["" if cell is None else _cell_text(cell) for cell in row]


def _cell_text(value: object) -> str:
    if isinstance(value, datetime | date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, float):
        text = repr(value)
        # 1.234 could be taken for grouped thousands.
        return f"{text}0" if text[-4:-3] == "." else text
    return " ".join(str(value).split())
