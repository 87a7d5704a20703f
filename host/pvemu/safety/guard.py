"""The controller's end of the guard: a second process that switches off if this one cannot.

The guard hears of two things: PROGRESS with the traffic to the supplies, and ALIVE from a thread.
When the first stops, it switches off. Only when both stop may it kill this process.
"""

import json
import os
import subprocess
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from pvemu.child_process import start_child_process
from pvemu.errors import BenchFault, Stalled
from pvemu.instruments.clock import read_clock_s
from pvemu.safety.guard_messages import Order, Report
from pvemu.safety.output import Output

DEFAULT_RETRY_S = 600.0
_BEAT_S = 0.1
_START_TIMEOUT_S = 60.0


class Guard:
    """With no real output it does nothing, since a virtual supply dies with this process."""

    def __init__(self, retry_s: float = DEFAULT_RETRY_S) -> None:
        self.run_dirs: list[Path] = []  # where it leaves a note if it has to act
        self._retry_s = retry_s
        self._outputs: list[Output] = []
        self._process: _GuardProcess | None = None
        self._stall_s: float | None = None  # None while it is disarmed
        self._beaten_s = self._longest_pause_s = 0.0
        self._handed_over: list[Output] = []

    def start(self) -> None:
        """Early, so that it starts up while the supplies are being connected."""
        self._process = _GuardProcess(self._free_links)

    def brief(self, outputs: Sequence[Output]) -> None:
        self._outputs = [output for output in outputs if output.claim]
        for output in self._outputs:
            output.supply.session.on_activity = self._beat
        if self._process:
            descriptions = [_describe(output) for output in self._outputs]
            self._process.tell(Order.BRIEF, os.getpid(), self._retry_s, descriptions)

    def arm(self, stall_s: float) -> None:
        if self._process:
            if not self._process.await_start():
                raise BenchFault("the guard process did not start")
            self._beaten_s, self._stall_s = read_clock_s(), stall_s
            self._process.tell(Order.ARM, stall_s, self._run_dir_names())

    def disarm(self) -> None:
        self._note_pause()
        self._stall_s = None
        if self._process:
            self._process.tell(Order.DISARM)

    def check(self) -> None:
        """It judges by its own clock too, since news from the guard could come too late."""
        if self._process:
            self._note_pause()
            if self._longest_pause_s:
                raise Stalled(self._longest_pause_s)
            if self._process.has_acted:
                raise BenchFault("the guard heard nothing from the loop, and has switched off")
            if self._process.has_ended():
                raise BenchFault("the guard process has ended, so nothing would survive a crash")

    def hand_over(self, outputs: Sequence[Output]) -> str:
        """Have it go on trying, even past the end of this process. It returns what to tell."""
        self._stall_s = None
        if outputs:
            with suppress(BenchFault, RuntimeError):  # no process, or no thread, could be started
                self._hand_over(list(outputs))
        elif not self._handed_over:
            self.dismiss()
        if not self._handed_over:
            return ""
        return f". The guard process goes on trying for up to {self._retry_s:g} s"

    def await_outcomes(self) -> dict[Output, str | None]:
        """Return for each output in its care why it is not confirmed off, or None if it is."""
        process, outputs = self._process, self._handed_over
        if not (process and outputs):
            return {}
        timeout_s = max(output.supply.session.link.timeout_s for output in outputs)
        process.await_end(2 * timeout_s + 2)
        ended, outcomes = process.has_ended(), {}
        for output in outputs:
            cause = process.outcomes.get(self._outputs.index(output), "there is no answer yet")
            if not (cause and ended):
                outcomes[output] = cause
        if ended:
            self._handed_over = []
        return outcomes

    def dismiss(self) -> None:
        process, self._process, self._stall_s = self._process, None, None
        if process:
            process.end()

    def _hand_over(self, outputs: list[Output]) -> None:
        if self._process is None or self._process.has_ended():
            self.start()
            self.brief(self._outputs)
        assert self._process is not None
        if self._process.await_start():  # by then it has claims of its own
            numbers = [self._outputs.index(output) for output in outputs]
            self._process.outcomes.clear()
            self._process.tell(Order.TAKE_OVER, numbers, self._run_dir_names())
            self._handed_over = outputs

    def _run_dir_names(self) -> list[str]:
        return [str(path) for path in self.run_dirs]

    def _note_pause(self) -> None:
        pause_s = read_clock_s() - self._beaten_s
        if self._stall_s and pause_s > self._stall_s:
            self._longest_pause_s = max(self._longest_pause_s, pause_s)

    def _beat(self) -> None:
        process, stall_s, now_s = self._process, self._stall_s, read_clock_s()
        if process and stall_s and now_s - self._beaten_s > min(_BEAT_S, stall_s / 4):
            self._note_pause()
            self._beaten_s = now_s
            process.tell(Order.PROGRESS)

    def _free_links(self) -> None:
        """Some instruments take one client only, and a loop that hangs must make room."""
        stall_s = self._stall_s
        if stall_s and read_clock_s() - self._beaten_s > stall_s:
            for output in self._outputs:
                output.supply.session.hang_up()


class _GuardProcess:
    """The pipes to the process, and what has come back through them."""

    def __init__(self, on_failed_attempt: Callable[[], None]) -> None:
        self.has_acted = False
        self.outcomes: dict[int, str | None] = {}
        self._on_failed_attempt = on_failed_attempt
        self._child: subprocess.Popen[bytes] = start_child_process(
            "pvemu.safety.guard_process", "pvemu-guard", "the guard process", bufsize=0
        )
        self._telling = threading.Lock()
        self._started, self._ended = threading.Event(), threading.Event()
        for work in (self._listen, self._show_life):
            threading.Thread(target=work, name="pvemu-guard", daemon=True).start()

    def tell(self, order: Order, *details: Any) -> None:
        """It never raises, so as not to get in the way of switching off."""
        assert self._child.stdin is not None
        message = json.dumps([order, *details]).encode() + b"\n"
        with self._telling, suppress(OSError, ValueError):
            while message:
                message = message[self._child.stdin.write(message) :]

    def await_start(self) -> bool:
        return self._started.wait(_START_TIMEOUT_S) and not self.has_ended()

    def await_end(self, timeout_s: float) -> None:
        self._ended.wait(timeout_s)

    def has_ended(self) -> bool:
        return self._ended.is_set()

    def end(self) -> None:
        self._child.kill()
        self._ended.wait()

    def _listen(self) -> None:
        with self._child as child:  # which closes the pipes, and waits for it
            assert child.stdout is not None
            for line in child.stdout:
                with suppress(ValueError):  # a library may print too
                    self._hear(*json.loads(line))
        self._ended.set()
        self._started.set()

    def _hear(self, report: str, *details: Any) -> None:
        if report == Report.READY:
            self._started.set()
        elif report == Report.ACTING:
            self.has_acted = True
        elif report == Report.ATTEMPT:
            number, cause = details
            self.outcomes[number] = cause
            if cause:
                self._on_failed_attempt()

    def _show_life(self) -> None:
        self._started.wait()
        while not self._ended.wait(_BEAT_S):
            self.tell(Order.ALIVE)


def _describe(output: Output) -> dict[str, Any]:
    assert output.claim is not None
    supply, session = output.supply, output.supply.session
    return {
        "claim": output.claim.terms._asdict(),
        "dialect": supply.dialect.model_dump(mode="json", exclude_none=True),
        "baud_rate": session.baud_rate,
        "bus_address": session.address,
        "gap_s": session.gap_s,
    }
