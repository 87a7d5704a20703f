"""The server process. It ends when the controller does."""

import errno
import logging
import os
import socket
import sys
import threading

from waitress.server import create_server

from pvemu.messages import Messages
from pvemu.panel.web.access import Access
from pvemu.panel.web.remote import MOST_WAITING, Remote
from pvemu.panel.web.routes import make_app

_USUAL_PORT = 8750


def _bind(host: str, port: int | None) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, _USUAL_PORT if port is None else port), family=family)
    except OSError:
        if port is not None:
            raise
        return socket.create_server((host, 0), family=family)


def _explain(error: Exception, host: str, port: int | None) -> str:
    number = getattr(error, "errno", None)
    if number == errno.EADDRINUSE:
        return f"the panel's port {port} is in use; name another, or 0 for any"
    if number == errno.EACCES:
        return f"the panel's port {port} is not allowed to this user; name another, or 0 for any"
    return f"cannot serve the panel on {host}: it is not an address of this computer"


def main() -> None:
    messages = Messages(sys.stdin.buffer, sys.stdout.buffer)
    sys.stdout = sys.stderr
    orders = next(iter(messages), None)
    if orders is None:
        return
    host, port, token = orders
    try:
        listener = _bind(host, port)
    except (OSError, TypeError, ValueError) as error:
        messages.send("", _explain(error, host, port))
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
