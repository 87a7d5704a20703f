"""The controller of the ideal source. It switches no real power, and so has no interlock."""

import atexit
import math
import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np

from pvemu.analysis.result import Result
from pvemu.bench.channel import Channel
from pvemu.bench.config import Bench
from pvemu.bench.controller import NOBODY, Controller, Watchers
from pvemu.bench.ideal.channel import OUTPUT_POWER, TIME, IdealChannel, trace_of
from pvemu.bench.stoppable_clock import StoppableClock
from pvemu.bench.telemetry import telemetry_port
from pvemu.bench.virtual.device import Sharing
from pvemu.bench.virtual.simulated import SimulatedClock
from pvemu.errors import OffPressed, PvemuWarning, TrackerFailed
from pvemu.model.core import Floats
from pvemu.safety.signals import signals
from pvemu.scenario.timeline import Timeline
from pvemu_sim.ideal import MOST_ROWS, RECORDED, WATCHED

_RECORD_RATES = ((120.0, 100.0), (7200.0, 10.0), (math.inf, 1.0))  # up to so many s, so many Hz
_LEAST_ROWS = 20  # of a short profile, where there are many
_FINE_PERIOD_S = 0.01  # of the rows from which times are taken, whatever is recorded
_SHOWN_STEP_S = 0.02  # while the panel shows it in real time


