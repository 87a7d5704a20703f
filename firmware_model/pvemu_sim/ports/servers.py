"""Serving a virtual device's telemetry in real time, on TCP or a pseudo-terminal."""

import os
import select
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

_LOOK_EVERY_S = 0.05
_BLOCK_EVERY_S = 1.0
_MOST_WAITING_BYTES = 1 << 17

Answer = Callable[[bytearray], bytes]  # it takes what it has answered out of the bytes


@contextmanager
def _running(step: Callable[[], None]) -> Iterator[None]:
    stopping = threading.Event()

    def run() -> None:
        while not stopping.is_set():
            step()

    thread = threading.Thread(target=run, name="pvemu-sim-telemetry", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join()


@contextmanager
def on_tcp(answer: Answer, port: int = 0, host: str = "127.0.0.1") -> Iterator[str]:
    """It yields its resource name."""
    clients: dict[socket.socket, bytearray] = {}

    def serve(client: socket.socket) -> bool:
        with suppress(OSError):
            if data := client.recv(4096):
                clients[client] += data
                client.sendall(answer(clients[client]))
                return len(clients[client]) < _MOST_WAITING_BYTES
        return False

    def step() -> None:
        for ready in select.select([listener, *clients], [], [], _LOOK_EVERY_S)[0]:
            if ready is listener:
                with suppress(OSError):
                    client = cleanup.enter_context(listener.accept()[0])
                    client.settimeout(1.0)
                    clients[client] = bytearray()
            elif not serve(ready):
                del clients[ready]
                ready.close()

    with ExitStack() as cleanup, socket.create_server((host, port)) as listener, _running(step):
        yield "{}:{}".format(*listener.getsockname())


@contextmanager
def on_pty(answer: Answer | None, next_block: Callable[[], bytes] | None = None) -> Iterator[str]:
    """`next_block` gives what is sent unasked, once a second. It yields the port's path."""
    if not hasattr(os, "openpty"):
        raise OSError("this system has no pseudo-terminals")
    import tty

    (near, far), received, due_s = os.openpty(), bytearray(), 0.0

    def step() -> None:
        nonlocal due_s
        with suppress(BlockingIOError):  # nobody reads
            if select.select([near], [], [], _LOOK_EVERY_S)[0]:
                data = os.read(near, 4096)
                if answer:
                    received.extend(data)
                    os.write(near, answer(received))
            if next_block and time.monotonic() >= due_s:
                due_s = time.monotonic() + _BLOCK_EVERY_S
                os.write(near, next_block())

    try:
        tty.setraw(far)
        os.set_blocking(near, False)
        with _running(step):
            yield os.ttyname(far)
    finally:
        os.close(near)
        os.close(far)
