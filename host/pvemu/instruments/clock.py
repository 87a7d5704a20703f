"""The loop's source of time."""

import sys
import time
from functools import partial
from typing import Protocol

# A clock that goes on while the computer is suspended, so that the gap is seen on waking.
if sys.platform == "linux":
    read_clock_s = partial(time.clock_gettime, time.CLOCK_BOOTTIME)
elif sys.platform == "darwin":
    read_clock_s = partial(time.clock_gettime, time.CLOCK_MONOTONIC)
else:
    read_clock_s = time.perf_counter  # on Windows it does so, and is finer than time.monotonic


class Clock(Protocol):
    simulated: bool

    def now_s(self) -> float: ...

    def sleep_until(self, time_s: float) -> None: ...


class RealClock:
    simulated = False

    def now_s(self) -> float:
        return read_clock_s()

    def sleep_until(self, time_s: float) -> None:
        if (wait_s := time_s - read_clock_s()) > 0:  # even sleep(0) gives the processor away
            time.sleep(wait_s)