class IdealController(Controller):
    """Its time passes only while something plays."""

    channels: list[IdealChannel]

    def __init__(
        self,
        bench: Bench,
        timelines: Sequence[Timeline],
        out: Path | None = None,
        transcript: Path | None = None,
        watchers: Watchers = NOBODY,
    ) -> None:
        super().__init__(bench, timelines, watchers)
        if transcript:
            message = "the ideal source has no link, so no transcript is written"
            warnings.warn(message, PvemuWarning, stacklevel=2)
        self.rate_hz = self._record_rate_hz(max(each.duration_s for each in timelines))
        self.clock = StoppableClock(SimulatedClock(), self._check, self._is_paced)
        self._is_on, self._played_s, self._epoch_s = False, 0.0, math.nan
        with ExitStack() as cleanup:
            self.channels = []
            for each in bench.inputs:
                device = bench.virtual_device(each)
                cleanup.callback(device.close)
                self.channels.append(IdealChannel(each, device))
            self._sharing = Sharing(self.devices)
            self.hold(timelines)
            self._start_records(timelines, out, "ideal" if bench.meter else None)
            self._cleanup = cleanup.pop_all()
        atexit.register(self.close)

    def confirm(self) -> None:
        """The ideal source has no faults."""

    def time_s(self) -> float:
        return 0.0 if math.isnan(self._epoch_s) else self.clock.now_s() - self._epoch_s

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
        with self.closing_on_failure():
            self.switch_on()
            for channel, timeline in pairs:
                channel.record.announce(timeline)
                channel.begin_timeline(timeline, self._row_periods_s(rate_hz))
            self._run_events(duration_s * scored)
            self._run(duration_s, rate_hz, scored)
            self._played_s = 0.0
            for channel, timeline in pairs:
                channel.hold(timeline.last)
            return self.conclude(scored)

    def play_until_off(self, start_playing: Callable[[], None], most_s: float | None) -> Result:
        step_s = max(_SHOWN_STEP_S, min(1 / self.rate_hz, 5 * _SHOWN_STEP_S))
        with self.closing_on_failure():
            try:
                with suppress(OffPressed):
                    self.switch_on()
                    start_playing()
                    while (left_s := (most_s or math.inf) - self._played_s) > 1e-9:
                        for channel in self.channels:
                            frame = channel.frame_at(self._played_s + step_s / 2)
                            channel.begin_frame(frame, self._row_periods_s(self.rate_hz))
                        self._run(min(step_s, left_s), self.rate_hz, scored=True)
            except (KeyboardInterrupt, SystemExit):
                self.close()
                raise
            self.switch_off()
            return self.conclude(scored=False)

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
        for channel in self.channels:
            for listener in channel.off_listeners:
                listener(0.0, 0.0)
        return [(0.0, 0.0) for _ in self.channels]

    def warn_while_charged(self) -> None:
        """The ideal source holds no charge."""

    def close(self, failure: BaseException | None = None) -> None:
        with signals.caught(), signals.shielded():
            atexit.unregister(self.close)
            self.switch_off()
            self._cleanup.close()
            self._finish_records(failure)

    def _record_rate_hz(self, duration_s: float) -> float:
        chosen_hz = next(rate_hz for most_s, rate_hz in _RECORD_RATES if duration_s <= most_s)
        if self.bench.is_one_of_many:
            least_hz = max(1.0, _LEAST_ROWS / (duration_s or 1.0))
            chosen_hz = min(chosen_hz, max(chosen_hz / 10, least_hz))
        return self.bench.loop.record_hz or chosen_hz

    def _check(self) -> None:
        if self._off_button and self._off_button.is_set():
            raise OffPressed

    def _row_periods_s(self, rate_hz: float) -> tuple[float, float]:
        is_watched = self.recording.simulated_watch or self.channels[0].traces is not None
        return 1 / rate_hz, _FINE_PERIOD_S if is_watched else 0.0

    def _run(self, duration_s: float, rate_hz: float, scored: bool) -> None:
        """Play what the channels have begun. A poll, or a sharing between inputs, ends a row."""
        start_s = self.channels[0].source.time_s
        ports = filter(None, map(telemetry_port, self.bench.inputs))
        poll_s = min(duration_s, self._sharing.interval_s, *(port.interval_s for port in ports))
        polls = max(1, math.ceil(duration_s / poll_s - 1e-3)) if poll_s else 1
        rows = math.ceil(_SHOWN_STEP_S * rate_hz) if self._is_paced else MOST_ROWS
        # A poll tells of the time before it, so those rows wait for it, unless a person watches.
        waits = any(each.monitor for each in self.channels) and not self._is_paced
        for number in range(1, polls + 1):
            until_s = start_s + (duration_s if number == polls else number * poll_s)
            self._sharing.share_if_due(self.channels[0].source.time_s)
            self._run_until(until_s, min(rows, MOST_ROWS), waits, scored)

    def _run_until(self, until_s: float, most_rows: int, waits: bool, scored: bool) -> None:
        """What came before a failure of a tracker is recorded."""
        start_s, clock_s = self.channels[0].source.time_s, self.clock.now_s()
        played_s, is_done, waiting = self._played_s, False, list[list[Floats]]()
        shift_s = clock_s - self._epoch_s - start_s
        for channel in self.channels:
            channel.source.telemetry.shift_s = shift_s
        while not is_done:
            failure = None
            for channel in self.channels:
                try:
                    is_done = channel.advance(until_s, most_rows)
                except TrackerFailed as error:
                    failure = failure or error
            if fine := self._made_rows(WATCHED, shift_s):
                self._trace(fine, scored)
            waiting += filter(None, [self._made_rows(RECORDED, shift_s)])
            if waiting and (is_done or failure or not waits):
                blocks = [np.concatenate(own) for own in zip(*waiting, strict=True)]
                waiting, time_s = [], float(blocks[0][-1, TIME])
                for channel, block in zip(self.channels, blocks, strict=True):
                    if is_done or not waits:
                        channel.note_telemetry(time_s)
                    channel.deliver(block, scored)
                passed_s = time_s - shift_s - start_s
                self._played_s = played_s + passed_s
                self.clock.sleep_until(clock_s + passed_s)
            if failure:
                raise failure

    def _made_rows(self, kind: int, shift_s: float) -> list[Floats]:
        """Return as many rows of each input as all have made, with the times of the run."""
        made = [channel.rows(kind) for channel in self.channels]
        if not (count := min(map(len, made))):
            return []
        made = [each[:count] for each in made]
        # A meter's readings are recorded with the first input, but are of the whole device.
        output_w = sum(each[:, OUTPUT_POWER] for each in made)
        for block in made:
            block[:, OUTPUT_POWER] = output_w if self.bench.meter and block is made[0] else math.nan
            block[:, TIME] += shift_s
        return made

    def _trace(self, blocks: list[Floats], scored: bool) -> None:
        traces = [trace_of(block, scored) for block in blocks]
        self.recording.add_simulated(traces)
        for channel, trace in zip(self.channels, traces, strict=True):
            if channel.traces is not None:
                channel.traces.append(trace)
