"""The server process. It ends when the controller does."""

import logging
import os
import socket
import sys
import threading
from contextlib import suppress

from waitress.server import create_server

from pvemu.errors import InputError
from pvemu.listening import listen
from pvemu.panel.messages import Messages
from pvemu.panel.web.access import Access
from pvemu.panel.web.remote import MOST_WAITING, Remote
from pvemu.panel.web.routes import make_app

_USUAL_PORT = 8750


def _bind(host: str, port: int | None) -> socket.socket:
    if port is None:
        with suppress(InputError):
            return listen(host, _USUAL_PORT, "the panel")
    return listen(host, port or 0, "the panel")


def main() -> None:
    messages = Messages(sys.stdin.buffer, sys.stdout.buffer)
    sys.stdout = sys.stderr
    orders = next(iter(messages), None)
    if orders is None:
        return
    host, port, token = orders
    try:
        listener = _bind(host, port)
    except InputError as error:
        messages.send("", str(error))
        return
    access, remote = Access(host, token), Remote(messages)
    logging.getLogger("waitress").setLevel(logging.ERROR)
    # Waitress buffers both ways, so a slow client holds no thread.
    server = create_server(
        make_app(remote, access),
        sockets=[listener],
        threads=2 * MOST_WAITING,
        connection_limit=400,
        channel_timeout=30,
        cleanup_interval=5,
        max_request_body_size=1 << 20,
        log_socket_errors=False,
    )
    # The greeting goes first, since an old tab may ask for the state as soon as it is served.
    messages.send(f"http://{access.own_name}:{listener.getsockname()[1]}", "")
    threading.Thread(target=server.run, daemon=True).start()
    remote.listen()
    os._exit(0)  # without waiting for clients
