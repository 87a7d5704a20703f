"""One emulated input: its source, the curve that it follows, and its record."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pvemu.analysis.criteria import BenchProperties
from pvemu.analysis.trace import Trace
from pvemu.bench.config import Input
from pvemu.bench.recording import InputRecord, Recording
from pvemu.bench.virtual.device import VirtualDevice
from pvemu.instruments.devices.monitor import DeviceMonitor
from pvemu.model.array import Array
from pvemu.model.curve import Curve
from pvemu.record.columns import Sample
from pvemu.record.journal import DeviceTold
from pvemu.record.manifest import Accuracy, Instrument
from pvemu.routes.base import DIM_SHARE, Route
from pvemu.scenario.timeline import Frame, Timeline


class Channel(ABC):
    frame: Frame  # the curve that is held while nothing plays
    record: InputRecord
    recording: Recording  # of the whole run
    index = 0  # among the bench's inputs
    route: Route
    column_group: str
    most_noise_a = 0.0  # that a current reading is taken to have
    identity: str
    resource: str
    properties = BenchProperties()
    is_virtual: bool  # also where `pvemu sim` serves the supply

    def __init__(self, source: Input, device: VirtualDevice | None) -> None:
        self.input, self.device = source, device
        self.listeners: list[Callable[[Sample], None]] = []
        self.off_listeners: list[Callable[[float, float], None]] = []  # of readings while off
        self.latest: Sample | None = None
        self.monitor: DeviceMonitor | None = None
        self._frame_at: Callable[[float], Frame] | None = None
        self._dim_w = 0.0

    def hold(self, frame: Frame) -> None:
        self.frame, self._frame_at = frame, None

    def play(self, frame_at: Callable[[float], Frame] | None, top_power_w: float) -> None:
        """Take each curve from `frame_at`, or keep the one that is held."""
        self._frame_at, self._dim_w = frame_at, DIM_SHARE * top_power_w

    def frame_at(self, time_s: float) -> Frame:
        return self._frame_at(time_s) if self._frame_at else self.frame

    def array_of(self, frame: Frame) -> Array:
        """A program or the panel can put another array in the place of the bench's own."""
        return frame.array or self.input.array

    @contextmanager
    def tracing(self) -> Iterator[Callable[[], Trace]]:
        """Yield a function that returns what has been read since, as finely as it is known."""
        samples: list[Sample] = []
        self.listeners.append(samples.append)
        try:
            yield lambda: Trace.of(samples)
        finally:
            self.listeners.remove(samples.append)

    def note_telemetry(self, time_s: float) -> None:
        if (
            self.monitor
            and (report := self.monitor.report(time_s)) is not self.record.device.report
        ):
            log = self.record.device
            told = DeviceTold(self.index, report.state, log.note(time_s, report), log.interval_s)
            self.recording.note(told, self.index)

    def offered_curve(self, irradiance_w_m2: float) -> Curve | None:
        """Return the curve that was offered, where that is not the module's own."""
        return None

    def link_recoveries(self) -> int:
        return 0

    @abstractmethod
    def present_frame(self) -> Frame:
        """The curve that the device is being offered."""

    @abstractmethod
    def limits(self) -> tuple[float, float]:
        """The most voltage and current that it may give."""

    @abstractmethod
    def admit(self, timeline: Timeline) -> None:
        """Raise an InputError if it is past the limits or the supply's rating."""

    @abstractmethod
    def accuracy(self) -> Accuracy | None: ...

    @abstractmethod
    def describe_instrument(self, timeline: Timeline) -> Instrument: ...
