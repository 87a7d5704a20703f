"""The HTML report of a suite."""

import math
from collections import defaultdict
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from typing import Any

from pvemu.analysis.device import describe_device
from pvemu.analysis.measures import MEASURES, Measurement, badness, shown_keys, spell, value_parts
from pvemu.errors import InputError
from pvemu.record.directory import MANIFEST, REPORT
from pvemu.record.reader import StoredRun, stored_runs
from pvemu.reports.csv_tables import write_tables
from pvemu.reports.figures import Figure
from pvemu.reports.moment_figure import moment_figure
from pvemu.reports.pages import render, write_page
from pvemu.reports.run_figures import (
    EVENTS,
    MOST_SAMPLES,
    TIMES,
    Rules,
    brief_figures,
    event_rules,
    run_figures,
    seen_inside,
)
from pvemu.reports.run_list import listed_runs
from pvemu.routes.stored import route_of
from pvemu.suites.kinds import headline, kind_of, result_text
from pvemu.suites.ranking import as_one_tracker, points_by_run, ranking
from pvemu.suites.record import CaseRecord, SuiteRecord
from pvemu.suites.sections import (
    EFFICIENCY_AXIS,
    Cell,
    Chart,
    Rule,
    Section,
    Series,
    Table,
    inefficiency,
    worst_points,
)
from pvemu.suites.sweeps import value_text
from pvemu.suites.verdict import (
    MISSED,
    Check,
    changes_from_baseline,
    checks,
    moment_of_miss,
    shown_checks,
)

_MOST_DRAWN, _MOST_RUNS_OF_A_CASE = 20, 10
_MOST_OPEN_CASES = 50  # with more, those that are not drawn in full are folded
_LEAST_SAMPLES, _SAMPLES_OF_ALL_CASES = 300, 4 * MOST_SAMPLES
_LOGARITHMIC_SPAN = 20
Runs = dict[str, StoredRun]  # by input name


def spread_text(case: CaseRecord, key: str) -> str:
    if key not in case.spread:
        return ""
    ranked = sorted(case.spread[key], key=lambda value: badness(key, value))
    return " to ".join(dict.fromkeys(spell(key, value) for value in (ranked[-1], ranked[0])))


def _inputs_table(case: CaseRecord) -> list[Table]:
    if not (case.inputs and case.has_verdict):
        return []
    keys, rows = shown_keys(*case.inputs.values()), []
    for name, own in case.inputs.items():
        missed = {check.found.key for check in checks(case, name) if check.outcome == MISSED}
        cells = (Cell(spell(key, own.get(key)), MISSED * (key in missed)) for key in keys)
        rows.append([Cell(name), *cells])
    return [Table("Each input", ["Input", *(MEASURES[key].label for key in keys)], rows)]


def _runs_of(case: CaseRecord, number: int, directory: Path) -> list[Runs]:
    """Return those that hold its points, or else the last one, in which it was cut short."""
    points = [point for point, _ in worst_points(case)]
    if case.patterns:
        points = sorted(points, key=lambda point: inefficiency(point.figures))[-1:]
    folders = dict.fromkeys(Path(point.run).name for point in points)
    if folders or case.outcome == "not run":
        return [stored_runs(directory / each) for each in list(folders)[-_MOST_RUNS_OF_A_CASE:]]
    begun = sorted(
        directory.glob(f"{number:02}-*/{MANIFEST}"), key=lambda each: each.stat().st_mtime
    )
    with suppress(InputError):  # the fault may have been one of writing
        return [stored_runs(each.parent) for each in begun[-1:]]
    return []


def _criterion_rule(check: Check, axis: Any) -> Rule:
    return Rule(axis, check.limit, check.wanted, is_criterion=True)


def _rules_over_time(case: CaseRecord, input_name: str) -> Rules:
    """Return the criteria of one input that a plot can show, and the times that were judged."""
    rules, measures = defaultdict(list), case.inputs.get(input_name, case.measures)
    for check in checks(case, input_name or None) if case.measures else ():
        key, measure = check.found.key, check.found.measure
        if key == "time_to_mpp_s":
            rules[TIMES].append(_criterion_rule(check, "x")._replace(label=f"MPP: {check.wanted}"))
        elif key == "battery_overshoot" and (found := measures.get(key)):
            most_v = measures["battery_v"] * (1 + check.limit) / (1 + found)
            rules["battery_v"].append(Rule("y", most_v, f"Overshoot: {check.wanted}", True))
        elif (parts := value_parts(key)) or key.startswith(("mean_", "peak_")) or "battery" in key:
            column = measure.criterion or key.removeprefix("mean_").removeprefix("peak_")
            column = parts[0].lower() if parts else column
            label = f"{measure.label}: {check.wanted}"
            rules[column].append(_criterion_rule(check, "y")._replace(label=label))
    if isinstance(found_s := measures.get("time_to_mpp_s"), float) and TIMES in rules:
        rules[TIMES].append(Rule("x", found_s, "MPP reached"))
    return rules


