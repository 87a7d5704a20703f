"""Timing how a supply's readings answer its setpoints. It only ever lowers what is offered."""

import statistics
from collections.abc import Callable
from itertools import pairwise
from typing import Literal

from pvemu.instruments.clock import Clock
from pvemu.safety.output import Output
from pvemu.schema import NonNegative, Number, Schema

_VOLTAGE, _CURRENT = 0, 1
_HIGH, _LOW = 0.92, 0.72  # of the present reading
_EDGE = 0.1  # of a step, at each of its ends
_LONGEST_STEP_S, _LONGEST_RAMP_S = 1.5, 2.0
_ENOUGH_CHANGES, _OFFSET_READINGS = 7, 9
_LEAST_SHARE = 0.002  # of the rating; a smaller reading is mostly noise


class Response(Schema):
    """What `pvemu check --energise` measures. A time that was shorter than one poll is 0."""

    format_version: Literal[1] = 1
    identity: str
    reading_refresh_s: NonNegative | None = None
    dead_time_s: NonNegative | None = None
    rise_time_s: NonNegative | None = None  # from 10 to 90 %
    fall_time_s: NonNegative | None = None
    voltage_offset_v: Number | None = None  # the reading less the setpoint
    current_offset_a: Number | None = None

    @property
    def delay_s(self) -> float:
        """Until a reading shows most of a new setpoint."""
        waiting_s = max(self.dead_time_s or 0.0, self.reading_refresh_s or 0.0)
        return waiting_s + max(self.rise_time_s or 0.0, self.fall_time_s or 0.0) / 2


class ResponseProbe:
    """`check` looks after the whole bench, and is called between the steps."""

    def __init__(self, output: Output, clock: Clock, check: Callable[[], None]) -> None:
        self._output, self._clock, self._check = output, clock, check
        self._settling_s = 0.1

    def measure(self, setpoints: tuple[float, float], reading: tuple[float, float]) -> Response:
        """Time the supply from a steady point.

        The current goes first, since most devices obey it.
        """
        self._setpoints, found = setpoints, dict[str, float]()
        for quantity, offset in ((_CURRENT, "current_offset_a"), (_VOLTAGE, "voltage_offset_v")):
            level = min(reading[quantity], setpoints[quantity])
            if level > _LEAST_SHARE * self._output.supply.rating[quantity]:
                found = self._probe(quantity, offset, level, "dead_time_s" not in found) | found
                self._output.setpoints.set(*setpoints)
        return Response.parse({"identity": self._output.supply.session.identity, **found})

    def _probe(self, quantity: int, offset: str, level: float, is_timed: bool) -> dict[str, float]:
        high, low = _HIGH * level, _LOW * level
        if self._step(quantity, level, high, near=_EDGE * (high - low)) is None:
            return {}
        fall = self._step(quantity, high, low) if is_timed else None
        rise = self._step(quantity, low, high) if fall else None
        found = {}
        if fall and rise:
            found = {"dead_time_s": min(fall[0], rise[0]), "fall_time_s": fall[1]}
            found |= {
                "rise_time_s": rise[1],
                "reading_refresh_s": self._refresh_s(quantity, high, low),
            }
            self._settling_s = min(1.0, 2 * sum(found.values()))
        if self._step(quantity, low, high) is not None:
            self._clock.sleep_until(self._clock.now_s() + self._settling_s)
            readings = [self._poll(quantity)[1] for _ in range(_OFFSET_READINGS)]
            if max(readings) - min(readings) < high - low:
                found[offset] = statistics.median(readings) - high
        return found

    def _set(self, quantity: int, value: float) -> None:
        voltage_v, current_a = self._setpoints
        self._output.setpoints.set(*((voltage_v, value) if quantity else (value, current_a)))

    def _poll(self, quantity: int) -> tuple[float, float]:
        self._clock.sleep_until(self._clock.now_s())  # which looks for reasons to stop
        value = self._output.measure()[quantity]
        return self._clock.now_s(), value

    def _step(
        self, quantity: int, start: float, end: float, near: float | None = None
    ) -> tuple[float, float] | None:
        """The times until the reading moves, and from then until it arrives, if it does."""
        self._check()
        self._set(quantity, end)
        edge, polls = _EDGE * abs(end - start), [self._poll(quantity)]
        while abs(polls[-1][1] - end) > (near or edge):
            if polls[-1][0] - polls[0][0] > _LONGEST_STEP_S:
                return None
            polls.append(self._poll(quantity))
        moved_s = next((t for t, value in polls if abs(value - start) > edge), polls[-1][0])
        return moved_s - polls[0][0], polls[-1][0] - moved_s

    def _refresh_s(self, quantity: int, high: float, low: float) -> float:
        """While the setpoint keeps changing, a reading that stays the same is being held."""
        self._check()
        polls, changes_s = [self._poll(quantity)], list[float]()
        while len(changes_s) < _ENOUGH_CHANGES and polls[-1][0] - polls[0][0] < _LONGEST_RAMP_S:
            self._set(quantity, low + (high - low) * abs(len(polls) % 19 / 9.5 - 1))
            polls.append(self._poll(quantity))
            if polls[-1][1] != polls[-2][1]:
                changes_s.append(polls[-1][0])
        poll_s = statistics.median(b[0] - a[0] for a, b in pairwise(polls))
        gaps_s = [b - a for a, b in pairwise(changes_s)] or [_LONGEST_RAMP_S]
        return gap_s if (gap_s := statistics.median(gaps_s)) > 1.5 * poll_s else 0.0
