"""The clients' connections. One thread reads and writes them all, and another answers their lines.

Neither lets a client take more than a share of the time, and OFF waits for nobody.
"""

import itertools
import math
import re
import selectors
import socket
import struct
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, Self

from pvemu.errors import BenchFault
from pvemu.server.stand_in import StandIn, may_switch_off
from pvemu.threads import start_thread
from pvemu_sim.supplies.scpi import ScpiError

MOST_LINE_BYTES = MOST_UNREAD_BYTES = 1 << 16  # a table of 4000 points fits in a line
MOST_WAITING_LINES, _MOST_WAITING_BYTES = 2000, 1 << 20  # of one connection
MOST_CONNECTIONS = 200
_READ_BYTES = 1 << 14
_LOOK_EVERY_S = 0.02
_OFF_WAIT_S = 0.1
_OWN_WAIT_S, _FEW_LINES = 2.0, 100  # a client expects a few lines before its OFF to run first
_REST_RATIO, _LEAST_REST_S = 2.0, 0.001  # of each thread, to the time that it has computed
_SWITCH_S = 0.0005  # for which Python lets one of these threads keep the loop waiting
_LINE_END = re.compile(rb"[\r\n]+")
# A page in a browser can send a request whose path or body is SCPI. \x16\x03 starts TLS.
_HTTP = re.compile(
    rb"(?:^|[\r\n])(?:(?:GET|HEAD|POST|PUT|PATCH|DELETE|OPTIONS|CONNECT|TRACE) |\x16\x03|Host: )"
    rb"| HTTP/\d"
)


class _Line(NamedTuple):
    number: int  # in the order of arrival
    text: bytes | ScpiError  # or why something was not taken
    off_due_s: float = math.inf


class _Client:
    def __init__(self, link: socket.socket, number: int) -> None:
        self.link, self.served_at, self.heard_at = link, number, number
        self.lines: deque[_Line] = deque()
        self.waiting_bytes, self.off_due_s = 0, math.inf
        self.unended, self.unsent = b"", b""
        self.is_skipping = self.is_flooding = self.has_hung_up = self.is_busy = False

    def turn(self) -> int:
        """Clients take turns. One that has hung up may have gone on in a later connection."""
        first = self.lines[0].number
        return first if self.has_hung_up else max(first, self.served_at)


class _Pace:
    """Has its thread rest, in proportion to the processor time that it takes."""

    def __init__(self) -> None:
        self._used_s = time.thread_time()

    def rest(self) -> None:
        if (rest_s := _REST_RATIO * (time.thread_time() - self._used_s)) >= _LEAST_REST_S:
            time.sleep(min(rest_s, _OFF_WAIT_S))
            self._used_s = time.thread_time()


