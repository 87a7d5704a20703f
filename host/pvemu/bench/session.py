"""An open bench, and every command that it takes. All front ends work through one of these.

A session is worked in one of two ways. A program, a suite or a command calls `play`, which returns
when the timelines are over. In hands-on work one thread calls `serve`, and other threads ask for
the output, change the conditions and play the profile meanwhile.

Any thread may call any method. One call at a time works the supplies, and the others wait for it.
`switch_off` and `close` never wait for a measurement: they end it, as the OFF button does.
"""

import math
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Self

from pvemu.analysis.result import Result, figures_of, with_watched
from pvemu.bench.conditions import chosen_inputs, require_duration, steady
from pvemu.bench.config import Bench
from pvemu.bench.controller import Controller, Watchers
from pvemu.bench.goals import MPP_THRESHOLD, goals_of
from pvemu.bench.ideal.controller import IdealController
from pvemu.bench.player import Interval, ProfilePlayer
from pvemu.bench.request_log import Request, RequestLog
from pvemu.bench.supply_controller import SupplyController
from pvemu.errors import BenchFault, InputError, OffPressed, PvemuError
from pvemu.scenario.profile import STC, Offer
from pvemu.scenario.settings import ProfileSettings
from pvemu.scenario.timeline import Timeline

_LOOK_EVERY_S = 0.02
_READ_EVERY_S = 0.25  # while the output is off

Wanted = Callable[[list[Offer]], list[Offer]]  # from what each input is offered now


class NotNow(Exception):
    """A request that the bench cannot carry out in its present state."""


class Observer:
    """How a front end follows a session."""

    # Giving one also slows simulated time to the pace of the clock.
    off_button: threading.Event | None = None

    def attach(self, session: "Session") -> None:
        """Take a session that is ready, before its output can go on."""

    def announce_off(self, failure: BaseException | None) -> bool:
        """Take the news, on closing, that every output is confirmed off.

        Return whether a person has been told so, who may then reach for the wiring.
        """
        return False


