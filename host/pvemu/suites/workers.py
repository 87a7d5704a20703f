"""Sharing trials among a pool of processes. Only the ideal source allows that."""

import multiprocessing
import os
import pickle
import queue
import signal
import warnings
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, contextmanager
from itertools import islice
from typing import Any

from pvemu.errors import BenchFault, PvemuWarning
from pvemu.suites import worker
from pvemu.suites.trial import TrialRun

_LOOK_EVERY_S = 0.2  # on Windows, Ctrl-C does not end a wait
_WAITING_FOR_EACH = 32  # trials, so that no worker idles while the parent saves its record
_MOST_ON_WINDOWS = 61
_LOST = "a worker process has ended unexpectedly"


def usable_cpus() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_in_workers(runs: Sequence[TrialRun], jobs: int) -> Generator[tuple[Any, ...], None, None]:
    """Yield the index of a run, with the kind and the details of each message about it."""
    jobs = min(jobs, len(runs), _MOST_ON_WINDOWS if os.name == "nt" else jobs)
    context = multiprocessing.get_context("spawn")  # a fork would copy other threads' locks
    waiting, under_way = iter(range(len(runs))), dict[int, Future[None]]()
    with ExitStack() as cleanup:
        with _starting_processes():
            messages = context.Queue()
            their_end, own_end = map(cleanup.enter_context, context.Pipe(duplex=False))
            arguments = pickle.dumps(runs), messages, their_end
            pool = cleanup.enter_context(
                ProcessPoolExecutor(jobs, context, worker.start, arguments)
            )
            cleanup.callback(own_end.close)  # which ends the workers
        try:
            with _starting_processes():
                first = islice(waiting, _WAITING_FOR_EACH * jobs)
                under_way |= {index: pool.submit(worker.run, index) for index in first}
                pool.submit(int)  # the pool watches its newest process only from the next task on
            while under_way:
                try:
                    index, kind, *details = message = messages.get(timeout=_LOOK_EVERY_S)
                except queue.Empty:
                    for future in filter(Future.done, under_way.values()):
                        future.result()
                    continue
                if kind == worker.WARNING:
                    warnings.warn(details[0], PvemuWarning, stacklevel=2)
                    continue
                if index in under_way:  # its progress can come after its end
                    yield message
                if kind == worker.ENDED:
                    del under_way[index]
                    under_way |= {n: pool.submit(worker.run, n) for n in islice(waiting, 1)}
        except BrokenProcessPool:
            raise BenchFault(_LOST) from None


@contextmanager
def _starting_processes() -> Iterator[None]:
    """Keep Ctrl-C, and modules in the working directory, from a process that is starting."""
    with ExitStack() as cleanup:
        if "PYTHONSAFEPATH" not in os.environ:
            os.environ["PYTHONSAFEPATH"] = "1"
            cleanup.callback(os.environ.pop, "PYTHONSAFEPATH")
        if hasattr(signal, "pthread_sigmask"):
            before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            cleanup.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
        yield
