"""Running a circuit with its tracker: in this process, or in a child if a file holds the tracker.

The circuit's state lies in memory that both processes share, so the last readings outlive a crash.
"""

import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from pvemu_sim.devices.tracker_code import TrackerCode, TrackerFault, UnusableTracker
from pvemu_sim.native import ffi, shared_state

DEFAULT_TIMEOUT_S = 5.0
_LOAD_TIMEOUT_S = 60.0
_LOOK_EVERY_S = 0.1
# The address sanitizer comes with a library here, which may be loaded twice.
_SANITIZER_OPTIONS = "verify_asan_link_order=0:detect_leaks=0:detect_odr_violation=0"
_CRASHES = {
    "SIGFPE": "an integer division by zero",
    "SIGSEGV": "a bad pointer or a stack overflow",
    "SIGABRT": "abort, a failed assert or an uncaught C++ exception",
}
_Child = subprocess.Popen[bytes]
_idle: list[list[_Child]] = []  # for each `keeping_children`, those that can serve another run


@contextmanager
def keeping_children() -> Iterator[None]:
    """Let the runs in this block share the cost of starting Python. Only Linux forks safely."""
    if sys.platform != "linux":
        yield
        return
    _idle.append([])
    try:
        yield
    finally:
        for child in _idle.pop():
            _end(child)


