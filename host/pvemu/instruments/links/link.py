"""The line to an instrument."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from pvemu.errors import BenchFault

LONGEST_REPLY_BYTES = 1 << 16
QUIET_S = 0.06  # a pause this long ends a reply that has no terminator


class LinkError(BenchFault):
    """A message did not get through, or its reply did not come back whole."""


class Address(NamedTuple):
    """Enough to open a link, in this process or another."""

    resource: str
    timeout_s: float
    visa_library: str | None = None


class Link(ABC):
    """Bytes out and in. Every failure is a LinkError."""

    resource: str
    timeout_s: float
    is_serial: bool
    speaker: object = None  # the session whose unit was addressed last

    @abstractmethod
    def open(self, baud_rate: int) -> None: ...

    @abstractmethod
    def close(self) -> None:
        """Never raises, and may be called twice."""

    @abstractmethod
    def write(self, data: bytes) -> None: ...

    @abstractmethod
    def read_line(self, end: bytes) -> bytes: ...

    @abstractmethod
    def read_burst(self, count: int, timeout_s: float) -> bytes:
        """Up to `count` bytes: as many as arrive in time."""

    @contextmanager
    def waiting_at_most(self, timeout_s: float) -> Iterator[None]:
        usual_s, self.timeout_s = self.timeout_s, min(self.timeout_s, timeout_s)
        try:
            yield
        finally:
            self.timeout_s = usual_s

    def failure(self, what: str, error: Exception | None = None) -> LinkError:
        if error is None:
            return LinkError(f"{self.resource} {what} within {self.timeout_s:g} s")
        cause = getattr(error, "strerror", None) or " ".join(str(error).split())
        return LinkError(f"{self.resource} {what}: {cause}")
