"""The server process's view of the controller."""

import itertools
import threading
import time
from concurrent.futures import Future
from typing import Any

from pvemu.panel.messages import Messages
from pvemu.panel.refusal import Refusal

Snapshot = dict[str, Any]

MOST_WAITING = 8
_FRESH_S = 0.05  # however many clients ask, the controller is asked no more often
_STATE_TIMEOUT_S = 1.0
_COMMAND_TIMEOUT_S = 30.0


class Remote:
    def __init__(self, messages: Messages) -> None:
        self._messages, self._numbers = messages, itertools.count()
        self._pending: dict[int, Future[Snapshot]] = {}
        self._state: Future[Snapshot] | None = None
        self._asked_s = 0.0
        self._outlines: tuple[int, list[Any]] = 0, []
        self._asking = threading.Lock()
        self._places = threading.BoundedSemaphore(MOST_WAITING)

    def listen(self) -> None:
        """Until the controller has gone."""
        for number, reply in self._messages:
            future = self._pending.pop(number)
            if isinstance(reply, Refusal):
                future.set_exception(reply)
            else:
                future.set_result(reply)

    def state(self) -> Snapshot:
        with self._asking:
            old = time.monotonic() - self._asked_s > _FRESH_S
            if self._state is None or (old and self._state.done()):
                self._state, self._asked_s = self._ask("state", {}), time.monotonic()
            future, left_s = self._state, self._asked_s + _STATE_TIMEOUT_S - time.monotonic()
        return _awaited(future, left_s)

    def outlines(self, number: int) -> list[Any]:
        """They are asked for only when the profile has changed."""
        if self._outlines[0] != number:
            self._outlines = number, self.question("outlines")
        return self._outlines[1]

    def question(self, name: str) -> Any:
        return _awaited(self._ask(name, {}), _STATE_TIMEOUT_S)

    def switch_off(self) -> Snapshot:
        """It waits behind nothing."""
        return self._carry_out("off", {})

    def command(self, name: str, keys: dict[str, Any]) -> Snapshot:
        if not self._places.acquire(blocking=False):  # keeps threads free for OFF
            raise Refusal(503, "too many changes are waiting; send one at a time")
        try:
            self.state()  # a controller that hangs must not find orders when it wakes
            return self._carry_out(name, keys)
        finally:
            self._places.release()

    def _carry_out(self, name: str, keys: dict[str, Any]) -> Snapshot:
        future = self._ask(name, keys)
        snapshot = future.result() if name == "score" else _awaited(future, _COMMAND_TIMEOUT_S)
        with self._asking:
            self._state = None  # it is from before the change
        return snapshot

    def _ask(self, name: str, keys: dict[str, Any]) -> Future[Snapshot]:
        number = next(self._numbers)
        future = self._pending[number] = Future()
        self._messages.send(number, name, keys)
        return future


def _awaited(future: Future[Snapshot], timeout_s: float) -> Snapshot:
    try:
        return future.result(max(0.0, timeout_s))
    except TimeoutError:
        raise Refusal(503, "pvemu does not answer, so the state of the output is unknown") from None
