"""Keeping the loop running while the user's program does something else."""

import math
import threading
from collections.abc import Callable
from contextlib import suppress

from pvemu.errors import BenchFault
from pvemu.instruments.clock import read_clock_s


class _CutShort(Exception):
    """The rest of a tick is of no use, since the output is about to go off."""


class BackgroundLoop:
    """Calls `tick` in a thread until stopped. A failure goes to `make_safe` at once."""

    def __init__(
        self,
        tick: Callable[[], None],
        make_safe: Callable[[BaseException], None],
        max_idle_s: float | None,
    ) -> None:
        self._tick, self._make_safe, self._max_idle_s = tick, make_safe, max_idle_s or math.inf
        self._thread: threading.Thread | None = None
        self._stopping = self._cutting_short = False
        self._done = threading.Event()
        self._called_s = 0.0
        self.failure: BaseException | None = None

    def start(self) -> None:
        self._stopping = self._cutting_short = False
        self._done.clear()
        self.note_call()
        self._thread = threading.Thread(target=self._run, name="pvemu-loop", daemon=True)
        self._thread.start()

    def note_call(self) -> None:
        """The user's program has shown that it does not hang."""
        self._called_s = read_clock_s()

    def stop(self, at_once: bool = False) -> None:
        self._stopping, self._cutting_short = True, at_once
        # Not join: Ctrl-C during a join can mark a live thread as finished.
        if self._thread and self._thread.ident:
            self._done.wait()
        self._thread = None

    def check(self) -> None:
        """For the loop to call while it waits."""
        if self._thread is None:
            return
        if self._cutting_short:
            raise _CutShort
        if read_clock_s() - self._called_s > self._max_idle_s:
            raise BenchFault(
                f"the program made no call for {self._max_idle_s:g} s (loop.max_idle_s), so the "
                "output was switched off"
            )

    def _run(self) -> None:
        try:
            while not self._stopping:
                self._tick()
        except _CutShort:
            pass
        except BaseException as failure:
            self.failure = failure
            with suppress(BenchFault):  # the next call tries again, and raises
                self._make_safe(failure)
        finally:
            self._done.set()
