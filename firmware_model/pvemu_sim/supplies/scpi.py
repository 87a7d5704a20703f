"""SCPI syntax: headers, the path rules of `;`, and parameters."""

import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from typing import NamedTuple

ERROR_TEXTS = {
    -101: "Invalid character",
    -102: "Syntax error",
    -104: "Data type error",
    -108: "Parameter not allowed",
    -109: "Missing parameter",
    -113: "Undefined header",
    -131: "Invalid suffix",
    -141: "Invalid character data",
    -151: "Invalid string data",
    -201: "Invalid while in local",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -225: "Out of memory",
    -230: "Data corrupt or stale",
    -256: "File name not found",
    -300: "Device-specific error",
    -315: "Settings conflict; wrong mode",
    -350: "Queue overflow",
    -363: "Input buffer overrun",
    315: "Not allowed in this mode",
    320: "Vmp is not below Voc",
    321: "Imp is above Isc",
    322: "Peak too small",
    326: "Table not found",
    328: "Voc too high",
}


class ScpiError(Exception):
    def __init__(self, code: int, detail: str = "") -> None:
        self.code, self.detail = code, detail

    @property
    def text(self) -> str:
        return ": ".join(filter(None, (ERROR_TEXTS.get(self.code), self.detail)))

    @property
    def is_syntax(self) -> bool:
        """These end the message; after an execution error the rest of it still runs."""
        return -199 <= self.code <= -100


class Command(NamedTuple):
    run: Callable[..., str | None]  # takes each parameter as text, returns the reply
    least: int = 0
    most: int = 0
    measures: bool = False


Call = tuple[Command, list[str]]
Path = tuple[str, ...]

_NODE = re.compile(r"(\[)?:?([*A-Z]+)([a-z]*)(\d*):?\]?")
_HEADER = re.compile(r"(\*[A-Z]+|:?[A-Z]\w*(:[A-Z]\w*)*)\??")
_DECIMAL = re.compile(r"[0-9]+(?:\.[0-9]*)?")
_NUMBER = re.compile(r"([+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:E[+-]?\d+)?)\s*([A-Z]*)")
_MULTIPLIERS = {"": 1.0, "K": 1e3, "M": 1e-3, "U": 1e-6}


@cache
def _spellings(pattern: str) -> list[str]:
    """Every header that a pattern such as "[SOURce:]VOLTage[:LEVel]?" stands for."""
    choices = [
        {short + suffix, short + rest.upper() + suffix, *([""] if optional else [])}
        for optional, short, rest, suffix in _NODE.findall(pattern)
    ]
    mark = "?" if pattern.endswith("?") else ""
    return [":".join(filter(None, nodes)) + mark for nodes in itertools.product(*choices)]


def _split(text: str, separator: str) -> list[str]:
    """Split outside quotes and parentheses."""
    if '"' not in text and "'" not in text and "(" not in text:
        return text.split(separator)
    parts, start, closer = [], 0, ""
    for index, character in enumerate(text):
        if closer:
            closer = "" if character == closer else closer
        elif character in "\"'(":
            closer = ")" if character == "(" else character
        elif character == separator:
            parts.append(text[start:index])
            start = index + 1
    if closer:
        raise ScpiError(-102 if closer == ")" else -151)
    return [*parts, text[start:]]


class Parser:
    def __init__(self, commands: Mapping[str, Command], compound: bool = True) -> None:
        self._compound = compound
        self._commands = {
            header: command
            for pattern, command in commands.items()
            for header in _spellings(pattern)
        }
        self._resolved: dict[tuple[Path, str], tuple[Command, Path]] = {}
        self._known: dict[str, Command] = {}  # headers met at the root

    def calls(self, message: str) -> Iterable[Call]:
        """The commands of one line. Raises on reaching a bad one, as an instrument would."""
        header, gap, parameter = message.partition(" ")
        command = self._known.get(header)
        # A short cut for the lines that a control loop repeats.
        if command and not gap and not command.least:
            return ((command, []),)
        if command and command.least <= 1 <= command.most and _DECIMAL.fullmatch(parameter):
            return ((command, [parameter]),)
        return self._parse(message)

    def _parse(self, message: str) -> Iterator[Call]:
        if not message.isascii():
            raise ScpiError(-101)
        path: Path = ()
        units = _split(message, ";")
        if len(units) > 1 and not self._compound:
            raise ScpiError(-102)
        if not units[-1].strip():
            units.pop()
        for unit in units:
            words = unit.split(None, 1)
            if not words:
                raise ScpiError(-102)
            key = (path, words[0].upper())
            if key not in self._resolved:
                self._resolved[key] = self._resolve(*key)
                if not path:
                    self._known[key[1]] = self._resolved[key][0]
            command, path = self._resolved[key]
            parameters = [part.strip() for part in _split(words[1], ",")] if words[1:] else []
            if len(parameters) > command.most:
                raise ScpiError(-108)
            if len(parameters) < command.least or "" in parameters:
                raise ScpiError(-109)
            yield command, parameters

    def _resolve(self, path: Path, header: str) -> tuple[Command, Path]:
        if not _HEADER.fullmatch(header):
            raise ScpiError(-102)
        if header[0] != "*":  # common commands neither use nor change the path
            nodes = header[1:].split(":") if header[0] == ":" else [*path, *header.split(":")]
            header, path = ":".join(nodes), tuple(nodes[:-1])
        if header not in self._commands:
            raise ScpiError(-113)
        return self._commands[header], path


def is_keyword(text: str, keyword: str) -> bool:
    return text.upper() in (keyword.upper(), keyword.rstrip("abcdefghijklmnopqrstuvwxyz"))


def bound(text: str, low: float, high: float) -> float:
    """The value of MIN or MAX."""
    return low if choice(text, ("MINimum", "MAXimum")) == "MINimum" else high


def choice(text: str, keywords: Iterable[str], detail: str = "") -> str:
    """Return the keyword that the text spells."""
    for keyword in keywords:
        if is_keyword(text, keyword):
            return keyword
    raise ScpiError(-224, detail)


def number(text: str, unit: str, low: float, high: float, default: float | None = None) -> float:
    if _DECIMAL.fullmatch(text) and low <= (value := float(text)) <= high:
        return value
    form = _NUMBER.fullmatch(text.upper())
    if form is None:
        if default is not None and is_keyword(text, "DEFault"):
            return default
        if not text.isalpha():
            raise ScpiError(-104)
        return bound(text, low, high)
    value = float(form[1])
    if suffix := form[2]:
        prefix = suffix.removesuffix(unit)
        if prefix == suffix or prefix not in _MULTIPLIERS:
            raise ScpiError(-131)
        value *= _MULTIPLIERS[prefix]
    if not low <= value <= high:
        raise ScpiError(-222)
    return value


def boolean(text: str) -> bool:
    word = text.upper()
    if word in ("ON", "OFF"):
        return word == "ON"
    form = _NUMBER.fullmatch(word)
    if form is None or form[2]:
        raise ScpiError(-224)
    return abs(float(form[1])) >= 0.5
