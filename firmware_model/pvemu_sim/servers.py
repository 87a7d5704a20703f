"""Serving a device in real time, on TCP or a pseudo-terminal."""

import os
import selectors
import socket
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import NamedTuple, Self

from pvemu_sim.supplies.instrument import Device, Port

_IDLE_S = 0.02
_MAX_BACKLOG = 1000  # lines; past it, clients wait as they would for a full input buffer
_MAX_UNREAD_BYTES = 1 << 20


class _Client(NamedTuple):
    port: Port
    receive: Callable[[int], bytes]
    send: Callable[[bytearray], int]
    close: Callable[[], None]


class Server(ABC):
    """Runs in a thread from `with` to its end."""

    resource: str

    def __init__(self, device: Device) -> None:
        self._device = device
        # Unlike epoll, select can wait for less than a millisecond.
        self._selector = selectors.SelectSelector()
        self._clients: dict[int, _Client] = {}
        self._cleanup = ExitStack()
        self._lock = threading.Lock()
        self._stopping = self._timed = False
        self._epoch_s = time.perf_counter() - device.time_s
        self._thread = threading.Thread(target=self._serve, name="pvemu-sim", daemon=True)

    def __enter__(self) -> Self:
        try:
            self._open()
        except BaseException:
            self._cleanup.close()
            raise
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stopping = True
        self._thread.join()
        for descriptor in list(self._clients):
            self._drop(descriptor)
        self._cleanup.close()

    @contextmanager
    def paused(self) -> Iterator[Device]:
        """The device as it is now, safe to look at or change from another thread."""
        with self._lock:
            self._device.advance_to(self._now_s())
            yield self._device

    @abstractmethod
    def _open(self) -> None: ...

    def _now_s(self) -> float:
        return time.perf_counter() - self._epoch_s

    def _add(self, descriptor: int, client: _Client) -> None:
        self._clients[descriptor] = client
        self._selector.register(descriptor, selectors.EVENT_READ, partial(self._read, descriptor))

    def _drop(self, descriptor: int) -> None:
        self._selector.unregister(descriptor)
        client = self._clients.pop(descriptor)
        client.port.close()
        client.close()

    def _serve(self) -> None:
        # An instrument that minds its pacing must be watched closely enough to judge it.
        gap_s = self._device.firmware.least_gap_s
        idle_s = min(_IDLE_S, gap_s / 4) if gap_s else _IDLE_S
        while not self._stopping:
            polled_s = self._device.time_s
            wait_s = max(0.0, min(idle_s, self._device.next_event_s - self._now_s()))
            if self._device.backlog > _MAX_BACKLOG or not self._selector.get_map():
                time.sleep(wait_s)
                ready = []
            else:
                ready = self._selector.select(wait_s)
            with self.paused() as device:
                self._timed = device.time_s - polled_s < gap_s / 2
                # Clients first: one that has left makes room for one that is arriving.
                for key, _ in sorted(ready, key=lambda event: event[0].fd not in self._clients):
                    key.data()
                for descriptor, client in list(self._clients.items()):
                    if client.port.broken:
                        self._drop(descriptor)
                    elif client.port.output:
                        self._write(descriptor, client)

    def _read(self, descriptor: int) -> None:
        client = self._clients[descriptor]
        while self._device.backlog <= _MAX_BACKLOG:
            try:
                data = client.receive(4096)
            except BlockingIOError:
                return
            except OSError:
                data = b""
            if not data:
                self._drop(descriptor)
                return
            client.port.write(data, self._timed)

    def _write(self, descriptor: int, client: _Client) -> None:
        output = client.port.output
        try:
            del output[: client.send(output)]
        except BlockingIOError:
            del output[_MAX_UNREAD_BYTES:]
        except OSError:
            output.clear()  # the client has gone; what it sent before is still read and obeyed


class TcpServer(Server):
    _is_serial = False

    def __init__(self, device: Device, port: int = 0, host: str = "127.0.0.1") -> None:
        super().__init__(device)
        self._address = (host, port)

    def _open(self) -> None:
        self._listener = self._cleanup.enter_context(socket.create_server(self._address))
        self._listener.setblocking(False)
        self._selector.register(self._listener, selectors.EVENT_READ, self._accept)
        host, self.port = self._listener.getsockname()
        self.resource = f"TCPIP::{host}::{self.port}::SOCKET"

    def _accept(self) -> None:
        try:
            link, _ = self._listener.accept()
        except OSError:
            return
        port = self._device.open_port(self._is_serial)
        if port is None:
            link.close()
            return
        link.setblocking(False)
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._add(link.fileno(), _Client(port, link.recv, link.send, link.close))


class SerialOverTcpServer(TcpServer):
    """A serial line, with its byte times and framing, for a system that has no pseudo-terminals."""

    _is_serial = True


class PtyServer(Server):
    def _open(self) -> None:
        if not hasattr(os, "openpty"):
            raise OSError("this system has no pseudo-terminals")
        import tty

        near, far = os.openpty()
        # Holding the far end open lets clients come and go without hanging up the near one.
        self._cleanup.callback(os.close, far)
        tty.setraw(far)
        os.set_blocking(near, False)
        self.path = os.ttyname(far)
        self.resource = f"ASRL{self.path}::INSTR"
        calls = partial(os.read, near), partial(os.write, near), partial(os.close, near)
        port = self._device.open_port(serial=True)
        assert port is not None
        self._add(near, _Client(port, *calls))
