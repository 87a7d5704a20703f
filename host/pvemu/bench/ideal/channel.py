"""An input that the ideal source feeds."""

import math
from collections.abc import Iterable

import numpy as np

from pvemu.bench.channel import Channel
from pvemu.bench.config import Input
from pvemu.bench.ideal.tables import stretches_of
from pvemu.bench.virtual.device import VirtualDevice
from pvemu.bench.virtual.settings import IDEAL
from pvemu.control.sample import Sample
from pvemu.model.core import Floats
from pvemu.results.demands import Accuracy
from pvemu.results.stored import Instrument
from pvemu.safety.limits import check_limits
from pvemu.scenario.timeline import Frame, Span, Timeline, make_frame
from pvemu_sim.devices.converter import Converter
from pvemu_sim.ideal import ROW_FIELDS, ROW_SIZE

TIME, OUTPUT_POWER = ROW_FIELDS.index("time_s"), ROW_FIELDS.index("output_power_w")
_LONGEST_HELD_S = 0.01  # for which one table stands for a moving shadow
_HEADROOM = 1.2  # of the panel's plots, where the bench has no limits


class IdealChannel(Channel):
    device: VirtualDevice
    identity, resource, is_virtual = "the ideal source", IDEAL, True

    def __init__(self, source: Input, device: VirtualDevice) -> None:
        super().__init__(source, device)
        self.source = device.on_ideal_source()
        self._rated = source.array.curve()
        self._range_v = (0.0, 0.0)
        self._playing: tuple[Timeline, float] | None = None  # with the time of its start
        period_s = device.spec.period_s if isinstance(device.spec, Converter) else math.inf
        self._table_period_s = min(_LONGEST_HELD_S, period_s)

    def begin_timeline(self, timeline: Timeline, duration_s: float, row_period_s: float) -> None:
        self._playing = timeline, self.source.time_s
        scale = timeline.envelope.voc_v, timeline.envelope.isc_a
        self._begin(timeline.spans(self._table_period_s), duration_s, row_period_s, scale)

    def begin_frame(self, frame: Frame, duration_s: float, row_period_s: float) -> None:
        spans = [Span(0.0, math.inf, frame, frame)]
        self._begin(spans, duration_s, row_period_s, (frame.voc_v, frame.isc_a))

    def advance(self, rows: int) -> bool:
        with self.device.explaining_failures():
            return self.source.advance(rows)

    def rows(self) -> Floats:
        """Those of the last `advance`."""
        return np.frombuffer(self.source.rows()).reshape(-1, ROW_SIZE).copy()

    def deliver(self, rows: Floats, scored: bool) -> None:
        """Each row becomes a sample of the means over its interval."""
        listeners, nan = self.listeners, math.nan
        for row in rows[:, : len(ROW_FIELDS)].tolist():
            time_s, interval_s, power_w, voltage_v, current_a, output_w, available_w = row[:7]
            light_w_m2, temp_c, least_v, most_v = row[7:]
            self._range_v = least_v, most_v
            self.latest = sample = Sample(
                *(time_s, interval_s, light_w_m2, temp_c, voltage_v, current_a, power_w),
                *(available_w, 0.0, nan, nan, output_w, scored, 0, 0),
            )
            for listener in listeners:
                listener(sample)
        names, values = self.source.telemetry.names(), rows[:, len(ROW_FIELDS) :]
        self.record.values.add_many(rows[:, TIME], {n: values[:, k] for k, n in names.items()})

    def present_frame(self) -> Frame:
        """Made only when the panel asks, since the tables are in the source's hands."""
        if (playing := self._playing) is None:
            return self.frame
        timeline, start_s = playing
        return make_frame(timeline.array, timeline.profile.at(self.source.time_s - start_s))

    def hold(self, frame: Frame) -> None:
        super().hold(frame)
        self._playing = None

    def voltage_range_v(self) -> tuple[float, float]:
        return self._range_v

    def limits(self) -> tuple[float, float]:
        if stated := self.input.settings.limits:
            return stated.voltage_v, stated.current_a
        voltage_v, current_a = _HEADROOM * self._rated.voc_v, _HEADROOM * self._rated.isc_a
        return float(f"{voltage_v:.3g}"), float(f"{current_a:.3g}")

    def admit(self, timeline: Timeline) -> None:
        if self.input.settings.limits:
            check_limits(timeline.envelope, self.input.settings.limits)

    def accuracy(self) -> Accuracy:
        return Accuracy()

    def describe_instrument(self, timeline: Timeline) -> Instrument:
        return Instrument(
            identity=self.identity,
            resource=self.resource,
            driver="none",
            channel=1,
            native=False,
            virtual=True,
            simulated_time=True,
            notes=[],
        )

    def _begin(
        self,
        spans: Iterable[Span],
        duration_s: float,
        row_period_s: float,
        scale: tuple[float, float],
    ) -> None:
        stretches = stretches_of(spans, self.source.time_s, max(scale[1], self._rated.isc_a))
        self.source.begin(stretches, duration_s, row_period_s, scale)
