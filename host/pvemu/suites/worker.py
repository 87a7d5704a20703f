"""What a process of the pool in workers.py does. It loads the rest of pvemu once it has started."""

import os
import pickle
import signal
import threading
import time
import warnings
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING, Any

from pvemu.errors import PvemuWarning

if TYPE_CHECKING:
    from multiprocessing.queues import Queue

    from pvemu.suites.trial import TrialRun

MEASURED, PROGRESS, WARNING, ENDED = "measured", "progress", "warning", "ended"
_PROGRESS_EVERY_S = 0.2
_ENDING_S = 5.0  # in which a run must have been closed


class _Worker:
    def __init__(self, pickled_runs: bytes, messages: "Queue[Any]", parent: Any) -> None:
        """`parent` is a connection on which nothing comes, until the work is over."""
        from pvemu.safety.signals import signals
        from pvemu_sim.hosting import keeping_children

        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides
        self._messages = messages
        self._under_way: tuple[int, TrialRun] | None = None
        threading.Thread(target=self._follow, args=(parent,), daemon=True).start()
        warnings.simplefilter("default", PvemuWarning)
        warnings.showwarning = lambda text, *_, **__: messages.put((None, WARNING, str(text)))
        self._runs: dict[int, TrialRun] = dict(enumerate(pickle.loads(pickled_runs)))
        self._caught = signals.caught
        self._for_life = ExitStack()
        self._for_life.enter_context(keeping_children())

    def run(self, index: int) -> None:
        error, run = None, self._runs.pop(index)
        self._under_way = index, run
        try:
            with self._caught():
                run.run(lambda *point: self._messages.put((index, MEASURED, *point)))
        except SystemExit:  # the pool would go on to the next
            os._exit(1)
        except Exception as failure:
            error = failure
        self._under_way = None
        self._messages.put((index, ENDED, error))

    def _follow(self, parent: Any) -> None:
        """Tell the progress, until the parent has hung up or has been killed."""
        with suppress(OSError):
            while not parent.poll(_PROGRESS_EVERY_S):
                if under_way := self._under_way:
                    self._messages.put((under_way[0], PROGRESS, under_way[1].progress()))
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(_ENDING_S)
        os._exit(1)


_workers: list[_Worker] = []


def start(*arguments: Any) -> None:
    _workers.append(_Worker(*arguments))


def run(index: int) -> None:
    _workers[0].run(index)
