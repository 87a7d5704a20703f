"""Messages over the pipes between pvemu and a process that it has started."""

import pickle
import threading
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, Any


class Messages:
    """Pickled, since spelling a curve's numbers as JSON would cost the loop a millisecond."""

    def __init__(self, incoming: IO[bytes], outgoing: IO[bytes]) -> None:
        self._incoming, self._outgoing = incoming, outgoing
        self._sending = threading.Lock()

    def send(self, *message: Any) -> None:
        data = pickle.dumps(message)
        with self._sending, suppress(OSError, ValueError):  # the reader sees that the peer is gone
            self._outgoing.write(data)
            self._outgoing.flush()

    def __iter__(self) -> Iterator[Any]:
        """Until the other end has gone."""
        with suppress(EOFError, OSError, ValueError, pickle.UnpicklingError):
            while True:
                yield pickle.load(self._incoming)
