"""What the loop does at each tick of hands-on work: it gets curves, and scores intervals."""

import math
import threading
from collections.abc import Mapping, Sequence
from functools import partial

from pvemu.analysis.result import Result
from pvemu.bench.controller import Controller
from pvemu.record.manifest import INTERVAL_LABEL
from pvemu.scenario.playhead import Playhead
from pvemu.scenario.timeline import Frame, Timeline, snapshot

_NOTE_EVERY_S = 0.2


class Track:
    """One input's profile, its place in that, and its present curve."""

    def __init__(self, timeline: Timeline) -> None:
        self.timeline, self.frame = timeline, timeline.first
        self.cover: Frame | None = None  # is offered in place of that curve
        self.playing, self.played_s = False, 0.0
        self.playhead: Playhead | None = None

    @property
    def offered(self) -> Frame:
        return self.cover or self.frame

    @property
    def has_ended(self) -> bool:
        return self.played_s >= self.timeline.duration_s

    def advance(self, step_s: float) -> None:
        if self.playing and self.playhead:
            self.played_s = min(self.played_s + step_s, self.timeline.duration_s)
            self.frame = self.playhead.frame_at(self.played_s)
            self.playing = not self.has_ended

    def pause(self) -> None:
        if self.playing:
            self.playing, self.frame = False, snapshot(self.frame)

    def unload(self) -> None:
        self.pause()
        if self.playhead:
            self.playhead.close()
        self.playhead, self.played_s = None, 0.0


class Interval:
    """The loop begins and ends it between two ticks, so that it is a hold of the run.

    With no duration, it lasts until it is stopped or the output goes off.
    """

    def __init__(self, controller: Controller, duration_s: float | None) -> None:
        self._controller, self._left_s = controller, duration_s or math.inf
        self.has_begun = self.is_over = False
        self.result: Result | None = None  # it has none if it was cut short

    def stop(self) -> None:
        self._left_s = -math.inf

    def tick(self, step_s: float) -> None:
        if self.is_over:
            return
        if not self.has_begun:
            self._controller.conclude(scored=False)
            self._controller.recording.label(INTERVAL_LABEL, None)
            self.has_begun = True
            return
        self._left_s -= step_s
        if self._left_s < step_s / 2:
            self._controller.confirm()
            self.stop()
            self.end(self._controller.conclude(scored=True))

    def end(self, result: Result) -> None:
        """Take the result of the hold that has just ended."""
        if not self.is_over:
            self._controller.recording.label("", None)
            is_whole = self.has_begun and result.samples and math.isinf(self._left_s)
            self.result, self.is_over = result if is_whole else None, True


class ProfilePlayer:
    """Tables are made in the caller's thread; the lock is held only to swap them in.

    Inputs are named by their index. Whatever it is given must have been admitted.
    """

    def __init__(self, controller: Controller) -> None:
        self._controller = controller
        self.tracks = [Track(each) for each in controller.bench.timelines()]
        self.interval: Interval | None = None  # the latest
        self.ticks = 0
        self._ticked_s = self._unnoted_s = 0.0
        self._lock = threading.RLock()

    @property
    def timelines(self) -> list[Timeline]:
        return [track.timeline for track in self.tracks]

    @property
    def duration_s(self) -> float:
        return max(timeline.duration_s for timeline in self.timelines)

    @property
    def played_s(self) -> float:
        return max(track.played_s for track in self.tracks)

    def load(self, timelines: Mapping[int, Timeline], held: Mapping[int, Frame]) -> None:
        """Give some inputs other profiles, and some other curves, all from the same tick."""
        with self._lock:
            for index, timeline in timelines.items():
                self.tracks[index].unload()
                self.tracks[index].timeline = timeline
            for index, frame in held.items():
                self.tracks[index].playing, self.tracks[index].frame = False, frame
        self.feed_channels()

    def feed_channels(self) -> None:
        for channel, track in zip(self._controller.channels, self.tracks, strict=True):
            channel.play(partial(self._frame_at, track), track.timeline.array.curve().pmp_w)

    def play(self, chosen: Sequence[int] | None = None) -> None:
        """Go on, or start anew once all have ended. An input with no profile keeps its curve."""
        tracks = self._with_profiles(chosen)
        is_over = all(track.has_ended for track in tracks)
        period_s, ahead = 1 / self._controller.rate_hz, not self._controller.clock.simulated
        for track in tracks:
            if is_over:
                track.unload()
            track.playhead = track.playhead or Playhead(track.timeline, period_s, ahead)
        with self._lock:  # OFF may have come meanwhile
            for track in tracks:
                track.playing = self._controller.is_on()

    def pause(self, chosen: Sequence[int] | None = None) -> None:
        with self._lock:
            for track in self._with_profiles(chosen):
                track.pause()

    def rewind(self, chosen: Sequence[int] | None = None) -> None:
        with self._lock:
            for track in self._with_profiles(chosen):
                track.unload()
                track.frame = track.timeline.first

    def close(self) -> None:
        for track in self.tracks:
            if track.playhead:
                track.pause()
                track.playhead.close()

    def _with_profiles(self, chosen: Sequence[int] | None) -> list[Track]:
        tracks = self.tracks if chosen is None else [self.tracks[index] for index in chosen]
        return [track for track in tracks if track.timeline.duration_s]

    def _frame_at(self, track: Track, time_s: float) -> Frame:
        with self._lock:
            if track is self.tracks[0]:
                self._tick(time_s)
            return track.offered

    def _tick(self, time_s: float) -> None:
        step_s = max(0.0, time_s - self._ticked_s)  # the loop's time starts anew at switch-on
        self._ticked_s = time_s
        if self.interval:
            self.interval.tick(step_s)
        for track in self.tracks:
            track.advance(step_s)
        self._controller.set_events_clock(self.played_s)
        self._unnoted_s += step_s
        if self._unnoted_s >= _NOTE_EVERY_S:
            for channel, track in zip(self._controller.channels, self.tracks, strict=True):
                channel.record.note_held(track.offered, self._unnoted_s)
            self._unnoted_s = 0.0
        self.ticks += 1
