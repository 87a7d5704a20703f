"""One emulated input: what the loop does to it each tick."""

import itertools
import math
from collections.abc import Callable

from pvemu.control.followers import CurveFollower
from pvemu.control.sample import Sample
from pvemu.instruments.meters.power_meter import Meter
from pvemu.safety.output import Output
from pvemu.scenario.timeline import Frame


class Feed:
    def __init__(
        self, output: Output, follower: CurveFollower, record: Callable[[Sample], None]
    ) -> None:
        self.output, self.follower, self._record = output, follower, record
        self._checks = itertools.cycle(output.checks)
        self.dim_w = 0.0  # under this much available power, curve error is not judged
        self.meter: Meter | None = None
        self.latest: Sample | None = None

    def command(self, frame: Frame) -> None:
        assert self.latest is not None
        self.follower.command(frame, self.latest.voltage_v, self.latest.current_a)

    def check_next(self) -> None:
        next(self._checks)()

    def sample(self, time_s: float, interval_s: float, scored: bool, overrun: bool) -> Sample:
        follower = self.follower
        frame = follower.frame
        voltage_v, current_a = self.output.measure()
        error = (
            frame.table.curve_error(voltage_v, current_a) if frame.pmp_w >= self.dim_w else math.nan
        )
        self.latest = sample = Sample(
            time_s,
            interval_s,
            frame.irradiance_w_m2,
            frame.cell_temp_c,
            voltage_v,
            current_a,
            voltage_v * current_a,
            frame.pmp_w,
            error,
            *follower.setpoints,
            self.meter.power_w(time_s) if self.meter else math.nan,
            scored,
            follower.catching_up(voltage_v, current_a, error),
            overrun,
        )
        self._record(sample)
        return sample
