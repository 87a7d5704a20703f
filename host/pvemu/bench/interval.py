"""A part of hands-on work that is scored by itself."""

import math

from pvemu.analysis.result import Result
from pvemu.bench.controller import Controller
from pvemu.record.manifest import INTERVAL_LABEL


class Interval:
    """The loop begins and ends it between two ticks, so that it is a hold of the run.

    With no duration, it lasts until it is stopped or the output goes off.
    """

    def __init__(self, controller: Controller, duration_s: float | None) -> None:
        self._controller, self._left_s = controller, duration_s or math.inf
        self.has_begun = self.is_over = False
        self.result: Result | None = None  # it has none if it was cut short

    def stop(self) -> None:
        self._left_s = -math.inf

    def tick(self, step_s: float) -> None:
        if self.is_over:
            return
        if not self.has_begun:
            self._controller.conclude(scored=False)
            self._controller.recording.label(INTERVAL_LABEL, None)
            self.has_begun = True
            return
        self._left_s -= step_s
        if self._left_s < step_s / 2:
            self._controller.confirm()
            self.stop()
            self.end(self._controller.conclude(scored=True))

    def end(self, result: Result) -> None:
        """Take the result of the hold that has just ended."""
        if not self.is_over:
            self._controller.recording.label("", None)
            is_whole = self.has_begun and result.samples and math.isinf(self._left_s)
            self.result, self.is_over = result if is_whole else None, True
