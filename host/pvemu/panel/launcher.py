"""The controller's end of the panel: it starts the server process and answers it."""

import os
import re
import secrets
import threading
import time
import warnings
from contextlib import suppress
from typing import Self

from pvemu.child_process import start_child_process
from pvemu.errors import BenchFault, InputError, PvemuWarning
from pvemu.listening import is_loopback
from pvemu.panel.messages import Messages
from pvemu.panel.monitor import Monitor, Rest
from pvemu.panel.refusal import Refusal

_TOKEN_VARIABLE = "PVEMU_PANEL_TOKEN"
_WATCHED_WITHIN_S = 2.0
_LINGER_S = 0.7  # long enough for an open page to learn of the end, and then to fetch the report


def _token() -> str:
    token = os.environ.get(_TOKEN_VARIABLE) or secrets.token_hex(16)
    if not re.fullmatch(r"[\w-]{16,200}", token, re.ASCII):
        raise InputError(f"{_TOKEN_VARIABLE} must be 16 to 200 letters, digits, - or _")
    return token


class Launcher:
    """Serves from `with` to its end."""

    def __init__(self, monitor: Monitor, host: str | None, port: int | None) -> None:
        self._monitor, self._host, self._port = monitor, host or "127.0.0.1", port
        self.token = _token()
        self._asked_s = -_WATCHED_WITHIN_S
        self._closing, self._report_asked = False, threading.Event()
        self._listener = threading.Thread(target=self._listen, name="pvemu-panel", daemon=True)

    def __enter__(self) -> Self:
        self._process = process = start_child_process(
            "pvemu.panel.web.server", "pvemu-panel", "the panel's server"
        )
        assert process.stdout and process.stdin
        self._messages = Messages(process.stdout, process.stdin)
        try:
            self._shake_hands()
            self._listener.start()
        except BaseException:
            self._close()
            raise
        return self

    def __exit__(self, kind: object, failure: BaseException | None, traceback: object) -> None:
        try:
            self._report_asked.clear()
            self._monitor.end(failure)
            is_watched = time.monotonic() - self._asked_s < _WATCHED_WITHIN_S
            if is_watched and self._report_asked.wait(_LINGER_S):
                time.sleep(_LINGER_S)
        finally:
            self._close()

    def _shake_hands(self) -> None:
        self._messages.send(self._host, self._port, self.token)
        greeting = next(iter(self._messages), None)
        if greeting is None:
            raise BenchFault("the panel's server did not start")
        self.url, problem = greeting
        if problem:
            raise InputError(problem)
        if not is_loopback(self._host):
            warnings.warn(
                "anyone who can reach this computer can read the panel, and its token travels "
                "unencrypted: use a network that you trust",
                PvemuWarning,
                stacklevel=2,
            )

    def _close(self) -> None:
        self._closing = True
        self._process.kill()
        self._process.wait()
        if self._listener.is_alive():
            self._listener.join()
        for pipe in filter(None, (self._process.stdin, self._process.stdout)):
            with suppress(OSError):
                pipe.close()

    def _listen(self) -> None:
        """Requests begin here, in their order. Whatever takes time goes on in its own thread."""
        try:
            for number, name, keys in self._messages:
                self._asked_s = time.monotonic()
                if name in ("state", "outlines", "report", "bench"):
                    if name == "report":
                        self._report_asked.set()
                    self._messages.send(number, self._monitor.answer(name))
                    continue
                try:
                    finish = self._monitor.begin(name, keys)
                except Refusal as refusal:
                    self._messages.send(number, refusal)
                else:
                    threading.Thread(target=self._reply, args=(number, finish), daemon=True).start()
        finally:
            if not self._closing:
                self._monitor.lose_server()

    def _reply(self, number: int, finish: Rest) -> None:
        reply: object = Refusal(500, "pvemu failed to do that; see its terminal")
        try:
            more, snapshot = finish() or {}, self._monitor.snapshot()
            reply = snapshot | {"state": snapshot["state"] | more}
        except InputError as error:
            reply = Refusal(400, str(error))
        except Refusal as refusal:
            reply = refusal
        finally:
            self._messages.send(number, reply)
