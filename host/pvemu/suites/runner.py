"""Running a suite, and recording each point as it is measured so that it can be resumed."""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from pvemu import __version__
from pvemu.bench.connect import reserve_channels
from pvemu.bench.controller import Controller, Observer
from pvemu.bench.off_notice import OffNotice
from pvemu.control.sample import Sample
from pvemu.errors import BenchFault, InputError
from pvemu.results.behaviour import Behaviour, worst_of
from pvemu.results.metrics import Result, stored_result
from pvemu.results.record import SAMPLES, claim_directory, replace_file
from pvemu.results.stored import read_suite_record
from pvemu.results.verdict import (
    NEVER,
    SUITE_FILE,
    CaseRecord,
    PointRecord,
    SuiteRecord,
    judge_suite,
)
from pvemu.scenario.profile import constant, curve_under
from pvemu.scenario.timeline import Timeline
from pvemu.suites.case import Point
from pvemu.suites.plan import Case, Suite


class _Work(NamedTuple):
    """A case, and those of its points that have no valid result yet."""

    number: int
    case: Case
    record: CaseRecord
    points: list[tuple[Point, PointRecord]]

    @property
    def needs_bench(self) -> bool:
        """A fault after the last point is cleared only by a bench that is found well."""
        return bool(self.points or self.record.fault)


def _work_left(number: int, case: Case, record: CaseRecord) -> _Work:
    pairs = zip(case.points, record.points, strict=True)
    left = [
        (point, stored) for point, stored in pairs if not (stored.run and stored.figures["valid"])
    ]
    return _Work(number, case, record, left)


class Runner:
    def __init__(self, suite: Suite, out: Path | None = None, resume: Path | None = None) -> None:
        if resume:
            self._resume(suite, resume)
        else:
            self._start_afresh(suite, out)
        cases = zip(suite.cases, self.record.cases, strict=True)
        self._work = [_work_left(number, *case) for number, case in enumerate(cases, start=1)]
        self.total_s = sum(point.duration_s for work in self._work for point, _ in work.points)
        self._done_s = 0.0
        self._controller: Controller | None = None
        self.case_name = ""  # of the one being run

    def progress(self) -> tuple[float, Sample | None]:
        """Scenario time played, and the latest sample. Another thread may ask."""
        played_s, sample = self._controller.progress() if self._controller else (0.0, None)
        return self._done_s + played_s, sample

    def run(
        self,
        finished: Callable[[CaseRecord], None],
        observers: Sequence[Observer] = (),
        say_off: Callable[[], None] = lambda: None,
    ) -> None:
        """A fault ends the suite, since nothing may be switched on again unasked."""
        names = [work.record.name for work in self._work if work.needs_bench]
        notice = OffNotice(say_off, lambda: self.case_name == names[-1])
        with reserve_channels(self._work[0].case.bench):
            try:
                for work in self._work:
                    if work.needs_bench:
                        notice.note_connecting()
                        self._run_and_save(work, [notice, *observers])
                    finished(work.record)
            finally:
                notice.say_if_due()

    def _start_afresh(self, suite: Suite, out: Path | None) -> None:
        self.directory = claim_directory(out)
        self.record = SuiteRecord(
            pvemu_version=__version__,
            name=suite.name,
            started=datetime.now().astimezone().isoformat(timespec="seconds"),
            fingerprint=suite.fingerprint,
            cases=[case.record.model_copy(deep=True) for case in suite.cases],
        )
        self._save()
        (self.directory / SAMPLES).unlink()

    def _resume(self, suite: Suite, directory: Path) -> None:
        self.directory, self.record = directory.resolve(), read_suite_record(directory)
        if self.record.fingerprint != suite.fingerprint:
            raise InputError(f"{directory}: the suite or its bench has changed since; start afresh")

    def _run_and_save(self, work: _Work, observers: Sequence[Observer]) -> None:
        self.case_name = work.record.name
        try:
            self._run_case(work, observers)
        except BaseException as failure:
            if isinstance(failure, BenchFault):
                work.record.fault = str(failure)
            with suppress(BenchFault):  # it must not hide why the suite ended
                self._save()
            raise
        finally:
            self._controller = None
        self._save()

    def _run_case(self, work: _Work, observers: Sequence[Observer]) -> None:
        slug = re.sub(r"[^a-z0-9]+", "-", work.record.name.lower()).strip("-")[:40]
        folder, case = self.directory / f"{work.number:02}-{slug}", work.case
        first = work.points[0][0] if work.points else case.points[0]
        with Controller(case.bench, first.timelines, folder, observers=observers) as controller:
            controller.writes_report, self._controller, work.record.fault = False, controller, ""
            for point, _ in work.points:
                controller.admit(point.timelines)
            for point, record in work.points:
                record.figures = self._measure(controller, case, point)
                record.run = controller.run_dir.name
                self._save()

    def _measure(self, controller: Controller, case: Case, point: Point) -> dict[str, object]:
        if case.mpp_threshold is None:
            return _figures(self._play(controller, point, lambda: None))

        watched = [
            (channel, timeline, Behaviour(case.mpp_threshold, timeline.duration_s))
            for channel, timeline in zip(controller.channels, point.timelines, strict=True)
        ]

        def expect_steps() -> None:
            for _, timeline, behaviour in watched:
                behaviour.expect_steps(timeline.profile.steps_s())

        for channel, _, behaviour in watched:
            channel.listeners.append(behaviour.add)
        result, measures = self._play(controller, point, expect_steps), []
        for channel, timeline, behaviour in watched:
            channel.listeners.remove(behaviour.add)
            end = curve_under(timeline.array, timeline.profile.at(timeline.duration_s, before=True))
            measures.append(behaviour.measures(end))
        worst = worst_of(measures).items()
        return _figures(result) | {
            key: NEVER if value == math.inf else value for key, value in worst
        }

    def _play(self, controller: Controller, point: Point, settled: Callable[[], None]) -> Result:
        if point.settle_s:
            settling = [
                Timeline(line.array, constant(line.first.conditions, point.settle_s))
                for line in point.timelines
            ]
            controller.play(settling, scored=False)
        self._done_s += point.settle_s
        controller.hold(point.timelines)
        controller.switch_on()
        settled()
        result = controller.play(point.timelines)
        self._done_s += point.duration_s - point.settle_s
        return result

    def _save(self) -> None:
        judge_suite(self.record)
        try:
            replace_file(self.directory / SUITE_FILE, self.record.model_dump_json(indent=1) + "\n")
        except OSError as error:
            raise BenchFault(f"cannot record into {self.directory}: {error.strerror}") from None


def _figures(result: Result) -> dict[str, object]:
    inputs = {name: stored_result(each) for name, each in result.inputs.items()}
    return stored_result(result) | ({"inputs": inputs} if inputs else {})
