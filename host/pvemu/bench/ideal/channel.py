"""An input that the ideal source feeds."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import numpy as np

from pvemu.analysis.behaviour import Trace
from pvemu.bench.channel import Channel
from pvemu.bench.config import Input
from pvemu.bench.ideal.tables import stretches_of
from pvemu.bench.virtual.device import VirtualDevice
from pvemu.bench.virtual.settings import IDEAL
from pvemu.model.core import Floats
from pvemu.record.columns import EXTREMES, REQUIRED, Sample
from pvemu.record.manifest import Accuracy, Instrument
from pvemu.safety.limits import check_limits
from pvemu.scenario.timeline import Frame, Span, Timeline, make_frame
from pvemu_sim.devices.converter import Converter
from pvemu_sim.ideal import ROW_FIELDS, ROW_SIZE

TIME, OUTPUT_POWER = ROW_FIELDS.index("time_s"), ROW_FIELDS.index("output_power_w")
_SAMPLE_PLACES = [Sample._fields.index(name) for name in ROW_FIELDS]
_BLANK = Sample(*[0.0] * len(REQUIRED))._replace(
    voltage_setpoint_v=math.nan, current_setpoint_a=math.nan
)
_LONGEST_HELD_S = 0.01  # for which one table stands for a moving shadow
_HEADROOM = 1.2  # of the panel's plots, where the bench has no limits


class IdealChannel(Channel):
    device: VirtualDevice
    column_group = EXTREMES
    identity, resource, is_virtual = "the ideal source", IDEAL, True

    def __init__(self, source: Input, device: VirtualDevice) -> None:
        super().__init__(source, device)
        self.route, self.source = source.route, device.on_ideal_source()
        self._rated = source.array.curve()
        self.traces: list[Trace] | None = None  # while they are wanted
        self._playing: tuple[Timeline, float] | None = None  # with the time of its start
        period_s = device.spec.period_s if isinstance(device.spec, Converter) else math.inf
        self._table_period_s = min(_LONGEST_HELD_S, period_s)

    def begin_timeline(self, timeline: Timeline, row_periods_s: tuple[float, float]) -> None:
        self._playing = timeline, self.source.time_s
        scale = timeline.envelope.voc_v, timeline.envelope.isc_a
        self._begin(timeline.spans(self._table_period_s), row_periods_s, scale)

    def begin_frame(self, frame: Frame, row_periods_s: tuple[float, float]) -> None:
        self._begin([Span(0.0, math.inf, frame, frame)], row_periods_s, (frame.voc_v, frame.isc_a))

    def advance(self, until_s: float, most_rows: int) -> bool:
        with self.device.explaining_failures():
            return self.source.advance(until_s, most_rows)

    def rows(self, kind: int) -> Floats:
        """Return those of the last `advance`."""
        return np.frombuffer(self.source.rows(kind)).reshape(-1, ROW_SIZE).copy()

    @contextmanager
    def tracing(self) -> Iterator[Callable[[], Trace]]:
        self.traces = traces = list[Trace]()
        try:
            yield lambda: Trace.joined(traces)
        finally:
            self.traces = None

    def deliver(self, rows: Floats, scored: bool) -> None:
        """Make each row a sample of the means over its interval."""
        table = np.tile(_BLANK._replace(scored=scored), (len(rows), 1))
        table[:, _SAMPLE_PLACES] = rows[:, : len(ROW_FIELDS)]
        for row in table.tolist():
            self.latest = sample = Sample._make(row)
            for listener in self.listeners:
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
            virtual=True,
            simulated_time=True,
            notes=[],
        )

    def _begin(
        self, spans: Iterable[Span], row_periods_s: tuple[float, float], scale: tuple[float, float]
    ) -> None:
        stretches = stretches_of(spans, self.source.time_s, max(scale[1], self._rated.isc_a))
        self.source.begin(stretches, row_periods_s, scale)


def trace_of(rows: Floats, scored: bool) -> Trace:
    columns = dict(zip(ROW_FIELDS, rows.T, strict=False), scored=np.full(len(rows), float(scored)))
    return Trace(*(columns[name] for name in Trace._fields))
