"""The user's own commands, run before and after a case or a suite."""

import os
import shlex
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BeforeValidator, Field, field_validator

from pvemu.bench.config import Bench
from pvemu.bench.connect import confirm_outputs_off
from pvemu.errors import BenchFault, InputError, ignoring_faults, unconfirmed_behind
from pvemu.files.paths import note_inputs
from pvemu.instruments.links.link import LinkError
from pvemu.schema import Positive, Schema
from pvemu.suites.record import ActionRecord

_FOLDER = "actions"
_LOOK_EVERY_S = 0.1  # on Windows, Ctrl-C does not end a wait
_LAST_BYTES, _LAST_LINES, _MOST_BYTES = 2000, 10, 64 << 20
_NO_SHELL = 'must be a list of words, such as ["python", "flash.py"], since no shell is used'
When = Literal["before", "after"]


class Action(Schema):
    command: Annotated[tuple[str, ...], Field(min_length=1, max_length=1000)]
    timeout_s: Annotated[Positive, Field(le=86_400)] = 60.0
    powers_supply: bool = False  # it switches the supply's mains, so the supply may be silent

    @field_validator("command", mode="before")
    @classmethod
    def _is_a_list_of_words(cls, words: Any) -> Any:
        if isinstance(words, str):
            raise ValueError(_NO_SHELL)
        return words


def _as_actions(value: Any) -> Any:
    """One action or several, each a table or just its command."""
    if isinstance(value, str):
        raise ValueError(_NO_SHELL)
    is_one = not isinstance(value, list | tuple) or (value and isinstance(value[0], str))
    listed = [value] if is_one else value
    return [each if isinstance(each, Mapping) else {"command": each} for each in listed]


ActionList = Annotated[tuple[Action, ...], BeforeValidator(_as_actions), Field(max_length=100)]


class Actions(NamedTuple):
    """The actions of a case or a suite, which run in the folder of the suite's file."""

    before: tuple[Action, ...] = ()
    after: tuple[Action, ...] = ()
    folder: Path = Path()

    @property
    def is_empty(self) -> bool:
        return not (self.before or self.after)

    def words(self) -> list[str]:
        return [word for action in (*self.before, *self.after) for word in action.command]

    def check(self) -> None:
        for action in (*self.before, *self.after):
            program = _program(action, self.folder)
            note_inputs(Path(program), *(self.folder / word for word in action.command[1:]))


Note = Callable[[ActionRecord | None, str], None]  # gets an action's record, and a fault or ""


class ActionRunner:
    """Runs the actions of one suite, each only once every output is confirmed off."""

    def __init__(self, bench: Bench, directory: Path) -> None:
        self._bench, self._directory = bench, directory
        self._is_powered_down = False  # by an action, after its output was confirmed off

    @contextmanager
    def around(self, actions: Actions, case: str, note: Note) -> Iterator[None]:
        """Run `before`, the block, and `after` however that ends, unless an output may be live."""

        def run(when: When) -> None:
            for action in getattr(actions, when):
                try:
                    self._run_while_off(when, action, actions.folder, case, note)
                except BenchFault as fault:
                    note(None, str(fault))
                    raise

        try:
            run("before")
            self._is_powered_down = False
            yield
        except BaseException as failure:
            if not unconfirmed_behind(failure):
                with ignoring_faults():  # they must not hide why the work ended
                    run("after")
            raise
        run("after")

    def _run_while_off(
        self, when: When, action: Action, folder: Path, case: str, note: Note
    ) -> None:
        name, silence = f"the action `{shlex.join(action.command):.200}`", self._switch_off()
        if silence and not (action.powers_supply or self._is_powered_down):
            raise BenchFault(
                f"{name} was not run, since the output could not be confirmed off: {silence}. "
                "An action that switches the supply's mains needs powers_supply = true"
            )
        if action.powers_supply:
            self._is_powered_down = when == "after" and (self._is_powered_down or not silence)
        elif not silence:
            self._is_powered_down = False
        record = _run(when, action, folder, self._directory, case)
        note(record, "")
        if record.ending:
            raise BenchFault(f"{name} {record.ending}. Its output is in {record.log}")
        if action.powers_supply and when == "before":
            self._wait_for_supplies(name, action.timeout_s)

    def _wait_for_supplies(self, action_name: str, timeout_s: float) -> None:
        deadline_s = time.monotonic() + timeout_s
        while silence := self._switch_off():
            if time.monotonic() > deadline_s:
                raise BenchFault(f"{timeout_s:g} s (timeout_s) after {action_name}, {silence}")
            time.sleep(_LOOK_EVERY_S)

    def _switch_off(self) -> str:
        """Return why a supply cannot be reached, or "" once every output is confirmed off."""
        try:
            if self._bench.has_supply:
                confirm_outputs_off(self._bench)
        except LinkError as error:
            return str(error)
        return ""


