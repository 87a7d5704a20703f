"""Telling a person that the output is off."""

from collections.abc import Callable

from pvemu.bench.session import Observer
from pvemu.errors import TrackerFailed


class OffNotice(Observer):
    """Work that connects several times gives `is_last`, since off must mean that it stays off."""

    def __init__(self, say: Callable[[], None], is_last: Callable[[], bool] = lambda: True) -> None:
        self._say, self._is_last = say, is_last
        self._is_due = False

    def announce_off(self, failure: BaseException | None) -> bool:
        self._is_due = True
        ends_all = failure and not isinstance(failure, TrackerFailed)
        if ends_all or self._is_last():
            self.say_if_due()
        return not self._is_due

    def note_connecting(self) -> None:
        self._is_due = False

    def say_if_due(self) -> None:
        """Say that the output is off, for work that ends between two connections."""
        if self._is_due:
            self._is_due = False
            self._say()
