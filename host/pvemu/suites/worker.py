"""A process that runs trials on the ideal source. workers.py starts it."""

import os
import pickle
import signal
import sys
import threading
import time
import warnings
from contextlib import suppress
from typing import Any

from pvemu.errors import InputError, PvemuError, PvemuWarning
from pvemu.safety.signals import signals
from pvemu.suites.plan import plan_suite
from pvemu.suites.trial import TrialRun

_PROGRESS_EVERY_S = 0.2


class _Worker:
    def __init__(self) -> None:
        self._messages = os.fdopen(os.dup(1), "wb", buffering=0)
        os.dup2(2, 1)
        self._sending = threading.Lock()
        self._run: TrialRun | None = None

    def serve(self) -> None:
        threading.Thread(target=self._tell_progress, daemon=True).start()
        origin, fingerprint = pickle.load(sys.stdin.buffer)
        suite = None
        while True:
            (trial,), error = pickle.load(sys.stdin.buffer), None
            try:
                if suite is None:
                    with warnings.catch_warnings(action="ignore"):  # the parent has shown them
                        suite = plan_suite(*origin)
                if (suite.fingerprint, suite.contents) != fingerprint:
                    raise InputError("the suite or its bench has changed while it was running")
                self._run = TrialRun(suite.cases[trial.case_index], trial)
                self._run.run(lambda *point: self.send("measured", *point))
            except PvemuError as failure:
                error = failure
            self._run = None
            self.send("ended", error)

    def send(self, *message: Any) -> None:
        with self._sending:
            self._messages.write(pickle.dumps(message))

    def _tell_progress(self) -> None:
        """Which is also how it finds out that its parent has been killed."""
        with suppress(OSError):
            while True:
                time.sleep(_PROGRESS_EVERY_S)
                self.send("progress", run.progress() if (run := self._run) else None)
        os.kill(os.getpid(), signal.SIGTERM)


def main() -> None:
    worker = _Worker()
    warnings.simplefilter("default", PvemuWarning)
    warnings.showwarning = lambda message, *_, **__: worker.send("warning", str(message))
    with suppress(EOFError, BrokenPipeError, KeyboardInterrupt), signals.caught():
        worker.serve()
