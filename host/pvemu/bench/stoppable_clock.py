"""The loop's clock while someone watches: it heeds OFF, and goes no faster than life."""

import math
from threading import Event

from pvemu.errors import PvemuError
from pvemu.instruments.clock import Clock, RealClock

_LOOK_EVERY_S = 0.02
_MOST_LAG_S = 0.1  # simulated time that has fallen further behind is not made up
_WALL = RealClock()


class OffPressed(PvemuError):
    exit_status = 130  # as for Ctrl-C

    def __init__(self) -> None:
        super().__init__("OFF was pressed on the panel")


class StoppableClock:
    """It raises OffPressed only from a wait, so never in the midst of an exchange with a supply."""

    def __init__(self, clock: Clock, off_pressed: Event) -> None:
        self._clock, self._off_pressed = clock, off_pressed
        self.simulated = clock.simulated
        self._wall_offset_s = -math.inf

    def now_s(self) -> float:
        return self._clock.now_s()

    def sleep_until(self, time_s: float) -> None:
        if self.simulated:
            self._clock.sleep_until(time_s)
            lag_s = _WALL.now_s() - self.now_s()
            self._wall_offset_s = max(self._wall_offset_s, lag_s - _MOST_LAG_S)
            self._wait(_WALL, self.now_s() + self._wall_offset_s)
        else:
            self._wait(self._clock, time_s)

    def _wait(self, clock: Clock, time_s: float) -> None:
        step_s = -math.inf
        while not self._off_pressed.is_set():
            if step_s >= time_s:
                return
            step_s = min(time_s, clock.now_s() + _LOOK_EVERY_S)
            clock.sleep_until(step_s)
        raise OffPressed
