"""Running a suite, and recording each point as it is measured so that it can be resumed."""

import math
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, suppress
from functools import cached_property, partial
from itertools import groupby
from pathlib import Path
from typing import Any

from pvemu import __version__
from pvemu.bench.connect import reserve_channels
from pvemu.bench.off_notice import OffNotice
from pvemu.bench.pace import expected_s
from pvemu.bench.recording import ending
from pvemu.bench.session import Observer
from pvemu.errors import (
    BenchFault,
    InputError,
    PvemuWarning,
    TrackerFailed,
    TrackerUnusable,
    unconfirmed_behind,
)
from pvemu.files.writing import replace_file
from pvemu.record.columns import Sample
from pvemu.record.directory import (
    SAMPLES,
    SUITE_FILE,
    claim_directory,
    folder_name,
    now_text,
    recording_into,
)
from pvemu.suites.actions import ActionRunner
from pvemu.suites.contents import action_digests
from pvemu.suites.kinds import kind_of
from pvemu.suites.plan import Suite
from pvemu.suites.record import (
    ActionRecord,
    BaselineRecord,
    CaseRecord,
    Interruption,
    PointRecord,
    SuiteRecord,
    read_suite_record,
)
from pvemu.suites.sweeps import dotted_advice, swept_parameters
from pvemu.suites.trial import Trial, TrialRun
from pvemu.suites.verdict import judge, judge_suite
from pvemu.suites.worker import ENDED, MEASURED, PROGRESS
from pvemu.suites.workers import run_in_workers, usable_cpus
from pvemu_sim.hosting import keeping_children

# Rewriting suite.json after each point would take time in proportion to the square of their number.
_MOST_SAVES, _SAVE_EVERY_S, _SAVING_SHARE = 50, 2.0, 0.05
_WORTH_SHARING_S = 3000.0  # of scenario time; less is over before a worker has started
_WORTH_TELLING_S, _WORTH_SHARING_WAIT_S = 10.0, 3.0  # of waiting
_EACH_RUN_S = 20.0  # of scenario time, which takes as long as opening and closing a run