def _program(action: Action, folder: Path) -> str:
    name = action.command[0]
    if "\0" in "".join(action.command):
        raise InputError("an action's words cannot hold a NUL character")
    if name == "python":  # many systems have only python3, or another one than pvemu's
        return sys.executable
    is_bare = Path(name).name == name
    if (found := shutil.which(name if is_bare else str(folder / name))) is None:
        hint = ""
        if (folder / name).is_file():
            hint = f". Write ./{name}" if is_bare else ". It is there, but is not executable"
        raise InputError(f"the action's program {name:.200} was not found{hint}")
    if sys.platform == "win32" and found.lower().endswith((".bat", ".cmd")):
        raise InputError(
            f'{name} would go through a shell; if you want that, begin with "cmd", "/c"'
        )
    return str(Path(found).absolute())


def _run(when: When, action: Action, folder: Path, directory: Path, case: str) -> ActionRecord:
    started_s = time.monotonic()
    log = next(p for n in count(1) if not (p := directory / _FOLDER / f"{n:03}.log").exists())
    environment = {**os.environ, "PVEMU_RUN_DIR": str(directory), "PVEMU_CASE": case}
    try:
        log.parent.mkdir(exist_ok=True)
        with log.open("wb") as output:
            child = subprocess.Popen(
                [_program(action, folder), *action.command[1:]],
                cwd=folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )
        ending = _wait_for(child, action.timeout_s, log)
        last_lines = _last_lines(log)
    except (OSError, ValueError) as error:
        ending, last_lines = f"could not be run: {getattr(error, 'strerror', None) or error}", ""
    return ActionRecord(
        when=when,
        command=list(action.command),
        ending=ending,
        duration_s=round(time.monotonic() - started_s, 3),
        log=log.relative_to(directory).as_posix(),
        last_lines=last_lines,
    )


def _wait_for(child: "subprocess.Popen[bytes]", timeout_s: float, log: Path) -> str:
    """Return what went wrong, if anything.

    A command that does not end is killed with its children.
    """
    deadline_s = time.monotonic() + timeout_s
    try:
        while time.monotonic() < deadline_s:
            with suppress(subprocess.TimeoutExpired):
                status = child.wait(_LOOK_EVERY_S)
                return f"ended with exit status {status}" if status else ""
            if log.stat().st_size > _MOST_BYTES:
                return f"printed more than the limit of {_MOST_BYTES >> 20} MiB"
        return f"did not end within {timeout_s:g} s (timeout_s)"
    finally:
        if child.poll() is None:
            with suppress(OSError):
                if sys.platform == "win32":
                    words = ["taskkill", "/F", "/T", "/PID", str(child.pid)]
                    subprocess.run(words, capture_output=True, check=False)
                else:
                    os.killpg(child.pid, signal.SIGKILL)
            child.kill()
            child.wait()


def _last_lines(log: Path) -> str:
    with log.open("rb") as file:
        file.seek(max(0, log.stat().st_size - _LAST_BYTES))
        return "\n".join(
            file.read(_LAST_BYTES).decode(errors="replace").splitlines()[-_LAST_LINES:]
        )