class Server:
    """Serves from `with` to its end."""

    def __init__(self, listener: socket.socket, stand_in: StandIn, idle_s: float) -> None:
        self._listener, self._stand_in, self._idle_s = listener, stand_in, idle_s
        self._clients: list[_Client] = []
        self._selector, self._numbers = selectors.DefaultSelector(), itertools.count()
        self._changed = threading.Condition()  # guards the clients
        self._heard_s, self._off_number, self._is_closing = time.monotonic(), -1, False

    def __enter__(self) -> Self:
        self._switch_s = sys.getswitchinterval()
        sys.setswitchinterval(_SWITCH_S)
        self._listener.setblocking(False)
        self._selector.register(self._listener, selectors.EVENT_READ)
        self._ended = [self._start(self._carry), self._start(self._answer_all)]
        return self

    def __exit__(self, kind: object, failure: BaseException | None, traceback: object) -> None:
        self._is_closing = True
        for ended in self._ended:
            ended.wait(5.0)
        for client in self._clients.copy():
            self._drop(client)
        self._selector.close()
        sys.setswitchinterval(self._switch_s)

    def _start(self, work: Callable[[], None]) -> threading.Event:
        def guarded() -> None:
            try:
                work()
            finally:
                if not self._is_closing:
                    lost = BenchFault("the SCPI server has failed, so no client could switch off")
                    self._stand_in.session.give_up(lost)

        return start_thread(guarded, "pvemu-server")

    # Reading and writing

    def _carry(self) -> None:
        pace = _Pace()
        while not self._is_closing:
            ready = [key.data for key, _ in self._selector.select(_LOOK_EVERY_S)]
            with self._changed:
                for client in self._clients.copy():  # the oldest first
                    if client in ready:
                        self._read(client)
                    self._look_after(client)
                if None in ready:
                    self._accept()
            pace.rest()

    def _accept(self) -> None:
        with suppress(OSError):  # it may have gone again
            link, _ = self._listener.accept()
            link.setblocking(False)
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if len(self._clients) >= MOST_CONNECTIONS:
                self._drop(min(self._clients, key=lambda c: (bool(c.lines), c.heard_at)))
            self._clients.append(client := _Client(link, next(self._numbers)))
            self._selector.register(link, selectors.EVENT_READ, client)

    def _read(self, client: _Client) -> None:
        try:
            data = client.link.recv(_READ_BYTES)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if not data:  # a line with no end may have been cut short, so it is not obeyed
            client.has_hung_up = True
            self._selector.unregister(client.link)
            return
        if _HTTP.search(data := client.unended + data):
            self._drop(client)
            return
        *texts, client.unended = _LINE_END.split(data)
        if client.is_skipping and texts:
            texts, client.is_skipping = texts[1:], False
        if len(client.unended) > MOST_LINE_BYTES:
            texts += [] if client.is_skipping else [client.unended]
            client.unended, client.is_skipping = b"", True
        if client.is_flooding and len(client.lines) > _FEW_LINES:
            texts = texts if may_switch_off(b"\n".join(texts)) else []
        for text in texts:
            if text.strip() or len(text) > MOST_LINE_BYTES:
                self._queue(client, text)
        self._changed.notify()

    def _queue(self, client: _Client, text: bytes) -> None:
        number = client.heard_at = next(self._numbers)
        self._heard_s, count = time.monotonic(), len(client.lines)
        is_off = len(text) <= MOST_LINE_BYTES and may_switch_off(text)
        is_full = count >= MOST_WAITING_LINES or client.waiting_bytes > _MOST_WAITING_BYTES
        if is_full or (client.is_flooding and count > _FEW_LINES):
            if not client.is_flooding:
                refusal = ScpiError(-363, "lines came too quickly, and some were not carried out")
                client.lines.append(_Line(number, refusal))
                client.is_flooding = True
            if is_off:
                self._cut_off(number)
            return
        client.is_flooding = False
        if len(text) > MOST_LINE_BYTES:
            refusal = ScpiError(-363, f"a line may have {MOST_LINE_BYTES} bytes")
            client.lines.append(_Line(number, refusal))
            return
        is_behind_few = (count or client.is_busy) and count <= _FEW_LINES
        due_s = self._heard_s + (_OWN_WAIT_S if is_behind_few else _OFF_WAIT_S)
        client.lines.append(_Line(number, text, due_s if is_off else math.inf))
        client.off_due_s = min(client.off_due_s, client.lines[-1].off_due_s)
        client.waiting_bytes += len(text)

    def _look_after(self, client: _Client) -> None:
        if client not in self._clients:
            return
        if time.monotonic() >= client.off_due_s:
            self._cut_off(max(line.number for line in client.lines if line.off_due_s < math.inf))
            client.lines = deque(line._replace(off_due_s=math.inf) for line in client.lines)
            client.off_due_s = math.inf
        self._send(client)
        if len(client.unsent) > MOST_UNREAD_BYTES:
            self._drop(client)
        elif client.has_hung_up and not (client.lines or client.is_busy or client.unsent):
            self._clients.remove(client)
            client.link.close()

    def _cut_off(self, number: int) -> None:
        self._off_number = max(self._off_number, number)
        self._stand_in.outputs.cut_off()

    def _send(self, client: _Client) -> None:
        try:
            client.unsent = client.unsent[client.link.send(client.unsent) if client.unsent else 0 :]
        except BlockingIOError:
            pass
        except OSError:  # what it sent before it went still counts
            client.unsent = b""

    def _drop(self, client: _Client) -> None:
        """Reset the connection. At an orderly close with no reply, some clients wait for ever."""
        if client.off_due_s < math.inf:
            self._cut_off(client.heard_at)
        if client.lines:
            self._stand_in.report(ScpiError(-363, "a connection was dropped with lines waiting"))
        self._clients.remove(client)
        if not client.has_hung_up:
            self._selector.unregister(client.link)
        with suppress(OSError):
            at_once = struct.pack("HH" if sys.platform == "win32" else "ii", 1, 0)
            client.link.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, at_once)
        client.link.close()

    # Answering

    def _answer_all(self) -> None:
        pace, stand_in = _Pace(), self._stand_in
        while not self._is_closing:
            if taken := self._take():
                self._answer(*taken)
                pace.rest()
                continue
            stand_in.catch_up()
            if time.monotonic() - self._heard_s > self._idle_s:
                stand_in.outputs.switch_off_idle(self._idle_s)

    def _take(self) -> tuple[_Client, _Line] | None:
        with self._changed:
            if not any(each.lines for each in self._clients):
                self._changed.wait(_LOOK_EVERY_S)
            client = min((c for c in self._clients if c.lines), key=_Client.turn, default=None)
            if client is None:
                return None
            line, client.is_busy = client.lines.popleft(), True
            if isinstance(line.text, bytes):
                client.waiting_bytes -= len(line.text)
            if line.off_due_s < math.inf:
                self._off_number = max(self._off_number, line.number)
                client.off_due_s = min((each.off_due_s for each in client.lines), default=math.inf)
            return client, line

    def _answer(self, client: _Client, line: _Line) -> None:
        stand_in, reply = self._stand_in, None
        if isinstance(line.text, ScpiError):
            stand_in.report(line.text)
        else:
            text = line.text.decode("latin-1").strip()
            reply = stand_in.answer(text, may_switch_on=line.number >= self._off_number)
        with self._changed:
            client.is_busy, client.served_at = False, next(self._numbers)
            if reply is not None:
                client.unsent += reply.encode("ascii", "replace") + stand_in.reply_end
                self._send(client)
