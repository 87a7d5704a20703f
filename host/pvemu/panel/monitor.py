"""The panel of a run or a suite: it shows everything, and can only switch off."""

import threading
import time
import warnings
from collections.abc import Callable, Sequence
from typing import Any

from pvemu.bench.controller import Controller
from pvemu.bench.run_record import ending
from pvemu.errors import PvemuWarning
from pvemu.panel.history import History
from pvemu.panel.messages import Refusal
from pvemu.panel.snapshot import describe_input, overall_validity
from pvemu.scenario.timeline import Frame


class Monitor:
    hands_on = False

    def __init__(self) -> None:
        self.off_pressed = threading.Event()
        self._attached: tuple[Controller, list[History]] | None = None
        self._ending: tuple[str, str] | None = None
        self._progress: Callable[[], tuple[float, str]] = lambda: (0.0, "")
        self._played_s = self._duration_s = 0.0

    def attach(self, controller: Controller) -> None:
        traces = [History(journal.demands, controller.clock) for journal in controller.journals]
        for journal, trace in zip(controller.journals, traces, strict=True):
            journal.display = trace.add
        self._attached = (controller, traces)

    def follow(self, progress: Callable[[], tuple[float, str]], duration_s: float) -> None:
        """`progress` gives the time played, and the name of a suite's present case."""
        self._progress, self._duration_s = progress, duration_s

    def end(self, failure: BaseException | None) -> None:
        self._ending = ending(failure)

    def lose_server(self) -> None:
        message = "the panel's server has ended; the run goes on, and Ctrl-C stops it"
        warnings.warn(message, PvemuWarning, stacklevel=1)

    def begin(self, name: str, keys: dict[str, Any]) -> Callable[[], None]:
        """Take a request without delay, and return the rest of the work."""
        if name != "off":
            raise Refusal(409, "a run is only being watched: OFF is all that can be pressed")
        self.off_pressed.set()
        return self._await_off

    def snapshot(self) -> dict[str, Any]:
        inputs, controller, status = [], None, ("starting", "")
        if self._attached:
            controller, traces = self._attached
            parts = zip(controller.rack.sockets, self._frames(controller), traces, strict=True)
            inputs = [describe_input(*part, controller.closed) for part in parts]
            status = ending(controller.fault) if controller.fault else ("running", "")
        status = self._ending or status
        played_s, case = self._position()
        state = {
            "hands_on": self.hands_on,
            "status": status[0],
            "stop_reason": status[1],
            "output_on": controller and controller.may_be_on,
            **overall_validity(inputs),
            "playing": self._is_playing(),
            "played_s": played_s,
            "duration_s": self._duration_s,
            "case": case,
            "run_dir": controller and str(controller.run_dir),
        }
        return {"state": state, "inputs": inputs}

    def _frames(self, controller: Controller) -> Sequence[Frame]:
        pairs = zip(controller.loop.feeds, controller.frames, strict=True)
        return [feed.follower.frame if feed.latest else frame for feed, frame in pairs]

    def _position(self) -> tuple[float, str]:
        played_s, case = self._progress()
        if self._ending and self._ending[0] == "complete":
            played_s = self._duration_s
        self._played_s = max(self._played_s, played_s)  # the loop's count ends at zero
        return self._played_s, case

    def _is_playing(self) -> bool:
        return bool(self._attached and self._attached[0].on)

    def _is_off(self) -> bool:
        return bool(self._attached and not self._attached[0].may_be_on)

    def _failure(self) -> str | None:
        """Why the bench can be worked no more, once that is so."""
        if self._attached and self._attached[0].fault:
            return str(self._attached[0].fault)
        return self._ending and (self._ending[1] or "the session has ended")

    def _wait_until(self, condition: Callable[[], bool]) -> None:
        while not (condition() or self._failure()):
            time.sleep(0.005)

    def _await_off(self) -> None:
        self._wait_until(self._is_off)
        if not self._attached or self._attached[0].may_be_on:
            raise Refusal(502, self._failure() or "the output could not be confirmed off")