def _with_criteria(chart: Chart, judged: list[Check]) -> Chart:
    more = [_criterion_rule(c, r.axis) for r in chart.rules for c in judged if c.found.key == r.key]
    return chart._replace(rules=[*chart.rules, *more])


def _figures(
    case: CaseRecord, section: Section, all_runs: list[Runs], most_samples: int
) -> list[Figure]:
    figures = []
    for runs in all_runs if section.run_detail else ():
        for name, run in runs.items():
            rules = {**_rules_over_time(case, name), EVENTS: event_rules(seen_inside(runs, name))}
            own = run_figures(run, rules, max(_LEAST_SAMPLES, most_samples // len(runs)))
            started = f"the run of {run.manifest.started.replace('T', ' ')}" * (len(all_runs) > 1)
            caption = ", ".join(filter(None, (name and f"input {name}", started)))
            figures += [own["curves"]] * (section.run_detail == "whole")
            figures += [own["time"]._replace(caption=caption[:1].upper() + caption[1:])]
    return figures


def _moment_figures(case: CaseRecord, judged: list[Check], directory: Path) -> list[Figure]:
    moments = filter(None, (moment_of_miss(case, check) for check in judged))
    return [
        moment_figure(
            each,
            stored_runs(directory / Path(each.point.run).name),
            _rules_over_time(case, each.input_name),
        )
        for each in {each.text: each for each in moments}.values()
    ]


def _section(
    case: CaseRecord, number: int, directory: Path, most_samples: int, is_compared: bool
) -> dict[str, Any]:
    """A case with no samples to spare gets small figures, unless a comparison has those."""
    points, all_runs = [point for point, _ in worst_points(case)], _runs_of(case, number, directory)
    runs = all_runs[-1] if all_runs else {}
    has_curve_error = all(route_of(run.manifest).has_supply for run in runs.values())
    own = kind_of(case).section(case, has_curve_error) if points else Section(run_detail="brief")
    judged = checks(case) if case.measures else []
    figures = [Figure([_with_criteria(c, judged) for c in own.charts])] * bool(own.charts)
    if most_samples:
        figures += _moment_figures(case, judged, directory) if case.outcome == "fail" else []
        figures += _figures(case, own, all_runs, most_samples)
    elif own.run_detail and not is_compared:
        figures += brief_figures({"taken": runs})
    others = set(shown_keys(case.measures)) - {check.found.key for check in judged}
    return {
        "case": case,
        "kind": kind_of(case),
        "own": own,
        "result": result_text(case),
        "result_label": "" if headline(case) else "MPPT efficiency",
        "checks": judged,
        "decided_by": shown_checks(case),
        "others": [Measurement.of(key, case.measures) for key in MEASURES if key in others],
        "changes": changes_from_baseline(case) if case.has_verdict else [],
        "spread": {key: spread_text(case, key) for key in case.spread},
        "runs": runs,
        "tables": [*_inputs_table(case), *own.tables],
        "files": {f"{number:02}-{name}": each for name, each in own.files.items()},
        "figures": figures,
        "is_drawn": bool(most_samples),
    }


def percent_range(case: CaseRecord) -> tuple[float, float]:
    values = case.spread.get("mppt_efficiency") or [case.measures.get("mppt_efficiency")]
    percents = [math.nan if value is None else 100 * value for value in values]
    return min(percents), max(percents)


def _sweep_figure(cases: list[CaseRecord]) -> Figure:
    """Draw it against the first key, with a line for each setting of the others."""
    lines, failed = defaultdict(list), []
    sweeps = [list(case.sweep.values.items()) for case in cases if case.sweep]
    first, is_numbered = sweeps[0][0][0], not all(isinstance(e[0][1], float) for e in sweeps)
    places = {
        text: n for n, text in enumerate(dict.fromkeys(value_text(e[0][1]) for e in sweeps), 1)
    }
    for case, ((_, value), *others) in zip(cases, sweeps, strict=True):
        label = ", ".join(f"{name} = {value_text(each)}" for name, each in others)
        x = places[value_text(value)] if is_numbered else value
        lines[label].append((x, percent_range(case)))
        failed += [(x, percent_range(case)[0])] * (case.outcome == "fail")
    series = [
        Series(label, [(x, ends[0]) for x, ends in rows], "joined dots", n, [e for _, e in rows])
        for n, (label, rows) in enumerate((label, sorted(own)) for label, own in lines.items())
    ]
    values = [x for rows in lines.values() for x, _ in rows]
    limits = {case.expect.get("min_mppt_efficiency") for case in cases} - {None}
    chart = Chart(
        first + ", in the order of the table" * is_numbered,
        EFFICIENCY_AXIS,
        series + [Series("failed", failed, "crosses", "bad")] * bool(failed),
        rules=[Rule("y", 100 * each, "criterion", is_criterion=True) for each in limits if each],
        is_logarithmic=not is_numbered and 0 < _LOGARITHMIC_SPAN * min(values) <= max(values),
    )
    caption = (
        "The most efficient setting that passed is in bold. With repeats or patterns, a dot is the "
        "worst, and its bar reaches to the best."
    )
    return Figure([chart], caption)


def _sweep(name: str, cases: list[CaseRecord]) -> dict[str, Any]:
    judged = [case for case in cases if case.measures and case.has_verdict]
    ranked = sorted(judged, key=lambda case: inefficiency(case.measures))
    passed = [case for case in ranked if case.outcome == "pass"]
    drawn = [*passed[:1], *ranked[-1:], *(case for case in cases if case.outcome != "pass"), *cases]
    keys = shown_keys(*(case.measures for case in judged))
    has_efficiency = "mppt_efficiency" in keys

    def settings(case: CaseRecord) -> list[str]:
        return [*map(value_text, case.sweep.values.values())] if case.sweep else []

    def cell(case: CaseRecord, key: str) -> str:
        if key == "mppt_efficiency" and not case.is_valid:
            return result_text(case)
        spread = spread_text(case, key) if key == "mppt_efficiency" else ""
        return spread or spell(key, case.measures.get(key) if case.has_verdict else None)

    return {
        "name": name,
        "labels": [MEASURES[key].label for key in keys],
        "rows": [(case, [*settings(case), *(cell(case, key) for key in keys)]) for case in cases],
        "best": passed[0].name if has_efficiency and passed else None,
        "drawn": list(dict.fromkeys(case.name for case in drawn))[:_MOST_DRAWN],
        "figure": _sweep_figure(judged) if has_efficiency else None,
    }


def write_suite_report(suite: SuiteRecord, directory: Path, is_compared: bool = False) -> None:
    """`is_compared` leaves the small plots of its runs to the report of the comparison."""
    alone = as_one_tracker(suite)
    write_tables(alone, ranking(alone), directory)
    for number, case in enumerate(suite.cases, start=1):
        files = kind_of(case).section(case, False).files if worst_points(case) else {}
        for name, (_, text) in files.items():
            write_page(directory / f"{number:02}-{name}", text)
    write_page(directory / REPORT, suite_page(suite, directory, is_compared=is_compared))


def suite_page(
    suite: SuiteRecord, directory: Path, running: str | None = None, is_compared: bool = False
) -> str:
    """`running` names the present case of a suite that is still under way."""
    by_sweep = groupby(suite.cases, key=lambda case: case.sweep.of if case.sweep else None)
    sweeps = [_sweep(name, list(cases)) for name, cases in by_sweep if name is not None]
    drawn = {case.name for case in suite.cases if not case.sweep}
    drawn.update(*(sweep["drawn"] for sweep in sweeps))
    if is_long := len(suite.cases) > _MOST_OPEN_CASES:
        failed_first = sorted(suite.cases, key=lambda case: case.outcome in ("pass", "not run"))
        drawn = set([case.name for case in failed_first if case.name in drawn][:_MOST_DRAWN])
    patterns = [] if is_compared else [key for key in points_by_run(suite) if key.pattern]
    most_samples = min(MOST_SAMPLES, _SAMPLES_OF_ALL_CASES // max(1, len(drawn)))
    sections = [
        _section(case, number, directory, most_samples * (case.name in drawn), is_compared)
        for number, case in enumerate(suite.cases, start=1)
    ]
    runs: Runs = next((each["runs"] for each in sections if each["runs"]), {})
    benches = {name: run.manifest for name, run in runs.items()}
    stated = (each.bench.get("device") for each in benches.values())
    identities = [case.device for case in suite.cases if case.device] or stated
    whole = (
        run
        for each in sections
        if each["own"].run_detail == "whole"
        for run in each["runs"].values()
    )
    points = (point for case in suite.cases for point in case.points)
    return render(
        "suite.html",
        suite=suite,
        running=running,
        sections=sections,
        sweeps=sweeps,
        is_long=is_long,
        is_compared=is_compared,
        listed=listed_runs({"taken": ("", suite)}, directory, patterns) if patterns else [],
        benches=benches,
        devices=list(dict.fromkeys(filter(None, map(describe_device, identities)))),
        modules={
            repr(
                [run.manifest.source[k] for k in ("name", "assumptions", "warnings")]
            ): run.manifest.source
            for run in whole
        }.values(),
        assumptions=dict.fromkeys(
            t for point in points for t in point.figures.get("assumptions", ())
        ),
        methods=dict.fromkeys(text for case in suite.cases for text in kind_of(case).method),
    )
