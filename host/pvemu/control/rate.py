"""When ticks start: at a rate that the user has set, or as soon as the link is free."""

import math
import random
import statistics
from collections.abc import Callable, Sequence

from pvemu.instruments.clock import Clock
from pvemu.safety.limits import LONGEST_UNREAD_S
from pvemu.safety.output import Output
from pvemu.scenario.timeline import Frame

TOP_RATE_HZ = 100.0
_LEAST_RATE_HZ = 0.1
_ENOUGH_S = 0.3
_DETUNING = 0.007  # at a round rate, every tick would meet mains ripple at the same phase
_DITHER = 0.4  # of a period, at the most
_MEMORY_TICKS = 8
_TICKS_PER_STEP = 2.5
_ANSWERS_PER_STEP = 4.0  # where the link is busy, checks and full readings come in between


def typical_time_s(clock: Clock, act: Callable[[], object]) -> float:
    times_s: list[float] = []
    while len(times_s) < 9 and sum(times_s) < _ENOUGH_S:
        started_s = clock.now_s()
        act()
        times_s.append(clock.now_s() - started_s)
    return statistics.median(times_s)


def tick_time_s(output: Output, frame: Frame, clock: Clock) -> float:
    """Return the time of a tick that answers: one setpoint or a new curve, and a reading."""

    def tick(read: Callable[[], object]) -> None:
        if output.simulator:
            output.upload(frame)
        else:
            output.setpoints.resend_current()
        read()

    supply = output.supply
    supply.measure()  # so that pacing counts from the first command
    if not output.simulator:
        lean_s = typical_time_s(clock, lambda: tick(supply.measure_voltage))
        if lean_s < LONGEST_UNREAD_S:  # or else the current is due in every tick
            return lean_s
    return typical_time_s(clock, lambda: tick(supply.measure))


def sustainable_rate_hz(tick_times_s: Sequence[float], wait_s: float = 0.0) -> float:
    """Rounded down to two figures."""
    period_s = max((sum(tick_times_s) + wait_s) * (1 + _DETUNING), 1 / TOP_RATE_HZ)
    scale = 10 ** (1 - math.floor(math.log10(1 / period_s)))
    return max(_LEAST_RATE_HZ, float(math.floor(scale / period_s) / scale))


def loop_tracker_rate_hz(rate_hz: float, answer_s: float, delay_s: float = 0.0) -> float:
    """Return the quickest tracker that a loop serves. benchmarks/serving.py bears this out.

    `answer_s` is the time of a setpoint and a reading.
    """
    step_s = max(_TICKS_PER_STEP / rate_hz, _ANSWERS_PER_STEP * answer_s)
    return 1 / (step_s + _ANSWERS_PER_STEP * delay_s)


class FixedRate:
    """A little lateness is made up. Missed ticks are not, since a burst would help no one."""

    def __init__(self, rate_hz: float, is_dithered: bool = False) -> None:
        """Readings at regular times can make a quick tracker look like a slow one."""
        self.period_s, self._started_s = 1 / rate_hz, 0.0
        self._chance = random.Random(0) if is_dithered else None

    def dithered_s(self, due_s: float, ready_s: float) -> float:
        """Return a time a little after `due_s`, as far as the next tick leaves room for that."""
        if self._chance is None:
            return due_s
        return due_s + min(
            _DITHER * self.period_s * self._chance.random() ** 3, self._room_s(due_s, ready_s)
        )

    def _room_s(self, due_s: float, ready_s: float) -> float:
        return max(0.0, due_s - ready_s) / 2

    def restart(self, now_s: float) -> None:
        self._started_s = now_s

    def next_s(self, ready_s: float) -> float:
        return self._started_s + self.period_s

    def is_overrun(self, is_late: bool) -> bool:
        return is_late

    def note_start(self, due_s: float, now_s: float) -> None:
        self._started_s = max(due_s, now_s - self.period_s / 2)


class FreeRate(FixedRate):
    """`period_s` follows the ticks. `wait_s` lets the readings catch up with the commands."""

    def __init__(self, rate_hz: float, wait_s: float, is_dithered: bool = False) -> None:
        super().__init__(rate_hz, is_dithered)
        self._wait_s, self._least_s = wait_s, (1 + _DETUNING) / TOP_RATE_HZ
        self.period_s = max(self.period_s, self._least_s)

    def next_s(self, ready_s: float) -> float:
        busy_s = ready_s - self._started_s + self._wait_s
        return self._started_s + max(self._least_s, busy_s * (1 + _DETUNING))

    def is_overrun(self, is_late: bool) -> bool:
        return False

    def _room_s(self, due_s: float, ready_s: float) -> float:
        return math.inf

    def note_start(self, due_s: float, now_s: float) -> None:
        started_s = max(due_s, now_s - self._least_s / 2)
        taken_s = min(max(started_s - self._started_s, self._least_s), 4 * self.period_s)
        self.period_s += (taken_s - self.period_s) / _MEMORY_TICKS
        self._started_s = started_s
