"""Where the loop gets its curves in hands-on work: conditions set by hand, or the profile."""

import threading
from collections.abc import Mapping
from functools import partial

from pvemu.bench.channel import Channel
from pvemu.bench.controller import Controller
from pvemu.scenario.playhead import Playhead
from pvemu.scenario.timeline import Frame, Timeline, snapshot

_NOTE_EVERY_S = 0.2


class ProfilePlayer:
    """Tables are made in the caller's thread; the lock is held only to swap them in."""

    def __init__(self, controller: Controller) -> None:
        self._controller = controller
        self.timelines = dict(zip(controller.channels, controller.bench.timelines(), strict=True))
        self.frames = {channel: each.first for channel, each in self.timelines.items()}
        self.playing, self.played_s = False, 0.0
        self._playheads: dict[Channel, Playhead] = {}
        self._ticked_s = self._unnoted_s = 0.0
        self._lock = threading.RLock()

    @property
    def duration_s(self) -> float:
        return max(timeline.duration_s for timeline in self.timelines.values())

    def load(self, timelines: Mapping[Channel, Timeline]) -> None:
        """They must have been admitted. The present curves stay."""
        self._unload()
        self.timelines = dict(timelines)

    def feed_channels(self) -> None:
        for channel, timeline in self.timelines.items():
            rated_w = timeline.array.curve().pmp_w
            channel.play(partial(self._frame_at, channel), rated_w)

    def hold(self, frames: Mapping[Channel, Frame]) -> None:
        """They must have been admitted."""
        with self._lock:
            self.playing, self.frames = False, dict(frames)

    def play(self) -> None:
        if self.played_s >= self.duration_s:
            self._unload()
        period_s, ahead = 1 / self._controller.rate_hz, not self._controller.clock.simulated
        playheads = self._playheads or {
            channel: Playhead(timeline, period_s, ahead)
            for channel, timeline in self.timelines.items()
            if timeline.duration_s  # an input with no profile keeps what was set by hand
        }
        with self._lock:  # OFF may have come meanwhile
            self._playheads, self.playing = playheads, self._controller.is_on()

    def pause(self) -> None:
        with self._lock:
            if self.playing:
                self.hold({channel: snapshot(frame) for channel, frame in self.frames.items()})

    def rewind(self) -> None:
        starts = {own: each.first for own, each in self.timelines.items() if each.duration_s}
        self.hold(self.frames | starts)
        self._unload()

    def close(self) -> None:
        self.pause()
        for playhead in self._playheads.values():
            playhead.close()

    def _unload(self) -> None:
        self.close()
        self._playheads, self.played_s = {}, 0.0

    def _frame_at(self, channel: Channel, time_s: float) -> Frame:
        with self._lock:
            if channel is self._controller.channels[0]:
                self._tick(time_s)
            return self.frames[channel]

    def _tick(self, time_s: float) -> None:
        step_s = max(0.0, time_s - self._ticked_s)  # the loop's time starts anew at switch-on
        self._ticked_s = time_s
        if self.playing:
            self.played_s = min(self.played_s + step_s, self.duration_s)
            playheads = self._playheads.items()
            self.frames = self.frames | {
                own: each.frame_at(self.played_s) for own, each in playheads
            }
            self.playing = self.played_s < self.duration_s
        self._controller.set_events_clock(self.played_s)
        self._unnoted_s += step_s
        if self._unnoted_s >= _NOTE_EVERY_S:
            for channel, frame in self.frames.items():
                channel.record.note_held(frame, self._unnoted_s)
            self._unnoted_s = 0.0
