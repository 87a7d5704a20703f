"""The user's own commands, run before and after a case or a suite."""

import os
import shlex
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BeforeValidator, Field, field_validator

from pvemu.errors import BenchFault, InputError, unconfirmed_behind
from pvemu.results.suite_record import ActionRecord
from pvemu.schema import Positive, Schema

_FOLDER = "actions"
_LOOK_EVERY_S = 0.1  # on Windows, Ctrl-C does not end a wait
_LAST_BYTES, _LAST_LINES, _MOST_BYTES = 2000, 10, 64 << 20
_NO_SHELL = 'must be a list of words, such as ["python", "flash.py"], since no shell is used'


class Action(Schema):
    command: Annotated[tuple[str, ...], Field(min_length=1, max_length=1000)]
    timeout_s: Annotated[Positive, Field(le=86_400)] = 60.0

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
    """They run in the folder of the suite's file."""

    before: tuple[Action, ...] = ()
    after: tuple[Action, ...] = ()
    folder: Path = Path()

    @property
    def is_empty(self) -> bool:
        return not (self.before or self.after)

    def check(self) -> None:
        for action in (*self.before, *self.after):
            _program(action, self.folder)

    @contextmanager
    def around(
        self, directory: Path, case: str, note: Callable[[ActionRecord, str], None]
    ) -> Iterator[None]:
        """Those for afterwards run however the block ends, unless an output may still be live.

        `note` gets each one's record, and its fault if it has one.
        """

        def run(when: Literal["before", "after"], actions: Sequence[Action]) -> None:
            for action in actions:
                record = _run(when, action, self.folder, directory, case)
                fault = record.ending and (
                    f"the action `{shlex.join(action.command):.200}` {record.ending}. "
                    f"Its output is in {record.log}"
                )
                note(record, fault)
                if fault:
                    raise BenchFault(fault)

        try:
            run("before", self.before)
            yield
        except BaseException as failure:
            if not unconfirmed_behind(failure):
                with suppress(BenchFault):  # it must not hide why the work ended
                    run("after", self.after)
            raise
        run("after", self.after)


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


def _run(
    when: Literal["before", "after"], action: Action, folder: Path, directory: Path, case: str
) -> ActionRecord:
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
    """What went wrong, if anything. A command that does not end is killed with its children."""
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
