"""Holding a meter's readings against those of all inputs, as the run goes."""

from collections.abc import Sequence

from pvemu.bench.channel import Channel
from pvemu.bench.meter import MeterSettings
from pvemu.control.sample import Sample
from pvemu.instruments.meters.power_meter import Meter
from pvemu.results.meter_check import MeterCheck


def start_meter_check(meter: Meter, settings: MeterSettings, channels: Sequence[Channel]) -> None:
    """Give the first input's record a check of the meter, and feed it every time step."""
    channels[0].record.meter_check = check = MeterCheck(
        settings.ac_channels,
        settings.dc_channels,
        meter.before_switch_on,
        [each.input.array.curve().pmp_w for each in channels],
        settings.interval_s,
    )

    def add(last: Sample) -> None:
        check.add(meter.reading(last.time_s), [each.latest for each in channels if each.latest])

    channels[-1].listeners.append(add)  # by then every input has its sample
