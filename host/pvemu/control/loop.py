"""The loop: command, wait, measure, record. All its inputs share one time base."""

import math
from collections import deque
from collections.abc import Iterable, Sequence
from typing import Protocol

from pvemu.control.rate import FixedRate
from pvemu.errors import Stalled
from pvemu.instruments.clock import Clock

_CHECK_EVERY_S = 0.2
_LEAST_TICKS_BETWEEN_CHECKS = 2.5
_HURRIED_SHARE = 0.95  # of a tick, spent on the link
_HURRIED_TICKS = 20  # for which it then saves commands

_SETTLED_ERROR = 0.005
_SETTLED_TICKS = 3
_MOST_SETTLING_TICKS = 20
_MOST_SETTLING_S = 3.0
_DEAD_ERROR, _DEAD_V = 0.5, 0.5


class LoopSample(Protocol):
    @property
    def voltage_v(self) -> float: ...

    @property
    def curve_error(self) -> float: ...


class LoopChannel(Protocol):
    @property
    def latest(self) -> LoopSample | None: ...

    is_hurried: bool  # the link sets the rate, so each command counts

    def command(self, time_s: float) -> None:
        """Answer the latest reading with the curve for that time."""

    def sample(self, time_s: float, interval_s: float, scored: bool, overrun: bool) -> None: ...

    def check_next(self) -> None: ...

    def check(self) -> None: ...


def _has_output(sample: LoopSample | None) -> bool:
    """A supply can report on while its turn-on delay still runs."""
    return not (sample and sample.curve_error > _DEAD_ERROR and sample.voltage_v < _DEAD_V)


class Loop:
    def __init__(
        self, channels: Sequence[LoopChannel], clock: Clock, rate: FixedRate, stall_s: float
    ) -> None:
        self._channels, self._clock, self._rate, self._stall_s = channels, clock, rate, stall_s
        self._epoch_s = math.nan
        self._hurried_ticks = 0
        self.played_s = 0.0  # of the present timeline

    def time_s(self) -> float:
        """Return the time since the first switch-on."""
        return 0.0 if math.isnan(self._epoch_s) else self._clock.now_s() - self._epoch_s

    def settle(self) -> None:
        """Give outputs that have just gone on a moment to reach their curves."""
        started_s = self._restart()
        if math.isnan(self._epoch_s):
            self._epoch_s = started_s
        self._interval_s = self._rate.period_s

        self._sample(scored=False, mark_s=started_s + self._rate.period_s)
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
            period_s = self._rate.period_s
            # The curve for the middle of the coming interval is the fairest for all of it.
            ahead_s = max(period_s, self._interval_s) / 2
            self.played_s = self._sampled_s - start_s
            while len(marks_s) > 1 and marks_s[0] - self._sampled_s < 0.5 * period_s:
                marks_s.popleft()
            left_s = marks_s[0] - self._sampled_s
            is_near = left_s < 1.5 * period_s
            for channel in self._channels:
                channel.command(
                    self.played_s + (min(ahead_s, 0.99 * left_s) if is_near else ahead_s)
                )
            self._sample(scored, marks_s[0] if is_near else None)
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
        self._restart()  # that took time, which the next tick should not have to answer for

    def _restart(self) -> float:
        self._sampled_s = self._checked_s = now_s = self._clock.now_s()
        self._rate.restart(now_s)
        return now_s

    def _sample(self, scored: bool, mark_s: float | None = None) -> None:
        clock, rate = self._clock, self._rate
        unchecked_s = self._sampled_s - self._checked_s
        if (
            unchecked_s >= _CHECK_EVERY_S
            and unchecked_s >= _LEAST_TICKS_BETWEEN_CHECKS * self._interval_s
        ):
            self._checked_s = self._sampled_s
            for channel in self._channels:
                channel.check_next()

        ready_s = clock.now_s()
        usual_s = rate.next_s(ready_s)
        due_s = usual_s if mark_s is None else mark_s
        self._note_load(ready_s - self._sampled_s > _HURRIED_SHARE * (usual_s - self._sampled_s))
        clock.sleep_until(due_s if mark_s is not None else rate.dithered_s(due_s, ready_s))
        now_s = clock.now_s()
        rate.note_start(due_s, now_s)
        self._interval_s, self._sampled_s = now_s - self._sampled_s, now_s
        if self._interval_s > self._stall_s:
            raise Stalled(self._interval_s)
        overrun = rate.is_overrun(ready_s > due_s)
        for channel in self._channels:
            channel.sample(now_s - self._epoch_s, self._interval_s, scored, overrun)

    def _note_load(self, is_full: bool) -> None:
        if is_full or self._hurried_ticks:
            self._hurried_ticks = _HURRIED_TICKS if is_full else self._hurried_ticks - 1
            for channel in self._channels:
                channel.is_hurried = self._hurried_ticks > 0
