"""The process in which a user's tracker runs. hosting.py starts it."""

import mmap
import os
import pickle
import sys
import threading
import time
from pathlib import Path
from typing import Any

from pvemu_sim.devices.tracker_code import TrackerFault, UnusableTracker
from pvemu_sim.native import ffi


def main() -> None:
    # The tracker gets no input, and its output goes where its errors do.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    threading.Thread(target=_end_with_parent, args=(os.getppid(),), daemon=True).start()

    circuit = None
    while True:
        try:
            request = pickle.load(requests)
        except EOFError:
            os._exit(0)
        try:
            if circuit is None:
                circuit, reply = _start(*request), None
            else:
                reply = getattr(circuit, request[0])(*request[1])
        except (TrackerFault, UnusableTracker) as error:
            reply = error
        replies.write(pickle.dumps(reply))
        replies.flush()


def _start(memory_path: str, struct: str, circuit: Any, code: Any) -> Any:
    with Path(memory_path).open("r+b") as file:
        return circuit(ffi.from_buffer(f"{struct} *", mmap.mmap(file.fileno(), 0)), code)


def _end_with_parent(parent_pid: int) -> None:
    """A tracker that hangs would otherwise run for ever after pvemu was killed."""
    if sys.platform == "win32":
        import _winapi

        parent = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent_pid)
        _winapi.WaitForSingleObject(parent, _winapi.INFINITE)
    else:
        while os.getppid() == parent_pid:
            time.sleep(0.2)
    os._exit(0)
