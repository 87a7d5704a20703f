"""One emulated input: its source, the curve that it follows, and its record."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pvemu.bench.config import Input
from pvemu.bench.run_record import RunRecord
from pvemu.bench.virtual.device import VirtualDevice
from pvemu.control.sample import Sample
from pvemu.instruments.devices.monitor import DeviceMonitor
from pvemu.model.array import Array
from pvemu.model.curve import Curve
from pvemu.results.demands import Accuracy, Knowledge
from pvemu.results.stored import Instrument
from pvemu.scenario.timeline import Frame, Timeline

DIM_SHARE = 0.01  # of the top available power; below it the error is mostly reading noise


class Channel(ABC):
    frame: Frame  # the curve that is held while nothing plays
    record: RunRecord
    identity: str
    resource: str
    knowledge = Knowledge()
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

    def play(self, frame_at: Callable[[float], Frame], top_power_w: float) -> None:
        self._frame_at, self._dim_w = frame_at, DIM_SHARE * top_power_w

    def frame_at(self, time_s: float) -> Frame:
        return self._frame_at(time_s) if self._frame_at else self.frame

    def array_of(self, frame: Frame) -> Array:
        """A program or the panel can put another array in the place of the bench's own."""
        return frame.array or self.input.array

    @contextmanager
    def listening(self, listener: Callable[[Sample], None]) -> Iterator[None]:
        self.listeners.append(listener)
        try:
            yield
        finally:
            self.listeners.remove(listener)

    def note_telemetry(self, time_s: float) -> None:
        if self.monitor:
            self.record.device.note(time_s, self.monitor.report(time_s))

    def offered_curve(self, irradiance_w_m2: float) -> Curve | None:
        """Where that is not the module's own."""
        return None

    def link_recoveries(self) -> int:
        return 0

    @abstractmethod
    def present_frame(self) -> Frame:
        """The curve that the device is being offered."""

    @abstractmethod
    def voltage_range_v(self) -> tuple[float, float]:
        """The least and the most that is known of the latest sample's interval."""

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
