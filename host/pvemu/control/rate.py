"""When ticks start: at a rate that the user has set, or as soon as the link is free."""

import math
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
_MEMORY_TICKS = 8


def typical_time_s(clock: Clock, act: Callable[[], object]) -> float:
    times_s: list[float] = []
    while len(times_s) < 9 and sum(times_s) < _ENOUGH_S:
        started_s = clock.now_s()
        act()
        times_s.append(clock.now_s() - started_s)
    return statistics.median(times_s)


def tick_time_s(output: Output, frame: Frame, clock: Clock) -> float:
    """Of a tick that answers the device: one setpoint or a new curve, and a reading."""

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


class FixedRate:
    """A little lateness is made up. Missed ticks are not, since a burst would help no one."""

    def __init__(self, rate_hz: float) -> None:
        self.period_s, self._started_s = 1 / rate_hz, 0.0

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

    def __init__(self, rate_hz: float, wait_s: float) -> None:
        super().__init__(rate_hz)
        self._wait_s, self._least_s = wait_s, (1 + _DETUNING) / TOP_RATE_HZ
        self.period_s = max(self.period_s, self._least_s)

    def next_s(self, ready_s: float) -> float:
        busy_s = ready_s - self._started_s + self._wait_s
        return self._started_s + max(self._least_s, busy_s * (1 + _DETUNING))

    def is_overrun(self, is_late: bool) -> bool:
        return False

    def note_start(self, due_s: float, now_s: float) -> None:
        started_s = max(due_s, now_s - self._least_s / 2)
        taken_s = min(max(started_s - self._started_s, self._least_s), 4 * self.period_s)
        self.period_s += (taken_s - self.period_s) / _MEMORY_TICKS
        self._started_s = started_s
