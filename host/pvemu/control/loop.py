"""The fixed-rate loop: command, wait, measure, record. All its inputs share one time base."""

import math
from collections import deque
from collections.abc import Iterable, Sequence
from typing import Protocol

from pvemu.control.rate import AdaptivePeriod
from pvemu.control.sample import Sample
from pvemu.errors import Stalled
from pvemu.instruments.clock import Clock

_CHECK_EVERY_S = 0.2
_LEAST_TICKS_BETWEEN_CHECKS = 2.5

_SETTLED_ERROR = 0.005
_SETTLED_TICKS = 3
_MOST_SETTLING_TICKS = 20
_MOST_SETTLING_S = 3.0
_DEAD_ERROR, _DEAD_V = 0.5, 0.5


class LoopChannel(Protocol):
    latest: Sample | None

    def command(self, time_s: float) -> None:
        """Answer the latest reading with the curve for that time."""

    def sample(self, time_s: float, interval_s: float, scored: bool, overrun: bool) -> None: ...

    def check_next(self) -> None: ...

    def check(self) -> None: ...


def _has_output(sample: Sample | None) -> bool:
    """A supply can report on while its turn-on delay still runs."""
    return not (sample and sample.curve_error > _DEAD_ERROR and sample.voltage_v < _DEAD_V)


class Loop:
    def __init__(
        self,
        channels: Sequence[LoopChannel],
        clock: Clock,
        rate_hz: float,
        stall_s: float,
        adaptive: AdaptivePeriod | None = None,
    ) -> None:
        self._channels, self._clock, self._stall_s = channels, clock, stall_s
        self._adaptive = adaptive
        self._period_s = self._adaptive.period_s if self._adaptive else 1 / rate_hz
        self._epoch_s = math.nan
        self.played_s = 0.0  # of the present timeline

    def settle(self) -> None:
        """Give outputs that have just gone on a moment to reach their curves."""
        self._checked_s = self._sampled_s = self._due_s = started_s = self._clock.now_s()
        if math.isnan(self._epoch_s):
            self._epoch_s = started_s
        self._interval_s = self._period_s

        self._sample(scored=False)
        ticks = settled = 0
        while settled < _SETTLED_TICKS and (
            ticks < _MOST_SETTLING_TICKS and self._sampled_s - started_s < _MOST_SETTLING_S
        ):
            self.idle()
            latest = (channel.latest for channel in self._channels)
            off = any(sample and sample.curve_error > _SETTLED_ERROR for sample in latest)
            settled = 0 if off else settled + 1
            ticks += any(_has_output(channel.latest) for channel in self._channels)

    def play(self, duration_s: float, scored: bool = True, steps_s: Iterable[float] = ()) -> None:
        """A tick lands on the end, and on each of the times at which the conditions jump."""
        start_s = self._sampled_s
        end_s = start_s + duration_s
        marks_s = deque([*sorted(start_s + step_s for step_s in steps_s), end_s])
        while True:
            period_s = self._period_s
            # The curve for the middle of the coming interval is the fairest for all of it.
            ahead_s = max(period_s, self._interval_s) / 2
            self.played_s = self._sampled_s - start_s
            for channel in self._channels:
                channel.command(self.played_s + ahead_s)
            while len(marks_s) > 1 and marks_s[0] - self._due_s < 0.5 * period_s:
                marks_s.popleft()
            if marks_s[0] - self._due_s < 1.5 * period_s:
                self._due_s = marks_s[0] - period_s
            self._sample(scored)
            if self._sampled_s >= end_s - ahead_s / 2:
                self.played_s = 0.0
                return

    def idle(self) -> None:
        """One tick that is recorded but not scored."""
        for channel in self._channels:
            channel.command(0.0)
        self._sample(scored=False)

    def confirm(self) -> None:
        """Make sure that the supplies were well up to the last sample."""
        for channel in self._channels:
            channel.check()
        # That took time, which the next tick should not have to answer for.
        self._due_s = self._sampled_s = self._checked_s = self._clock.now_s()

    def _sample(self, scored: bool) -> None:
        clock, period_s = self._clock, self._period_s
        unchecked_s = self._sampled_s - self._checked_s
        if (
            unchecked_s >= _CHECK_EVERY_S
            and unchecked_s >= _LEAST_TICKS_BETWEEN_CHECKS * self._interval_s
        ):
            self._checked_s = self._sampled_s
            for channel in self._channels:
                channel.check_next()

        due_s = self._due_s + period_s
        ready_s = clock.now_s()
        overrun = ready_s > due_s
        if self._adaptive:
            self._period_s = self._adaptive.update(ready_s - self._sampled_s)
        clock.sleep_until(due_s)
        now_s = clock.now_s()
        # A little lateness is made up; missed ticks are not, since a burst would help no one.
        self._due_s = max(due_s, now_s - period_s / 2)
        self._interval_s, self._sampled_s = now_s - self._sampled_s, now_s
        if self._interval_s > self._stall_s:
            raise Stalled(self._interval_s)
        for channel in self._channels:
            channel.sample(now_s - self._epoch_s, self._interval_s, scored, overrun)
