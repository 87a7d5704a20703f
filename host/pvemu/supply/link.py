"""The line to an instrument."""

from abc import ABC, abstractmethod

from pvemu.errors import BenchFault


class LinkError(BenchFault):
    """A message did not get through, or its reply did not come back."""


class Link(ABC):
    """Lines of text out and in. Every failure is a LinkError."""

    resource: str

    @abstractmethod
    def open(self) -> None: ...

    @abstractmethod
    def close(self) -> None:
        """Never raises, and may be called twice."""

    @abstractmethod
    def write(self, line: str) -> None: ...

    @abstractmethod
    def read(self) -> str: ...
