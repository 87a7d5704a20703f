"""A bench set up and running: its outputs, loop, guard and records, and how they come down."""

import atexit
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from threading import Event
from typing import Protocol, Self

from pvemu.bench.background import BackgroundLoop
from pvemu.bench.channel import Feed
from pvemu.bench.config import Bench
from pvemu.bench.connect import Rack, Socket
from pvemu.bench.run_record import RunRecord
from pvemu.bench.stoppable_clock import OffPressed, StoppableClock
from pvemu.control.followers import SetpointFollower, TableFollower
from pvemu.control.loop import Loop
from pvemu.control.rate import sustainable_rate_hz, tick_time_s, typical_time_s
from pvemu.errors import BenchFault, InputError, OutputUnconfirmed, PvemuWarning
from pvemu.results.metrics import Result, combined
from pvemu.results.record import claim_directory, write_index
from pvemu.safety.guard import Guard
from pvemu.safety.signals import signals
from pvemu.scenario.playhead import Playhead
from pvemu.scenario.timeline import Timeline, make_frame

_NOTABLE_SHAPE_ERROR = 0.001


def shape_notes(socket: Socket, timeline: Timeline) -> list[str]:
    """What a simulator's own rules or formula will do to the curves."""
    uploader = socket.output.uploader
    if uploader is None:
        return []
    frames = [make_frame(timeline.array, conditions) for conditions in timeline.profile.typical(15)]
    frames = [frame for frame in frames if frame.pmp_w > 0.01 * timeline.envelope.pmp_w]
    error = max((uploader.shape_error(frame.table, frame.vmp_v) for frame in frames), default=0.0)
    if error < _NOTABLE_SHAPE_ERROR:
        return []
    return [f"this simulator can only approximate the curve: expect up to {error:.2%} curve error"]


class Observer(Protocol):
    """Someone who watches a controller from other threads, with a hand on the OFF button."""

    off_pressed: Event

    def attach(self, controller: "Controller") -> None: ...


