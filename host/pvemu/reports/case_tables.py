"""A case's results as tables of text, for its part of the report."""

from collections.abc import Callable
from typing import NamedTuple

from pvemu.analysis.measures import (
    LABELS,
    Measures,
    badness,
    percent,
    shown_keys,
    spell,
    uncertainty,
)
from pvemu.results.cec_efficiency import NIGHT
from pvemu.results.expectations import checks
from pvemu.results.suite_record import CEC, DYNAMIC, STATIC, CaseRecord, PointRecord

_NOT_VALID = "not valid"


class Cell(NamedTuple):
    text: str
    mark: str = ""  # "missed" or "not valid"
    is_sum: bool = False


class Table(NamedTuple):
    caption: str
    heads: list[str]
    rows: list[list[Cell]]


def inefficiency(figures: Measures) -> float:
    return badness("mppt_efficiency", figures.get("mppt_efficiency"))


def worst_points(case: CaseRecord) -> list[tuple[PointRecord, list[PointRecord]]]:
    """For each measured level or row, its worst repeat and all its repeats."""
    size = sum(point.repeat == case.points[0].repeat for point in case.points)
    repeats = ([point for point in case.points[n::size] if point.run] for n in range(size))
    return [(max(each, key=lambda p: inefficiency(p.figures)), each) for each in repeats if each]


def efficiency_text(figures: Measures, key: str = "mppt_efficiency") -> str:
    doubt = figures.get(key) is not None and uncertainty(figures)
    return percent(figures.get(key)) + (f" ± {100 * doubt:.2f}" if doubt else "")


def tables_of(case: CaseRecord, is_ideal: bool) -> list[Table]:
    tables = _inputs(case)
    if worst_points(case):
        if case.kind == STATIC:
            tables += _static(case, is_ideal)
        elif case.kind == DYNAMIC:
            tables.append(_dynamic(case, is_ideal))
        elif case.kind == CEC:
            tables += _cec(case)
    return tables


def _inputs(case: CaseRecord) -> list[Table]:
    if not (case.inputs and case.has_verdict):
        return []
    shown = {key for own in case.inputs.values() for key in shown_keys(own)}
    keys, rows = [key for key in LABELS if key in shown], []
    for name, own in case.inputs.items():
        missed = {check.label for check in checks(case, name) if not check.passed}
        cells = (Cell(spell(k, own.get(k)), "missed" * (LABELS[k] in missed)) for k in keys)
        rows.append([Cell(name), *cells])
    return [Table("", ["Input", *(LABELS[key] for key in keys)], rows)]


def _by_voltage_and_power(
    case: CaseRecord,
    caption: str,
    text_of: Callable[[Measures], str],
    sums: dict[str, Callable[[Measures], str]],
) -> Table:
    """A row for each level, since there are mostly more levels than voltages."""
    points = [each for each in worst_points(case) if each[0].group != NIGHT]
    cells = {
        (point.setting or 0.0, point.group): Cell(
            text_of(point.figures), _NOT_VALID * any(not each.figures["valid"] for each in repeats)
        )
        for point, repeats in points
    }
    levels, groups = (
        (list(dict.fromkeys(each)) for each in zip(*cells, strict=True)) if cells else ([], [])
    )
    rows = [
        [Cell(f"{100 * level:g} %"), *(cells.get((level, group), Cell("")) for group in groups)]
        for level in levels
    ]
    invalid = {group for (_, group), cell in cells.items() if cell.mark}
    for label, sum_of in sums.items() if case.groups else ():
        texts = [(sum_of(case.groups[group]), _NOT_VALID * (group in invalid)) for group in groups]
        if any(text != percent(None) for text, _ in texts):
            rows.append([Cell(label, is_sum=True), *(Cell(*each, True) for each in texts)])
    return Table(caption, ["Power", *groups], rows)


def _static(case: CaseRecord, is_ideal: bool) -> list[Table]:
    sums: dict[str, Callable[[Measures], str]] = {
        "EU-weighted": lambda group: efficiency_text(group, "eu_efficiency"),
        "CEC-weighted": lambda group: efficiency_text(group, "cec_efficiency"),
    }
    if not is_ideal:
        sums["Worst curve error, RMS"] = lambda group: percent(group["curve_error_rms"])
    tables = [_by_voltage_and_power(case, "MPPT efficiency", efficiency_text, sums)]
    if case.measures.get("conversion_efficiency"):
        caption = "Conversion efficiency, and overall efficiency in brackets"
        tables.append(_by_voltage_and_power(case, caption, _metered_text, {}))
    return tables


def _metered_text(figures: Measures) -> str:
    conversion, overall = (figures.get(f"{name}_efficiency") for name in ("conversion", "overall"))
    return f"{percent(conversion)} ({percent(overall)})"


def _dynamic(case: CaseRecord, is_ideal: bool) -> Table:
    keys = {} if is_ideal else {"Curve error, RMS": "curve_error_rms"}
    if case.measures.get("conversion_efficiency"):
        keys |= {"Conversion": "conversion_efficiency", "Overall": "overall_efficiency"}
    points, rows = worst_points(case), []

    def row(group: str, what: str, figures: Measures, is_valid: bool, is_sum: bool) -> list[Cell]:
        texts = [
            group,
            what,
            efficiency_text(figures),
            *(percent(figures.get(k)) for k in keys.values()),
        ]
        return [
            Cell(t, _NOT_VALID * (n == 2 and not is_valid), is_sum) for n, t in enumerate(texts)
        ]

    for group in dict.fromkeys(point.group for point, _ in points):
        own = [(point, repeats) for point, repeats in points if point.group == group]
        valid = [all(each.figures["valid"] for each in repeats) for _, repeats in own]
        for (point, repeats), is_valid in zip(own, valid, strict=True):
            rows.append(row(group, f"{point.setting:g} W/m²/s", point.figures, is_valid, False))
            if len(repeats) > 1:
                best = min((each.figures for each in repeats), key=inefficiency)
                text = f"{rows[-1][2].text}, at best {percent(best['mppt_efficiency'])}"
                rows[-1][2] = rows[-1][2]._replace(text=text)
        if group in case.groups:
            rows.append(row(group, "Mean", case.groups[group], all(valid), True))
    return Table("", ["Sequence", "Slope", "MPPT efficiency", *keys], rows)


def _cec(case: CaseRecord) -> list[Table]:
    table = _by_voltage_and_power(
        case,
        "Conversion efficiency, by share of the rated AC power",
        lambda figures: percent(figures.get("conversion_efficiency")),
        {"CEC-weighted": lambda group: percent(group["cec_conversion_efficiency"])},
    )
    if not (model := case.measures.get("sandia_model")):
        return [table]
    row = [
        Cell(f"{value:.6g}" if name.startswith(("P", "V")) else f"{value:.3e}")
        for name, value in model.items()
    ]
    return [table, Table("The Sandia inverter model, as fitted by pvlib", list(model), [row])]
