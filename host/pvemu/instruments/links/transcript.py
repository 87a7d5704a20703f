"""A record of every byte on a link, to attach to a bug report."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from pvemu import __version__
from pvemu.files.writing import writing
from pvemu.instruments.clock import Clock
from pvemu.instruments.links.link import Link, LinkError

T = TypeVar("T")


class TranscribedLink(Link):
    def __init__(self, link: Link, clock: Clock, path: Path) -> None:
        self._link, self._clock, self._started_s = link, clock, clock.now_s()
        self.resource = link.resource
        self.timeout_s = link.timeout_s
        self.is_serial = link.is_serial
        with writing(path):
            self._file = path.open("a", encoding="utf-8", buffering=1)
        self._note("#", f"pvemu {__version__}, {link.resource}")

    @contextmanager
    def waiting_at_most(self, timeout_s: float) -> Iterator[None]:
        with super().waiting_at_most(timeout_s), self._link.waiting_at_most(timeout_s):
            yield

    def finish(self) -> None:
        with suppress(OSError):
            self._file.close()

    def open(self, baud_rate: int) -> None:
        self._note("#", f"open at {baud_rate} baud" if self.is_serial else "open")
        self._noting_failure(lambda: self._link.open(baud_rate))

    def close(self) -> None:
        self._link.close()

    def write(self, data: bytes) -> None:
        self._note(">", repr(data)[2:-1])
        self._noting_failure(lambda: self._link.write(data))

    def read_line(self, end: bytes) -> bytes:
        return self._heard(self._noting_failure(lambda: self._link.read_line(end)))

    def read_burst(self, count: int, timeout_s: float) -> bytes:
        return self._heard(self._noting_failure(lambda: self._link.read_burst(count, timeout_s)))

    def _heard(self, data: bytes) -> bytes:
        if data:
            self._note("<", repr(data)[2:-1])
        return data

    def _noting_failure(self, act: Callable[[], T]) -> T:
        try:
            return act()
        except LinkError as error:
            self._note("!", str(error))
            raise

    def _note(self, mark: str, text: str) -> None:
        # A full disk must not stand in the way of switching off.
        with suppress(OSError, ValueError):
            self._file.write(f"{self._clock.now_s() - self._started_s:10.4f} {mark} {text}\n")
