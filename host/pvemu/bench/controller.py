"""A bench at work: its channels, its loop and its records, from connecting to the report."""

import atexit
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, nullcontext, suppress
from pathlib import Path
from threading import Event
from typing import Self

from pvemu.bench.background import BackgroundLoop
from pvemu.bench.channel import Channel
from pvemu.bench.config import Bench
from pvemu.bench.connect import connect_channels
from pvemu.bench.run_record import RunRecord
from pvemu.bench.stoppable_clock import StoppableClock
from pvemu.control.loop import Loop
from pvemu.control.rate import sustainable_rate_hz, tick_time_s, typical_time_s
from pvemu.control.sample import Sample
from pvemu.errors import BenchFault, OffPressed, PvemuWarning, ToldToStop
from pvemu.results.metrics import Demands, Result, combined
from pvemu.results.record import claim_directory, write_index
from pvemu.safety.signals import signals
from pvemu.scenario.playhead import Playhead
from pvemu.scenario.timeline import Timeline


class Observer:
    """How the command line, the panel and the pytest plugin follow a controller."""

    off_button: Event | None = None  # which also slows simulated time to the pace of the clock

    def attach(self, controller: "Controller") -> None:
        """Called once the controller is ready, and before its output can go on."""

    def announce_off(self, failure: BaseException | None) -> bool:
        """Called on closing, as soon as every output is confirmed off.

        It returns whether it has told a person so, who may then reach for the wiring.
        """
        return False


