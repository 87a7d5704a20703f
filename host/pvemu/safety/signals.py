"""Turning requests to stop into exceptions, and holding them back while the output goes off."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
_REPEAT_S = 0.5  # a second Ctrl-C this soon would land in the clean-up after the first


class _Signals:
    """One for the process, since handlers are, however many benches are open."""

    def __init__(self) -> None:
        self._users = self._shields = 0
        self._previous: dict[int, Any] = {}
        self._pending: int | None = None
        self._raised_s = -_REPEAT_S

    @contextmanager
    def caught(self) -> Iterator[None]:
        """Signals that would end the process on the spot raise SystemExit instead."""
        if _in_main_thread() and not self._previous:
            for number in (getattr(signal, name) for name in _NAMES if hasattr(signal, name)):
                # A handler of the user's own, or nohup's, is left alone.
                if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
                    self._previous[number] = signal.signal(number, self._handle)
        self._users += 1
        try:
            yield
        finally:
            self._users -= 1
            while not self._users and self._previous and _in_main_thread():
                number, handler = self._previous.popitem()
                if signal.getsignal(number) == self._handle:
                    signal.signal(number, handler)

    @contextmanager
    def shielded(self) -> Iterator[None]:
        """A signal takes effect only after this block, and not at all if the block fails."""
        if not _in_main_thread():
            yield
            return
        self._shields += 1
        try:
            yield
        finally:
            self._shields -= 1
            pending = None
            if not self._shields:
                pending, self._pending = self._pending, None
        if pending is not None:
            self._handle(pending, None)

    def _handle(self, number: int, frame: FrameType | None) -> None:
        if self._shields:
            self._pending = number
        elif time.monotonic() - self._raised_s >= _REPEAT_S:
            self._raised_s = time.monotonic()
            raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(128 + number)


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


signals = _Signals()
