"""Where a table's header and data lie, among titles, comments and notes."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from pvemu.errors import InputError
from pvemu.files.tabular.grid import Row, filled
from pvemu.files.tabular.numbers import MISSING, is_value, looks_numeric, split_unit
from pvemu.files.tabular.titles import STATISTIC, UNIT, Column, parse_title, plain

_COMMENT_MARKS = ("#", "%", "//", "!")
_EXAMINED_CELLS = 100_000
_ENOUGH_ROWS = 300
_HEADER_ROWS = 8
_UNIT_CELL = re.compile(rf"[\[(].*[\])]|{UNIT}|{STATISTIC}|-|ts|rn|h?pa|mbar|mm|[dmyhs:/. -]{{5,}}")
_QUANTITY = re.compile(r"^[uvij](?![a-z])|[(\[]|volt|curr|time|temp|poa|ghi|_")


@dataclass(frozen=True)
class Layout:
    preamble: list[list[str]]  # every row above the data
    rows: list[Row]  # the first rows of data
    columns: list[Column]
    has_header: bool
    key: int  # the first column that holds values


def find_layout(rows: Iterator[Row], separator: str) -> Layout:
    """Takes from `rows` as many as it needs."""
    first: list[Row] = []
    shapes: dict[int, tuple[bool, ...]] = {}
    examined = 0
    for row in rows:
        if _is_data(row[1]):
            shapes[len(first)] = tuple(map(is_value, row[1][: _width(row[1])]))
        first.append(row)
        examined += len(row[1])
        if len(shapes) >= _ENOUGH_ROWS or examined > _EXAMINED_CELLS:
            break
    if not shapes:
        raise InputError("holds no rows of numbers; a table needs at least two columns of values")
    counts = Counter(shapes.values())
    usual = max(counts, key=lambda shape: counts[shape] * sum(shape))
    places, key = [at for at, shape in shapes.items() if shape == usual], usual.index(True)
    start = places[0]
    # A row or two of summary values can have a header of their own, above the table's.
    for count, (last, following) in enumerate(pairwise(places[:3]), start=1):
        between = [cells for _, cells in first[last + 1 : following] if _is_titles(cells)]
        if between and len(places) > 2 * count and between[-1] != first[start - 1][1]:
            start = following
    model = first[start][1]
    while start and _could_be_data(first[start - 1][1], model, key):  # with cells empty or spoilt
        start -= 1

    preamble, data = [cells for _, cells in first[:start]], first[start:]
    titles, units = _find_header(preamble, len(usual), len(model), separator)
    titles, units = _aligned(titles, units, data, len(usual), separator)
    columns = [
        parse_title(at, "".join(titles[at : at + 1]), "".join(units[at : at + 1]))
        for at in range(max(len(usual), len(titles), _width(data[0][1])))
    ]
    for column, cell in zip(columns, model, strict=False):
        if not column.unit and (unit := split_unit(cell)[1]):
            columns[column.index] = parse_title(column.index, column.title, unit)
    return Layout(preamble, data, columns, bool(titles), key)


def is_comment(cells: list[str]) -> bool:
    return cells[0].startswith(_COMMENT_MARKS) and cells[0].lower() not in MISSING


def is_note(cells: list[str], key: int) -> bool:
    """Text or totals, such as stand under a table."""
    cell = "".join(cells[key : key + 1])
    if any(each.lower() in ("total", "totals") for each in cells) and not all(cells):
        return True
    if is_value(cell):
        return len(filled(cells)) < 2
    if cell and cell.lower() in MISSING:
        return not any(map(is_value, cells))
    return _is_label(cell) or not _is_data(cells)


def _is_label(cell: str) -> bool:
    return cell.lower() not in MISSING and not any(map(str.isdecimal, cell))


def _is_data(cells: list[str]) -> bool:
    return sum(map(is_value, cells)) > 1 and not is_comment(cells)


def _is_titles(cells: list[str]) -> bool:
    words = [cell for cell in cells if cell.lower() not in MISSING]
    return len(words) > 1 and not is_comment(cells) and not any(map(is_value, cells))


def _could_be_data(cells: list[str], model: list[str], key: int) -> bool:
    pairs = zip(cells, model, strict=False)
    labels = sum(_is_label(own) and is_value(usual) for own, usual in pairs)
    if is_comment(cells) or labels > 1 or (labels and 2 * _width(cells) < _width(model)):
        return False
    cell = "".join(cells[key : key + 1])
    if is_value(cell):
        # A lone number is a count of the points, and a date above numbers is that of the test.
        return len(cells) > 1 and (looks_numeric(cell) or not looks_numeric(model[key]))
    if all(each.lower() in MISSING for each in cells):
        return any(each.strip("-") for each in cells)  # dashes alone are a ruled line
    figures = sum(is_value(each) or bool(re.match(r"[(<>~-]*\d", each)) for each in cells)
    # A label that the other rows have too, such as the name of a sample, does not count against it.
    shared = sum(own == usual and _is_label(own) for own, usual in zip(cells, model, strict=False))
    return not _is_label(cell) and figures > 0 and 2 * figures >= len(filled(cells)) - shared


def _width(cells: list[str]) -> int:
    return max((index + 1 for index, cell in enumerate(cells) if cell), default=0)


def _is_units(cells: list[str]) -> bool:
    words = [plain(cell[:40]) for cell in cells if cell]
    known = sum(bool(_UNIT_CELL.fullmatch(cell)) for cell in words)
    return known > 0.6 * len(words) and not {"i", "j"} & set(words)


def _find_header(
    preamble: list[list[str]], width: int, full_width: int, separator: str
) -> tuple[list[str], list[str]]:
    """Return the titles, and the units if they have a row of their own.

    The data have `width` columns, and `full_width` with the empty ones at their end.
    """
    units: list[str] = []
    commented: list[str] = []
    for row in reversed(preamble[-_HEADER_ROWS:]):
        cells = [row[0].lstrip("#%/! "), *row[1:]] if is_comment(row) else row
        if separator == " ":
            cells = _joined_units(cells[not cells[0] :], width)
        count = sum(map(bool, cells))
        if not any(cell.strip("-=_:+*") for cell in cells):  # a ruled line
            continue
        if _is_units(cells):
            if not commented and not {"avg", "smp"} & {cell.lower() for cell in cells}:
                units = units or cells
            continue
        wide = _width(cells) > 1 and 2 * count >= width - 1
        if wide and 2 * sum(map(is_value, cells)) < count:
            if is_comment(row):  # it can be the header, or a remark under the header
                titles_a_count = row[0] == "#" and separator != " " and _width(cells) > width + 1
                commented = commented or cells * (_width(cells) <= full_width or titles_a_count)
            elif not commented or sum(bool(_QUANTITY.search(plain(c))) for c in cells) > 1:
                return cells, units
    if sum(map(bool, units)) > 1 and _width(commented) != _width(units):
        return units, []  # "V, mA"
    return commented, units


def _joined_units(cells: list[str], width: int) -> list[str]:
    """Mends "Voltage (V)" and "Current / mA" where they were cut at their spaces."""
    for follows in (r"[(\[].*|/|in", rf"/?(?:{UNIT})"):
        if len(cells) <= width:
            break
        joined = cells[:1]
        for cell in cells[1:]:
            if re.fullmatch(follows, plain(cell)) or joined[-1].endswith((" /", " in")):
                joined[-1] += f" {cell}"
            else:
                joined.append(cell)
        cells = joined
    return cells


def _aligned(
    titles: list[str], units: list[str], data: list[Row], width: int, separator: str
) -> tuple[list[str], list[str]]:
    """A header of another width than its data could put a title over the wrong column."""
    if not titles or width in (len(titles), _width(titles)):
        return titles, units
    counted = [cells[0] for _, cells in data[:3]] in (["0", "1", "2"], ["1", "2", "3"])
    rows = [cells for _, cells in data]
    if separator == "," and len(titles) < width and not any("." in "".join(row) for row in rows):
        raise too_many_cells(data[0][0])
    if counted and len(titles) == width - 1:  # R gives its row numbers no title
        return ["", *titles], ["", *units]
    if separator == "\t" and not units:  # several tabs in a row can be there to line things up
        places = {tuple(at for at, cell in enumerate(cells) if cell) for cells in rows[:20]}
        if len(places) == 1 and len(used := places.pop()) == len(words := filled(titles)):
            placed = dict(zip(used, words, strict=True))
            return [placed.get(at, "") for at in range(width)], units
    if separator != " ":
        return titles, units
    if any(parse_title(0, title).unit for title in titles):
        raise InputError(
            f"the header has {len(titles)} words for {width} columns; put each title in quotes, "
            "or separate the columns by tabs or commas"
        )
    return [], units  # it is the file's title


def too_many_cells(line: int) -> InputError:
    return InputError(
        f"line {line} has more cells than the header; if its numbers have decimal commas or "
        "thousands separators, save it with semicolons or tabs between the columns"
    )
