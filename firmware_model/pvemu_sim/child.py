"""The process in which a user's tracker runs. hosting.py starts it.

It can serve one run after another. Each then gets a fork of it, in which no tracker has run yet.
"""

import mmap
import os
import pickle
import random
import re
import signal
import sys
import threading
import time
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any, BinaryIO

from pvemu_sim.devices.tracker_code import TrackerCode, TrackerFault, UnusableTracker
from pvemu_sim.native import shared_state

# Importing these takes longer than most runs, and leaves nothing of a tracker's behind.
_LIBRARIES = {"numpy", "scipy", *sys.stdlib_module_names}


def main() -> None:
    # The tracker gets no input, and its output goes where its errors do.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    threading.Thread(target=_end_with_parent, args=(os.getppid(),), daemon=True).start()
    is_released = mmap.mmap(-1, 1)  # which a fork shares
    while True:
        is_forked, log, *start = _next_request(requests)
        _import_libraries(start[-1])
        is_released[0] = False
        if is_forked and (pid := os.fork()):
            status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
            if not is_released[0]:
                _end_as(status)
            continue
        with Path(log).open("ab") as file:
            os.dup2(file.fileno(), 1)
            os.dup2(file.fileno(), 2)
        _serve(start, requests, replies)
        is_released[0] = True
        _reply(replies, None)
        os._exit(0)


def _next_request(requests: BinaryIO) -> Any:
    try:
        return pickle.load(requests)
    except EOFError:
        os._exit(0)


def _reply(replies: BinaryIO, reply: Any) -> None:
    replies.write(pickle.dumps(reply))
    replies.flush()


def _serve(request: Any, requests: BinaryIO, replies: BinaryIO) -> None:
    """Start a circuit, and then call its methods until the request is None."""
    circuit = None
    while request:
        try:
            if circuit is None:
                circuit, reply = _start(*request), None
            else:
                reply = getattr(circuit, request[0])(*request[1])
        except (TrackerFault, UnusableTracker) as error:
            reply = error
        _reply(replies, reply)
        request = _next_request(requests)


def _start(memory_path: str, struct: str, circuit: Any, code: TrackerCode) -> Any:
    random.seed(code.seed)
    if "numpy" in sys.modules:
        sys.modules["numpy"].random.seed(code.seed % 2**32)
    return circuit(shared_state(Path(memory_path), struct), code)


def _import_libraries(code: TrackerCode) -> None:
    """Import those that a Python tracker's file names, unless a module of its own has the name."""
    if (path := Path(code.source)).suffix.lower() != ".py":
        return
    import_module("pkgutil")  # which runpy needs
    with suppress(OSError):
        text = path.read_text(encoding="utf-8", errors="replace")
        names = re.findall(r"^(?:from|import) +([\w.]+)", text, re.MULTILINE)
        for name in names + re.findall(r"\bnumpy\b", text)[:1]:  # wherever it is, for its seed
            top = name.partition(".")[0] or "_"
            is_own = path.with_name(top).exists() or path.with_name(f"{top}.py").exists()
            with suppress(Exception):  # the tracker's own import will report it
                if top in _LIBRARIES and not is_own:
                    import_module("numpy.random" if name == "numpy" else name)


def _end_as(status: int) -> None:
    """End as the fork did, so that the parent sees what became of the tracker."""
    if status < 0:
        with suppress(OSError):
            signal.signal(-status, signal.SIG_DFL)
        os.kill(os.getpid(), -status)
    os._exit(status)


def _end_with_parent(parent_pid: int) -> None:
    """A tracker that hangs would otherwise run for ever after pvemu was killed."""
    if sys.platform == "win32":
        import _winapi

        parent = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent_pid)
        _winapi.WaitForSingleObject(parent, _winapi.INFINITE)
    else:
        while os.getppid() == parent_pid:
            time.sleep(0.2)
        os.killpg(0, signal.SIGKILL)  # this process leads a group, which has its fork
    os._exit(0)
