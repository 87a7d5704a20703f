"""Links through pyvisa."""

import gc
import re
import socket
import traceback
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

import pyvisa
from pyvisa import constants, rname

from pvemu.errors import InputError
from pvemu.instruments.links.link import LONGEST_REPLY_BYTES, Address, Link, LinkError
from pvemu.threads import start_thread

DEFAULT_LIBRARY = "@py"
_CLOSE_TIMEOUT_S = 0.5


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
        self._timeout_s, self._end = 0.0, b""  # as the session has them
        self._is_rpc = bool(re.fullmatch(r"(?i)TCPIP(?!.*::SOCKET$).*", self.resource))

    def open(self, baud_rate: int) -> None:
        timeout_ms = round(1000 * self.timeout_s)

        def open_session() -> Any:
            return self._manager.open_resource(self.resource, open_timeout=timeout_ms)

        try:
            self._session = self._in_time(open_session, self.timeout_s)
            self._session.timeout, self._timeout_s, self._end = timeout_ms, self.timeout_s, b""
            if self.is_serial:
                self._session.baud_rate = baud_rate
        except Exception as error:
            self.close()
            raise self._failure("could not be opened", error) from error
        _send_without_delay(self._session)

    def close(self) -> None:
        session, self._session = self._session, None
        with suppress(Exception):
            self._in_time(session.close, min(self.timeout_s, _CLOSE_TIMEOUT_S))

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
            data: bytes = session.visalib.read(session.session, LONGEST_REPLY_BYTES)[0]
        except Exception as error:
            raise self._failure("did not answer", error) from error
        if len(data) >= LONGEST_REPLY_BYTES:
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
        if self._timeout_s != self.timeout_s:
            self._session.timeout, self._timeout_s = round(1000 * self.timeout_s), self.timeout_s
        return self._session

    def _in_time(self, call: Callable[[], Any], timeout_s: float) -> Any:
        """pyvisa-py waits 5 s for each step of making or ending a VXI-11 link, whatever is set."""
        if not self._is_rpc:
            return call()
        outcome: Future[Any] = Future()

        def work() -> None:
            try:
                outcome.set_result(call())
            except Exception as error:
                # pyvisa-py abandons the socket of a refused link, and instruments have few.
                traceback.clear_frames(error.__traceback__)
                gc.collect()
                outcome.set_exception(error)

        start_thread(work, "pvemu-link")
        try:
            return outcome.result(timeout_s)
        except TimeoutError:
            outcome.add_done_callback(_close_late_session)
            raise

    def _failure(self, what: str, error: Exception) -> LinkError:
        return self.failure(what, None if _is_timeout(error) else error)


def _close_late_session(outcome: Future[Any]) -> None:
    with suppress(Exception):
        outcome.result().close()


def _is_timeout(error: Exception) -> bool:
    code = getattr(error, "error_code", None)
    return isinstance(error, TimeoutError) or code == constants.StatusCode.error_timeout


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
