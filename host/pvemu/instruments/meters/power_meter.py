"""A power meter on the device under test. It is read outside the control loop."""

import math
import re
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

from pvemu.errors import BenchFault
from pvemu.instruments import replies
from pvemu.instruments.clock import read_clock_s
from pvemu.instruments.links.link import LinkError
from pvemu.instruments.session import Session
from pvemu.threads import start_thread

_NO_VALUE = re.compile(r"[+-]?(NAN|INF|[\d.]+E\+?([3-9]\d|\d{3}))", re.IGNORECASE)
_LEAST_PAUSE_S, _ENDING_S = 0.01, 0.3


class Questions(NamedTuple):
    """The reply has the AC powers, and then one DC power for each input."""

    setup: Sequence[str]
    query: str
    ac_count: int
    dc_count: int


class MeterReading(NamedTuple):
    """All are NaN if the meter has no value for one of them."""

    output_w: float
    inputs_w: tuple[float, ...]

    def input_w(self, index: int) -> float:
        return self.inputs_w[index] if self.inputs_w else math.nan


class Meter:
    """Its last reading stands until the next. Only simulated time gives `sync_clock`.

    The meter's session then has a clock of its own, so that a slow reply takes no time from the
    loop. Otherwise a thread reads it.
    """

    def __init__(
        self,
        session: Session,
        questions: Questions,
        interval_s: float,
        sync_clock: Callable[[], bool] | None = None,
    ) -> None:
        """`sync_clock` brings that clock up to the loop's, and says whether the meter is free."""
        self.session, self._questions = session, questions
        self._interval_s, self._sync_clock = interval_s, sync_clock
        self._due_s = -math.inf
        self._failure: BenchFault | None = None
        self._stopping = threading.Event()
        self._set_up()
        self._latest = self._read()
        self._done = None if sync_clock else start_thread(self._keep_reading, "pvemu-meter")

    def reading(self, time_s: float) -> MeterReading:
        if self._failure:
            raise self._failure
        if self._sync_clock and time_s >= self._due_s and self._sync_clock():
            self._due_s, self._latest = time_s + self._interval_s - 1e-6, self._read()
        return self._latest

    def stop(self) -> None:
        self._stopping.set()
        if self._done:
            self._done.wait(_ENDING_S)

    def _set_up(self) -> None:
        for command in self._questions.setup:
            self.session.write(command)

    def _read(self) -> MeterReading:
        try:
            return self.session.query(self._questions.query, self._parse, repeatable=False)
        except LinkError:
            if self._stopping.is_set():
                raise
            self._set_up()  # it may have restarted
            return self.session.query(self._questions.query, self._parse, repeatable=False)

    def _parse(self, reply: str) -> MeterReading:
        _, _, ac_count, dc_count = self._questions
        texts = [text.strip() for text in re.split("[,;]", reply)]
        if len(texts) != ac_count + dc_count:
            raise ValueError(reply)
        powers_w = [math.nan if _NO_VALUE.fullmatch(t) else replies.number(t) for t in texts]
        if any(map(math.isnan, powers_w)):
            return MeterReading(math.nan, (math.nan,) * dc_count)
        return MeterReading(sum(powers_w[:ac_count]), tuple(powers_w[ac_count:]))

    def _keep_reading(self) -> None:
        started_s = read_clock_s()
        try:
            while not self._stopping.wait(
                max(_LEAST_PAUSE_S, started_s + self._interval_s - read_clock_s())
            ):
                started_s = read_clock_s()
                self._latest = self._read()
        except Exception as error:
            self._failure = BenchFault(f"the power meter failed: {error}")
        if self._stopping.is_set():
            with suppress(Exception):  # a retry may have opened it again
                self.session.hang_up()
