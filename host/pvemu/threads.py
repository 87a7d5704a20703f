"""Work that must get done even while the interpreter shuts down."""

import threading
from collections.abc import Callable


def start_thread(work: Callable[[], None], name: str) -> threading.Event:
    """The event is set once the work has ended.

    Wait on that rather than join: Ctrl-C during a join can mark a live thread as finished.
    """
    done = threading.Event()

    def run() -> None:
        try:
            work()
        finally:
            done.set()

    try:
        threading.Thread(target=run, name=name, daemon=True).start()
    except RuntimeError:  # Python 3.12 starts no thread from an atexit handler
        run()
    return done
