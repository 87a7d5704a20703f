"""An input that the ideal source feeds."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache

import numpy as np

from pvemu.analysis.trace import Trace
from pvemu.bench.channel import Channel
from pvemu.bench.config import Input
from pvemu.bench.virtual.device import VirtualDevice
from pvemu.bench.virtual.settings import IDEAL
from pvemu.model.core import Floats
from pvemu.model.curve import Curve
from pvemu.model.polyline import PolylineCurve
from pvemu.model.stretched import unstretched
from pvemu.record.columns import EXTREMES, REQUIRED, Sample
from pvemu.record.manifest import Accuracy, Instrument
from pvemu.safety.limits import check_limits
from pvemu.scenario.timeline import Frame, Span, Timeline, make_frame
from pvemu_sim.devices.converter import Converter
from pvemu_sim.ideal import ROW_FIELDS, ROW_SIZE
from pvemu_sim.ideal_circuit import CurvePoints, Stretch

TIME, OUTPUT_POWER = ROW_FIELDS.index("time_s"), ROW_FIELDS.index("output_power_w")
_SAMPLE_PLACES = [Sample._fields.index(name) for name in ROW_FIELDS]
_BLANK = Sample(*[0.0] * len(REQUIRED))._replace(
    voltage_setpoint_v=math.nan, current_setpoint_a=math.nan
)
_LONGEST_HELD_S = 0.01  # for which one table stands for a moving shadow
_HEADROOM = 1.2  # of the panel's plots, where the bench has no limits
_TAIL_SHARES = np.geomspace(1e-5, 4, 40)  # of the full Isc, for the currents taken past Voc
_FLAT_TAIL_V = np.arange(1.0, len(_TAIL_SHARES) + 1)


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


def curve_points(frame: Frame, full_isc_a: float) -> CurvePoints:
    voltage_v = frame.table.voltage_v
    beyond_v, taken_a = _tail(frame.curve, full_isc_a)
    points = np.concatenate([voltage_v, voltage_v[-1] + beyond_v, frame.table.current_a, taken_a])
    return CurvePoints(points.tobytes(), frame.pmp_w, frame.irradiance_w_m2, frame.cell_temp_c)


@lru_cache(maxsize=2048)
def _tail(curve: Curve | None, full_isc_a: float) -> tuple[Floats, Floats]:
    """Nothing flows back through a blocking diode, and a measured curve does not say what would."""
    current_a = -full_isc_a * _TAIL_SHARES
    if curve is not None and not isinstance(unstretched(curve), PolylineCurve):
        beyond_v = curve.voltage(current_a) - curve.voc_v
        if 0 < beyond_v[0] < beyond_v[-1] < math.inf:
            return beyond_v, current_a
    return _FLAT_TAIL_V, np.zeros_like(current_a)


def stretches_of(spans: Iterable[Span], start_s: float, full_isc_a: float) -> Iterator[Stretch]:
    """Cut the timeline into stretches, with their times counted from `start_s`."""
    last: tuple[Frame, CurvePoints] | None = None
    for span in spans:
        ends = []
        for frame in (span.start, span.end):
            if last is None or frame is not last[0]:
                last = frame, curve_points(frame, full_isc_a)
            ends.append(last[1])
        yield Stretch(start_s + span.start_s, start_s + span.end_s, *ends)
