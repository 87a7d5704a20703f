"""The driver for any supply that speaks basic SCPI. It sends one command to a line."""

import math
import re

from pvemu.errors import BenchFault
from pvemu.supply.base import Rating, Supply
from pvemu.supply.link import Link, LinkError

_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*[VA]?")
_OVERFLOW = 1e30  # instruments answer 9.91E+37 when they have no reading
_MOST_ERRORS = 32
_MOST_STALE_REPLIES = 8


def _decimal(value: float) -> str:
    """Rounded down, so that what is within a limit stays within it."""
    return f"{math.floor(value * 1e5 + 1e-6) / 1e5:.5f}"


class GenericSupply(Supply):
    def __init__(self, link: Link) -> None:
        self._link = link
        self._in_step = True

    def connect(self) -> None:
        self._link.open()
        identity = self._query("*IDN?")
        if not identity:
            raise BenchFault(f"{self._link.resource} gave an empty answer to *IDN?")
        self.identity = identity
        self._link.write("*CLS")

    def recover(self) -> None:
        self._link.close()
        self._link.open()
        # A serial line keeps late replies even across a reopening: read past them to a known one.
        self._link.write("*IDN?")
        if not any(self._link.read().strip() == self.identity for _ in range(_MOST_STALE_REPLIES)):
            raise LinkError(f"{self._link.resource} no longer identifies as {self.identity}")
        self._in_step = True

    def close(self) -> None:
        self._link.close()

    def rating(self) -> Rating:
        return Rating(self._number("VOLT? MAX"), self._number("CURR? MAX"))

    def protect(self, voltage_v: float) -> None:
        # Just under the maximum, which the instrument may have rounded up in its reply.
        voltage_v = min(voltage_v, 0.999 * self._number("VOLT:PROT? MAX"))
        self._link.write(f"VOLT:PROT {_decimal(voltage_v)}")
        level_v = self._number("VOLT:PROT?")
        if not math.isclose(level_v, voltage_v, rel_tol=0.01, abs_tol=0.05):
            raise BenchFault(
                f"the supply's over-voltage trip is at {level_v:g} V, not the {voltage_v:g} V asked"
            )

    def set_voltage(self, voltage_v: float) -> None:
        self._link.write(f"VOLT {_decimal(voltage_v)}")

    def set_current(self, current_a: float) -> None:
        self._link.write(f"CURR {_decimal(current_a)}")

    def setpoints(self) -> tuple[float, float]:
        return self._number("VOLT?"), self._number("CURR?")

    def measure(self) -> tuple[float, float]:
        return self._number("MEAS:VOLT?"), self._number("MEAS:CURR?")

    def switch(self, on: bool) -> None:
        self._link.write("OUTP ON" if on else "OUTP OFF")

    def is_on(self) -> bool:
        reply = self._query("OUTP?")
        if reply.upper() not in ("0", "1", "+0", "+1", "ON", "OFF"):
            raise self._garbled("OUTP?", reply)
        return reply.upper() in ("1", "+1", "ON")

    def errors(self) -> list[str]:
        found = []
        for _ in range(_MOST_ERRORS):
            reply = self._query("SYST:ERR?")
            code = re.match(r"[+-]?\d+(?![\d.])", reply)
            if code is None:
                raise self._garbled("SYST:ERR?", reply)
            if int(code[0]) == 0:
                break
            found.append(reply)
        return found

    def _query(self, command: str) -> str:
        if not self._in_step:
            self.recover()
        self._in_step = False  # stays so if anything, Ctrl-C included, comes before the reply
        self._link.write(command)
        try:
            reply = self._link.read()
        except LinkError as error:
            raise LinkError(f"{error} (to {command})") from error
        self._in_step = True
        return reply.strip()

    def _number(self, command: str) -> float:
        reply = self._query(command)
        form = _NUMBER.fullmatch(reply)
        if form is None or abs(value := float(form[1])) > _OVERFLOW:
            raise self._garbled(command, reply)
        return value

    def _garbled(self, command: str, reply: str) -> LinkError:
        self._in_step = False
        return LinkError(f"{self._link.resource} answered {command} with {reply!r:.60}")
