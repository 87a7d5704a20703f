"""The summaries with which runs and suites end."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pvemu.cli.output import note, show, show_table, warn

if TYPE_CHECKING:
    from pvemu.analysis.result import Result
    from pvemu.suites.ranking import Standing, Trackers
    from pvemu.suites.record import CaseRecord, SuiteRecord

_MOST_LINES = 30  # of reasons, for one case or one tracker


@contextmanager
def summarising(summarise: Callable[[], None]) -> Iterator[None]:
    """However the block ends. A failure to summarise never hides why it did."""
    try:
        yield
    except BaseException:
        try:
            summarise()
        except Exception as error:
            warn(str(error))
        raise
    summarise()


def _limited(figures: dict[str, Any]) -> str:
    from pvemu.analysis.measures import percent

    return (
        f"it reported that it was limiting its power for {figures['limited_s']:.4g} s, and reached "
        f"{percent(figures['tracking_efficiency'])} in the rest of the time"
    )


def show_result(result: "Result", as_json: bool, is_log: bool = False) -> None:
    from pvemu.analysis.measures import efficiency_text, percent
    from pvemu.analysis.result import result_keys
    from pvemu.record.directory import REPORT

    def efficiency(of: "Result") -> str:
        return efficiency_text(vars(of))

    for reason in () if is_log else result.invalid_reasons:
        warn(f"not valid: {reason}")
    report = result.run_dir / REPORT
    error = f"{percent(result.curve_error_rms)} RMS, {percent(result.curve_error_max)} at worst"
    energy = f"{result.energy_wh:.4g} Wh of {result.available_energy_wh:.4g} Wh available"
    rows = [("MPPT efficiency", efficiency(result)), ("Energy taken", energy)]
    for name, each in result.inputs.items():
        place = f", on {each.instrument}" if each.instrument else ""
        rows.append((f"  {name}", f"{efficiency(each)}, {each.energy_wh:.4g} Wh{place}"))
    if result.output_energy_wh:
        rows.append(("Conversion", percent(result.conversion_efficiency)))
    if result.device.get("limited_s"):
        rows.append(("Device", _limited(result.device)))
    rows.append(("Curve error", error))
    if is_log:
        show(as_json, result_keys(result), [*rows, ("Emulation", result.invalid_reasons[0])])
        return
    if rate_hz := result.observed_tracker_rate_hz:
        step = f"{result.observed_tracker_step_v:.2g} V"
        rows.append(("Tracker", f"{rate_hz:.3g} steps a second, of about {step}"))
    elif any("tracker_rate_hz" in text for text in result.assumptions):
        rows.append(("Tracker", "no regular steps: it is still, or quicker than the bench can see"))
    rows += [
        ("Loop rate", f"{result.loop_rate_hz:.1f} Hz, {result.overruns} overruns"),
        (
            "Emulation",
            "valid" if result.valid else "NOT VALID: " + "; ".join(result.invalid_reasons),
        ),
        *(("Assumed", text) for text in result.assumptions if "device." in text and result.valid),
        ("Report", str(report) if report.exists() else f"{report} could not be written"),
    ]
    show(as_json, result_keys(result), rows)


def _case_efficiency(case: "CaseRecord") -> str:
    from pvemu.analysis.measures import percent
    from pvemu.suites.kinds import headline, result_text

    if headline(case) or not (case.has_verdict and case.is_valid):
        return result_text(case)
    worst = percent(case.measures.get("mppt_efficiency"))
    best = max(filter(None, case.spread.get("mppt_efficiency", ())), default=None)
    return worst if best is None else f"{worst} to {percent(best)}"


def _case_rows(case: "CaseRecord") -> list[list[str]]:
    """Return a row for each criterion, or else the main figure of the case and of each input."""
    from pvemu.analysis.measures import efficiency_text, percent
    from pvemu.suites.kinds import headline
    from pvemu.suites.verdict import shown_checks

    rows = [
        [
            ", ".join(filter(None, (c.found.measure.label, of))),
            c.judged_text,
            c.wanted,
            c.margin_text,
        ]
        for of, c in shown_checks(case)
    ]
    label = "" if headline(case) else "MPPT efficiency"
    rows = rows or [
        [label + ", all inputs" * bool(label and case.inputs), _case_efficiency(case), "", ""]
    ]
    for name, own in case.inputs.items():
        if label and not any(row[0] == f"{label}, input {name}" for row in rows):
            is_shown = case.has_verdict or case.is_inconclusive
            rows.append(
                [f"{label}, input {name}", efficiency_text(own if is_shown else {}), "", ""]
            )
    first = [case.name + " (shortened)" * case.shortened, case.shown_outcome, *rows[0]]
    return [
        [*first, percent(case.measures.get("curve_error_rms"))],
        *(["", "", *row, ""] for row in rows[1:]),
    ]


def _of_patterns(case: "CaseRecord") -> list[str]:
    from pvemu.suites.aggregation import Summary, is_ranked

    if not (valid := [p.figures for p in case.points if p.pattern and is_ranked(p.figures)]):
        return []
    mean, _, _, found, *_ = Summary.of(valid).texts()
    return [f"the mean of {len(valid)} valid runs is {mean}, and {found} found the global peak"]


def show_suite(record: "SuiteRecord", directory: Path, as_json: bool) -> None:
    from pvemu.record.directory import REPORT

    rows = [["case", "outcome", "measure", "result", "criterion", "margin", "curve error"]]
    for case in record.cases:
        rows += [] if as_json else _case_rows(case)
        for flag in case.flags:
            warn(f"{case.name}: the total meets its criterion, but {flag}")
        if case.outcome == "pass" and case.measures.get("limited_s"):
            note(f"{case.name}: {_limited(case.measures)}")
        _note_some([f"{case.name}: {reason}" for reason in case.reasons])
        for text in (*case.notes, *_of_patterns(case)):
            note(f"{case.name}: {text}")
    keys = record.model_dump() | {"run_dir": str(directory)} if as_json else {}
    show_table(as_json, keys, rows, left_columns=3)
    for name, own in next((case.inputs for case in record.cases if case.inputs), {}).items():
        note(f"Input {name} was on {own.get('instrument', 'its own instrument')}")
    note(f"Verdict: {record.shown_outcome}. Report: {directory / REPORT}")


def show_comparison(
    trackers: "Trackers", standings: list["Standing"], directory: Path, as_json: bool
) -> None:
    from pvemu.record.directory import REPORT
    from pvemu.reports.comparison_report import MOST_CASES_SIDE_BY_SIDE, findings
    from pvemu.suites.aggregation import Summary
    from pvemu.suites.ranking import points_by_run, summary_rows

    suites = {name: record for name, (_, record) in trackers.items()}
    by_case = list(zip(*(record.cases for record in suites.values()), strict=True))
    rows = [
        [
            cases[0].name + " (shortened)" * cases[0].shortened,
            *(f"{_case_efficiency(case)} {case.shown_outcome}" for case in cases),
        ]
        for cases in by_case
    ]
    if not as_json and len(rows) <= MOST_CASES_SIDE_BY_SIDE:
        show_table(False, {}, [["MPPT efficiency", *suites], *rows, [""] * (1 + len(suites))])
    ranks = [
        [f"{place}. {each.tracker}", *each.summary.texts(), f"{each.passed_cases} of {len(rows)}"]
        for place, each in enumerate(standings, start=1)
    ]
    keys: dict[str, Any] = {"ranking": list(summary_rows(standings)), "run_dir": str(directory)}
    if as_json:
        keys["trackers"] = {
            n: s.model_dump(include={"outcome", "cases"}) for n, s in suites.items()
        }
    show_table(as_json, keys, [["Tracker", *Summary.HEADS, "Passed"], *ranks])
    for text in findings(standings, len(points_by_run(next(iter(suites.values()))))):
        note(text)
    for name, record in suites.items():
        missed = (each for each in record.cases if each.outcome != "pass" and each.reasons)
        _note_some([f"{name}, {case.name}: {case.reasons[0]}" for case in missed])
    note(f"Report: {directory / REPORT}")


def _note_some(lines: list[str]) -> None:
    for line in lines[:_MOST_LINES]:
        note(line)
    if len(lines) > _MOST_LINES:
        note(f"The report has {len(lines) - _MOST_LINES} more such lines.")
