"""Where the loop gets its curves in hands-on work: conditions set by hand, or the profile."""

import threading
from collections.abc import Callable, Sequence
from functools import partial

from pvemu.bench.controller import Controller
from pvemu.model.physics import STC_IRRADIANCE_W_M2, STC_TEMP_C
from pvemu.scenario.playhead import Playhead
from pvemu.scenario.profile import Conditions, constant
from pvemu.scenario.timeline import Frame, Timeline, snapshot

_FOR_EVER_S = 1e9
_NOTE_EVERY_S = 0.2


class _Tap(Playhead):
    """Its timeline tells the loop only that there is no end, and what full power is."""

    def __init__(self, like: Timeline, source: Callable[[float], Frame]) -> None:
        full_sun = constant(Conditions(STC_IRRADIANCE_W_M2, STC_TEMP_C), _FOR_EVER_S)
        super().__init__(Timeline(like.array, full_sun), 1.0, ahead=False)
        self._source = source

    def frame_at(self, time_s: float) -> Frame:
        return self._source(time_s)


class ProfilePlayer:
    """Tables are made in the caller's thread; the lock is held only to swap them in."""

    def __init__(self, controller: Controller, timelines: Sequence[Timeline]) -> None:
        self._controller, self._timelines = controller, timelines
        self.duration_s = max(timeline.duration_s for timeline in timelines)
        self.frames = [timeline.first for timeline in timelines]
        self.playing, self.played_s = False, 0.0
        self.taps = [_Tap(line, partial(self._frame_at, n)) for n, line in enumerate(timelines)]
        self._playheads: list[Playhead] = []
        self._ticked_s = self._unnoted_s = 0.0
        self._lock = threading.RLock()

    def hold(self, frames: Sequence[Frame]) -> None:
        """They must have been admitted."""
        with self._lock:
            self.playing, self.frames = False, list(frames)

    def play(self) -> None:
        if self.played_s >= self.duration_s:
            self._unload()
        period_s, ahead = 1 / self._controller.rate_hz, not self._controller.clock.simulated
        playheads = self._playheads or [Playhead(t, period_s, ahead) for t in self._timelines]
        with self._lock:  # OFF may have come meanwhile
            self._playheads, self.playing = playheads, self._controller.on

    def pause(self) -> None:
        with self._lock:
            if self.playing:
                self.hold([snapshot(frame) for frame in self.frames])

    def rewind(self) -> None:
        self.hold([timeline.first for timeline in self._timelines])
        self._unload()

    def close(self) -> None:
        self.pause()
        for playhead in self._playheads:
            playhead.close()

    def _unload(self) -> None:
        self.close()
        self._playheads, self.played_s = [], 0.0

    def _frame_at(self, index: int, time_s: float) -> Frame:
        with self._lock:
            if index == 0:
                self._tick(time_s)
            return self.frames[index]

    def _tick(self, time_s: float) -> None:
        step_s = max(0.0, time_s - self._ticked_s)  # the loop's time starts anew at switch-on
        self._ticked_s = time_s
        if self.playing:
            self.played_s = min(self.played_s + step_s, self.duration_s)
            self.frames = [playhead.frame_at(self.played_s) for playhead in self._playheads]
            self.playing = self.played_s < self.duration_s
        self._unnoted_s += step_s
        if self._unnoted_s >= _NOTE_EVERY_S:
            for journal, frame in zip(self._controller.journals, self.frames, strict=True):
                journal.note_held(frame.conditions, self._unnoted_s)
            self._unnoted_s = 0.0
