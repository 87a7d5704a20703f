"""Links through pyvisa."""

import socket
from contextlib import suppress
from typing import Any

import pyvisa
from pyvisa import constants, rname

from pvemu.errors import InputError
from pvemu.instruments.links.link import Address, Link, LinkError

DEFAULT_LIBRARY = "@py"
_LONGEST_REPLY = 1 << 16


def resource_manager(library: str | None) -> pyvisa.ResourceManager:
    """It is shared with the user's other instruments, so it is never closed."""
    try:
        return pyvisa.ResourceManager(library or DEFAULT_LIBRARY)
    except (OSError, ValueError) as error:
        cause = " ".join(str(error).split())
        raise InputError(f"visa_library {library} cannot be loaded: {cause:.200}") from None


class VisaLink(Link):
    """pyvisa and its backends raise many kinds of exception, bare Exception among them."""

    def __init__(self, address: Address) -> None:
        self.resource, self.timeout_s = address.resource, address.timeout_s
        if address.visa_library is None:  # a vendor's library also knows aliases
            _check_name(self.resource)
        self.is_serial = self.resource.upper().startswith("ASRL")
        self._manager = resource_manager(address.visa_library)
        self._session: Any = None
        self._end = b""

    def open(self, baud_rate: int) -> None:
        timeout_ms = round(1000 * self.timeout_s)
        try:
            self._session = self._manager.open_resource(self.resource, open_timeout=timeout_ms)
            self._session.timeout, self._end = timeout_ms, b""
            if self.is_serial:
                self._session.baud_rate = baud_rate
        except Exception as error:
            self.close()
            raise self._failure("could not be opened", error) from error
        _send_without_delay(self._session)

    def close(self) -> None:
        session, self._session = self._session, None
        with suppress(Exception):
            session.close()

    def write(self, data: bytes) -> None:
        try:
            session = self._opened()
            session.visalib.write(session.session, data)
        except Exception as error:
            raise self._failure("cannot be reached", error) from error

    def read_line(self, end: bytes) -> bytes:
        try:
            session = self._opened()
            if end != self._end:
                session.read_termination, self._end = end.decode(), end
            data: bytes = session.visalib.read(session.session, _LONGEST_REPLY)[0]
        except Exception as error:
            raise self._failure("did not answer", error) from error
        if len(data) >= _LONGEST_REPLY:
            raise LinkError(f"{self.resource} sent a reply with no end")
        return data

    def read_burst(self, count: int, timeout_s: float) -> bytes:
        data = b""
        try:
            session = self._opened()
            session.timeout = max(1, round(1000 * timeout_s))
            try:
                while len(data) < count:
                    data += session.read_bytes(1)
            finally:
                session.timeout = round(1000 * self.timeout_s)
        except Exception as error:
            if not _is_timeout(error):
                raise self.failure("did not answer", error) from error
        return data

    def _opened(self) -> Any:
        if self._session is None:
            raise ConnectionError("the link is closed")
        return self._session

    def _failure(self, what: str, error: Exception) -> LinkError:
        return self.failure(what, None if _is_timeout(error) else error)


def _is_timeout(error: Exception) -> bool:
    return getattr(error, "error_code", None) == constants.StatusCode.error_timeout


def _check_name(resource: str) -> None:
    try:
        port = getattr(rname.parse_resource_name(resource), "port", "1")
    except ValueError:
        port = ""
    if not (port.isdecimal() and 0 < int(port) < 65536):
        raise InputError(
            f"resource {resource!r:.80} is not a VISA name such as "
            "TCPIP::192.168.1.20::5025::SOCKET, or a serial port such as COM3 or /dev/ttyUSB0"
        )


def _send_without_delay(session: Any) -> None:
    """Turn Nagle's algorithm off: it stalls a query that follows a write by about 40 ms."""
    # pyvisa-py 0.8 cannot set VI_ATTR_TCPIP_NODELAY, so this reaches for its socket. Should that
    # move, the loop runs slowly and says so. Vendors' libraries have it off already.
    with suppress(AttributeError, KeyError, OSError):
        interface = session.visalib.sessions[session.session].interface
        getattr(interface, "sock", interface).setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
