"""A link that answers as an instrument once did, from its transcript."""

import codecs
import re
from collections.abc import Sequence

from pvemu.errors import InputError
from pvemu.instruments.command_text import UNIQUE_NAME
from pvemu.instruments.links.link import Link

_LINE = re.compile(r" *-?[\d.]+ ([<>#!]) (.*)")
_LOOK_AHEAD = 20  # commands that a later driver may have stopped sending


class ReplayLink(Link):
    resource, timeout_s = "transcript", 1.0

    def __init__(self, lines: Sequence[str]) -> None:
        self._exchanges: list[tuple[bytes, bytearray]] = []
        self.is_serial = False
        for number, line in enumerate(lines, start=1):
            try:
                self._take(line)
            except ValueError:
                raise InputError(f"transcript[{number}]: cannot be read: {line!r:.60}") from None
        self._next, self._unread = 0, bytearray()
        self.unknown: list[bytes] = []  # sent now, but never to the instrument

    def _take(self, line: str) -> None:
        if not (form := _LINE.fullmatch(line)):
            raise ValueError(line)
        mark, text = form.groups()
        self.is_serial |= mark == "#" and text.startswith("open at")
        if mark in "<>":
            data = codecs.decode(text, "unicode_escape").encode("latin-1")
            if mark == ">":
                self._exchanges.append((UNIQUE_NAME.sub(b"NAME", data), bytearray()))
            elif self._exchanges:
                self._exchanges[-1][1].extend(data)

    def open(self, baud_rate: int) -> None:
        self._unread.clear()

    def close(self) -> None:
        pass

    def write(self, data: bytes) -> None:
        """It gets the next reply to the same command, or else the last one."""
        data = UNIQUE_NAME.sub(b"NAME", data)
        ahead = range(self._next, min(self._next + _LOOK_AHEAD, len(self._exchanges)))
        places = (*ahead, *reversed(range(self._next)))
        found = next((index for index in places if self._exchanges[index][0] == data), None)
        if found is None:
            self.unknown.append(data)
        else:
            self._next = max(self._next, found + 1)
            self._unread += self._exchanges[found][1]

    def read_line(self, end: bytes) -> bytes:
        if end not in self._unread:
            raise self.failure("did not answer")
        return self.read_burst(self._unread.index(end) + len(end), 0.0)

    def read_burst(self, count: int, timeout_s: float) -> bytes:
        data = bytes(self._unread[:count])
        del self._unread[:count]
        return data
