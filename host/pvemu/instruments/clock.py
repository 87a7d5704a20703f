"""The loop's source of time."""

import time
from typing import Protocol


class Clock(Protocol):
    simulated: bool

    def now_s(self) -> float: ...

    def sleep_until(self, time_s: float) -> None: ...


class RealClock:
    simulated = False

    def now_s(self) -> float:
        return time.perf_counter()  # monotonic, and finer than time.monotonic on Windows

    def sleep_until(self, time_s: float) -> None:
        if (wait_s := time_s - time.perf_counter()) > 0:  # even sleep(0) gives the processor away
            time.sleep(wait_s)
