"""The fixed-rate loop: command, wait, measure, record."""

import math
from collections.abc import Callable

from pvemu.control.clock import Clock
from pvemu.control.law import ControlLaw, Resolution
from pvemu.control.output import Output
from pvemu.control.pursuit import Pursuit
from pvemu.control.sample import Sample
from pvemu.scenario.timeline import Frame, Timeline

_DIM_SHARE = 0.01  # of the top available power; below it the error is mostly reading noise
_CHECK_EVERY_S = 0.5
_LEAST_TICKS_BETWEEN_CHECKS = 10

_SETTLED_ERROR = 0.005
_SETTLED_TICKS = 3
_MOST_SETTLING_TICKS = 20
_MOST_SETTLING_S = 1.0


class Loop:
    def __init__(
        self,
        output: Output,
        clock: Clock,
        rate_hz: float,
        resolution: Resolution,
        record: Callable[[Sample], None],
    ) -> None:
        self._output, self._clock, self._record = output, clock, record
        self._period_s = 1 / rate_hz
        self._law = ControlLaw(resolution, output.max_power_w)
        self._pursuit = Pursuit(resolution)
        self._epoch_s = math.nan
        self._dim_w = 0.0
        self.latest: Sample | None = None

    def start(self, frame: Frame) -> None:
        """Switch on, and give the output a moment to reach the curve."""
        setpoints = self._law.start(frame)
        self._output.set(*setpoints)
        self._output.switch_on()
        self._checked_s = self._sampled_s = self._due_s = started_s = self._clock.now_s()
        if math.isnan(self._epoch_s):
            self._epoch_s = started_s
        self._interval_s = self._period_s

        sample = self._sample(frame, setpoints, scored=False)
        ticks = settled = 0
        while settled < _SETTLED_TICKS and (
            ticks < _MOST_SETTLING_TICKS and self._sampled_s - started_s < _MOST_SETTLING_S
        ):
            sample = self._tick(frame, scored=False)
            settled = 0 if sample.curve_error > _SETTLED_ERROR else settled + 1
            ticks += 1

    def play(self, timeline: Timeline, count: Callable[[Sample], None]) -> None:
        """Follow a timeline to its end, passing each sample to `count`."""
        self._dim_w = _DIM_SHARE * timeline.envelope.pmp_w
        start_s = self._sampled_s
        end_s = start_s + timeline.duration_s
        while True:
            # The curve for the middle of the coming interval is the fairest for all of it.
            ahead_s = max(self._period_s, self._interval_s) / 2
            frame = timeline.frame_at(self._sampled_s - start_s + ahead_s)
            if end_s - self._due_s < 1.5 * self._period_s:  # the last tick lands on the end
                self._due_s = end_s - self._period_s
            count(self._tick(frame, scored=True))
            if self._sampled_s >= end_s - ahead_s / 2:
                break
        self._check()

    def idle(self, frame: Frame) -> None:
        """One tick that is recorded but not scored."""
        self._tick(frame, scored=False)

    def _tick(self, frame: Frame, scored: bool) -> Sample:
        assert self.latest is not None
        setpoints = self._law.step(frame, self.latest.voltage_v, self.latest.current_a)
        self._output.set(*setpoints)
        between_checks_s = max(_CHECK_EVERY_S, _LEAST_TICKS_BETWEEN_CHECKS * self._interval_s)
        if self._sampled_s - self._checked_s >= between_checks_s:
            self._check()
        return self._sample(frame, setpoints, scored)

    def _check(self) -> None:
        self._output.check()
        self._checked_s = self._sampled_s

    def _sample(self, frame: Frame, setpoints: tuple[float, float], scored: bool) -> Sample:
        clock, law = self._clock, self._law
        self._due_s += self._period_s
        overrun = clock.now_s() > self._due_s
        clock.sleep_until(self._due_s)
        now_s = clock.now_s()
        # A little lateness is made up; missed ticks are not, since a burst would help no one.
        self._due_s = max(self._due_s, now_s - self._period_s / 2)
        self._interval_s, self._sampled_s = now_s - self._sampled_s, now_s

        voltage_v, current_a = self._output.supply.measure()
        error = math.nan
        if frame.pmp_w >= self._dim_w:
            error = frame.table.curve_error(voltage_v, current_a)
        catching_up = self._pursuit.update(
            frame, voltage_v, current_a, law.goal_v, law.goal_a, error
        )
        self.latest = sample = Sample(
            now_s - self._epoch_s,
            self._interval_s,
            frame.irradiance_w_m2,
            frame.cell_temp_c,
            voltage_v,
            current_a,
            voltage_v * current_a,
            frame.pmp_w,
            error,
            *setpoints,
            scored,
            catching_up,
            overrun,
        )
        self._record(sample)
        return sample
