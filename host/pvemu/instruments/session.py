"""Exchanges with one instrument: framing, pacing, and getting back in step after a fault."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import TypeVar

from pvemu.errors import BenchFault
from pvemu.instruments.clock import Clock
from pvemu.instruments.dialect import Dialect
from pvemu.instruments.links.link import QUIET_S, Link, LinkError

T = TypeVar("T")
_MOST_STALE_REPLIES = 8
_LONGEST_BURST = 512
_PATIENCE_S = 0.2  # with a query that the instrument may not know
_READDRESS_S = 0.1  # for one unit to let go of a shared line


class UnexpectedReply(LinkError):
    """A reply that came whole, but is not of the form that its query calls for."""

    def __init__(self, message: str, reply: str = "") -> None:
        super().__init__(message)
        self.reply = reply


class InstrumentSession:
    def __init__(
        self,
        link: Link,
        clock: Clock,
        dialect: Dialect,
        baud_rate: int | None = None,
        address: int | None = None,
    ) -> None:
        self.link, self.clock, self.dialect = link, clock, dialect
        framing = self._framing = dialect.link
        self.baud_rate = baud_rate or framing.baud_rate
        is_addressed = link.is_serial or not framing.address_is_for_serial
        self.address = framing.address if address is None and is_addressed else address
        self.gap_s = framing.gap_s
        serial_end = framing.serial_write_end if link.is_serial else None
        self._write_end = framing.write_end if serial_end is None else serial_end
        self._read_end = framing.read_end[-1:].encode()
        self._prefix = framing.reply_prefix and re.compile(framing.reply_prefix)
        self.identity = ""
        self.recoveries = 0
        self.selection = "", 0.0  # the last command that chose a channel, and its time
        self.defined_curve: object = None  # which all channels of a simulator share
        self.on_activity: Callable[[], None] | None = None
        self.in_step = False
        self._free_s = clock.now_s() + self.gap_s  # another session may just have spoken

    @property
    def identity(self) -> str:
        return self._identity

    @identity.setter
    def identity(self, text: str) -> None:
        self._identity, self.numbers = text, self.dialect.numbers_for(text)

    def encode(self, command: str) -> bytes:
        return (command + self._write_end).encode("ascii")

    def identify(self) -> str:
        """Open the link and ask who is there."""
        self._reopen()
        self._send(self.dialect.commands.identify)
        lines = self._receive_identity().strip().splitlines()
        if not lines:
            raise LinkError(f"{self.link.resource} gave an empty answer when asked its identity")
        self.identity, self.in_step = self._framing.identity_prefix + lines[-1].strip(), True
        return self.identity

    def recover(self) -> None:
        self.recoveries += 1
        self.forget_selection()
        self._reopen()
        self._read_to_identity()

    def answers(self, query: str) -> bool:
        """Return whether the instrument says anything at all to a query that it may not know.

        It is asked again after a silence, so that one lost reply does not pass for ignorance.
        """
        return self._answers_once(query) or self._answers_once(query)

    def _answers_once(self, query: str) -> bool:
        self._get_in_step()
        self.in_step = False
        self._send(query)
        with suppress(LinkError), self.link.waiting_at_most(_PATIENCE_S + self.gap_s):
            self._receive(None)
            self.in_step = True
        return self.in_step or bool(self._read_to_identity())  # it may only have been slow

    def forget_selection(self) -> None:
        self.selection = "", 0.0

    def hang_up(self) -> None:
        self.in_step = False
        self.link.close()

    def write(self, command: str, repeatable: bool = True) -> None:
        if self._framing.acknowledge:
            self.query(command, lambda reply: self._acknowledged(command, reply), repeatable)
            return
        try:
            self._get_in_step()
            self._send(command)
        except LinkError:
            self.in_step = False
            if not repeatable:
                raise
            self.recover()
            self._send(command)

    def write_if_out_of_step(self, commands: Iterable[str]) -> None:
        """If out of step, send commands anyway: an instrument that is silent may still listen."""
        if self.in_step:
            return
        for reopen in (False, True):
            with suppress(LinkError):
                if reopen or self.link.speaker is not self:
                    self._reopen()
                for command in commands:
                    self._send(command)

    def query(
        self,
        command: str,
        parse: Callable[[str], T],
        repeatable: bool = True,
        length: int | None = None,
        context: str | None = None,
    ) -> T:
        """Ask, and after a fault ask once more. `context` is sent again after a recovery."""
        try:
            if repeatable and self._framing.patience_s:
                with self.link.waiting_at_most(self._framing.patience_s):
                    return self._ask(command, parse, length, context)
            return self._ask(command, parse, length, context)
        except LinkError:
            if not repeatable:
                raise
            return self._ask(command, parse, length, context)

    def _ask(
        self, command: str, parse: Callable[[str], T], length: int | None, context: str | None
    ) -> T:
        if self._get_in_step() and context:
            self.write(context, repeatable=False)
        self.in_step = False  # stays so if anything, Ctrl-C included, comes before a good reply
        self._send(command)
        try:
            reply = self._receive(length)
        except LinkError as error:
            raise LinkError(f"{error} (to {command:.60})") from error
        try:
            value = parse(self._without_prefix(reply) if self._prefix else reply)
        except ValueError:
            message = f"{self.link.resource} answered {command:.60} with {reply!r:.60}"
            raise UnexpectedReply(message, reply) from None
        self.in_step = True
        return value

    def _without_prefix(self, reply: str) -> str:
        found = self._prefix.match(reply) if self._prefix else None
        return reply[found.end() :] if found else reply

    def _get_in_step(self) -> bool:
        """Return whether that took a recovery.

        On a shared line, another unit may have spoken last.
        """
        other = self.link.speaker
        if self.in_step and other is self:
            return False
        if self.in_step and isinstance(other, InstrumentSession) and other.in_step:
            self.in_step = False
            self.clock.sleep_until(self.clock.now_s() + _READDRESS_S)
            self._greet()
            self.in_step = True
            return False
        self.recover()
        return True

    def _acknowledged(self, command: str, reply: str) -> None:
        reply = reply.strip()
        if reply != self._framing.acknowledge:
            if not (reply.isascii() and reply.isalnum() and reply[0].isalpha()):
                raise ValueError(reply)
            raise BenchFault(f"the supply refused {command} with {reply}")

    def _read_to_identity(self) -> list[str]:
        """Read past late and partial replies to a known one, and return them."""
        self._send(self.dialect.commands.identify)
        stale: list[str] = []
        known = self.identity.removeprefix(self._framing.identity_prefix)
        while known not in (reply := self._receive(None)):
            stale.append(reply)
            if len(stale) >= _MOST_STALE_REPLIES:
                raise LinkError(f"{self.link.resource} no longer identifies as {self.identity}")
        self.in_step = True
        return stale

    def _reopen(self) -> None:
        self.hang_up()
        self.link.open(self.baud_rate)
        self._greet()

    def _greet(self) -> None:
        self.link.speaker = self
        for command in self.dialect.commands.greet if self.address is not None else ():
            self._send(command.replace("{address}", str(self.address)))
            if self._framing.acknowledge:
                self._receive(None)

    def _send(self, command: str) -> None:
        if self.on_activity:
            self.on_activity()
        if self.gap_s:
            self.clock.sleep_until(self._free_s)
        if not self._read_end:  # nothing marks where a stray byte ends and a reply begins
            self.link.read_burst(_LONGEST_BURST, 0.0)
        self.link.write(self.encode(command))
        if self.gap_s:
            self._free_s = self.clock.now_s() + self.gap_s

    def _receive_identity(self) -> str:
        """On a serial line, a reply meant for an earlier program can come first."""
        return self._receive_burst() if self.link.is_serial else self._receive(None)

    def _receive(self, length: int | None) -> str:
        if self._framing.read_delay_s:
            self.clock.sleep_until(self.clock.now_s() + self._framing.read_delay_s)
        if self._read_end:
            return self.link.read_line(self._read_end).decode("latin-1")
        if length is None:
            return self._receive_burst()
        data = self.link.read_burst(length, self.link.timeout_s)
        if len(data) < length:
            raise self.link.failure("did not answer")
        return data.decode("latin-1")

    def _receive_burst(self) -> str:
        data = more = self.link.read_burst(1, self.link.timeout_s)
        if not data:
            raise self.link.failure("did not answer")
        while more and len(data) < _LONGEST_BURST:
            more = self.link.read_burst(_LONGEST_BURST, QUIET_S)
            data += more
        return data.decode("latin-1")
