"""The controller of the ideal source. It switches no real power, and so has no interlock."""

import atexit
import math
import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

from pvemu.bench.channel import Channel
from pvemu.bench.config import Bench
from pvemu.bench.controller import Controller, Observer
from pvemu.bench.ideal.channel import OUTPUT_POWER, TIME, IdealChannel
from pvemu.bench.stoppable_clock import StoppableClock
from pvemu.bench.telemetry import telemetry_port
from pvemu.bench.virtual.simulated import SimulatedClock
from pvemu.errors import OffPressed, PvemuWarning, TrackerFailed
from pvemu.results.metrics import Result
from pvemu.safety.signals import signals
from pvemu.scenario.timeline import Timeline
from pvemu_sim.ideal import MOST_ROWS

_RECORD_RATES = ((120.0, 100.0), (7200.0, 10.0), (math.inf, 1.0))  # up to so many s, so many Hz
_WATCHED_STEP_S = 0.02  # while the panel shows it in real time


class IdealController(Controller):
    """Its time passes only while something plays."""

    channels: list[IdealChannel]

    def __init__(
        self,
        bench: Bench,
        timelines: Sequence[Timeline],
        out: Path | None = None,
        transcript: Path | None = None,
        observers: Sequence[Observer] = (),
    ) -> None:
        super().__init__(bench, timelines, observers)
        if transcript:
            message = "the ideal source has no link, so no transcript is written"
            warnings.warn(message, PvemuWarning, stacklevel=2)
        self.rate_hz = self._record_rate_hz(max(each.duration_s for each in timelines))
        self.clock = StoppableClock(SimulatedClock(), self._check, bool(self._off_button))
        self._is_on, self._played_s, self._epoch_s = False, 0.0, math.nan
        with ExitStack() as cleanup:
            self.channels = []
            for each in bench.inputs:
                device = bench.virtual_device(each)
                cleanup.callback(device.close)
                self.channels.append(IdealChannel(each, device))
            self.hold(timelines)
            self._start_records(timelines, out, "ideal" if bench.meter else None)
            for observer in observers:
                observer.attach(self)
            self._cleanup = cleanup.pop_all()
        atexit.register(self.close)

    def played_s(self) -> float:
        return self._played_s

    def is_on(self) -> bool:
        return self._is_on

    def may_be_on(self, channel: Channel | None = None) -> bool:
        return self._is_on

    def play(self, timelines: Sequence[Timeline], scored: bool = True) -> Result:
        self.check_usable()
        self.hold(timelines)
        duration_s = max(timeline.duration_s for timeline in timelines)
        rate_hz = self._record_rate_hz(duration_s)
        pairs = [*zip(self.channels, timelines, strict=True)]
        with self._closing_on_failure():
            self.switch_on()
            for channel, timeline in pairs:
                channel.record.announce(timeline)
                channel.begin_timeline(timeline, duration_s, 1 / rate_hz)
            rows = math.ceil(_WATCHED_STEP_S * rate_hz) if self._off_button else MOST_ROWS
            for port in filter(None, map(telemetry_port, self.bench.inputs)):
                rows = min(rows, math.ceil(port.interval_s * rate_hz))  # it is polled in between
            self._run(min(rows, MOST_ROWS), scored)
            self._played_s = 0.0
            for channel, timeline in pairs:
                channel.hold(timeline.last)
            return self._conclude(scored)

    def play_until_off(self, start_playing: Callable[[], None]) -> None:
        step_s = max(_WATCHED_STEP_S, min(1 / self.rate_hz, 5 * _WATCHED_STEP_S))
        with self._closing_on_failure():
            try:
                with suppress(OffPressed):
                    self.switch_on()
                    start_playing()
                    while True:
                        for channel in self.channels:
                            frame = channel.frame_at(self._played_s + step_s / 2)
                            channel.begin_frame(frame, step_s, 1 / self.rate_hz)
                        self._run(MOST_ROWS, scored=True)
            except (KeyboardInterrupt, SystemExit):
                self.close()
                raise
            self.switch_off()
            for channel in self.channels:
                channel.record.conclude()

    def switch_on(self) -> None:
        self.check_usable()
        if not self._is_on:
            self._check()
            for channel in self.channels:
                channel.source.switch_on(channel.frame.voc_v)
                channel.latest = None
            if math.isnan(self._epoch_s):
                self._epoch_s = self.clock.now_s()
            self._is_on = True

    def switch_off(self) -> None:
        self._is_on, self._played_s = False, 0.0

    def read_while_off(self) -> list[tuple[float, float]]:
        return [(0.0, 0.0) for _ in self.channels]

    def warn_while_charged(self) -> None:
        """Nothing is."""

    def close(self, failure: BaseException | None = None) -> None:
        with signals.caught(), signals.shielded():
            atexit.unregister(self.close)
            self.switch_off()
            self._cleanup.close()
            self._finish_records(failure)

    def _record_rate_hz(self, duration_s: float) -> float:
        chosen_hz = next(rate_hz for most_s, rate_hz in _RECORD_RATES if duration_s <= most_s)
        return self.bench.loop.record_hz or chosen_hz

    def _check(self) -> None:
        if self._off_button and self._off_button.is_set():
            raise OffPressed

    def _run(self, rows: int, scored: bool) -> None:
        """To the end of what the channels have begun. What came before a failure is recorded."""
        start_s, clock_s = self.channels[0].source.time_s, self.clock.now_s()
        played_s, is_done = self._played_s, False
        while not is_done:
            failure = None
            for channel in self.channels:
                try:
                    is_done = channel.advance(rows)
                except TrackerFailed as error:
                    failure = failure or error
            made = [channel.rows() for channel in self.channels]
            if count := min(map(len, made)):
                passed_s = made[0][count - 1, TIME] - start_s
                # A meter's readings are recorded with the first input, but are of the whole device.
                output_w = sum(each[:count, OUTPUT_POWER] for each in made)
                for channel, block in zip(self.channels, made, strict=True):
                    is_metered = self.bench.meter and channel is self.channels[0]
                    block[:count, OUTPUT_POWER] = output_w if is_metered else math.nan
                    block[:, TIME] += clock_s - self._epoch_s - start_s
                    channel.note_telemetry(float(block[count - 1, TIME]))
                    channel.deliver(block[:count], scored)
                self._played_s = played_s + float(passed_s)
                self.clock.sleep_until(clock_s + float(passed_s))
            if failure:
                raise failure
