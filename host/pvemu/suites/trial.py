"""One repeat of one case, on one connection to the bench."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from pvemu.bench.channel import Channel
from pvemu.bench.conditions import first_conditions
from pvemu.bench.controller import Controller, Observer
from pvemu.bench.opening import open_controller
from pvemu.control.sample import Sample
from pvemu.results.behaviour import Behaviour, worst_of
from pvemu.results.measures import NEVER
from pvemu.results.metrics import Result, stored_result
from pvemu.results.peaks import Peaks
from pvemu.results.suite_record import point_label
from pvemu.scenario.profile import curve_under
from pvemu.suites.case import Point
from pvemu.suites.device_state import wait_for_start
from pvemu.suites.plan import Case
from pvemu.suites.probing import DeviceMissed, Prober
from pvemu.suites.variations import extra_settling_s, repeated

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
    def __init__(self, case: Case, trial: Trial) -> None:
        self._case, self._trial = case, trial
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
        bench = repeated(self._case.bench, self._trial.repeat_index)
        first = next(iter(self._points.values()), self._case.points[0])
        try:
            with open_controller(
                bench, first.timelines, self._trial.folder, None, observers
            ) as opened:
                opened.writes_report, self._controller = False, opened
                for point in self._points.values():
                    for timelines in (point.timelines, *point.bounds):
                        opened.admit(timelines)
                self._measure_all(opened, measured)
        finally:
            self._controller = None

    def _measure_all(self, controller: Controller, measured: Measured) -> None:
        most_s = self._case.wait_for_start_s
        for index, point in self._points.items():
            figures: dict[str, Any] = {}
            self.label = point_label(point.group, point.setting)
            for channel in controller.channels:
                channel.record.label(self.label, point.setting)
            if most_s and not controller.is_on():
                start_s, sign = wait_for_start(controller, point.timelines, most_s)
                figures |= {"start_time_s": start_s, "running_told_by": sign}
                if start_s is None:
                    failure = (
                        f"going by {sign}, the device did not start within {most_s:g} s "
                        "(wait_for_start_s)"
                    )
                    measured(index, "", {"failure": failure})
                    return
            with _watching_peaks(controller) as peaks:
                figures |= (self._search if point.search else self._measure)(controller, point)
            identity = controller.channels[0].record.device.identity()
            measured(
                index, controller.run_dir.name, figures | peaks.figures() | {"identity": identity}
            )

    def _search(self, controller: Controller, point: Point) -> dict[str, Any]:
        assert point.search is not None
        end_s = self._done_s + point.duration_s

        def played(duration_s: float) -> None:
            self._done_s = min(end_s, self._done_s + duration_s)

        prober = Prober(controller, played)
        try:
            figures = point.search(prober)
        except DeviceMissed as missed:  # unless the bench was at fault
            prober.require_sure_sign()
            figures = {} if prober.faults else {"failure": str(missed)}
        self._done_s = end_s
        return prober.figures() | figures

    def _measure(self, controller: Controller, point: Point) -> dict[str, Any]:
        if (threshold := self._case.mpp_threshold) is None:
            return _figures(self._play(controller, point, lambda: None))

        watched = [
            (channel, timeline, Behaviour(threshold, timeline.duration_s))
            for channel, timeline in zip(controller.channels, point.timelines, strict=True)
        ]

        def expect_steps() -> None:
            for _, timeline, behaviour in watched:
                behaviour.expect_steps(timeline.profile.steps_s())

        with ExitStack() as stack:
            for channel, _, behaviour in watched:
                stack.enter_context(channel.listening(partial(_watch, behaviour, channel)))
            result = self._play(controller, point, expect_steps)
        measures = []
        for _, timeline, behaviour in watched:
            end = curve_under(timeline.array, timeline.profile.at(timeline.duration_s, before=True))
            measures.append(behaviour.measures(end))
        figures = _figures(result) | _spelt(worst_of(measures))
        for own, found in zip(figures.get("inputs", {}).values(), measures, strict=False):
            own |= _spelt(found)
        return figures

    def _play(self, controller: Controller, point: Point, settled: Callable[[], None]) -> Result:
        if point.settle_s:
            controller.play(first_conditions(point.timelines, point.settle_s), scored=False)
        self._done_s += point.settle_s
        controller.hold(point.timelines)
        controller.switch_on()
        settled()
        result = controller.play(point.timelines)
        self._done_s += point.duration_s - point.settle_s
        return result


@contextmanager
def _watching_peaks(controller: Controller) -> Iterator[Peaks]:
    peaks = Peaks(len(controller.channels))

    def watch(index: int, channel: Channel, sample: Sample) -> None:
        if sample.scored:
            peaks.add(index, sample, channel.voltage_range_v()[1])

    with ExitStack() as stack:
        for index, channel in enumerate(controller.channels):
            stack.enter_context(channel.listening(partial(watch, index, channel)))
        yield peaks


def _watch(behaviour: Behaviour, channel: Channel, sample: Sample) -> None:
    behaviour.add(sample, channel.voltage_range_v())


def _spelt(measures: dict[str, Any]) -> dict[str, Any]:
    return {key: NEVER if value == math.inf else value for key, value in measures.items()}


def _figures(result: Result) -> dict[str, Any]:
    inputs = {name: _figures(each) for name, each in result.inputs.items()}
    battery = {
        key: result.values[key]["max"] for key in ("battery_v", "battery_a") if key in result.values
    }
    told = {
        key: result.device[key] for key in ("limited_s", "tracking_efficiency") if result.device
    }
    return stored_result(result) | battery | told | ({"inputs": inputs} if inputs else {})
