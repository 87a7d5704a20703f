"""Telling apart the curves of a file that holds several, and the rows that sum them up."""

import re
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvemu.errors import InputError
from pvemu.files.curves.tidying import smoothed
from pvemu.files.tabular.table import DataTable
from pvemu.files.tabular.titles import Column
from pvemu.model.core import Floats

_SUMMARY = re.compile(
    r"(grand )?(m(ax|in)(imum)?|totals?|sum(me)?|mean|median|av(g|erage)|mittel(wert)?|count"
    r"|std\.? ?(dev)?)\.?:?",
    re.IGNORECASE,
)
_LEAST_POINTS = 5
_MOST_COLUMNS = 50  # that are searched for labels
_SAME_CURVE = 0.025


class Sweep(NamedTuple):
    label: str
    rows: NDArray[np.intp]  # of the table


def summary_rows(table: DataTable, points: Floats) -> NDArray[np.bool_]:
    """The rows labelled as totals and the like, and a last one that is the sum or the maximum."""
    found = np.zeros(len(table.lines), bool)
    for column in table.columns[:_MOST_COLUMNS]:
        texts = table.texts(column)
        if words := {
            text for text in set(texts) if text[:1].isalpha() and _SUMMARY.fullmatch(text)
        }:
            labelled = np.array([text in words for text in texts])
            found |= labelled & (2 * labelled.sum() < len(texts))
    if points.shape[1] > _LEAST_POINTS and points[:, -1].all():
        for summed in (np.sum, np.max):
            rest = summed(np.nan_to_num(points[:, :-1]), axis=1)
            found[-1] |= np.allclose(points[:, -1], rest, rtol=1e-3, atol=0) and not np.allclose(
                points[:, -1], points[:, -2], rtol=0.05
            )
    return found


def stacked_sweeps(
    table: DataTable, pair: tuple[Column, Column], points: Floats, rows: NDArray[np.intp]
) -> list[Sweep]:
    """The curves that lie under each other: by a column of labels, or where the voltage turns."""
    others = [
        each
        for each in table.columns[:_MOST_COLUMNS]
        if each.index not in (pair[0].index, pair[1].index)
    ]
    for column in others:
        texts = table.texts(column)
        labels = [texts[row] for row in rows]
        if sum(map(bool, labels)) * _LEAST_POINTS <= len(labels):  # only on each first row
            labels = list(accumulate(labels, lambda last, label: label or last))
        numbers = {label: n for n, label in enumerate(dict.fromkeys(labels))}
        if 1 < len(numbers) <= len(rows) // _LEAST_POINTS:
            index = np.array([numbers[label] for label in labels])
            parts = np.split(
                rows[np.argsort(index, kind="stable")], np.cumsum(np.bincount(index))[:-1]
            )
            in_turn = (index == np.arange(len(index)) % len(numbers)).all()
            if (in_turn or (np.diff(index) >= 0).all()) and _are_curves(points, parts):
                return [Sweep(*each) for each in zip(numbers, parts, strict=True)]
    for starts in (_jumps(points[0, rows]), _turns(points[0, rows])):
        if 0 < len(starts) < len(rows) // _LEAST_POINTS and _are_curves(
            points, parts := np.split(rows, starts)
        ):
            return [Sweep("", part) for part in parts]
    return [Sweep("", rows)]


def _jumps(voltage_v: Floats) -> NDArray[np.intp]:
    """Return where the voltage goes back to its start."""
    steps_v = np.diff(voltage_v)
    if not len(steps_v):
        return np.empty(0, np.intp)
    return 1 + np.flatnonzero(steps_v * np.sign(np.median(steps_v)) < -0.5 * np.ptp(voltage_v))


def _turns(voltage_v: Floats) -> NDArray[np.intp]:
    """Return where a return sweep starts."""
    if len(voltage_v) < 2 * _LEAST_POINTS:
        return np.empty(0, np.intp)
    return np.array([1 + np.argmax(np.abs(voltage_v - voltage_v[0]))])


def _are_curves(points: Floats, parts: list[NDArray[np.intp]]) -> bool:
    """Each of them spans much of the voltage."""
    span_v = np.ptp(points[0, np.concatenate(parts)])
    return all(
        len(part) >= _LEAST_POINTS and np.ptp(points[0, part]) > 0.6 * span_v for part in parts
    )


def _peak_w(points: Floats) -> float:
    voltage_v, current_a = points[:, np.argsort(points[0])]
    current_a = smoothed(current_a)
    sign = np.sign(current_a[np.argmin(np.abs(voltage_v))])
    return float((np.abs(voltage_v) * sign * current_a).max())


def chosen_sweep(sweeps: list[Sweep], points: Floats, wanted: str | None) -> NDArray[np.intp]:
    """Repeats of one curve are used together, unless the user picks one."""
    if wanted is None and len(sweeps) == 1:
        return sweeps[0].rows
    peaks_w = [_peak_w(points[:, each.rows]) for each in sweeps]
    if wanted is None and np.ptp(peaks_w) <= _SAME_CURVE * max(peaks_w):
        return np.concatenate([each.rows for each in sweeps])
    told = [
        f"{each.label:.40} with {peak_w:.4g} W".strip()
        for each, peak_w in zip(sweeps, peaks_w, strict=True)
    ]
    return sweeps[
        pick([each.label for each in sweeps], told, wanted, "several different curves")
    ].rows


def pick(labels: list[str], told: list[str], wanted: str | None, what: str) -> int:
    """Return the index of the wanted one, by its label or else by its number from 1."""
    for names in ([label.lower() for label in labels], [str(n + 1) for n in range(len(labels))]):
        if wanted and wanted.lower() in names:
            return names.index(wanted.lower())
    listed = "; ".join(f"{n}: {text}" for n, text in enumerate(told[:12], start=1))
    more = f"; {len(told)} in all" if len(told) > 12 else ""
    cause = f"has {what}" if wanted is None else f"has no sweep {wanted:.40}"
    raise InputError(f"{cause} ({listed}{more}); choose one with sweep (--sweep)")
