"""A bench at work: its channels and its records, from connecting to the report."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from functools import partial
from pathlib import Path
from threading import Event
from typing import NamedTuple, Self

from pvemu.analysis.criteria import ValidityCriteria
from pvemu.analysis.result import Result, combined
from pvemu.bench.channel import Channel
from pvemu.bench.config import Bench
from pvemu.bench.recording import InputRecord, Recording, first_manifest
from pvemu.bench.stoppable_clock import StoppableClock
from pvemu.bench.telemetry import refuse_shared_ports, start_monitors
from pvemu.bench.virtual.device import VirtualDevice
from pvemu.errors import BenchFault, PvemuWarning
from pvemu.record.columns import Sample, columns_of
from pvemu.record.directory import claim_directory, write_index
from pvemu.scenario.timeline import Timeline


class Watchers(NamedTuple):
    """Those who follow a controller, as far as it needs to know them."""

    announcers: Sequence[Callable[[BaseException | None], bool]] = ()  # as Observer.announce_off
    off_button: Event | None = None
    is_paced: bool = False  # simulated time goes no faster than the clock, since a person looks on


NOBODY = Watchers()


class Controller(ABC):
    """Wherever it takes timelines, it takes one for each channel. Any failure closes it."""

    channels: Sequence[Channel]
    clock: StoppableClock
    rate_hz: float

    def __init__(self, bench: Bench, timelines: Sequence[Timeline], watchers: Watchers) -> None:
        bench.refuse_past_limits(timelines)
        refuse_shared_ports(bench)
        self._monitors, self._events_s = ExitStack(), 0.0
        self.bench, self.writes_report = bench, True
        self.is_off_routine = False  # a program has pressed the OFF button, as a step of its work
        self.invalid_reasons: list[str] = []  # of the first scored result that was not valid
        self.fault: BenchFault | None = None  # these two are known once it has closed
        self.result: Result | None = None
        self._off_button, self._is_paced = watchers.off_button, watchers.is_paced

    @property
    def closed(self) -> bool:
        return self.result is not None

    @property
    def devices(self) -> list[VirtualDevice]:
        return [channel.device for channel in self.channels if channel.device]

    def rewind_events(self, timelines: Sequence[Timeline]) -> None:
        """Put the virtual devices' events before the start of these, which will play next."""
        for device in self.devices:
            device.note_profile(max(timeline.duration_s for timeline in timelines))
        self.set_events_clock(0.0)

    def set_events_clock(self, time_s: float, runs_for_s: float = 0.0) -> None:
        """That clock counts the scored time since a profile began."""
        self._events_s = time_s + runs_for_s
        for device in self.devices:
            device.set_events_clock(time_s, self._events_s)

    def progress(self) -> tuple[float, Sample | None]:
        """The time played, and the first channel's latest sample. Another thread may ask."""
        return self.played_s(), self.channels[0].latest if self.is_on() else None

    def latest_readings(self) -> list[tuple[float, float]]:
        """Return each channel's voltage and current while on. At first, that is open circuit."""
        samples = ((channel.latest, channel.frame) for channel in self.channels)
        return [(s.voltage_v, s.current_a) if s else (frame.voc_v, 0.0) for s, frame in samples]

    def admit(self, timelines: Sequence[Timeline]) -> None:
        """Raise an InputError if they are past the limits or the supplies' ratings."""
        for channel, timeline in zip(self.channels, timelines, strict=True):
            channel.admit(timeline)

    def hold(self, timelines: Sequence[Timeline]) -> None:
        """Take their first conditions as the present ones."""
        self.admit(timelines)
        for channel, timeline in zip(self.channels, timelines, strict=True):
            channel.hold(timeline.first)

    def conclude(self, scored: bool) -> Result:
        """End the present hold, and return its result."""
        result = self._combined(self.recording.end_hold())
        if scored and not self.invalid_reasons:
            self.invalid_reasons += result.invalid_reasons
        return result

    @abstractmethod
    def confirm(self) -> None:
        """Raise a BenchFault unless the supplies were well up to the last sample."""

    @abstractmethod
    def time_s(self) -> float:
        """Return the time on the scale of the samples, which begins at the first switch-on."""

    @abstractmethod
    def played_s(self) -> float:
        """Return the time for which the present timelines have played."""

    @abstractmethod
    def is_on(self) -> bool: ...

    @abstractmethod
    def may_be_on(self, channel: Channel | None = None) -> bool:
        """False only while that output, or every output, is confirmed off."""

    @abstractmethod
    def play(self, timelines: Sequence[Timeline], scored: bool = True) -> Result:
        """Play to the end of the longest. Their last conditions then stay."""

    @abstractmethod
    def play_until_off(self, start_playing: Callable[[], None], most_s: float | None) -> Result:
        """`start_playing` gives each channel its admitted frames. A signal is a normal end."""

    @abstractmethod
    def switch_on(self) -> None: ...

    @abstractmethod
    def switch_off(self) -> None:
        """Switch off and read that back. After a failure to confirm it, try again."""

    @abstractmethod
    def read_while_off(self) -> list[tuple[float, float]]:
        """Return each channel's voltage and current."""

    @abstractmethod
    def warn_while_charged(self) -> None: ...

    @abstractmethod
    def close(self, failure: BaseException | None = None) -> None:
        """`failure` is what the caller is raising. Only news of the output may replace it."""

    def check_usable(self) -> None:
        if self.closed:
            if self.may_be_on():
                self.close()
            raise BenchFault("this bench has been closed; open it again to go on")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, failure: BaseException | None, traceback: object) -> None:
        self.close(failure)

    def _start_records(
        self, timelines: Sequence[Timeline], out: Path | None, meter: str | None
    ) -> None:
        self.run_dir = claim_directory(out)
        if (names := [channel.input.name for channel in self.channels]) != [""]:
            write_index(self.run_dir, names)
        loop, has_supply = self.bench.loop, self.bench.has_supply
        metering = self.bench.meter.settings if self.bench.meter else None
        if has_supply:
            loop = loop.model_copy(update={"rate_hz": self.rate_hz})
        for channel, timeline in zip(self.channels, timelines, strict=True):
            instrument = channel.describe_instrument(timeline)
            for note in instrument.notes:
                warnings.warn(note, PvemuWarning, stacklevel=2)
            criteria = ValidityCriteria(
                channel.route,
                self.rate_hz,
                loop.max_curve_error,
                channel.accuracy(),
                channel.properties,
                rate_was_asked=self.bench.loop.rate_hz is not None,
                curve_error_was_asked="max_curve_error" in self.bench.loop.model_fields_set,
                meter_is_own=len(self.channels) == 1,
                has_output_meter=bool(metering) and channel is self.channels[0],
                mppt_from_dc=bool(metering and metering.mppt_from_dc) and has_supply,
                meter_accuracy_ratio=metering.accuracy_ratio if metering else None,
                most_noise_a=channel.most_noise_a,
            )
            channel.record = InputRecord(
                self.run_dir / channel.input.name,
                channel.input,
                channel.route,
                criteria,
                instrument,
                columns_of(channel.column_group),
                first_manifest(self.bench, channel.input, loop, meter, channel.device),
                channel.device,
            )
            channel.record.offered_curve = channel.offered_curve
        self.recording = Recording([channel.record for channel in self.channels])
        for index, channel in enumerate(self.channels):
            channel.recording, channel.index = self.recording, index
            channel.listeners.append(partial(self.recording.add, index))
        with ExitStack() as monitors:
            start_monitors(self.channels, monitors)
            self._monitors = monitors.pop_all()

    def _run_events(self, duration_s: float) -> None:
        self.set_events_clock(self._events_s, duration_s)

    def _combined(self, results: Sequence[Result]) -> Result:
        names = (channel.input.name for channel in self.channels)
        return combined(dict(zip(names, results, strict=True)), self.run_dir, self.bench.has_supply)

    def _finish_records(self, failure: BaseException | None) -> None:
        """An error in writing must not hide the failure that ended the run."""
        with suppress(Exception) if failure else nullcontext():
            self._write_ending(failure)

    def _write_ending(self, failure: BaseException | None) -> None:
        self._monitors.close()
        confirmed = [each for each in self.channels if not self.may_be_on(each)]
        if self.closed:
            with suppress(BenchFault):
                for channel in confirmed:
                    channel.record.note_off()
            return
        self.fault = failure if isinstance(failure, BenchFault) else None
        endings = self.recording.ending_keys(failure)
        self.result = self._combined([total for total, _ in endings])
        with ExitStack() as each_record:  # every one, whatever becomes of the others
            for channel, (_, keys) in zip(self.channels, endings, strict=True):
                keys["link_recoveries"] = channel.link_recoveries()
                each_record.callback(channel.record.finish, channel in confirmed, **keys)
        if self.writes_report:
            from pvemu.reports.run_report import write_report

            write_report(self.run_dir)
        for text in self.result.notes.values() if self.writes_report and not failure else ():
            warnings.warn(text, PvemuWarning, stacklevel=2)
        for channel in self.channels if failure is None else ():
            if channel.device:
                channel.device.warn_of_unread_parameters()
            if trouble := (device := channel.record.device).trouble:
                message = f"the device never answered at {device.resource}: {trouble}"
                warnings.warn(message, PvemuWarning, stacklevel=2)

    @contextmanager
    def closing_on_failure(self) -> Iterator[None]:
        try:
            yield
        except BaseException as failure:
            self.close(failure)
            raise
