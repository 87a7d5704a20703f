"""Reading a timeline in order of time, with a bounded number of tables in hand."""

import queue
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress

from pvemu.model.table import DEFAULT_POINTS, scratch_table
from pvemu.scenario.timeline import Frame, Span, Timeline, mix

_SPANS_AHEAD = 128
_SPANS_BEFORE_START = 16


class Playhead:
    """With `ahead`, a thread makes the tables, so that the loop does not wait for them."""

    def __init__(self, timeline: Timeline, period_s: float, ahead: bool) -> None:
        self.timeline = timeline
        self._table = scratch_table(DEFAULT_POINTS)
        self._closed = False
        spans = timeline.spans(period_s)
        self._next: Callable[[], Span] = spans.__next__
        self._ready: queue.Queue[Span | Exception] = queue.Queue(_SPANS_AHEAD)
        if ahead and not timeline.is_steady:
            started = threading.Event()
            threading.Thread(
                target=self._make, args=(spans, started), name="pvemu-tables", daemon=True
            ).start()
            started.wait()
            self._next = self._take
        self._span = self._next()

    def frame_at(self, time_s: float) -> Frame:
        """Its table is good until the next call."""
        start_s, end_s, start, end = self._span
        while time_s >= end_s:
            self.timeline.wanted_s = time_s
            start_s, end_s, start, end = self._span = self._next()
        if start is end or time_s <= start_s:
            return start
        if len(self._table) != len(start.table):
            self._table = scratch_table(len(start.table))
        return mix(start, end, (time_s - start_s) / (end_s - start_s), self._table)

    def close(self) -> None:
        self._closed = True
        with suppress(queue.Empty):
            self._ready.get_nowait()  # frees the thread, if it waits for room

    def _make(self, spans: Iterator[Span], started: threading.Event) -> None:
        try:
            for count, span in enumerate(spans):
                if self._closed:
                    return
                self._ready.put(span)
                if count == _SPANS_BEFORE_START:
                    started.set()
        except Exception as failure:
            self._ready.put(failure)
        finally:
            started.set()

    def _take(self) -> Span:
        span = self._ready.get()
        if isinstance(span, Exception):
            raise span
        return span
