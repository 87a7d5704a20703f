"""The guard's own end. It hears orders on standard input, and opens no link until it must act."""

import io
import json
import os
import queue
import signal
import sys
import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from pvemu.instruments.clock import read_clock_s
from pvemu.safety.guard_attempts import Attempts, GuardedOutput, guarded_outputs
from pvemu.safety.guard_messages import NOTE, SWITCHED_OFF, Order, Report
from pvemu.safety.signals import STOP_SIGNALS
from pvemu.safety.switching_off import unconfirmed

_POLL_S = 0.05
_FROZEN_SHARE = 0.8  # of the longest pause allowed, or of a second, with no sign of life
_HUNG, _KILLED = "the controller hung", "the controller was killed"
_HANDED_OVER = "the controller could not confirm that the output was off"


def main() -> None:
    for number in STOP_SIGNALS:  # it ends by itself, after any switching off
        signal.signal(number, signal.SIG_IGN)
    # Unbuffered, since a thread that waits in a buffer would block the interpreter's exit.
    orders = io.FileIO(os.dup(sys.stdin.fileno()), closefd=False)
    # On Windows, numpy cannot load while a thread waits on standard input.
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), sys.stdin.fileno())
    Watch(orders, Reporter(sys.stdout.fileno())).run()


class Reporter:
    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor

    def __call__(self, report: Report, *details: Any) -> None:
        with suppress(OSError):  # the controller may have gone
            os.write(self._descriptor, json.dumps([report, *details]).encode() + b"\n")


class Watch:
    def __init__(self, orders: Iterable[bytes], report: Callable[..., None]) -> None:
        self._report = report
        self._orders: queue.SimpleQueue[list[Any] | None] = queue.SimpleQueue()
        threading.Thread(target=self._listen, args=(orders,), daemon=True).start()
        self._stall_s = self._progress_s = 0.0
        self._silence_s = 0.0  # counted in polls, so that a suspended computer adds nothing
        self._armed = self._controller_has_gone = False
        self._handed_over: list[int] = []
        self._run_dirs: list[str] = []

    def run(self) -> None:
        if (briefing := self._orders.get()) is None:
            return
        _, self._controller_pid, self._retry_s, descriptions = briefing
        outputs = guarded_outputs(descriptions)
        self._report(Report.READY)
        while not (self._controller_has_gone or self._handed_over):
            self._hear()
            if self._armed and read_clock_s() - self._progress_s > self._stall_s:
                self._switch_off(outputs, _HUNG)
        if self._handed_over:
            for output in outputs:
                if output.number not in self._handed_over:
                    output.claim.release()
            self._switch_off([outputs[number] for number in self._handed_over], _HANDED_OVER)
        elif self._armed:
            self._switch_off(outputs, _KILLED)
        for output in outputs:
            output.claim.release()

    def _listen(self, orders: Iterable[bytes]) -> None:
        with suppress(OSError, ValueError):  # the last line may be cut short
            for line in orders:
                self._orders.put(json.loads(line))
        self._orders.put(None)

    def _hear(self) -> None:
        try:
            order = self._orders.get(timeout=_POLL_S)
        except queue.Empty:
            self._silence_s += _POLL_S
            return
        self._silence_s = 0.0
        match order:
            case None:
                self._controller_has_gone = True
            case [Order.ARM, stall_s, run_dirs]:
                self._stall_s, self._run_dirs = stall_s, run_dirs
                self._armed, self._progress_s = True, read_clock_s()
            case [Order.PROGRESS]:  # it is sent only while an output may be on
                self._armed, self._progress_s = True, read_clock_s()
            case [Order.DISARM]:
                self._armed = False
            case [Order.TAKE_OVER, numbers, run_dirs]:
                self._armed, self._handed_over, self._run_dirs = False, numbers, run_dirs

    def _switch_off(self, outputs: list[GuardedOutput], cause: str) -> None:
        self._armed, may_kill, has_warned = False, cause == _HUNG, False
        self._report(Report.ACTING)
        attempts = Attempts(outputs, self._retry_s, self._report)
        while not attempts.have_ended():
            self._hear()
            if may_kill and attempts.have_failed(times=1) and self._controller_is_frozen():
                may_kill = False
                self._kill_controller()
                attempts.hurry()
            if attempts.have_failed(times=3) and not has_warned:
                has_warned = True
                self._leave_note(cause, attempts.failures())
            if self._handed_over or (self._controller_has_gone and has_warned):
                _let_go_of_stderr()
        self._leave_note(cause, attempts.failures())

    def _controller_is_frozen(self) -> bool:
        """One that still shows life closes its links by itself, and is never killed."""
        if self._controller_has_gone or self._handed_over:
            return False
        return self._silence_s >= _FROZEN_SHARE * max(1.0, self._stall_s)

    def _kill_controller(self) -> None:
        """Some instruments take one client only, and the frozen controller is it."""
        with suppress(OSError):
            os.kill(self._controller_pid, getattr(signal, "SIGKILL", signal.SIGTERM))

    def _leave_note(self, cause: str, failures: list[str]) -> None:
        outcome = str(unconfirmed("; ".join(failures))) if failures else SWITCHED_OFF
        message = f"{cause}; {outcome}\n"
        with suppress(OSError):
            os.write(sys.stderr.fileno(), f"pvemu: {message}".encode(errors="replace"))
        for run_dir in self._run_dirs:
            with suppress(OSError):
                Path(run_dir, NOTE).write_text(message, encoding="utf-8")


def _let_go_of_stderr() -> None:
    """Whoever reads it through a pipe would otherwise wait for the guard to end."""
    with suppress(OSError):
        if not os.isatty(sys.stderr.fileno()):
            with Path(os.devnull).open("wb") as nowhere:
                os.dup2(nowhere.fileno(), sys.stderr.fileno())