class Session:
    """Wherever it takes timelines or offers, it takes one for each input."""

    def __init__(
        self,
        bench: Bench,
        out: Path | None = None,
        transcript: Path | None = None,
        observers: Sequence[Observer] = (),
        timelines: Sequence[Timeline] | None = None,
    ) -> None:
        """Connect with the output off. `timelines` take the place of the bench's profile."""
        given = next((each.off_button for each in observers if each.off_button), None)
        self.bench, self.off_button = bench, given or threading.Event()
        self._working, self._changing = threading.RLock(), threading.Lock()
        self.player: ProfilePlayer | None = None  # in hands-on work
        self.profiles = [each.settings.profile for each in bench.inputs]
        self._note: Callable[[Request], None] = lambda request: None
        self._is_on_wanted = False
        self._given_up: PvemuError | None = None
        self._read_off = [(0.0, 0.0) for _ in bench.inputs]  # in hands-on work

        watchers = Watchers([each.announce_off for each in observers], self.off_button, bool(given))
        kind = SupplyController if bench.has_supply else IdealController
        first = bench.timelines() if timelines is None else timelines
        self.controller: Controller = kind(bench, first, out, transcript, watchers)
        self.channels = self.controller.channels
        with self.controller.closing_on_failure():
            for observer in observers:
                observer.attach(self)

    def present(self) -> list[Offer]:
        tracks = self.player.tracks if self.player else ()
        frames = [each.offered for each in tracks] or [each.frame for each in self.channels]
        return [(c.array_of(f), f.conditions) for c, f in zip(self.channels, frames, strict=True)]

    def readings(self) -> list[tuple[float, float]]:
        """Return each input's latest voltage and current. It switches nothing on."""
        if self.player:
            return self.controller.latest_readings() if self.controller.is_on() else self._read_off
        while not self._working.acquire(blocking=False):
            if self.controller.is_on():
                return self.controller.latest_readings()
            time.sleep(_LOOK_EVERY_S / 4)
        try:
            self.controller.check_usable()
            if self.controller.is_on():
                return self.controller.latest_readings()
            with self.controller.closing_on_failure():
                return self.controller.read_while_off()
        finally:
            self._working.release()

    def offer(self, wanted: Wanted, request: Request = ("conditions", {})) -> None:
        """Step to other conditions or curves. What is past the limits changes nothing."""
        with self._change():
            self.controller.admit(timelines := steady(wanted(self.present()), 0.0))
            self._accept(request)
            self._hold(dict(enumerate(timelines)))

    def play(self, timelines: Sequence[Timeline], scored: bool = True) -> Result:
        """Switch on, and play to the end of the longest. Their last conditions then stay."""
        with self._working:
            return self.controller.play(timelines, scored)

    def measure(self, timelines: Sequence[Timeline]) -> Result:
        """Play, and give the result the measures that a case would have."""
        with self._working:
            controller = self.controller
            controller.check_usable()
            controller.recording.begin_watch(goals_of(self.bench, timelines, MPP_THRESHOLD))
            controller.recording.begin_profile()
            result = controller.play(timelines)
            figures = with_watched(figures_of(result), controller.recording.end_watch())
        inputs = {n: replace(e, measures=figures["inputs"][n]) for n, e in result.inputs.items()}
        return replace(result, measures=figures, inputs=inputs)

    def play_profile(
        self, settings: ProfileSettings | None = None, name: object = None, measured: bool = False
    ) -> Result:
        """Play the bench's profile or another, on all inputs or on the one that is named."""
        with self._working:
            self.controller.check_usable()
            chosen, timelines = chosen_inputs(self.bench, name), steady(self.present(), 0.0)
            for index in chosen:
                source, own = self.bench.inputs[index], self.bench.timelines()[index]
                timelines[index] = source.timeline(settings) if settings else own
            require_duration(self.bench, timelines)
            self.controller.admit(timelines)
            keys = settings.model_dump(mode="json", exclude_defaults=True) if settings else {}
            for index in chosen:
                self.channels[index].record.profile = keys
            self.controller.rewind_events(timelines)
            return (self.measure if measured else self.play)(timelines)

    def hold_until_off(self, most_s: float | None = None) -> Result:
        """Hold the present curves until OFF is pressed, the time is over or a signal closes it."""
        with self._working:
            timelines = steady(self.present(), 0.0)
            for channel, timeline in zip(self.channels, timelines, strict=True):
                channel.record.announce(timeline)
                channel.hold(timeline.first)
            return self.controller.play_until_off(partial(self._feed_channels, timelines), most_s)

    def switch_on(self, timelines: Sequence[Timeline] | None = None) -> None:
        """Hold the present curves, or the first ones of these timelines, without scoring."""
        with self._working:
            if timelines:
                self.controller.hold(timelines)
            self.controller.switch_on()

    def switch_off(self) -> None:
        """Switch off, read that back, and warn of a charge that is left."""
        with self._taking_over():
            self.controller.switch_off()
            if not self.controller.closed:
                self.controller.warn_while_charged()

    def close(self, failure: BaseException | None = None) -> None:
        with self._taking_over():
            self.controller.close(failure)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, failure: BaseException | None, traceback: object) -> None:
        self.close(failure)

    # Hands-on work

    def begin_hands_on(self) -> ProfilePlayer:
        self.player, self._note = ProfilePlayer(self.controller), RequestLog(self.controller).add
        return self.player

    def serve(self) -> None:
        """Work the supplies until Ctrl-C, another request to stop, `close` or a fault."""
        with suppress(KeyboardInterrupt, SystemExit), closing(self._hands_on()):
            while True:
                with self._working:
                    if self.controller.closed:
                        return
                    self._wait_while_off()
                    if not self.off_button.is_set():
                        self.note(("on", {}))
                        result = self.hold_until_off()
                        if interval := self._hands_on().interval:
                            interval.end(result)
                    self._end_in_off()
                time.sleep(_LOOK_EVERY_S / 4)  # so that a thread which takes over gets its turn
        if self.controller.fault:  # Ctrl-C came while that was being recorded
            raise self.controller.fault

    def ask_on(self) -> Callable[[], None]:
        """Ask without delay, and return a function that waits until the output is on."""
        self.require_usable()
        if self.off_button.is_set():
            raise NotNow("the output is being switched off")
        self._is_on_wanted = True
        return self._await_on

    def ask_off(self, is_routine: bool = False) -> None:
        """Ask without delay. `off_button` is clear again once the output is off.

        A routine OFF first looks whether someone else has switched off, which is a fault.
        """
        self._is_on_wanted, self.controller.is_off_routine = False, is_routine
        self.off_button.set()

    def give_up(self, failure: PvemuError) -> None:
        """Have `serve` switch off, and end with this."""
        self._given_up = self._given_up or failure
        self.ask_off()

    def note(self, request: Request) -> None:
        """Record a request. If that fails, the work ends."""
        try:
            self._note(request)
        except BenchFault as fault:
            self.give_up(fault)

    def require_usable(self) -> None:
        if self._given_up or self.controller.closed:
            raise NotNow(str(self.controller.fault or self._given_up or "the session is ending"))

    def change_source(self, wanted: Wanted, request: Request) -> None:
        """Offer other arrays. A profile that does not fit its new array is dropped."""
        with self._change():
            player = self._hands_on()
            self.controller.admit(held := steady(wanted(self.present()), 0.0))
            timelines, profiles = player.timelines, list(self.profiles)
            changed = [n for n, each in enumerate(held) if each.array is not timelines[n].array]
            for index in changed:
                channel, array = self.channels[index], held[index].array
                try:
                    timelines[index] = channel.input.timeline(profiles[index], array)
                    channel.admit(timelines[index])
                except InputError:
                    profiles[index] = ProfileSettings()
                    timelines[index] = channel.input.timeline(profiles[index], array)
            self._accept(request)
            self._hold(dict(enumerate(held)), dict(enumerate(timelines)))
            self.profiles = profiles

    def load_profile(self, settings: ProfileSettings, name: object, request: Request) -> None:
        """Make it the profile of all inputs, or of the one that is named. The curves stay."""
        with self._change():
            timelines, profiles = self._hands_on().timelines, list(self.profiles)
            for index in chosen_inputs(self.bench, name):
                source = self.bench.inputs[index]
                timelines[index] = source.timeline(settings, timelines[index].array)
                profiles[index] = settings
                if not timelines[index].duration_s:
                    raise InputError("profile: duration_s, or segments that take time, is required")
            self.controller.admit(timelines)
            self._accept(request)
            self._hold({}, dict(enumerate(timelines)))
            self.profiles = profiles

    def assign(self, timelines: Mapping[int, Timeline]) -> None:
        """Put some inputs, by index, at the start of other timelines. The others play on."""
        with self._change():
            for index, timeline in timelines.items():
                self.channels[index].admit(timeline)
            self._hold(timelines, timelines)

    def darken(self, chosen: Sequence[int]) -> None:
        """Offer these inputs darkness, and only these. Their profiles go on unseen."""
        with self._change():
            night = STC._replace(irradiance_w_m2=0.0)
            dark = {n: steady([(self.bench.inputs[n].array, night)], 0.0)[0] for n in chosen}
            for index, timeline in dark.items():
                self.channels[index].admit(timeline)
            for index, track in enumerate(self._hands_on().tracks):
                track.cover = dark[index].first if index in chosen else None

    def transport(self, request: Request, chosen: Sequence[int] | None = None) -> None:
        """Play, pause or rewind the profile, which was admitted whole when it was loaded."""
        with self._change():
            player, name = self._hands_on(), request[0]
            if not player.duration_s:
                raise NotNow("there is no profile that takes time; load one")
            if name == "play" and not self.controller.is_on():
                raise NotNow("switch the output on first")
            act = {"play": player.play, "pause": player.pause, "rewind": player.rewind}[name]
            self._accept(request)
            act(chosen)

    def begin_interval(self, duration_s: float | None, request: Request) -> Interval:
        """Score what follows by itself. It returns once the loop has begun that."""
        with self._change():
            player = self._hands_on()
            if not self.controller.is_on():
                raise NotNow("switch the output on first")
            if player.interval and not player.interval.is_over:
                raise NotNow("an interval is being scored already")
            self._accept(request)
            player.interval = interval = Interval(self.controller, duration_s)
        self.wait_while_on(lambda: interval.has_begun)
        interval.is_over |= not interval.has_begun  # it must not begin at a later switch-on
        return interval

    def result_of(self, interval: Interval) -> Result:
        """Wait for its end."""
        while not (interval.is_over or self.controller.closed):
            time.sleep(_LOOK_EVERY_S / 4)
        if interval.result is None:
            self.require_usable()
            raise NotNow("the output went off before the interval was over")
        return interval.result

    def wait_while_on(self, condition: Callable[[], bool]) -> None:
        """Wait for something that the loop brings about, for as long as that runs."""
        while not condition() and self.controller.is_on():
            time.sleep(_LOOK_EVERY_S / 10)

    def _hands_on(self) -> ProfilePlayer:
        assert self.player is not None
        return self.player

    @contextmanager
    def _taking_over(self) -> Iterator[None]:
        """Get the supplies at once, also from a call that another thread is making."""
        has_pressed, is_free = False, self._working.acquire(blocking=False)
        while not is_free:
            has_pressed |= not self.off_button.is_set()
            self.ask_off()
            is_free = self._working.acquire(timeout=_LOOK_EVERY_S)
        try:
            yield
        finally:
            if has_pressed:
                self.off_button.clear()
            self._working.release()

    @contextmanager
    def _change(self) -> Iterator[None]:
        if not self.player:
            with self._working:
                self.controller.check_usable()
                yield
            return
        with self._changing:
            self._wait_while_starting()  # the loop would not follow
            self.require_usable()
            yield

    def _accept(self, request: Request) -> None:
        self.note(request)
        if self._given_up:
            raise NotNow(str(self._given_up))

    def _hold(
        self, held: Mapping[int, Timeline], loaded: Mapping[int, Timeline] | None = None
    ) -> None:
        """Offer the first curves of `held`, and make `loaded` the player's profiles."""
        for index, line in held.items():
            channel = self.channels[index]
            if line.array not in (self.present()[index][0], channel.input.array):
                channel.record.note_source(line.array)
            if not self.player:
                channel.hold(line.first)
        if self.player:
            self.player.load(loaded or {}, {index: line.first for index, line in held.items()})

    def _feed_channels(self, timelines: Sequence[Timeline]) -> None:
        if self.player:
            self.player.feed_channels()
            return
        self.controller.set_events_clock(0.0, math.inf)
        for channel, timeline in zip(self.channels, timelines, strict=True):
            channel.play(None, timeline.first.pmp_w)

    def _wait_while_off(self) -> None:
        clock, due_s = self.controller.clock, 0.0
        with suppress(OffPressed):
            while not self._is_on_wanted:
                if clock.now_s() >= due_s:
                    self._read_off = self.controller.read_while_off()
                    due_s = clock.now_s() + _READ_EVERY_S
                clock.sleep_until(clock.now_s() + _LOOK_EVERY_S)

    def _end_in_off(self) -> None:
        self.controller.switch_off()
        self._hands_on().pause()
        self.note(("off", {}))
        self._read_off = self.controller.read_while_off()  # no reply may carry an older one
        self._is_on_wanted = False
        self.off_button.clear()
        if self._given_up:
            raise self._given_up

    def _wait_while_starting(self) -> None:
        controller = self.controller
        while self._is_on_wanted and not (controller.is_on() or controller.closed):
            time.sleep(_LOOK_EVERY_S / 4)

    def _await_on(self) -> None:
        self._wait_while_starting()
        if not self.controller.is_on():
            self.require_usable()
            raise NotNow("OFF was pressed meanwhile")
