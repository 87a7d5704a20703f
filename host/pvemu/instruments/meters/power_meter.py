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
from pvemu.instruments.session import InstrumentSession
from pvemu.threads import start_thread

_NO_VALUE_W = 1e30  # meters write 9.91E+37 and the like
_LEAST_PAUSE_S = 0.01
_LATE_S = 0.5  # by which a reading may outlast two of its usual intervals
_ENDING_S = 2.0  # the least wait for an answer that is still due at the end
_ERROR_BITS = {32: "a command error", 16: "an execution error", 8: "a device error"}  # IEEE 488.2
_MOST_OLD_ERRORS = 40
_WAY_OUT = "If it cannot report errors, set meter.check_setup = false"


def _event_errors(reply: str) -> str:
    """Return the errors that an answer to *ESR? shows. A Hioki puts a header before it."""
    form = re.fullmatch(r"(?:\*ESR )?\+?(\d{1,3})", reply.strip(), re.ASCII)
    if form is None or int(form[1]) > 255:
        raise ValueError(reply)
    return " and ".join(name for bit, name in _ERROR_BITS.items() if int(form[1]) & bit)


# Each clears what it reports, and its parser gives empty text for no error.
_ERROR_QUERIES: dict[str, Callable[[str], str]] = {
    "*ESR?": _event_errors,
    "SYST:ERR?": replies.error,
}


class Setup:
    """A meter's set-up. It stays unconfirmed only if the meter is not asked, or is silent."""

    def __init__(
        self, session: InstrumentSession, commands: Sequence[str], is_checked: bool
    ) -> None:
        self._session, self._commands = session, commands
        queries = _ERROR_QUERIES if commands and is_checked else ()
        self._query = next((each for each in queries if session.answers(each)), None)
        self.is_unconfirmed = bool(commands) and self._query is None

    def send(self) -> None:
        """Send every command, and raise a BenchFault for the first that the meter refuses."""
        if all(self._next_error() for _ in range(_MOST_OLD_ERRORS)):
            raise BenchFault(f"the meter's errors do not clear ({self._query}). {_WAY_OUT}")
        for command in self._commands:
            if "?" in command:  # its answer must not be taken for the next one
                self._session.query(command, str)
            else:
                self._session.write(command)
            if error := self._next_error():
                raise BenchFault(
                    f"the meter refused {command} with {error}. Check meter.setup, and that the "
                    "meter has the channels that the bench file names"
                )

    def _next_error(self) -> str:
        if self._query is None:
            return ""
        reply = self._session.query(self._query, str, repeatable=False)  # reading clears it
        try:
            return _ERROR_QUERIES[self._query](reply)
        except ValueError:
            raise BenchFault(
                f"the meter answered {self._query} with {reply.strip()!r:.60}, so its set-up may "
                f"be wrong. {_WAY_OUT}"
            ) from None


class Question(NamedTuple):
    """The query for the powers. Its reply has the AC powers, then a DC power for each input."""

    query: str
    ac_count: int
    dc_count: int


class MeterReading(NamedTuple):
    """The power of each channel. All are NaN if the meter has no value for one of them."""

    outputs_w: tuple[float, ...]
    inputs_w: tuple[float, ...]

    @property
    def output_w(self) -> float:
        return sum(self.outputs_w)

    def input_w(self, index: int) -> float:
        return self.inputs_w[index] if self.inputs_w else math.nan


def _power_w(text: str) -> float:
    with suppress(ValueError):
        if not abs(float(text)) < _NO_VALUE_W:  # which NAN and INF are not
            return math.nan
    return replies.number(text)


class Meter:
    """A meter whose last reading stands until the next, or until it is too old.

    Only simulated time gives `sync_clock`. The meter's session then has a clock of its own, so that
    a slow reply takes no time from the loop. Otherwise a thread reads it.
    """

    def __init__(
        self,
        session: InstrumentSession,
        setup: Setup,
        question: Question,
        interval_s: float,
        sync_clock: Callable[[], bool] | None = None,
    ) -> None:
        """`sync_clock` brings that clock up to the loop's, and says whether the meter is free."""
        self._session, self._setup, self._question = session, setup, question
        self._interval_s, self._sync_clock = interval_s, sync_clock
        self.description = session.identity + " (set-up not confirmed)" * setup.is_unconfirmed
        self._none = MeterReading((math.nan,) * question.ac_count, (math.nan,) * question.dc_count)
        self._time_s, self._due_s = 0.0, -math.inf
        self._given: MeterReading | None = None
        self._failure: BenchFault | None = None
        self._stopping, self._has_stopped = threading.Event(), False
        setup.send()
        self._read()
        self.before_switch_on = self._latest[0]
        self._done = None if sync_clock else start_thread(self._keep_reading, "pvemu-meter")

    def reading(self, time_s: float) -> MeterReading:
        """Return the reading for the loop's present time. All inputs get the same."""
        if self._failure:
            raise self._failure
        if self._given is None or time_s != self._time_s:
            self._time_s = time_s
            if self._sync_clock and time_s >= self._due_s and self._sync_clock():
                self._due_s = time_s + self._interval_s - 1e-6
                self._read()
            latest, good_until_s = self._latest
            self._given = latest if self._now_s() <= good_until_s else self._none
        return self._given

    def stop(self) -> None:
        """Stop reading, once the answer that is awaited has come or been given up."""
        self._stopping.set()
        patience_s = max(_ENDING_S, self._latest[1] - self._now_s())
        if self._done and not self._has_stopped and not self._done.wait(patience_s):
            self._failure = BenchFault("the power meter failed: it has stopped answering")
        self._has_stopped = True

    def take_failure(self) -> BenchFault | None:
        """Return a failure that the loop may not have met, once. It is for after `stop`."""
        failure, self._failure = self._failure, None
        return failure

    def _now_s(self) -> float:
        return self._time_s if self._sync_clock else read_clock_s()

    def _read(self) -> None:
        try:
            self._ask()
        except LinkError:
            if self._has_stopped:
                raise
            self._setup.send()  # it may have restarted
            self._ask()

    def _ask(self) -> None:
        clock = self._session.clock
        asked_s = clock.now_s()
        reading = self._session.query(self._question.query, self._parse, repeatable=False)
        usual_s = max(self._interval_s, clock.now_s() - asked_s)
        self._latest = reading, self._now_s() + 2 * usual_s + _LATE_S

    def _parse(self, reply: str) -> MeterReading:
        _, ac_count, dc_count = self._question
        powers_w = tuple(_power_w(text.strip()) for text in re.split("[,;]", reply))
        if len(powers_w) != ac_count + dc_count:
            raise ValueError(reply)
        if any(map(math.isnan, powers_w)):
            return self._none
        return MeterReading(powers_w[:ac_count], powers_w[ac_count:])

    def _keep_reading(self) -> None:
        started_s = read_clock_s()
        try:
            while not self._stopping.wait(
                max(_LEAST_PAUSE_S, started_s + self._interval_s - read_clock_s())
            ):
                started_s = read_clock_s()
                self._read()
        except Exception as error:
            if not self._has_stopped:
                self._failure = BenchFault(f"the power meter failed: {error}")
        if self._stopping.is_set():
            with suppress(Exception):  # a retry may have opened it again
                self._session.hang_up()
