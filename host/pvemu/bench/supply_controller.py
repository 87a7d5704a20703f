"""The controller of supplies, real or virtual."""

import atexit
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from pvemu.analysis.result import Result
from pvemu.bench.background import BackgroundLoop
from pvemu.bench.channel import Channel
from pvemu.bench.config import Bench
from pvemu.bench.connect import connect_channels
from pvemu.bench.controller import NOBODY, Controller, Watchers
from pvemu.bench.stoppable_clock import StoppableClock
from pvemu.bench.supply_channel import SupplyChannel
from pvemu.bench.virtual.device import Sharing
from pvemu.control.loop import Loop
from pvemu.control.rate import (
    FixedRate,
    FreeRate,
    loop_tracker_rate_hz,
    sustainable_rate_hz,
    tick_time_s,
)
from pvemu.control.response import Response, ResponseProbe
from pvemu.errors import OffPressed, ToldToStop
from pvemu.record.journal import MeterStarted
from pvemu.routes.covered import can_be_covered
from pvemu.safety.signals import signals
from pvemu.scenario.playhead import Playhead
from pvemu.scenario.timeline import Timeline


class SupplyController(Controller):
    """The interlock holds whether its outputs are on."""

    channels: Sequence[SupplyChannel]

    def __init__(
        self,
        bench: Bench,
        timelines: Sequence[Timeline],
        out: Path | None = None,
        transcript: Path | None = None,
        watchers: Watchers = NOBODY,
    ) -> None:
        super().__init__(bench, timelines, watchers)
        connection = connect_channels(bench, transcript, watchers.announcers, self._off_button)
        self.connection = connection
        self.channels, self.interlock = connection.channels, connection.interlock
        self._sharing = Sharing(self.devices)
        with connection.closing_on_failure():
            self.hold(timelines)
            self._set_up_loop(timelines)
            meter = connection.meter
            self._start_records(timelines, out, meter.description if meter else None)
            if meter and bench.meter:
                own, before = bench.meter.settings, meter.before_switch_on
                rated_w = tuple(each.array.curve().pmp_w for each in bench.inputs)
                channels = own.ac_channels, own.dc_channels
                self.recording.note(MeterStarted(*channels, *before, rated_w, own.interval_s))
            connection.guard.run_dirs += [each.record.directory for each in self.channels]
        atexit.register(self.close)

    def confirm(self) -> None:
        self.loop.confirm()

    def time_s(self) -> float:
        return self.loop.time_s()

    def played_s(self) -> float:
        return self.loop.played_s

    def is_on(self) -> bool:
        return self.interlock.is_on()

    def may_be_on(self, channel: Channel | None = None) -> bool:
        output = channel.output if isinstance(channel, SupplyChannel) else None
        return self.interlock.may_be_on(output)

    def play(self, timelines: Sequence[Timeline], scored: bool = True) -> Result:
        self.check_usable()
        self.admit(timelines)
        with self.closing_on_failure(), ExitStack() as playheads:
            period_s, ahead, prepared = 1 / self.rate_hz, not self.clock.simulated, []
            for channel, timeline in zip(self.channels, timelines, strict=True):
                channel.record.announce(timeline)
                playhead = playheads.enter_context(closing(Playhead(timeline, period_s, ahead)))
                prepared.append((channel, timeline, playhead))
            steps_s = {time_s for line in timelines for time_s in line.profile.steps_s()}
            with self._in_control():
                for channel, timeline, _ in prepared:
                    channel.hold(timeline.first)
                self._switch_on()
                for channel, timeline, playhead in prepared:
                    channel.play(playhead.frame_at, timeline.envelope.pmp_w)
                duration_s = max(timeline.duration_s for timeline in timelines)
                self._run_events(duration_s * scored)
                self.loop.play(duration_s, scored, steps_s)
                for channel, timeline, _ in prepared:
                    channel.hold(timeline.last)
                    if scored:
                        channel.holder.probe_if_in_doubt()
                self._finish_probes()
                self.loop.confirm()
                self._check()
                return self.conclude(scored)

    def play_until_off(self, start_playing: Callable[[], None], most_s: float | None) -> Result:
        with self._in_control():
            try:
                with suppress(OffPressed):
                    self._switch_on()
                    start_playing()
                    self.loop.play(most_s or math.inf)
                self.interlock.switch_off(self.is_off_routine)
            except (KeyboardInterrupt, SystemExit):
                self.close()
                raise
            return self.conclude(scored=False)

    def measure_response(self, channel: SupplyChannel) -> Response:
        """It steps that channel's setpoints below its curve, and then returns to the curve."""

        def check() -> None:
            for each in self.channels:
                each.output.measure()
            self.loop.confirm()

        with self._in_control():
            self._switch_on()
            assert channel.latest is not None
            reading = channel.latest.voltage_v, channel.latest.current_a
            probe = ResponseProbe(channel.output, self.clock, check)
            response = probe.measure(channel.follower.setpoints, reading)
            check()
        return response

    def switch_on(self) -> None:
        with self._in_control():
            self._switch_on()

    def switch_off(self) -> None:
        with self.closing_on_failure():
            self._background.stop(at_once=True)
            if self.interlock.is_stopped():
                self.close()
            else:
                self.interlock.switch_off()

    def read_while_off(self) -> list[tuple[float, float]]:
        self.interlock.confirm_still_off()
        return [channel.read_while_off() for channel in self.channels]

    def warn_while_charged(self) -> None:
        self.connection.warn_while_charged()

    def check_usable(self) -> None:
        self._background.note_call()
        super().check_usable()
        if failure := self._background.failure:
            self.close(failure)
            raise failure

    def close(self, failure: BaseException | None = None) -> None:
        with signals.caught(), signals.shielded():
            atexit.unregister(self.close)
            self._background.stop(at_once=True)
            try:
                self._disconnect(failure)
            except BaseException as error:
                failure = error
                raise
            finally:
                self._finish_records(failure)

    def _set_up_loop(self, timelines: Sequence[Timeline]) -> None:
        settings, connection = self.bench.loop, self.connection
        wait_s = max(channel.wait_s() for channel in self.channels)
        ticks_s = [
            tick_time_s(each.output, each.frame, connection.clock)
            for each in self.channels
            if each.route.follows_with_setpoints or not settings.rate_hz
        ]
        self.rate_hz = settings.rate_hz or sustainable_rate_hz(ticks_s, wait_s)
        self._note_alternatives(timelines, ticks_s, wait_s)
        timeout_s = self.bench.longest_timeout_s
        self._stall_s = settings.stall_s or max(1.0, 1.5 * timeout_s) + 3 / self.rate_hz
        self.clock = StoppableClock(connection.clock, self._check, self._is_paced)
        # A loop that holds the curve must not wait, and a tracker that is too quick shows there.
        is_dithered = not any(each.route.follows_with_setpoints for each in self.channels)
        rate = FixedRate(self.rate_hz, is_dithered)
        rate = rate if settings.rate_hz else FreeRate(self.rate_hz, wait_s, is_dithered)
        self.loop = Loop(self.channels, self.clock, rate, self._stall_s)
        self._background = BackgroundLoop(self.loop.idle, self.interlock.stop, settings.max_idle_s)

    def _note_alternatives(
        self, timelines: Sequence[Timeline], ticks_s: Sequence[float], wait_s: float
    ) -> None:
        """Keep what a remedy needs: the figure of `pvemu check`, and the routes that it offers."""
        least_s = sum(channel.published_reading_s() for channel in self.channels)
        tick_s = max(sum(ticks_s), least_s)
        rate_hz = min(self.rate_hz, sustainable_rate_hz([tick_s], wait_s))
        for channel, timeline in zip(self.channels, timelines, strict=True):
            delay_s = max(0.0, (channel.properties.delay_s or 0.0) - wait_s)
            channel.properties = channel.properties._replace(
                served_rate_hz=loop_tracker_rate_hz(rate_hz, tick_s + wait_s, delay_s),
                can_be_covered=can_be_covered(timeline, channel.input.array),
            )

    def _switch_on(self) -> None:
        if not self.interlock.is_on():
            first_curves = {channel.output: channel.load_first_curve for channel in self.channels}
            self.interlock.switch_on(first_curves, self._stall_s)
            self.loop.settle()
            self._finish_probes()

    def _finish_probes(self) -> None:
        while any(channel.holder.is_probing() for channel in self.channels):
            self.loop.idle()

    def _check(self) -> None:
        self._background.check()
        self.interlock.check()
        self.connection.virtual.check_trackers()
        self._sharing.share_if_due(self.connection.clock.now_s())

    def _disconnect(self, failure: BaseException | None) -> None:
        missed, self._background.failure = self._background.failure, None
        if isinstance(missed, ToldToStop):  # the program has had that signal's own exception
            missed = None
        self.connection.close(failure or missed)
        if self.connection.meter and (pending := self.connection.meter.take_failure()):
            missed = missed or pending
        if missed and not failure:
            raise missed

    @contextmanager
    def _in_control(self) -> Iterator[None]:
        """Take the supplies over from the background loop, and hand them back afterwards."""
        with self.closing_on_failure():
            self._background.stop()
            self.check_usable()
            yield
            if self.interlock.is_on() and not self.clock.simulated:
                self._background.start()