def _new_child(log_path: Path) -> _Child:
    script = (
        f"import sys; sys.path[:] = {[entry for entry in sys.path if entry]!a}; "
        "from pvemu_sim.child import main; main()"
    )
    with log_path.open("ab") as log:
        # -u also unbuffers C's output, so that what was printed before a crash is kept.
        return subprocess.Popen(
            [sys.executable, "-P", "-u", "-c", script, "pvemu-tracker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            env={"ASAN_OPTIONS": _SANITIZER_OPTIONS, **os.environ},
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )


def _kill(child: _Child) -> None:
    if sys.platform != "win32" and child.returncode is None:
        with suppress(OSError):
            os.killpg(child.pid, signal.SIGKILL)  # with its fork
    child.kill()


def _end(child: _Child) -> None:
    _kill(child)
    with suppress(OSError), child:  # which closes the pipes, and waits for it
        pass


class Host:
    """`state` is a C struct that starts with a sim_device. Fill it in, then `start`."""

    file = ""  # that holds the tracker

    def __init__(self, struct: str) -> None:
        self.state: Any = ffi.new(f"{struct} *")

    def start(self, circuit: type, code: TrackerCode | None) -> None:
        self._circuit = circuit(self.state, code)

    def call(self, method: str, *arguments: Any) -> Any:
        return getattr(self._circuit, method)(*arguments)

    def printed(self) -> Path | None:
        """The file that holds what the tracker has printed, until `close`."""
        return None

    def close(self) -> None:
        """It may be called twice."""


class ChildHost(Host):
    def __init__(self, struct: str) -> None:
        self._struct, self._is_forked = struct, False
        folder = Path(tempfile.mkdtemp(prefix="pvemu-"))
        self._remove_folder = weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        self._memory_path, self._log = folder / "state", folder / "output"
        self.state = shared_state(self._memory_path, struct)
        self._watch = _Watch(ffi.cast("sim_device *", self.state), self.state)
        self._end = weakref.finalize(self, self._watch.end)

    def start(self, circuit: type, code: TrackerCode | None) -> None:
        try:
            self._start_child(circuit, code)
        except BaseException:
            self.close()
            raise

    def _start_child(self, circuit: type, code: TrackerCode | None) -> None:
        assert code is not None
        self._log.touch()
        self.file = code.source
        self._child = _idle[-1].pop() if _idle and _idle[-1] else _new_child(self._log)
        self._is_forked = bool(_idle)
        timeout_s = code.timeout_s or DEFAULT_TIMEOUT_S
        self._watch.begin(self._child, max(timeout_s, _LOAD_TIMEOUT_S))
        try:
            paths = str(self._log), str(self._memory_path)
            self._exchange((self._is_forked, *paths, self._struct, circuit, code))
        except TrackerFault as fault:
            raise UnusableTracker(f"cannot be loaded: {fault}") from None
        self._watch.timeout_s = timeout_s

    def call(self, method: str, *arguments: Any) -> Any:
        return self._exchange((method, arguments))

    def printed(self) -> Path | None:
        return self._log if self._log.exists() and self._log.stat().st_size else None

    def close(self) -> None:
        try:
            if self._is_forked and _idle and self._watch.answered == self._watch.request:
                with suppress(TrackerFault):
                    self._exchange(None)
                    _idle[-1].append(self._watch.release())
        finally:
            self._is_forked = False
            self._end()
            self._remove_folder()

    def _exchange(self, request: Any) -> Any:
        child, watch = self._child, self._watch
        assert child.stdin is not None and child.stdout is not None
        watch.request += 1
        try:
            child.stdin.write(pickle.dumps(request))
            child.stdin.flush()
            reply = pickle.load(child.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            self._is_forked = False
            raise TrackerFault(self._cause_of_end()) from None
        except BaseException:  # Ctrl-C; the reply would now come out of step
            self._is_forked = False
            _kill(child)
            raise
        finally:
            watch.answered = watch.request
        if isinstance(reply, Exception):
            raise reply
        return reply

    def _cause_of_end(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            self._child.wait(1)
        _kill(self._child)
        status = self._child.wait()
        if self._watch.has_killed:
            what = "it did not wait for" if self._watch.has_main_loop else "one call took"
            return f"it hung: {what} over {self._watch.timeout_s:g} s (tracker_timeout_s)"
        if status < 0:
            name = next((each.name for each in signal.Signals if each == -status), str(-status))
            hint = f", which can mean {_CRASHES[name]}" if name in _CRASHES else ""
            return f"it crashed with {name}{hint}"
        if status >= 0xC0000000:
            return f"it crashed with the Windows exception {status:#x}"
        return f"it called exit({status})"


class _Watch:
    """Kills a child that stays in one call of its tracker for too long."""

    def __init__(self, device: Any, memory: Any) -> None:
        self._device, self._memory = device, memory  # a cast does not keep its memory alive
        self._child: _Child | None = None
        self._ended = threading.Event()
        self.request = self.answered = 0
        self.timeout_s, self.has_killed = 0.0, False

    @property
    def has_main_loop(self) -> bool:
        return bool(self._device.has_main_loop)

    def begin(self, child: _Child, timeout_s: float) -> None:
        self._child, self.timeout_s = child, timeout_s
        threading.Thread(target=self._run, args=(child,), name="pvemu-tracker", daemon=True).start()

    def end(self) -> None:
        self._ended.set()
        if self._child:
            _end(self._child)

    def release(self) -> _Child:
        """Return the child, which is then no longer watched or ended."""
        child, self._child = self._child, None
        assert child is not None
        self._ended.set()
        return child

    def _run(self, child: _Child) -> None:
        seen, stuck_s = None, 0.0  # counted in looks, so that a suspended computer adds nothing
        while not self._ended.wait(_LOOK_EVERY_S):
            progress = (self.request, self._device.calls)
            is_stuck = progress == seen and self.answered != self.request
            seen, stuck_s = progress, stuck_s + _LOOK_EVERY_S if is_stuck else 0.0
            if stuck_s >= self.timeout_s:
                self.has_killed = True
                if sys.platform != "win32" and self.has_main_loop:
                    with suppress(OSError):  # so that it notes where it was
                        os.killpg(child.pid, signal.SIGUSR1)
                    self._ended.wait(_LOOK_EVERY_S)
                _kill(child)
                return


def host_for(struct: str, code: TrackerCode | None) -> Host:
    return ChildHost(struct) if code and code.name else Host(struct)
