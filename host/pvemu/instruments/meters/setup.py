"""Sending a meter its set-up, and asking after each command whether it was taken."""

import re
from collections.abc import Callable, Sequence

from pvemu.errors import BenchFault
from pvemu.instruments import replies
from pvemu.instruments.session import InstrumentSession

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
