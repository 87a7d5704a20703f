"""The fixed-rate loop: command, wait, measure, record. All its inputs share one time base."""

import math
from collections.abc import Sequence

from pvemu.bench.channel import Feed
from pvemu.errors import BenchFault
from pvemu.instruments.clock import Clock
from pvemu.scenario.playhead import Playhead
from pvemu.scenario.timeline import Frame

_DIM_SHARE = 0.01  # of the top available power; below it the error is mostly reading noise
_CHECK_EVERY_S = 0.2
_LEAST_TICKS_BETWEEN_CHECKS = 2.5

_SETTLED_ERROR = 0.005
_SETTLED_TICKS = 3
_MOST_SETTLING_TICKS = 20
_MOST_SETTLING_S = 3.0


class Loop:
    def __init__(self, feeds: Sequence[Feed], clock: Clock, rate_hz: float, stall_s: float) -> None:
        self.feeds, self._clock, self._stall_s = feeds, clock, stall_s
        self._period_s = 1 / rate_hz
        self._epoch_s = math.nan
        self.played_s = 0.0  # of the present timeline

    def start(self, frames: Sequence[Frame]) -> None:
        """Switch on, and give the outputs a moment to reach their curves."""
        for feed, frame in zip(self.feeds, frames, strict=True):
            feed.follower.start(frame)
        for feed in self.feeds:
            feed.output.switch_on(self._stall_s)
        self._checked_s = self._sampled_s = self._due_s = started_s = self._clock.now_s()
        if math.isnan(self._epoch_s):
            self._epoch_s = started_s
        self._interval_s = self._period_s

        self._sample(scored=False)
        ticks = settled = 0
        while settled < _SETTLED_TICKS and (
            ticks < _MOST_SETTLING_TICKS and self._sampled_s - started_s < _MOST_SETTLING_S
        ):
            self.idle(frames)
            off = any(
                feed.latest and feed.latest.curve_error > _SETTLED_ERROR for feed in self.feeds
            )
            settled = 0 if off else settled + 1
            ticks += 1

    def play(self, playheads: Sequence[Playhead], scored: bool = True) -> None:
        """Follow the timelines to the end of the longest."""
        pairs = list(zip(self.feeds, playheads, strict=True))
        for feed, playhead in pairs:
            feed.dim_w = _DIM_SHARE * playhead.timeline.envelope.pmp_w
        period_s, start_s = self._period_s, self._sampled_s
        end_s = start_s + max(playhead.timeline.duration_s for playhead in playheads)
        while True:
            # The curve for the middle of the coming interval is the fairest for all of it.
            ahead_s = max(period_s, self._interval_s) / 2
            self.played_s = self._sampled_s - start_s
            for feed, playhead in pairs:
                feed.command(playhead.frame_at(self.played_s + ahead_s))
            if end_s - self._due_s < 1.5 * period_s:  # the last tick lands on the end
                self._due_s = end_s - period_s
            self._sample(scored)
            if self._sampled_s >= end_s - ahead_s / 2:
                self.played_s = 0.0
                return

    def idle(self, frames: Sequence[Frame]) -> None:
        """One tick that is recorded but not scored."""
        for feed, frame in zip(self.feeds, frames, strict=True):
            feed.command(frame)
        self._sample(scored=False)

    def confirm(self) -> None:
        """Make sure that the supplies were well up to the last sample."""
        for feed in self.feeds:
            feed.output.check()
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
            for feed in self.feeds:
                feed.check_next()

        due_s = self._due_s + period_s
        overrun = clock.now_s() > due_s
        clock.sleep_until(due_s)
        now_s = clock.now_s()
        # A little lateness is made up; missed ticks are not, since a burst would help no one.
        self._due_s = max(due_s, now_s - period_s / 2)
        self._interval_s, self._sampled_s = now_s - self._sampled_s, now_s
        if self._interval_s > self._stall_s:
            raise BenchFault(
                f"the loop stalled for {self._interval_s:.3g} s, and the curve was not held "
                f"(loop.stall_s is {self._stall_s:.3g})"
            )
        for feed in self.feeds:
            feed.sample(now_s - self._epoch_s, self._interval_s, scored, overrun)
