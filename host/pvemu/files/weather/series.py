"""Tables that hold several series: in rows of their own, or with time stamps of their own."""

import re
from collections.abc import Mapping
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from pvemu.errors import InputError, located
from pvemu.files.tabular.numbers import is_value
from pvemu.files.tabular.table import DataTable
from pvemu.files.tabular.titles import plain
from pvemu.files.weather.clock import usual_step_s
from pvemu.files.weather.titles import VALUE_TITLES
from pvemu.model.core import Floats
from pvemu.scenario.gaps import BRIDGED_STEPS, is_plausible

_LABEL_TITLES = (
    r"(sensor|entity|series|device|station|stn|channel|tag|field|metric|variable|parameter"
    r"|element|measurement|topic|signal|site)s?(id|name|code|no)?|name|id"
)
_MOST_COLUMNS, _MOST_LABELS, _LISTED_LABELS = 50, 1000, 8
_MOST_DISORDER = 0.1  # of the rows; a change of the clocks leaves less


def keep_rows_where(table: DataTable, where: Mapping[str, str | int], notes: list[str]) -> None:
    for title, wanted in where.items():
        with located("where"):
            column = table.named(title)
            texts = table.texts(column)
            same = {each for each in set(texts) if _label(each) == _label(str(wanted))}
            if not same:
                raise InputError(
                    f"{column.quoted} is never {wanted!r:.60}; it has {_listed(texts)}"
                )
        table.keep_rows([each in same for each in texts])
        notes.append(f"only the {len(table.lines)} rows where {column.quoted} is {wanted} are used")


def refuse_mixed_series(table: DataTable, seconds: Floats, notes: list[str]) -> None:
    """Refuse a table in which a column of labels tells apart series that overlap in time.

    Any other column of words may only describe the sky, so it needs more evidence.
    """
    is_disordered, has_bare_values = _is_disordered(seconds), bool(table.find(VALUE_TITLES))
    first = zip(table.columns[:_MOST_COLUMNS], table.first_row, strict=False)
    words = [column for column, cell in first if cell and not is_value(cell)]
    titled = table.find(_LABEL_TITLES)[:_MOST_COLUMNS]
    for column in titled + words * (is_disordered or has_bare_values):
        labels = table.texts(column)
        if re.fullmatch(VALUE_TITLES, column.name) or not (parts := _overlapping(labels, seconds)):
            continue
        told = (
            f"several series, which column {column.label} tells apart ({_listed(labels)}); choose "
            f'one, as in where = {{ "{column.label}" = "{next(filter(None, labels)):.80}" }}'
        )
        if column in titled or (is_disordered and not any(map(_is_disordered, parts))):
            raise InputError(f"holds {told}")
        if has_bare_values:
            notes.append(f"warning: it may hold {told}")


def _is_disordered(seconds: Floats) -> bool:
    onward = (np.diff(np.maximum.accumulate(each)) > 0 for each in (seconds, -seconds))
    return max(int(each.sum()) for each in onward) + 1 < (1 - _MOST_DISORDER) * len(seconds)


def _overlapping(labels: list[str], seconds: Floats) -> list[Floats]:
    """Return the times of each label, if there are few labels and their times overlap."""
    numbers = {label: number for number, label in enumerate(set(labels))}
    if not 1 < len(numbers) <= min(_MOST_LABELS, len(labels) // 2):
        return []
    index = np.array([numbers[each] for each in labels])
    parts = np.split(seconds[np.argsort(index, kind="stable")], np.cumsum(np.bincount(index))[:-1])
    parts.sort(key=np.min)
    return parts if any(b.min() < a.max() for a, b in pairwise(parts)) else []


def _label(text: str) -> str:
    return re.sub(r"^0+(?=\d+$)", "", plain(text))


def _listed(texts: list[str]) -> str:
    labels = [f"{each:.80}" for each in dict.fromkeys(texts) if each]
    more = f", and {len(labels) - _LISTED_LABELS} more" * (len(labels) > _LISTED_LABELS)
    return ", ".join(labels[:_LISTED_LABELS]) + more


def aligned(
    seconds: Floats, series: dict[str, Floats], notes: list[str]
) -> tuple[NDArray[np.intp], dict[str, Floats]]:
    """Return the rows to use, and the series on them.

    Where each has stamps of its own, those of the first count, and the others are interpolated.
    """
    first, *others = (~np.isnan(values) for values in series.values())
    rows = np.flatnonzero(first)
    is_apart = len(rows) > 2 and (
        np.median(np.diff(rows)) >= 2
        or any(10 * (own & first).sum() < min(own.sum(), len(rows)) for own in others)
    )
    if not is_apart:
        return np.arange(len(seconds)), series
    notes.append(
        f"the columns have their own time stamps, and the {len(rows)} of the light are used"
    )
    return rows, {key: _at(rows, seconds, key, values) for key, values in series.items()}


def _at(rows: NDArray[np.intp], seconds: Floats, key: str, values: Floats) -> Floats:
    """A value stays missing in a gap of its own series."""
    own = np.flatnonzero(is_plausible(key, values))
    own = own[np.argsort(seconds[own], kind="stable")]
    if not len(own):
        return values[rows]
    own_s, wanted_s = seconds[own], seconds[rows]
    after = own_s.searchsorted(wanted_s)
    gap_s = np.ptp([own_s[after.clip(max=len(own) - 1)], own_s[(after - 1).clip(0)], wanted_s], 0)
    between = np.interp(wanted_s, own_s, values[own])
    between[gap_s > BRIDGED_STEPS * (usual_step_s(own_s) or np.inf)] = np.nan
    return np.where(np.isnan(values[rows]), between, values[rows])