class Controller:
    """Takes one timeline for each input wherever it takes any."""

    def __init__(
        self,
        bench: Bench,
        timelines: Sequence[Timeline],
        out: Path | None = None,
        transcript: Path | None = None,
        report: bool = True,
        observer: Observer | None = None,
    ) -> None:
        bench.refuse_past_limits(timelines)
        self.bench, self.frames = bench, [timeline.first for timeline in timelines]
        self.closed = self.on = self._starting = False
        self._observer = observer
        self.report = report
        self.fault: BenchFault | None = None
        self.doubts: list[str] = []  # why results so far were not valid
        self._cleanup = ExitStack()
        self._background = BackgroundLoop(lambda: self.loop.idle(self.frames), self._switch_off)
        try:
            self._cleanup.enter_context(signals.caught())
            # A virtual supply dies with this process, and needs no guard.
            self._guard = None if all(each.is_virtual for each in bench.inputs) else Guard()
            if self._guard:
                self._cleanup.callback(self._guard.close)
            self.rack = Rack(bench, self._cleanup, transcript)
            self.admit(timelines)
            self._assemble(timelines, out)
            if observer:
                observer.attach(self)
        except BaseException:
            with signals.shielded():
                self._cleanup.close()
            raise
        atexit.register(self.close)

    def _assemble(self, timelines: Sequence[Timeline], out: Path | None) -> None:
        sockets, clock, loop = self.rack.sockets, self.rack.clock, self.bench.loop
        meter = self.rack.meter
        self.rate_hz = loop.rate_hz or sustainable_rate_hz(
            [
                tick_time_s(s.output, frame, clock)
                for s, frame in zip(sockets, self.frames, strict=True)
            ]
            + ([typical_time_s(clock, meter.read_w)] if meter else [])
        )
        timeout_s = max(socket.address.timeout_s for socket in sockets)
        stall_s = loop.stall_s or max(1.0, 1.5 * timeout_s) + 3 / self.rate_hz
        loop = loop.model_copy(update={"rate_hz": self.rate_hz})

        self.run_dir = claim_directory(out)
        if len(sockets) > 1 or sockets[0].input.name:
            write_index(self.run_dir, [socket.input.name for socket in sockets])
        self.journals, feeds = [], []
        for socket, timeline in zip(sockets, timelines, strict=True):
            notes, output = shape_notes(socket, timeline), socket.output
            for note in notes:
                warnings.warn(note, PvemuWarning, stacklevel=2)
            self.journals.append(
                RunRecord(
                    socket,
                    loop,
                    self.run_dir / socket.input.name,
                    notes,
                    meter.session.identity if meter else None,
                )
            )
            output.checks.append(self._guard.check if self._guard else self.rack.check_trackers)
            follower = (
                TableFollower(output)
                if output.uploader
                else SetpointFollower(output, socket.resolution())
            )
            feeds.append(Feed(output, follower, self.journals[-1].add))
        feeds[0].meter = meter
        self.clock = StoppableClock(clock, self._observer.off_pressed) if self._observer else clock
        self.loop = Loop(feeds, self.clock, self.rate_hz, stall_s)
        if self._guard:
            real = [(s.address, s.output.supply) for s in sockets if not s.input.is_virtual]
            self._guard.brief(real, stall_s, [journal.directory for journal in self.journals])

    @property
    def may_be_on(self) -> bool:
        """False only while every output is confirmed off. Another thread may ask."""
        return self._starting or any(socket.output.may_be_on for socket in self.rack.sockets)

    def admit(self, timelines: Sequence[Timeline]) -> None:
        """Raise an InputError if they are past the limits or the supplies' ratings."""
        for socket, timeline in zip(self.rack.sockets, timelines, strict=True):
            socket.output.admit(timeline.envelope)

    def play(self, timelines: Sequence[Timeline], scored: bool = True) -> Result:
        self.check_usable()
        self.admit(timelines)
        with ExitStack() as playing:
            with self._closing_on_failure():
                for journal, timeline in zip(self.journals, timelines, strict=True):
                    journal.announce(timeline)
                playheads = [
                    playing.enter_context(
                        closing(Playhead(each, 1 / self.rate_hz, not self.rack.clock.simulated))
                    )
                    for each in timelines
                ]
            with self._in_control():
                self.frames = [timeline.first for timeline in timelines]
                self._start()
                self.loop.play(playheads, scored)
                self.frames = [timeline.last for timeline in timelines]
                self.loop.confirm()
                results = [journal.conclude() for journal in self.journals]
        names = [each.name for each in self.bench.inputs]
        result = combined(dict(zip(names, results, strict=True)), self.run_dir)
        self.doubts += result.invalid_reasons if scored and not self.doubts else ()
        return result

    def play_until_off(self, playheads: Sequence[Playhead]) -> None:
        """Follow admitted frames until OFF is pressed. Being told to stop is a normal end."""
        with self._in_control():
            try:
                with suppress(OffPressed):
                    self._start()
                    self.loop.play(playheads)
                self._switch_off()
            except (KeyboardInterrupt, SystemExit):
                self.close()
                raise
            for journal in self.journals:
                journal.conclude()

    def read_while_off(self) -> list[tuple[float, float]]:
        """Each output's voltage and current, having made sure that it still is off."""
        for socket in self.rack.sockets:
            if socket.output.supply.is_on():
                socket.output.may_be_on = True
                raise BenchFault("the supply's output was switched on, but not by pvemu")
        return [socket.output.measure() for socket in self.rack.sockets]

    def switch_on(self) -> None:
        with self._in_control():
            self._start()

    def switch_off(self) -> None:
        with self._in_control():
            self._switch_off()

    def check_usable(self) -> None:
        if self.closed:
            raise BenchFault("this bench has been closed; open it again to go on")
        if failure := self._background.failure:
            self.close(failure)
            raise failure

    def close(self, failure: BaseException | None = None) -> None:
        with signals.shielded():
            if self.closed:
                return
            self.closed, self.on = True, False
            atexit.unregister(self.close)
            self._background.stop()
            unseen: BaseException | None = None if failure else self._background.failure
            try:
                self._cleanup.close()
            except OutputUnconfirmed as unconfirmed:
                cause = failure or unseen
                news = isinstance(cause, BenchFault) and not isinstance(cause, OutputUnconfirmed)
                unseen = OutputUnconfirmed(f"{cause}\n{unconfirmed}" if news else str(unconfirmed))
            if isinstance(ending := unseen or failure, BenchFault):
                self.fault = ending
            # A failure to write must not hide the failure that ended the run.
            with suppress(*([BenchFault, InputError] if failure or unseen else [])):
                with ExitStack() as each_journal:
                    for journal, socket in zip(self.journals, self.rack.sockets, strict=True):
                        each_journal.callback(
                            journal.finish, unseen or failure, not socket.output.may_be_on
                        )
                if self.report:
                    from pvemu.reports.run_report import write_report

                    write_report(self.run_dir)
            if unseen:
                raise unseen

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, failure: BaseException | None, traceback: object) -> None:
        self.close(failure)

    def _start(self) -> None:
        if self.on:
            return
        self._starting = True  # before the look at OFF, so that no press falls in between
        try:
            if self._observer and self._observer.off_pressed.is_set():
                raise OffPressed
            if self._guard:
                self._guard.arm()
            self.loop.start(self.frames)
            self.on = True
        finally:
            self._starting = False

    def _switch_off(self) -> None:
        self.on = False
        self.rack.switch_off()
        if self._guard:
            self._guard.disarm()

    @contextmanager
    def _closing_on_failure(self) -> Iterator[None]:
        try:
            yield
        except BaseException as failure:
            self.close(failure)
            raise

    @contextmanager
    def _in_control(self) -> Iterator[None]:
        """Take the supplies over from the keeper, and hand them back afterwards."""
        with self._closing_on_failure():
            self._background.stop()
            self.check_usable()
            yield
            if self.on and not self.rack.clock.simulated:
                self._background.start()
