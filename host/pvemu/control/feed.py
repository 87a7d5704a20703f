"""One emulated input: what the loop does to it each tick."""

import itertools
import math
from collections.abc import Callable

from pvemu.control.holders import Holder
from pvemu.control.output import Output
from pvemu.control.sample import Sample
from pvemu.scenario.timeline import Frame
from pvemu.supply.meter import Meter


class Feed:
    def __init__(self, output: Output, holder: Holder, record: Callable[[Sample], None]) -> None:
        self.output, self.holder, self._record = output, holder, record
        self._checks = itertools.cycle(output.checks)
        self.dim_w = 0.0  # under this much available power, curve error is not judged
        self.meter: Meter | None = None
        self.latest: Sample | None = None

    def command(self, frame: Frame) -> None:
        assert self.latest is not None
        self.holder.command(frame, self.latest.voltage_v, self.latest.current_a)

    def check_next(self) -> None:
        next(self._checks)()

    def sample(self, time_s: float, interval_s: float, scored: bool, overrun: bool) -> Sample:
        holder = self.holder
        frame = holder.frame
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
            *holder.setpoints,
            self.meter.power_w(time_s) if self.meter else math.nan,
            scored,
            holder.catching_up(voltage_v, current_a, error),
            overrun,
        )
        self._record(sample)
        return sample
