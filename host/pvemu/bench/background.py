"""Keeping the loop running while the user's program does something else."""

import threading
from collections.abc import Callable
from contextlib import suppress

from pvemu.errors import BenchFault


class BackgroundLoop:
    """Calls `tick` in a thread until stopped. A failure calls `make_safe` at once."""

    def __init__(self, tick: Callable[[], None], make_safe: Callable[[], None]) -> None:
        self._tick, self._make_safe = tick, make_safe
        self._thread: threading.Thread | None = None
        self._stopping = False
        self._done = threading.Event()
        self.failure: Exception | None = None

    def start(self) -> None:
        self._stopping = False
        self._done.clear()
        self._thread = threading.Thread(target=self._run, name="pvemu-loop", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stopping = True
        # Not join: Ctrl-C during a join can mark a live thread as finished.
        if self._thread and self._thread.ident:
            self._done.wait()
        self._thread = None

    def _run(self) -> None:
        try:
            while not self._stopping:
                self._tick()
        except Exception as failure:
            self.failure = failure
            with suppress(BenchFault):  # closing tries again, and reports
                self._make_safe()
        finally:
            self._done.set()
