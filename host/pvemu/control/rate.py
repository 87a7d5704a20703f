"""Choosing the rate that a supply can hold: first with its output off, and then as the run goes."""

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
_DETUNING = 1.007  # at a round rate, every tick would meet mains ripple at the same phase
_REVIEW_S, _REVIEW_TICKS = 1.0, 12
_IDLE_SHARE = 0.6  # under it, a slowed loop returns towards its first rate
_MISTIMED_SHARE = 0.12  # and under this it goes beyond; ticks on a ramp take several times longer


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
    # A reading that is held must have been refreshed since the last setpoint.
    return typical_time_s(clock, tick) + output.supply.dialect.numbers.reading_refresh_s


def sustainable_rate_hz(tick_times_s: Sequence[float]) -> float:
    return float(
        next((hz for hz in _RATES_HZ if hz * sum(tick_times_s) <= _BUSY_SHARE), _RATES_HZ[-1])
    )


class AdaptivePeriod:
    """Follows the time that ticks really take, which the link and the computer can change."""

    def __init__(self, rate_hz: float, longest_s: float, has_top_rate: bool) -> None:
        """With uploads or with held readings, quick ticks prove nothing: it never goes faster."""
        self._has_top_rate = has_top_rate
        self.period_s = self._first_s = _DETUNING / rate_hz
        self._longest_s = max(longest_s, self.period_s)
        self._busy_s: list[float] = []

    def update(self, busy_s: float) -> float:
        """`busy_s` is the part of the last tick that was not spent in waiting."""
        times_s = self._busy_s
        times_s.append(busy_s)
        if len(times_s) >= _REVIEW_TICKS and len(times_s) * self.period_s >= _REVIEW_S:
            times_s.sort()
            usual_s, long_s = times_s[len(times_s) * 3 // 4], times_s[len(times_s) * 9 // 10]
            if usual_s > self.period_s:
                self.period_s = min(self._longest_s, _DETUNING / sustainable_rate_hz([usual_s]))
            elif times_s[-1] < _MISTIMED_SHARE * self.period_s and not self._has_top_rate:
                self.period_s = _DETUNING / sustainable_rate_hz([0.4 * self.period_s])
                self._first_s = min(self._first_s, self.period_s)
            elif long_s < _IDLE_SHARE * self.period_s:
                self.period_s = max(self._first_s, _DETUNING / sustainable_rate_hz([long_s]))
            times_s.clear()
        return self.period_s
