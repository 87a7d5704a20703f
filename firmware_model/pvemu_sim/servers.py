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

from pvemu_sim.device import Device, Port

_IDLE_S = 0.02
_MAX_BACKLOG = 1000  # lines; past it, clients wait as they would for a full input buffer
_MAX_UNREAD_BYTES = 1 << 20
_MAX_CLIENTS = 16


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
        self._stopping = False
        self._epoch_s = time.perf_counter() - device.stage.time_s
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
        self._clients.pop(descriptor).close()

    def _serve(self) -> None:
        while not self._stopping:
            wait_s = max(0.0, min(_IDLE_S, self._device.next_event_s - self._now_s()))
            if self._device.backlog > _MAX_BACKLOG:
                time.sleep(wait_s)
                ready = []
            else:
                ready = self._selector.select(wait_s)
            with self.paused():
                for key, _ in ready:
                    key.data()
                for descriptor, client in list(self._clients.items()):
                    if client.port.output:
                        self._write(descriptor, client)

    def _read(self, descriptor: int) -> None:
        client = self._clients[descriptor]
        try:
            data = client.receive(4096)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if data:
            client.port.write(data)
        else:
            self._drop(descriptor)

    def _write(self, descriptor: int, client: _Client) -> None:
        output = client.port.output
        try:
            del output[: client.send(output)]
        except BlockingIOError:
            del output[_MAX_UNREAD_BYTES:]
        except OSError:
            output.clear()  # the client has gone; what it sent before is still read and obeyed


class TcpServer(Server):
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
        if len(self._clients) >= _MAX_CLIENTS:
            link.close()
            return
        link.setblocking(False)
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._add(
            link.fileno(), _Client(self._device.open_port(), link.recv, link.send, link.close)
        )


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
        self._add(near, _Client(self._device.open_port(serial=True), *calls))
