"""What a kind of case puts into a report. These are plain data, which reports/ draws."""

import math
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Literal, NamedTuple

from pvemu.analysis.measures import INTERVAL_KEYS, Measures, badness, percent
from pvemu.model.core import Floats
from pvemu.suites.record import CaseRecord, PointRecord

NOT_VALID = "not valid"
EFFICIENCY_AXIS = "MPPT efficiency (%)"
_NOWHERE = math.nan, math.nan


class Cell(NamedTuple):
    text: str
    mark: str = ""  # "missed" or NOT_VALID
    is_sum: bool = False


class Table(NamedTuple):
    caption: str
    heads: list[str]
    rows: list[list[Cell]]


class Series(NamedTuple):
    label: str
    points: Sequence[tuple[float, float]] | Floats
    style: Literal["line", "dashes", "steps", "dots", "joined dots", "crosses", "rings"] = "dots"
    colour: int | Literal["reading", "idle", "bad"] = 0  # a number tells one group from the next
    ranges: Sequence[tuple[float, float]] | None = None  # of y, at each point


class Rule(NamedTuple):
    """A line across a chart, at a value that was found, a criterion or an event."""

    axis: Literal["x", "y"]
    value: float
    label: str
    is_criterion: bool = False
    key: str = ""  # of a measure, whose criteria are then drawn beside it


class Chart(NamedTuple):
    x_label: str
    y_label: str
    series: Sequence[Series]
    title: str = ""
    rules: Sequence[Rule] = ()
    is_logarithmic: bool = False  # along x
    is_from_zero: bool = False  # along y
    y_names: Sequence[str] = ()  # of the values 0, 1, 2 and so on


class Section(NamedTuple):
    tables: Sequence[Table] = ()
    charts: Sequence[Chart] = ()  # side by side
    remark: str = ""  # it follows the conditions
    files: Mapping[str, tuple[str, str]] = MappingProxyType({})  # a description, and the text
    run_detail: Literal["", "brief", "whole"] = ""  # how much of its runs is shown


def inefficiency(figures: Measures) -> float:
    return badness("mppt_efficiency", figures.get("mppt_efficiency"))


def worst_points(case: CaseRecord) -> list[tuple[PointRecord, list[PointRecord]]]:
    """Return the worst repeat of each measured level or row, with all its repeats."""
    size = sum(point.repeat == case.points[0].repeat for point in case.points)
    repeats = ([point for point in case.points[n::size] if point.run] for n in range(size))
    return [(max(each, key=lambda p: inefficiency(p.figures)), each) for each in repeats if each]


def by_voltage_and_power(
    case: CaseRecord,
    caption: str,
    text_of: Callable[[Measures], str],
    sums: dict[str, Callable[[Measures], str]],
) -> Table:
    """Return a row for each level, since there are mostly more levels than voltages."""
    cells = {
        (point.setting, point.group): Cell(
            text_of(point.figures), NOT_VALID * any(not each.figures["valid"] for each in repeats)
        )
        for point, repeats in worst_points(case)
        if point.setting
    }
    groups = list(dict.fromkeys(group for _, group in cells))
    rows = [
        [Cell(f"{100 * level:g} %"), *(cells.get((level, group), Cell("")) for group in groups)]
        for level in dict.fromkeys(level for level, _ in cells)
    ]
    invalid = {group for (_, group), cell in cells.items() if cell.mark}
    for label, sum_of in sums.items() if case.groups else ():
        texts = [(sum_of(case.groups[group]), NOT_VALID * (group in invalid)) for group in groups]
        if any(text != percent(None) for text, _ in texts):
            rows.append([Cell(label, is_sum=True), *(Cell(*each, True) for each in texts)])
    return Table(caption, ["Power", *groups], rows)


def efficiency_series(case: CaseRecord, x_per_setting: float) -> list[Series]:
    """Return a line for each group, with crosses in place of the points that are not valid."""
    points, series = [point for point, _ in worst_points(case)], []

    def place(point: PointRecord) -> tuple[float, float]:
        return x_per_setting * (point.setting or 0), 100 * (point.figures["mppt_efficiency"] or 0)

    for number, group in enumerate(dict.fromkeys(point.group for point in points)):
        own = [point for point in points if point.group == group]
        line = [place(p) if p.figures["valid"] else (place(p)[0], math.nan) for p in own]
        ranges = [_interval_percent(point) if point.figures["valid"] else _NOWHERE for point in own]
        series.append(Series(group, line, "joined dots", number, ranges))
    refused = [point for point in points if not point.figures["valid"]]
    return series + [
        Series(
            NOT_VALID, [*map(place, refused)], "crosses", "bad", [*map(_interval_percent, refused)]
        )
    ] * bool(refused)


def _interval_percent(point: PointRecord) -> tuple[float, float]:
    low, high = (point.figures.get(key) for key in INTERVAL_KEYS)
    return _NOWHERE if low is None or high is None else (100 * low, 100 * high)
