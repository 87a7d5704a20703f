"""Turning requests to stop into exceptions, and holding them back while the output goes off."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from types import FrameType
from typing import Any

from pvemu.errors import PvemuError

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
STOP_SIGNALS = tuple(getattr(signal, name) for name in _NAMES if hasattr(signal, name))
_REPEAT_S = 0.5  # a second Ctrl-C this soon would land in the clean-up after the first


class Signals:
    """One for the process, since handlers are, however many benches are open."""

    def __init__(self) -> None:
        self.received: list[int] = []
        self._users = self._shields = 0
        self._default_handlers: dict[int, Any] = {}  # which ours stands in for
        self._shielded_handlers: dict[int, Any] = {}
        self._pending: dict[int, Callable[[], None]] = {}
        self._raised_s = -_REPEAT_S

    def count_of_harmless(self) -> int:
        """A bench may be opened after Ctrl-C. Any other signal would have ended the process."""
        fatal = (index for index, number in enumerate(self.received) if number != signal.SIGINT)
        return next(fatal, len(self.received))

    def has_pending(self) -> bool:
        return bool(self._pending)

    @contextmanager
    def caught(self) -> Iterator[None]:
        """Signals that would end the process on the spot raise SystemExit instead."""
        self._catch()
        count = len(self.received)
        try:
            yield
        except Exception as error:
            # A library can wrap whatever is raised within it, as pydantic does.
            if len(self.received) > count and not isinstance(error, PvemuError):
                raise _exception_for(self.received[-1]) from error
            raise
        finally:
            self._let_go()

    @contextmanager
    def shielded(self) -> Iterator[None]:
        """A signal takes effect only after this block, and never in place of its exception."""
        if not _in_main_thread():
            yield
            return
        outer_shields = self._shields
        try:
            self._raise_shield()
            yield
        except BaseException:
            with suppress(BaseException):
                self._lower_shield(outer_shields)
            raise
        self._lower_shield(outer_shields)

    def _catch(self) -> None:
        self._users += 1
        for number in STOP_SIGNALS if _in_main_thread() else ():
            # A handler of the user's own, or nohup's, is left alone.
            if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
                self._default_handlers[number] = signal.signal(number, self._handle)

    def _let_go(self) -> None:
        self._users -= 1
        while not self._users and self._default_handlers and _in_main_thread():
            number, handler = self._default_handlers.popitem()
            if signal.getsignal(number) == self._handle:
                signal.signal(number, handler)

    def _raise_shield(self) -> None:
        """The program's own handlers are put off too, since any of them may raise."""
        self._shields += 1
        for number in signal.valid_signals() if self._shields == 1 else ():
            handler = signal.getsignal(number)
            if callable(handler) and handler != self._handle:
                self._shielded_handlers[number] = handler
                signal.signal(number, partial(self._call_when_free, handler))

    def _lower_shield(self, outer_shields: int) -> None:
        self._shields = outer_shields
        if outer_shields:
            return
        while self._shielded_handlers:
            signal.signal(*self._shielded_handlers.popitem())
        pending, self._pending = self._pending, {}
        for call in pending.values():
            call()

    def _call_when_free(self, handler: Any, number: int, frame: FrameType | None) -> None:
        if self._shields:
            self._pending[number] = partial(handler, number, frame)
        else:
            handler(number, frame)

    def _handle(self, number: int, frame: FrameType | None) -> None:
        self.received.append(number)
        self._call_when_free(self._raise, number, frame)

    def _raise(self, number: int, frame: FrameType | None) -> None:
        if time.monotonic() - self._raised_s >= _REPEAT_S:
            self._raised_s = time.monotonic()
            raise _exception_for(number)


def _exception_for(number: int) -> BaseException:
    return KeyboardInterrupt() if number == signal.SIGINT else SystemExit(128 + number)


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


signals = Signals()
