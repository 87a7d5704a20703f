"""Sharing a suite's trials among several processes. Only the ideal source allows that."""

import os
import queue
import subprocess
import threading
import warnings
from collections import deque
from collections.abc import Generator, Sequence
from contextlib import ExitStack, closing, suppress
from typing import Any

from pvemu.child_process import start_child_process
from pvemu.errors import BenchFault, PvemuWarning
from pvemu.messages import Messages
from pvemu.record.columns import Sample
from pvemu.suites.plan import Suite
from pvemu.suites.trial import Trial

_LOOK_EVERY_S = 0.2  # on Windows, Ctrl-C does not end a wait
_ENDING_S = 5.0  # in which a worker must have closed its run


def usable_cpus() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class _Worker:
    def __init__(self, suite: Suite, messages: "queue.Queue[tuple[_Worker, Any]]") -> None:
        self._child = start_child_process("pvemu.suites.worker", "pvemu-worker", "a worker")
        assert self._child.stdout and self._child.stdin
        self._pipes = Messages(self._child.stdout, self._child.stdin)
        self.trial: Trial | None = None
        self.progress: tuple[float, Sample | None] | None = None
        self._reader = threading.Thread(target=self._read, args=(messages,), daemon=True)
        self._reader.start()
        self._pipes.send(suite.origin, (suite.fingerprint, suite.contents))

    def give(self, trial: Trial | None) -> None:
        self.trial, self.progress = trial, None
        if trial:
            self._pipes.send(trial)

    def tell_to_end(self) -> None:
        self._child.terminate()

    def close(self) -> None:
        with suppress(subprocess.TimeoutExpired):
            self._child.wait(_ENDING_S)
        self._child.kill()
        self._reader.join(_ENDING_S)
        with suppress(OSError), self._child:  # which closes the pipes, and waits for it
            pass

    def _read(self, messages: "queue.Queue[tuple[_Worker, Any]]") -> None:
        for message in self._pipes:
            messages.put((self, message))
        messages.put((self, ("ended", BenchFault("a worker process has ended unexpectedly"))))


class Workers:
    def __init__(self, suite: Suite, jobs: int) -> None:
        self._suite, self._jobs = suite, jobs
        self._workers: list[_Worker] = []

    def progress(self) -> tuple[float, Sample | None]:
        """Of the trials that are under way."""
        parts = list(filter(None, (each.progress for each in self._workers)))
        return sum(played_s for played_s, _ in parts), parts[0][1] if parts else None

    def run(self, trials: Sequence[Trial]) -> Generator[tuple[Trial, str, list[Any]], None, None]:
        """It yields "measured" with a point's result, and "ended" with an error or None."""
        waiting = deque(trials)
        messages: queue.Queue[tuple[_Worker, Any]] = queue.Queue()
        with ExitStack() as cleanup:
            for _ in range(min(self._jobs, len(trials))):
                self._workers.append(cleanup.enter_context(closing(_Worker(self._suite, messages))))
            for worker in self._workers:
                cleanup.callback(worker.tell_to_end)
                worker.give(waiting.popleft())
            while any(worker.trial for worker in self._workers):
                try:
                    worker, (kind, *details) = messages.get(timeout=_LOOK_EVERY_S)
                except queue.Empty:
                    continue
                if kind == "progress":
                    worker.progress = details[0]
                elif kind == "warning":
                    warnings.warn(details[0], PvemuWarning, stacklevel=2)
                elif trial := worker.trial:
                    yield trial, kind, details
                    if kind == "ended":
                        worker.give(waiting.popleft() if waiting else None)
