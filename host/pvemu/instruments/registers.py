"""How a dialect writes Modbus requests as text: `8V={value}` to write, `10V,11A?` to read.

V and A stand for the model's own scale of volts and amps, and `/100` for a fixed one.
"""

import re
from typing import NamedTuple

_REGISTER = re.compile(r"(\d{1,5})(?:([VA])|/(10{1,6}))?", re.ASCII)
_MOST_REGISTERS = 125  # in one read
_HIGHEST = 0xFFFF


class Register(NamedTuple):
    number: int
    unit: str
    decimals: int


class Request(NamedTuple):
    registers: tuple[Register, ...]
    value: float | None  # None for a read

    @property
    def span(self) -> range:
        numbers = [each.number for each in self.registers]
        return range(min(numbers), max(numbers) + 1)


def parse_request(text: str) -> Request:
    form = re.fullmatch(r"([^=?]+)\?|([^=?,]+)=(\d+(?:\.\d+)?)", text, re.ASCII)
    names = [_REGISTER.fullmatch(name) for name in (form[1] or form[2]).split(",")] if form else []
    found = [Register(int(n[1]), n[2] or "", len(n[3] or "1") - 1) for n in names if n]
    if not form or len(found) < len(names):
        raise ValueError(f"{text} is not a Modbus request such as 8V={{value}} or 10V,11A?")
    request = Request(tuple(found), float(form[3]) if form[3] else None)
    if len(request.span) > _MOST_REGISTERS or request.span[-1] > _HIGHEST:
        raise ValueError(f"{text} reaches past the registers that one Modbus request can name")
    return request