class Runner:
    def __init__(
        self,
        suite: Suite,
        out: Path | None = None,
        resume: Path | None = None,
        baselines: Mapping[str, BaselineRecord] | None = None,
    ) -> None:
        """`baselines` are by the names of their cases."""
        self._suite, self.changes = suite, 0  # to the record
        self._points_per_save = sum(len(case.record.points) for case in suite.cases) / _MOST_SAVES
        if suite.cases[0].bench.is_one_of_many and not suite.cases[0].bench.has_supply:
            self._points_per_save = math.inf  # what is lost is soon simulated again
        self._unsaved_points, self._save_due_s = 0, 0.0
        self._to_judge = set(range(len(suite.cases)))
        if resume:
            self._resume(suite, resume)
        else:
            self._start_afresh(suite, out)
        if baselines:
            for case in self.record.cases:
                case.baseline = baselines.get(case.name)
            self._to_judge = set(range(len(suite.cases)))
            self._save()
        trials = (each for index in range(len(suite.cases)) for each in self._trials_left(index))
        self._runs = {each: TrialRun(suite.cases[each.case_index], each) for each in trials}
        self._left = Counter(each.case_index for each in self._runs)
        self._measured: Counter[Trial] = Counter()
        self.total_s = sum(run.duration_s for run in self._runs.values())
        self._done_s, self._cases_told = 0.0, 0
        self._under_way: TrialRun | None = None
        self._in_workers: dict[Trial, tuple[float, Sample | None]] = {}  # the progress of each
        self._finished: Callable[[CaseRecord], None] = lambda case: None
        self._action_runner = ActionRunner(suite.cases[0].bench, self.directory)
        self.case_name = ""  # of the one being run

    def progress(self) -> tuple[float, Sample | None]:
        """Scenario time played, and the latest sample. Another thread may ask."""
        under_way = self._under_way
        parts = [under_way.progress()] if under_way else list(self._in_workers.values())
        return self._done_s + sum(time_s for time_s, _ in parts), parts[0][1] if parts else None

    def runs(self) -> tuple[int, int]:
        """Return how many of its runs have ended, and how many there are."""
        return len(self._runs) - sum(list(self._left.values())), len(self._runs)

    @cached_property
    def expected_s(self) -> float:
        """The time that its runs take in turn, as far as that is known and worth telling."""
        if self.total_s < _WORTH_TELLING_S:
            return 0.0
        own_s, paces = Counter[int](), dict[str, float]()
        for trial, run in self._runs.items():
            own_s[trial.case_index] += round(run.duration_s)
        return sum(expected_s(self._suite.cases[n].bench, own_s[n], paces) for n in own_s)

    def point_label(self) -> str:
        """The label of the level, row or search under way."""
        under_way = self._under_way
        return under_way.label if under_way else ""

    def run(
        self,
        finished: Callable[[CaseRecord], None],
        observers: Sequence[Observer] = (),
        say_off: Callable[[], None] = lambda: None,
        jobs: int | None = None,
    ) -> None:
        """A fault ends the suite, since nothing may be switched on again unasked."""
        self._finished = finished
        if not observers and (useful := _useful_jobs([self], jobs)) > 1:
            _share([self], useful)
            return
        with self._running(), keeping_children():
            self._run_in_turn(observers, say_off)

    @contextmanager
    def _running(self) -> Iterator[None]:
        self._tell_finished_cases()
        self.record.fault = ""
        try:
            with reserve_channels(self._suite.cases[0].bench), self._acting(None):
                yield
        except BaseException as failure:
            unconfirmed = unconfirmed_behind(failure)
            self._note_interruption(
                "stopped", _why_stopped(unconfirmed or failure), not unconfirmed
            )
            with suppress(BenchFault):  # it must not hide why the suite ended
                self._save()
            raise
        self._save()

    def _note_interruption(self, event: Any, text: str, is_off: bool = True) -> None:
        keys = {"time": now_text(), "operator": self._suite.operator, "text": text}
        self.record.history += [Interruption(event=event, output_confirmed_off=is_off, **keys)]

    def _acting(self, case_index: int | None) -> AbstractContextManager[None]:
        """Run the actions of a case, or those of the whole suite, around a block."""
        record: SuiteRecord | CaseRecord = self.record
        actions, case_name = self._suite.actions, ""
        if case_index is not None:
            record, actions = self.record.cases[case_index], self._suite.cases[case_index].actions
            case_name = record.name

        def note(action: ActionRecord | None, fault: str) -> None:
            record.actions += filter(None, [action])
            record.fault = record.fault or fault
            # What an action has written itself does not stand in the way of resuming.
            self.record.contents |= action_digests([actions])
            self._to_judge |= set() if case_index is None else {case_index}
            self._save()

        return self._action_runner.around(actions, case_name, note)

    def _contents(self) -> dict[str, str]:
        suite = self._suite
        return suite.contents | action_digests([suite.actions, *(c.actions for c in suite.cases)])

    def _start_afresh(self, suite: Suite, out: Path | None) -> None:
        self.directory = claim_directory(out)
        self.record = SuiteRecord(
            pvemu_version=__version__,
            name=suite.name,
            started=now_text(),
            fingerprint=suite.fingerprint,
            contents=self._contents(),
            operator=suite.operator,
            notes=suite.notes,
            report=suite.report,
            tracker=suite.tracker,
            cases=[case.record.model_copy(deep=True) for case in suite.cases],
        )
        self._save()
        (self.directory / SAMPLES).unlink()

    def _resume(self, suite: Suite, directory: Path) -> None:
        self.directory, self.record = directory.resolve(), read_suite_record(directory)
        if self.record.fingerprint != suite.fingerprint:
            raise InputError(f"{directory}: the suite or its bench has changed since; start afresh")
        stored, contents = self.record.contents, self._contents()
        if changed := [name for name in stored if stored[name] != contents.get(name)]:
            raise InputError(f"{directory}: {changed[0]} has changed since; start afresh")
        if not stored:
            message = (
                f"{directory} is from an older pvemu, so pvemu cannot tell whether the tracker, "
                "the meter or a file's contents have changed since"
            )
            warnings.warn(message, PvemuWarning, stacklevel=2)
        self.record.report = suite.report or self.record.report
        self._note_interruption("resumed", suite.notes * (suite.notes != self.record.notes))

    def _trials_left(self, case_index: int) -> list[Trial]:
        record, size = self.record.cases[case_index], len(self._suite.cases[case_index].points)
        slug = folder_name(record.name)
        trials = []
        if record.has_verdict and all(point.run for point in record.points):
            return []
        lacks_evidence = record.outcome == "bench error" and not record.fault
        lacks_evidence &= all(map(_is_done, record.points))  # of a meter, for example
        numbered = enumerate(record.points)
        for (repeat, pattern), group in groupby(numbered, key=lambda each: each[1].trial):
            points = dict(group)
            left = [n % size for n, each in points.items() if lacks_evidence or not _is_done(each)]
            if any(each.failure for each in points.values() if not _is_done(each)):
                left = []  # the device's failure ended this run, and it stands
            name = f"{case_index + 1:02}-{slug}"
            name += f"-pattern{pattern}" * bool(pattern) + f"-repeat{repeat}" * bool(repeat)
            trials.append(Trial(case_index, min(points) // size, (*left,), self.directory / name))
        # A fault after the last point is cleared only by a bench that is found well.
        return [each for each in trials if each.point_indices] or trials[-1:] * bool(record.fault)

    def _run_in_turn(self, observers: Sequence[Observer], say_off: Callable[[], None]) -> None:
        notice = OffNotice(say_off, lambda: self._left.total() == 1)
        try:
            for index, trials in groupby(self._runs, key=lambda trial: trial.case_index):
                self.case_name = self.record.cases[index].name
                with self._acting(index):
                    for trial in trials:
                        notice.note_connecting()
                        self._run_trial(trial, [notice, *observers])
        finally:
            notice.say_if_due()

    def _run_trial(self, trial: Trial, observers: Sequence[Observer]) -> None:
        self._under_way = run = self._runs[trial]
        with self._ending(trial):
            try:
                run.run(partial(self._note_measured, trial), observers)
            finally:
                self._under_way = None

    def _take(self, trial: Trial, kind: str, *details: Any) -> None:
        """Take a worker's message."""
        if kind == PROGRESS:
            self._in_workers[trial] = details[0]
        elif kind == MEASURED:
            self._note_measured(trial, *details)
        else:
            self._in_workers.pop(trial, None)
            with self._ending(trial):
                if details[0]:
                    raise details[0]

    def _point(self, trial: Trial, index: int) -> PointRecord:
        size = len(self._suite.cases[trial.case_index].points)
        return self.record.cases[trial.case_index].points[trial.repeat_index * size + index]

    def _note_measured(self, trial: Trial, index: int, run: str, figures: dict[str, Any]) -> None:
        point = self._point(trial, index)
        case = self.record.cases[trial.case_index]
        case.device, case.fault = figures.pop("identity", case.device), ""
        point.run, point.failure, point.figures = run, figures.pop("failure", ""), figures
        self._measured[trial] += 1
        self._unsaved_points += 1
        self._note_change(trial.case_index)

    @contextmanager
    def _ending(self, trial: Trial) -> Iterator[None]:
        """Record how it ends. A failure of the tracker fails its case alone."""
        record = self.record.cases[trial.case_index]
        try:
            yield
        except BaseException as failure:
            if isinstance(failure, TrackerFailed | TrackerUnusable):
                indices = trial.point_indices or (0,)
                index = indices[min(self._measured[trial], len(indices) - 1)]
                self._point(trial, index).failure, record.fault = str(failure), ""
            elif isinstance(failure, BenchFault):
                record.fault = str(failure)
            is_real = self._suite.cases[trial.case_index].bench.is_real
            if is_real or not isinstance(failure, TrackerFailed):
                self._to_judge.add(trial.case_index)
                raise
            self._unsaved_points += len(trial.point_indices)
        else:
            record.fault = ""
        self._done_s += self._runs[trial].duration_s
        self._left[trial.case_index] -= 1
        self._note_change(trial.case_index)
        self._tell_finished_cases()

    def _tell_finished_cases(self) -> None:
        cases = self.record.cases
        while (index := self._cases_told) < len(cases) and not self._left[index]:
            if not self._has_read_its_parameters(index):
                return
            self._judge()
            self._cases_told += 1
            self._finished(cases[index])

    def _has_read_its_parameters(self, case_index: int) -> bool:
        """Note any that the tracker left unread, and refuse a sweep that has changed nothing.

        Return False while that depends on cases which have not run yet.
        """
        cases = self.record.cases
        case = cases[case_index]
        for name in sorted(unread := _unread_parameters([case])):
            if (note := f"The tracker never read the parameter {name}.") not in case.notes:
                case.notes.append(note)
                self._to_judge.add(case_index)
        parameters = swept_parameters(case.sweep)
        if not (case.sweep and unread & parameters.keys()):
            return True
        swept = [n for n, each in enumerate(cases) if each.sweep and each.sweep.of == case.sweep.of]
        if not (ignored := _unread_parameters([cases[n] for n in swept]) & parameters.keys()):
            return True
        if any(self._left[n] for n in swept):
            return False
        name = parameters[min(ignored)]
        message = (
            f"sweep.{name} has changed nothing: it is no key of the converter, and the tracker "
            f"never read a parameter of that name"
        )
        message += dotted_advice(name, [*kind_of(case).model_fields])
        for n in swept:
            cases[n].fault = message
        self._to_judge.update(swept)
        raise InputError(f"{case.sweep.of}: {message}")

    def _note_change(self, case_index: int) -> None:
        self._to_judge.add(case_index)
        self.changes += 1
        is_due = self._unsaved_points >= self._points_per_save or self._points_per_save < 1
        if is_due or time.monotonic() > self._save_due_s:
            self._save()

    def _judge(self) -> None:
        while self._to_judge:
            judge(self.record.cases[self._to_judge.pop()])
        self.changes += 1

    def _save(self) -> None:
        started_s = time.monotonic()
        self._judge()
        judge_suite(self.record)
        with recording_into(self.directory):
            replace_file(self.directory / SUITE_FILE, self.record.model_dump_json(indent=1) + "\n")
        took_s, self._unsaved_points = time.monotonic() - started_s, 0
        self._save_due_s = started_s + max(_SAVE_EVERY_S, took_s / _SAVING_SHARE)


def run_together(runners: Sequence[Runner], jobs: int | None) -> None:
    """Run suites that have nothing to do with each other, in one pool where that is of use."""
    has_actions = not all(each._suite.actions.is_empty for each in runners)
    if not has_actions and (useful := _useful_jobs(runners, jobs)) > 1:
        _share(runners, useful)
        return
    for runner in runners:
        runner.run(lambda case: None, jobs=jobs)


def time_to_tell(runners: Sequence[Runner], jobs: int | None) -> str:
    """Return a sentence on how long they will take, if that is long."""
    wait_s = sum(each.expected_s for each in runners) / max(1, _useful_jobs(runners, jobs))
    if wait_s < _WORTH_TELLING_S:
        return ""
    unit, size_s = ("h", 3600) if wait_s > 5400 else ("min", 60) if wait_s > 90 else ("s", 1)
    return f"This will take about {float(f'{wait_s / size_s:.2g}'):g} {unit}."


def _useful_jobs(runners: Sequence[Runner], wanted: int | None) -> int:
    cases = (case for each in runners for case in each._suite.cases)
    if any(case.bench.has_supply or not case.actions.is_empty for case in cases):
        return 1
    runs = sum(len(each._runs) for each in runners)
    is_long = sum(each.total_s for each in runners) + _EACH_RUN_S * runs > _WORTH_SHARING_S
    is_long = is_long or sum(each.expected_s for each in runners) > _WORTH_SHARING_WAIT_S
    return min(runs, wanted or (usable_cpus() if is_long else 1))


def _share(runners: Sequence[Runner], jobs: int) -> None:
    trials = [(runner, trial) for runner in runners for trial in runner._runs]
    with ExitStack() as stack:
        running = {runner: stack.enter_context(ExitStack()) for runner in runners}
        for runner, own in running.items():
            own.enter_context(runner._running())
        messages = run_in_workers([runner._runs[trial] for runner, trial in trials], jobs)
        for index, *message in stack.enter_context(closing(messages)):
            runner, trial = trials[index]
            runner._take(trial, *message)
            if message[0] == ENDED and not runner._left.total():
                running[runner].close()  # it is finished, whatever becomes of the others


def _why_stopped(failure: BaseException) -> str:
    if isinstance(failure, KeyboardInterrupt):
        return "Ctrl-C was pressed"
    return (
        "another program told it to stop" if isinstance(failure, SystemExit) else ending(failure)[1]
    )


def _is_done(point: PointRecord) -> bool:
    return bool(point.run and point.figures["valid"])


def _unread_parameters(cases: list[CaseRecord]) -> set[str]:
    """Return those that the tracker has read in none of the measured points."""
    points = (point for case in cases for point in case.points if point.run)
    return set.intersection(
        *[set(p.figures.get("unread_parameters", ())) for p in points] or [set()]
    )
