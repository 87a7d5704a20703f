"""The loop's clock. While it waits, it looks for reasons to stop."""

import math
from collections.abc import Callable

from pvemu.instruments.clock import Clock, RealClock

_LOOK_EVERY_S = 0.02
_MOST_LAG_S = 0.1  # simulated time that has fallen further behind is not made up
_WALL = RealClock()


class StoppableClock:
    """`check` raises only from a wait, so never in the midst of an exchange with a supply.

    With `paced`, simulated time goes no faster than real time.
    """

    def __init__(self, clock: Clock, check: Callable[[], None], paced: bool) -> None:
        self._clock, self._check, self._paced = clock, check, paced
        self.simulated = clock.simulated
        self._wall_offset_s = -math.inf

    def now_s(self) -> float:
        return self._clock.now_s()

    def sleep_until(self, time_s: float) -> None:
        if not self.simulated:
            self._wait(self._clock, time_s)
            return
        self._clock.sleep_until(time_s)
        if self._paced:
            lag_s = _WALL.now_s() - self.now_s()
            self._wall_offset_s = max(self._wall_offset_s, lag_s - _MOST_LAG_S)
            self._wait(_WALL, self.now_s() + self._wall_offset_s)
        else:
            self._check()

    def _wait(self, clock: Clock, time_s: float) -> None:
        self._check()
        while (now_s := clock.now_s()) < time_s:
            clock.sleep_until(min(time_s, now_s + _LOOK_EVERY_S))
            self._check()
