"""A SCPI power meter on the output of the device under test."""

import math

from pvemu.instruments import replies
from pvemu.instruments.session import Session


class Meter:
    """Read no more often than every `interval_s`; in between, its last reading stands."""

    def __init__(self, session: Session, query: str, interval_s: float) -> None:
        self.session, self._query, self._interval_s = session, query, interval_s
        self._due_s, self._power_w = -math.inf, math.nan

    def read_w(self) -> float:
        return self.session.query(self._query, replies.number)

    def power_w(self, time_s: float) -> float:
        if time_s >= self._due_s:
            self._due_s, self._power_w = time_s + self._interval_s - 1e-6, self.read_w()
        return self._power_w
