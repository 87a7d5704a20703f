"""Reading an instrument's replies strictly. Each parser raises ValueError on anything odd."""

import math
import re

from pvemu.instruments.dialect import Flag

_NUMBER = re.compile(
    r"([+-]?(?:\d++(?:\.\d*+)?|\.\d++)(?:[eE][+-]?\d+)?) ?(?:[VAW]|(kW))?", re.ASCII
)
_OVERFLOW = 1e30  # instruments answer 9.91E+37 when they have no reading
_WORDS = {
    "1": True,
    "+1": True,
    "ON": True,
    "YES": True,
    "0": False,
    "+0": False,
    "OFF": False,
    "NO": False,
}


def number(reply: str) -> float:
    form = _NUMBER.fullmatch(reply.strip(" \r\n"))
    if form is None or abs(value := float(form[1])) > _OVERFLOW:
        raise ValueError(reply)
    return 1000 * value if form[2] else value


def limit(reply: str) -> float:
    """A number, which may be followed by whether it is in force."""
    value, comma, state = reply.partition(",")
    if comma and state.strip().upper() not in _WORDS:
        raise ValueError(reply)
    return number(value) if not comma or _WORDS[state.strip().upper()] else math.inf


def fields(reply: str, *places: int) -> list[str]:
    """Return the values at those places, counted from 1, in a reply of several."""
    values = re.split(r"\s*,\s*" if "," in reply else r"\s+", reply.strip())
    if len(values) < max(places) or not reply.strip().isprintable() or not reply.isascii():
        raise ValueError(reply)
    return [values[place - 1] for place in places]


def flag(reply: str, question: Flag, channel: int) -> bool:
    if question.field:
        (reply,) = fields(reply, question.field)
    if question.form == "plain":
        if (word := reply.strip().upper()) not in _WORDS:
            raise ValueError(reply)
        return _WORDS[word]
    if question.form == "byte" and len(reply) == 1:
        status = ord(reply)
    elif question.form == "hex" and re.fullmatch(r"(0[xX])?[0-9A-Fa-f]+", reply.strip()):
        status = int(reply, 16)
    elif question.form == "decimal" and (value := number(reply)) >= 0 and value.is_integer():
        status = int(value)
    else:
        raise ValueError(reply)
    return bool(status >> question.bits[min(channel, len(question.bits)) - 1] & 1)


def word(reply: str) -> str:
    """The name of a state, or a number."""
    text = reply.strip().strip('"')
    if not re.fullmatch(r"[A-Za-z][\w /]*", text, re.ASCII) and not _NUMBER.fullmatch(text):
        raise ValueError(reply)
    return text.removeprefix("+")


def fits(text: str, pattern: str) -> bool:
    """Return whether a word starts with the pattern. A number must also have that value."""
    if not (start := re.match(pattern, text, re.IGNORECASE)):
        return False
    are_numbers = _NUMBER.fullmatch(text) and _NUMBER.fullmatch(start[0])
    return not are_numbers or number(start[0]) == number(text)


def error(reply: str) -> str:
    """Empty for no error. Some instruments put no comma after the code."""
    code = re.match(r"\s*([+-]?\d+)(?:[, ].*|\s*)$", reply, re.ASCII)
    if code is None:
        raise ValueError(reply)
    return reply.strip() if int(code[1]) else ""
