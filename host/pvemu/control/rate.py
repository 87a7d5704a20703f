"""Timing a supply, with its output off, to find the rate that it can hold."""

import statistics
from collections.abc import Callable, Sequence

from pvemu.instruments.clock import Clock
from pvemu.safety.output import Output
from pvemu.scenario.timeline import Frame

_RATES_HZ = (
    *(100, 80, 60, 50, 40, 30, 25, 20, 15, 12),
    *(10, 8, 6, 5, 4, 3, 2.5, 2, 1.5, 1, 0.5, 0.2, 0.1),
)
_BUSY_SHARE = 0.85
_ENOUGH_S = 0.3
TICKS_PER_TRACKER_STEP = 5


def typical_time_s(clock: Clock, act: Callable[[], object]) -> float:
    times_s: list[float] = []
    while len(times_s) < 9 and sum(times_s) < _ENOUGH_S:
        started_s = clock.now_s()
        act()
        times_s.append(clock.now_s() - started_s)
    return statistics.median(times_s)


def tick_time_s(output: Output, frame: Frame, clock: Clock) -> float:
    """Of the longest ordinary tick: new setpoints or a new curve, a check and a reading."""

    def tick() -> None:
        if output.uploader:
            output.upload(frame)
            output.supply.is_on()
        else:
            output.setpoints.resend()
            output.supply.setpoints()
        output.supply.measure()

    output.supply.measure()  # so that pacing counts from the first command
    return typical_time_s(clock, tick)


def sustainable_rate_hz(tick_times_s: Sequence[float]) -> float:
    return float(
        next((hz for hz in _RATES_HZ if hz * sum(tick_times_s) <= _BUSY_SHARE), _RATES_HZ[-1])
    )
