"""The panel in hands-on work. Only the thread that calls `run` talks to the supplies."""

import json
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from datetime import datetime
from functools import partial
from typing import Any

from pvemu.bench.channel import Channel
from pvemu.bench.conditions import chosen_inputs, steady
from pvemu.bench.controller import Controller
from pvemu.errors import BenchFault, InputError, OffPressed
from pvemu.panel.changes import wanted_conditions, wanted_profile, wanted_source
from pvemu.panel.history import History
from pvemu.panel.monitor import Monitor
from pvemu.panel.outline import outline
from pvemu.panel.profile_player import ProfilePlayer
from pvemu.panel.refusal import Refusal
from pvemu.record.directory import EVENTS
from pvemu.scenario.profile import Offer, constant
from pvemu.scenario.settings import ProfileSettings
from pvemu.scenario.timeline import Frame, Timeline

_LOOK_EVERY_S = 0.02
_READ_EVERY_S = 0.25  # while the output is off
_REST_S = 0.05  # between changes, so that a stream of them leaves the loop its time


class ManualControl(Monitor):
    hands_on = True

    def __init__(self) -> None:
        super().__init__()
        self._on_wanted = False
        self._fault: BenchFault | None = None  # found by another thread
        self._changing, self._recording = threading.Lock(), threading.Lock()

    def attach(self, controller: Controller) -> None:
        self._controller, self._player = controller, ProfilePlayer(controller)
        self._profiles = {each: each.input.settings.profile for each in controller.channels}
        self._show_profile()
        super().attach(controller)

    def run(self) -> None:
        """Until Ctrl-C, another request to stop, or a fault."""
        with suppress(KeyboardInterrupt, SystemExit), closing(self._player):
            while True:
                self._wait_while_off()
                if not self.off_button.is_set():
                    self._hold_until_off()
                self._switch_off()

    def lose_server(self) -> None:
        self._give_up("the panel's server has ended, and with it the OFF button")

    def begin(self, name: str, keys: dict[str, Any]) -> Callable[[], None]:
        if name == "off":
            self._on_wanted = False
            return super().begin(name, keys)
        self._require_usable()
        if name != "on":
            return partial(self._change, name, keys)
        if self.off_button.is_set():
            raise Refusal(409, "the output is being switched off")
        self._on_wanted = True
        return self._await_on

    @property
    def _histories(self) -> dict[Channel, History]:
        return self._attached.histories if self._attached else {}

    def _shown_frame(self, channel: Channel) -> Frame:
        return self._player.frames[channel]

    def _position(self) -> tuple[float, str]:
        return self._player.played_s if self._attached else 0.0, ""

    def _is_playing(self) -> bool:
        return super()._is_playing() and self._player.playing

    def _is_off(self) -> bool:
        return not self.off_button.is_set()

    def _wait_while_off(self) -> None:
        clock, due_s = self._controller.clock, 0.0
        with suppress(OffPressed):
            while not self._on_wanted:
                if clock.now_s() >= due_s:
                    self._read_while_off()
                    due_s = clock.now_s() + _READ_EVERY_S
                clock.sleep_until(clock.now_s() + _LOOK_EVERY_S)

    def _read_while_off(self) -> None:
        readings = self._controller.read_while_off()
        for history, reading in zip(self._histories.values(), readings, strict=True):
            history.note_reading(*reading)

    def _hold_until_off(self) -> None:
        self._record("on")
        for channel, frame in self._player.frames.items():
            channel.record.announce(
                Timeline(channel.array_of(frame), constant(frame.conditions, 0))
            )
            channel.hold(frame)
        self._controller.play_until_off(self._player.feed_channels)

    def _switch_off(self) -> None:
        self._controller.switch_off()
        self._player.pause()
        self._record("off")
        self._read_while_off()  # the reply must not carry a reading from before
        self._on_wanted = False
        self.off_button.clear()
        if self._fault:
            raise self._fault

    def _await_on(self) -> None:
        self._wait_until(lambda: self._controller.is_on() or not self._on_wanted)
        if not self._controller.is_on():
            raise Refusal(409, self._failure() or "OFF was pressed meanwhile")

    def _change(self, name: str, keys: dict[str, Any]) -> None:
        with self._changing:
            # While it starts, the loop would not follow.
            self._wait_until(lambda: self._controller.is_on() or not self._on_wanted)
            self._require_usable()
            makers = {
                "conditions": self._new_conditions,
                "source": self._new_source,
                "profile": self._new_profile,
            }
            act = makers[name](keys) if name in makers else self._transport(name)
            if not self._record(name, keys):
                raise Refusal(409, str(self._fault))
            act()
            time.sleep(_REST_S)

    def _present(self) -> list[Offer]:
        frames = self._player.frames.items()
        return [(channel.array_of(frame), frame.conditions) for channel, frame in frames]

    def _admitted(self, offers: list[Offer]) -> dict[Channel, Frame]:
        self._controller.admit(timelines := steady(offers, 0.0))
        return {each: line.first for each, line in zip(self._profiles, timelines, strict=True)}

    def _new_conditions(self, keys: dict[str, Any]) -> Callable[[], None]:
        offers = wanted_conditions(self._controller.bench, self._present(), keys)
        return partial(self._player.hold, self._admitted(offers))

    def _new_source(self, keys: dict[str, Any]) -> Callable[[], None]:
        """A profile that does not fit the new source is dropped, since it could not be played."""
        frames = self._admitted(wanted_source(self._controller.bench, self._present(), keys))
        timelines, profiles = dict(self._player.timelines), dict(self._profiles)
        arrays = {each: each.array_of(frame) for each, frame in frames.items()}
        changed = [each for each in frames if arrays[each] is not timelines[each].array]
        for channel in changed:
            try:
                timelines[channel] = channel.input.timeline(profiles[channel], arrays[channel])
                channel.admit(timelines[channel])
            except InputError:
                profiles[channel] = ProfileSettings()
                timelines[channel] = channel.input.timeline(profiles[channel], arrays[channel])

        def act() -> None:
            self._load(timelines, profiles)
            self._player.hold(frames)
            self._player.feed_channels()
            for channel in changed:
                channel.record.note_source(arrays[channel])

        return act

    def _new_profile(self, keys: dict[str, Any]) -> Callable[[], None]:
        settings, controller = wanted_profile(keys), self._controller
        timelines, profiles = dict(self._player.timelines), dict(self._profiles)
        for index in chosen_inputs(controller.bench, keys.get("input")):
            channel = controller.channels[index]
            timelines[channel] = channel.input.timeline(settings, timelines[channel].array)
            profiles[channel] = settings
            if not timelines[channel].duration_s:
                raise InputError("profile: duration_s, or segments that take time, is required")
        controller.admit(list(timelines.values()))
        return partial(self._load, timelines, profiles)

    def _load(
        self, timelines: dict[Channel, Timeline], profiles: dict[Channel, ProfileSettings]
    ) -> None:
        self._player.load(timelines)
        self._profiles = profiles
        self._show_profile()

    def _show_profile(self) -> None:
        self._duration_s = self._player.duration_s
        self._outlines = self._outlines[0] + 1, [*map(outline, self._player.timelines.values())]

    def _transport(self, name: str) -> Callable[[], None]:
        """The whole profile was admitted when it was loaded."""
        if not self._player.duration_s:
            raise Refusal(409, "there is no profile that takes time; load one")
        if name == "play" and not self._controller.is_on():
            raise Refusal(409, "switch the output on first")
        return {
            "play": self._player.play,
            "pause": self._player.pause,
            "rewind": self._player.rewind,
        }[name]

    def _require_usable(self) -> None:
        if not self._attached:
            raise Refusal(409, "the bench is not ready yet")
        if self._fault or self._controller.closed:
            raise Refusal(409, self._failure() or "the session is ending")

    def _record(self, event: str, keys: dict[str, Any] | None = None) -> bool:
        row = {
            "time": datetime.now().astimezone().isoformat(timespec="milliseconds"),
            "time_s": round(self._histories[self._controller.channels[0]].now_s(), 3),
            "event": event,
            **(keys or {}),
        }
        try:
            with self._recording, (self._controller.run_dir / EVENTS).open("a") as file:
                file.write(json.dumps(row) + "\n")
        except OSError as error:
            self._give_up(f"cannot record into {self._controller.run_dir}: {error.strerror}")
            return False
        return True

    def _give_up(self, reason: str) -> None:
        self._fault = self._fault or BenchFault(reason)
        self.off_button.set()
