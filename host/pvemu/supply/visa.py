"""Links through pyvisa."""

import socket
from contextlib import suppress
from typing import Any

import pyvisa
from pyvisa import constants, rname

from pvemu.errors import InputError
from pvemu.supply.link import Link, LinkError


class VisaLink(Link):
    """pyvisa and its backends raise many kinds of exception, bare Exception among them."""

    def __init__(self, resource: str, timeout_s: float, baud_rate: int | None = None) -> None:
        try:
            parsed = rname.parse_resource_name(resource)
        except ValueError:
            parsed = None
        port = getattr(parsed, "port", "1")
        if parsed is None or not (port.isdecimal() and 0 < int(port) < 65536):
            raise InputError(
                f"resource {resource!r:.80} is not a VISA name such as "
                "TCPIP::192.168.1.20::5025::SOCKET or ASRL3::INSTR"
            )
        self.resource, self._timeout_s, self._baud_rate = resource, timeout_s, baud_rate
        self._session: Any = None

    def open(self) -> None:
        timeout_ms = round(1000 * self._timeout_s)
        try:
            # The manager is shared with the user's other instruments, so it is never closed.
            manager = pyvisa.ResourceManager("@py")
            self._session = session = manager.open_resource(self.resource, open_timeout=timeout_ms)
            self._session.timeout = timeout_ms
            self._session.read_termination = self._session.write_termination = "\n"
            if isinstance(session, pyvisa.resources.SerialInstrument) and self._baud_rate:
                session.baud_rate = self._baud_rate
        except Exception as error:
            self.close()
            raise self._failure("could not be opened", error) from error
        _send_without_delay(session)

    def close(self) -> None:
        session, self._session = self._session, None
        with suppress(Exception):
            session.close()

    def write(self, line: str) -> None:
        try:
            self._opened().write(line)
        except Exception as error:
            raise self._failure("cannot be reached", error) from error

    def read(self) -> str:
        try:
            return str(self._opened().read_raw(), "latin-1")
        except Exception as error:
            raise self._failure("did not answer", error) from error

    def _opened(self) -> Any:
        if self._session is None:
            raise ConnectionError("the link is closed")
        return self._session

    def _failure(self, what: str, error: Exception) -> LinkError:
        if getattr(error, "error_code", None) == constants.StatusCode.error_timeout:
            return LinkError(f"{self.resource} {what} within {self._timeout_s:g} s")
        cause = getattr(error, "strerror", None) or " ".join(str(error).split())
        return LinkError(f"{self.resource} {what}: {cause}")


def _send_without_delay(session: Any) -> None:
    """Turn Nagle's algorithm off: it stalls a query that follows a write by about 40 ms."""
    # pyvisa-py 0.8 cannot set VI_ATTR_TCPIP_NODELAY, so this reaches for its socket. Should that
    # move, the loop runs slowly and says so.
    with suppress(AttributeError, KeyError, OSError):
        interface = session.visalib.sessions[session.session].interface
        getattr(interface, "sock", interface).setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
