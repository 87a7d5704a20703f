"""One repeat of one case, or of one of its shade patterns, on one connection to the bench."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pvemu.analysis.result import figures_of, with_watched
from pvemu.bench.conditions import first_conditions
from pvemu.bench.controller import Controller
from pvemu.bench.goals import goals_of
from pvemu.bench.session import Observer, Session
from pvemu.record.columns import Sample
from pvemu.suites.case import Point
from pvemu.suites.device_state import wait_for_start
from pvemu.suites.plan import Case
from pvemu.suites.probing import DeviceMissed, Prober
from pvemu.suites.record import point_label
from pvemu.suites.repeats import extra_settling_s, repeated, shaded

# It takes a point's index, its folder and its figures. Those can hold the device's "identity", and
# its "failure". The folder is empty if nothing was measured.
Measured = Callable[[int, str, dict[str, Any]], None]


class Trial(NamedTuple):
    """Every index counts from 0."""

    case_index: int
    repeat_index: int
    point_indices: tuple[int, ...]  # those that have no valid result yet
    folder: Path


class TrialRun:
    """It can be pickled until it has begun."""

    def __init__(self, case: Case, trial: Trial) -> None:
        self._bench, self._trial = case.bench, trial
        self._first = case.points[trial.point_indices[0] if trial.point_indices else 0]
        self._threshold, self._wait_for_start_s = case.mpp_threshold, case.wait_for_start_s
        self._expect = case.record.expect
        self._controller: Controller | None = None
        self._done_s, self.label = 0.0, ""  # of the point under way
        extra_s = extra_settling_s(case.bench, trial.repeat_index)
        points = {index: case.points[index] for index in trial.point_indices}
        self._points = {
            index: point._replace(settle_s=point.settle_s and point.settle_s + extra_s)
            for index, point in points.items()
        }
        self.duration_s = sum(point.duration_s for point in self._points.values())

    def progress(self) -> tuple[float, Sample | None]:
        """Scenario time played, and the latest sample. Another thread may ask."""
        controller = self._controller
        played_s, sample = controller.progress() if controller else (0.0, None)
        return self._done_s + played_s, sample

    def run(self, measured: Measured, observers: Sequence[Observer] = ()) -> None:
        first = self._first
        bench = repeated(
            shaded(self._bench, first.pattern, first.patterns), self._trial.repeat_index
        )
        try:
            with Session(bench, self._trial.folder, None, observers, first.timelines) as session:
                opened = session.controller
                opened.writes_report, self._controller = False, opened
                for point in self._points.values():
                    for timelines in (point.timelines, *point.bounds):
                        opened.admit(timelines)
                self._measure_all(session, measured)
        finally:
            self._controller = None

    def _measure_all(self, session: Session, measured: Measured) -> None:
        controller = session.controller
        most_s, threshold = self._wait_for_start_s, self._threshold
        for device in controller.devices:
            device.arm_scope(self._expect)
        for index, point in self._points.items():
            figures: dict[str, Any] = {}
            self.label = point_label(point.group, point.setting, point.pattern)
            controller.recording.label(self.label, point.setting)
            controller.rewind_events(point.timelines)
            if most_s and not controller.is_on():
                start_s, sign = wait_for_start(session, point.timelines, most_s)
                figures |= {"start_time_s": start_s, "running_told_by": sign}
                if start_s is None:
                    failure = (
                        f"going by {sign}, the device did not start within {most_s:g} s "
                        "(wait_for_start_s)"
                    )
                    measured(index, "", {"failure": failure})
                    return
            goals = goals_of(self._bench, point.timelines, threshold) if threshold else []
            controller.recording.begin_watch(goals)
            figures |= (self._search if point.search else self._measure)(session, point)
            figures = with_watched(figures, controller.recording.end_watch())
            lists = [set(each.unread_parameters()) for each in controller.devices]
            if unread := set.intersection(*lists or [set()]):
                figures["unread_parameters"] = sorted(unread)
            identity = controller.channels[0].record.device.identity()
            measured(index, controller.run_dir.name, figures | {"identity": identity})

    def _search(self, session: Session, point: Point) -> dict[str, Any]:
        assert point.search is not None
        end_s = self._done_s + point.duration_s

        def played(duration_s: float) -> None:
            self._done_s = min(end_s, self._done_s + duration_s)

        prober = Prober(session, played)
        try:
            figures = point.search(prober)
        except DeviceMissed as missed:  # unless the bench was at fault
            prober.require_sure_sign()
            figures = {} if prober.faults else {"failure": str(missed)}
        self._done_s = end_s
        return prober.figures() | figures

    def _measure(self, session: Session, point: Point) -> dict[str, Any]:
        if point.settle_s:
            session.play(first_conditions(point.timelines, point.settle_s), scored=False)
        self._done_s += point.settle_s
        session.switch_on(point.timelines)
        session.controller.recording.begin_profile()
        result = session.play(point.timelines)
        self._done_s += point.duration_s - point.settle_s
        return figures_of(result)
