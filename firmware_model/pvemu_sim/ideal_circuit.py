"""Driving the ideal source's integration, which csrc/ideal.c does. It may run in a child."""

from collections import deque
from typing import Any, NamedTuple

from pvemu_sim.devices.tracker_calls import TrackerCalls
from pvemu_sim.devices.tracker_code import TrackerCode
from pvemu_sim.native import ffi, lib


class CurvePoints(NamedTuple):
    """A curve at one moment. It goes on past Voc, where a module takes current."""

    points: bytes  # doubles: rising voltages, and then their currents
    pmp_w: float
    irradiance_w_m2: float
    cell_temp_c: float


class Stretch(NamedTuple):
    """A time over which one curve is mixed into another, point by point."""

    start_s: float
    end_s: float
    start: CurvePoints
    end: CurvePoints


class IdealCircuit:
    def __init__(self, state: Any, code: TrackerCode | None) -> None:
        self._state = state
        self._tracker = TrackerCalls(ffi.addressof(state, "device"), code) if code else None
        self._stretches: deque[Stretch] = deque()
        self._buffers: list[Any] = []  # which the C points into

    def run(self, stretches: list[Stretch], afresh: bool) -> int:
        """Until it is done, has made the rows wanted, or needs more stretches."""
        state, tracker, advance = self._state, self._tracker, lib.sim_ideal_run
        if afresh:
            self._stretches.clear()
        self._stretches += stretches
        while True:
            status: int = advance(state, tracker.native if tracker else ffi.NULL)
            if status == lib.SIM_TRACKER_DUE and tracker:
                tracker.call()
            elif status == lib.SIM_NEEDS_SPAN and self._stretches:
                self._load(self._stretches.popleft())
            else:
                if tracker:
                    tracker.require(status)
                return status

    def _load(self, stretch: Stretch) -> None:
        span, (start_s, end_s, start, end) = self._state.span, stretch
        self._buffers = [ffi.from_buffer("double[]", each.points) for each in (start, end)]
        span.curve.start, span.curve.end = self._buffers
        span.curve.points = len(self._buffers[0]) // 2
        span.start_s, span.end_s, span.first, span.last = start_s, end_s, start[1:], end[1:]
