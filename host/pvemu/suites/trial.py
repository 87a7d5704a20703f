"""One repeat of one case, on one connection to the bench."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from pvemu.bench.channel import Channel
from pvemu.bench.controller import Controller, Observer
from pvemu.bench.opening import open_controller
from pvemu.control.sample import Sample
from pvemu.results.behaviour import Behaviour, worst_of
from pvemu.results.metrics import Result, stored_result
from pvemu.results.verdict import NEVER
from pvemu.scenario.profile import constant, curve_under
from pvemu.scenario.timeline import Timeline
from pvemu.suites.case import Point
from pvemu.suites.plan import Case
from pvemu.suites.variations import extra_settling_s, repeated

Measured = Callable[[int, str, dict[str, Any]], None]  # a point's index, its folder and its figures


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
        self._done_s = 0.0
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
                    opened.admit(point.timelines)
                for index, point in self._points.items():
                    measured(index, opened.run_dir.name, self._measure(opened, point))
        finally:
            self._controller = None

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

        for channel, _, behaviour in watched:
            channel.listeners.append(partial(_watch, behaviour, channel))
        result, measures = self._play(controller, point, expect_steps), []
        for channel, timeline, behaviour in watched:
            channel.listeners.pop()
            end = curve_under(timeline.array, timeline.profile.at(timeline.duration_s, before=True))
            measures.append(behaviour.measures(end))
        figures = _figures(result) | _spelt(worst_of(measures))
        for own, found in zip(figures.get("inputs", {}).values(), measures, strict=False):
            own |= _spelt(found)
        return figures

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


def _watch(behaviour: Behaviour, channel: Channel, sample: Sample) -> None:
    behaviour.add(sample, channel.voltage_range_v())


def _spelt(measures: dict[str, Any]) -> dict[str, Any]:
    return {key: NEVER if value == math.inf else value for key, value in measures.items()}


def _figures(result: Result) -> dict[str, Any]:
    inputs = {name: _figures(each) for name, each in result.inputs.items()}
    battery = {
        key: result.values[key]["max"] for key in ("battery_v", "battery_a") if key in result.values
    }
    return stored_result(result) | battery | ({"inputs": inputs} if inputs else {})
