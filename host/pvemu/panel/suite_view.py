"""A suite's cases and their results so far, for the page."""

from typing import Any

from pvemu.analysis.measures import Measurement, percent, spell
from pvemu.suites.kinds import headline, result_text
from pvemu.suites.record import CaseRecord, PointRecord
from pvemu.suites.runner import Runner
from pvemu.suites.verdict import shown_checks

_MOST_CASES, _LAST_POINTS, _MOST_CHECKS = 200, 6, 2


def _point_text(point: PointRecord) -> str:
    figures = point.figures
    if point.failure or not figures["valid"]:
        return "failed" if point.failure else "not valid"
    for key, (value, _, bound) in figures.get("found", {}).items():
        return Measurement(key, value, bound=bound).text
    if "night_power_w" in figures:
        return spell("night_power_w", figures["night_power_w"])
    return percent(figures.get("mppt_efficiency") or figures.get("conversion_efficiency"))


def _case_row(case: CaseRecord) -> dict[str, str]:
    result = f"{sum(bool(point.run) for point in case.points)} of {len(case.points)} done"
    if judged := shown_checks(case):
        result = "; ".join(
            f"{of}: " * bool(of) + check.summary for of, check in judged[:_MOST_CHECKS]
        )
    elif case.has_verdict and case.is_valid:
        result = headline(case) or percent(case.measures.get("mppt_efficiency"))
    elif case.has_verdict or case.is_inconclusive:
        result = result_text(case)
    return {"name": case.name, "outcome": case.shown_outcome, "result": result}


class SuiteView:
    """It is made anew only when the runner has recorded something."""

    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self._made_for: object = None
        self._keys: dict[str, Any] = {}

    def keys(self) -> dict[str, Any]:
        runner = self._runner
        if self._made_for != (now := (runner.changes, runner.case_name)):
            cases = runner.record.cases
            points = [p for c in cases if c.name == runner.case_name for p in c.points if p.run]
            self._keys = {
                "suite_dir": str(runner.directory),
                "cases": [_case_row(case) for case in cases[:_MOST_CASES]],
                "points": [
                    {"label": point.label, "result": _point_text(point)}
                    for point in points[-_LAST_POINTS:]
                    if point.label
                ],
            }
            self._made_for = now
        return self._keys | {"point": runner.point_label()}
