"""Running a suite, and recording each point as it is measured so that it can be resumed."""

import math
import re
from collections.abc import Callable
from datetime import datetime
from pathlib import Path

from pvemu import __version__
from pvemu.bench.controller import Controller, Observer
from pvemu.control.sample import Sample
from pvemu.errors import BenchFault, InputError
from pvemu.results.behaviour import Behaviour, worst_of
from pvemu.results.metrics import stored_result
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


def _is_done(point: PointRecord) -> bool:
    return bool(point.run and point.figures["valid"])


class Runner:
    def __init__(self, suite: Suite, out: Path | None = None, resume: Path | None = None) -> None:
        if resume:
            self.directory, self.record = resume.resolve(), read_suite_record(resume)
            if self.record.fingerprint != suite.fingerprint:
                raise InputError(
                    f"{resume}: the suite or its bench has changed since; start afresh"
                )
        else:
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
        self._left = [
            (
                case,
                record,
                [
                    (p, r)
                    for p, r in zip(case.points, record.points, strict=True)
                    if not _is_done(r)
                ],
            )
            for case, record in zip(suite.cases, self.record.cases, strict=True)
        ]
        self.total_s = sum(point.duration_s for _, _, points in self._left for point, _ in points)
        self._done_s = 0.0
        self._controller: Controller | None = None
        self.case_name = ""  # of the one being run

    def progress(self) -> tuple[float, Sample | None]:
        """Scenario time played, and the latest sample. Another thread may ask."""
        controller = self._controller
        return (
            (self._done_s + controller.loop.played_s, controller.loop.feeds[0].latest)
            if controller
            else (self._done_s, None)
        )

    def run(self, finished: Callable[[CaseRecord], None], observer: Observer | None = None) -> None:
        """A fault ends the suite, since nothing may be switched on again unasked."""
        for number, (case, record, points) in enumerate(self._left, start=1):
            try:
                if points:
                    record.fault, self.case_name = "", record.name
                    self._run_case(number, case, points, observer)
            except BenchFault as fault:
                record.fault = str(fault)
                raise
            finally:
                self._controller = None
                self._save()
            finished(record)

    def _run_case(
        self,
        number: int,
        case: Case,
        points: list[tuple[Point, PointRecord]],
        observer: Observer | None,
    ) -> None:
        slug = re.sub(r"[^a-z0-9]+", "-", case.record.name.lower()).strip("-")[:40]
        folder = self.directory / f"{number:02}-{slug}"
        with Controller(
            case.bench, points[0][0].timelines, folder, report=False, observer=observer
        ) as controller:
            self._controller = controller
            for point, _ in points:
                controller.admit(point.timelines)
            for point, record in points:
                record.figures, record.run = (
                    self._measure(controller, case, point),
                    controller.run_dir.name,
                )
                self._save()

    def _measure(self, controller: Controller, case: Case, point: Point) -> dict[str, object]:
        watchers = []
        if case.mpp_threshold is not None:
            watchers = [Behaviour(case.mpp_threshold, line.duration_s) for line in point.timelines]
        for journal, watcher in zip(controller.journals, watchers, strict=False):
            journal.observer = watcher.add
        if point.settle_s:
            settling = [
                Timeline(line.array, constant(line.first.conditions, point.settle_s))
                for line in point.timelines
            ]
            controller.play(settling, scored=False)
        self._done_s += point.settle_s
        controller.frames = [line.first for line in point.timelines]
        controller.switch_on()
        for watcher, line in zip(watchers, point.timelines, strict=False):
            watcher.expect_steps(line.profile.steps_s())
        result = controller.play(point.timelines)
        self._done_s += point.duration_s - point.settle_s
        for journal in controller.journals:
            journal.observer = None

        ends = [
            curve_under(line.array, line.profile.at(line.duration_s, True))
            for line in point.timelines
        ]
        measures = worst_of(
            [watcher.measures(end) for watcher, end in zip(watchers, ends, strict=False)]
        )
        figures = {key: NEVER if value == math.inf else value for key, value in measures.items()}
        inputs = {name: stored_result(each) for name, each in result.inputs.items()}
        return stored_result(result) | figures | ({"inputs": inputs} if inputs else {})

    def _save(self) -> None:
        judge_suite(self.record)
        try:
            replace_file(self.directory / SUITE_FILE, self.record.model_dump_json(indent=1) + "\n")
        except OSError as error:
            raise BenchFault(f"cannot record into {self.directory}: {error.strerror}") from None