class Controller:
    """Wherever it takes timelines, it takes one for each channel.

    Any failure closes it. The interlock holds whether its outputs are on.
    """

    def __init__(
        self,
        bench: Bench,
        timelines: Sequence[Timeline],
        out: Path | None = None,
        transcript: Path | None = None,
        observers: Sequence[Observer] = (),
    ) -> None:
        bench.refuse_past_limits(timelines)
        self.bench, self.writes_report = bench, True
        self.invalid_reasons: list[str] = []  # of the first scored result that was not valid
        self.fault: BenchFault | None = None  # these two are known once it has closed
        self.result: Result | None = None
        self._off_button = next((each.off_button for each in observers if each.off_button), None)
        announcers = [observer.announce_off for observer in observers]
        connection = connect_channels(bench, transcript, announcers, self._off_button)
        self.connection = connection
        self.channels, self.interlock = connection.channels, connection.interlock
        with connection.closing_on_failure():
            self.hold(timelines)
            self._set_up_loop()
            self._start_records(timelines, out)
            for observer in observers:
                observer.attach(self)
        atexit.register(self.close)

    @property
    def closed(self) -> bool:
        return self.result is not None

    def progress(self) -> tuple[float, Sample | None]:
        """The time played, and the first channel's latest sample. Another thread may ask."""
        return self.loop.played_s, self.channels[0].latest if self.interlock.is_on() else None

    def admit(self, timelines: Sequence[Timeline]) -> None:
        """Raise an InputError if they are past the limits or the supplies' ratings."""
        for channel, timeline in self._paired(timelines):
            channel.output.admit(timeline)

    def hold(self, timelines: Sequence[Timeline]) -> None:
        """Take their first conditions as the present ones."""
        self.admit(timelines)
        for channel, timeline in self._paired(timelines):
            channel.hold(timeline.first)

    def play(self, timelines: Sequence[Timeline], scored: bool = True) -> Result:
        """To the end of the longest. Their last conditions then stay."""
        self.check_usable()
        self.admit(timelines)
        with self._closing_on_failure(), ExitStack() as playheads:
            period_s, ahead, prepared = 1 / self.rate_hz, not self.clock.simulated, []
            for channel, timeline in self._paired(timelines):
                channel.record.announce(timeline)
                playhead = playheads.enter_context(closing(Playhead(timeline, period_s, ahead)))
                prepared.append((channel, timeline, playhead))
            with self._in_control():
                for channel, timeline, _ in prepared:
                    channel.hold(timeline.first)
                self._switch_on()
                for channel, timeline, playhead in prepared:
                    channel.play(playhead.frame_at, timeline.envelope.pmp_w)
                self.loop.play(max(timeline.duration_s for timeline in timelines), scored)
                for channel, timeline, _ in prepared:
                    channel.hold(timeline.last)
                self.loop.confirm()
                self._check()
                results = {each.input.name: each.record.conclude() for each in self.channels}
        result = combined(results, self.run_dir)
        if scored and not self.invalid_reasons:
            self.invalid_reasons += result.invalid_reasons
        return result

    def play_until_off(self, start_playing: Callable[[], None]) -> None:
        """`start_playing` gives each channel its admitted frames. A signal is a normal end."""
        with self._in_control():
            try:
                with suppress(OffPressed):
                    self._switch_on()
                    start_playing()
                    self.loop.play(math.inf)
                self.interlock.switch_off()
            except (KeyboardInterrupt, SystemExit):
                self.close()
                raise
            for channel in self.channels:
                channel.record.conclude()

    def switch_on(self) -> None:
        with self._in_control():
            self._switch_on()

    def switch_off(self) -> None:
        """After a failure to confirm that, it tries again."""
        with self._closing_on_failure():
            self._background.stop(at_once=True)
            if self.interlock.is_stopped():
                self.close()
            else:
                self.interlock.switch_off()

    def check_usable(self) -> None:
        self._background.note_call()
        if self.closed:
            if self.interlock.may_be_on():
                self.close()
            raise BenchFault("this bench has been closed; open it again to go on")
        if failure := self._background.failure:
            self.close(failure)
            raise failure

    def close(self, failure: BaseException | None = None) -> None:
        """`failure` is what the caller is raising. Only news of the output may replace it."""
        with signals.caught(), signals.shielded():
            atexit.unregister(self.close)
            self._background.stop(at_once=True)
            try:
                self._disconnect(failure)
            except BaseException as error:
                failure = error
                raise
            finally:
                # An error in writing must not hide the failure that ended the run.
                with suppress(Exception) if failure else nullcontext():
                    self._finish_records(failure)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, failure: BaseException | None, traceback: object) -> None:
        self.close(failure)

    def _paired(self, timelines: Sequence[Timeline]) -> Iterator[tuple[Channel, Timeline]]:
        return zip(self.channels, timelines, strict=True)

    def _set_up_loop(self) -> None:
        settings, connection = self.bench.loop, self.connection
        self.rate_hz = settings.rate_hz or self._measure_rate_hz()
        timeout_s = max(each.address.timeout_s for each in self.bench.inputs)
        self._stall_s = settings.stall_s or max(1.0, 1.5 * timeout_s) + 3 / self.rate_hz
        self.clock = StoppableClock(connection.clock, self._check, bool(self._off_button))
        self.loop = Loop(self.channels, self.clock, self.rate_hz, self._stall_s)
        self._background = BackgroundLoop(self.loop.idle, self.interlock.stop, settings.max_idle_s)

    def _measure_rate_hz(self) -> float:
        clock, meter = self.connection.clock, self.connection.meter
        times_s = [tick_time_s(channel.output, channel.frame, clock) for channel in self.channels]
        if meter:
            times_s.append(typical_time_s(clock, meter.read_w))
        return sustainable_rate_hz(times_s)

    def _start_records(self, timelines: Sequence[Timeline], out: Path | None) -> None:
        self.run_dir = claim_directory(out)
        if (names := [channel.input.name for channel in self.channels]) != [""]:
            write_index(self.run_dir, names)
        loop = self.bench.loop.model_copy(update={"rate_hz": self.rate_hz})
        meter = self.connection.meter
        for channel, timeline in self._paired(timelines):
            notes = channel.shape_notes(timeline)
            for note in notes:
                warnings.warn(note, PvemuWarning, stacklevel=2)
            channel.record = RunRecord(
                self.run_dir / channel.input.name,
                channel.input,
                loop,
                Demands(self.rate_hz, loop.max_curve_error, channel.accuracy()),
                channel.describe_instrument(notes),
                meter.session.identity if meter else None,
            )
            channel.listeners.append(channel.record.add)
            self.connection.guard.run_dirs.append(channel.record.directory)

    def _switch_on(self) -> None:
        if not self.interlock.is_on():
            first_curves = {channel.output: channel.load_first_curve for channel in self.channels}
            self.interlock.switch_on(first_curves, self._stall_s)
            self.loop.settle()

    def _check(self) -> None:
        self._background.check()
        self.interlock.check()
        self.connection.virtual.check_trackers()

    def _disconnect(self, failure: BaseException | None) -> None:
        missed, self._background.failure = self._background.failure, None
        if isinstance(missed, ToldToStop):  # the program has had that signal's own exception
            missed = None
        self.connection.close(failure or missed)
        if missed and not failure:
            raise missed

    def _finish_records(self, failure: BaseException | None) -> None:
        confirmed = [each for each in self.channels if not self.interlock.may_be_on(each.output)]
        if self.closed:
            with suppress(BenchFault):
                for channel in confirmed:
                    channel.record.note_off()
            return
        self.fault = failure if isinstance(failure, BenchFault) else None
        totals = {each.input.name: each.record.total_result(failure) for each in self.channels}
        self.result = combined(totals, self.run_dir)
        with ExitStack() as each_record:  # every one, whatever becomes of the others
            for channel in self.channels:
                recoveries = channel.supply.session.recoveries
                each_record.callback(
                    channel.record.finish, failure, channel in confirmed, recoveries
                )
        if self.writes_report:
            from pvemu.reports.run_report import write_report

            write_report(self.run_dir)

    @contextmanager
    def _closing_on_failure(self) -> Iterator[None]:
        try:
            yield
        except BaseException as failure:
            self.close(failure)
            raise

    @contextmanager
    def _in_control(self) -> Iterator[None]:
        """Take the supplies over from the background loop, and hand them back afterwards."""
        with self._closing_on_failure():
            self._background.stop()
            self.check_usable()
            yield
            if self.interlock.is_on() and not self.clock.simulated:
                self._background.start()
