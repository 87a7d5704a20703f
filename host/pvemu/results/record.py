"""Writing a run directory as the run goes."""

import itertools
import json
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from pvemu.control.sample import COLUMNS, Sample
from pvemu.errors import BenchFault, InputError
from pvemu.results.values import VALUES, VALUES_HEADER

FORMAT_VERSION = 1
SAMPLES, MANIFEST, REPORT = "samples.csv", "run.json", "report.html"
COMPARISON = "trackers.json"
DEFAULT_PARENT = Path("pvemu-runs")

_ROW = "%.6f,%.7g,%.7g,%.6g,%.7g,%.7g,%.8g,%.8g,%.4g,%.7g,%.7g,%.7g,%d,%d,%d,%d,%.7g"
LABEL_COLUMNS = ("hold", "setting")
_FLUSH_EVERY_S = 0.2
_REPLACE_ATTEMPTS, _REPLACE_PAUSE_S = 10, 0.05
_MOST_ROWS_WAITING = 1_000_000


def claim_directory(wanted: Path | None) -> Path:
    """`wanted`, or where that already holds a run, the first free `wanted-2`, `wanted-3`..."""
    wanted = (wanted or DEFAULT_PARENT / f"{datetime.now():%Y-%m-%d_%H-%M-%S}").resolve()
    try:
        for number in itertools.count(1):
            path = wanted if number == 1 else wanted.with_name(f"{wanted.name}-{number}")
            path.mkdir(parents=True, exist_ok=True)
            if not any(
                (path / name).exists() for name in (MANIFEST, REPORT, "suite.json", COMPARISON)
            ):
                with suppress(FileExistsError):
                    (path / SAMPLES).touch(exist_ok=False)  # atomic, so two runs never share one
                    break
    except OSError as error:
        raise InputError(f"cannot record into {wanted}: {error.strerror}") from None
    return path


def write_index(directory: Path, names: list[str]) -> None:
    """With several inputs, each has a run directory of its own inside this one."""
    _write_index(directory, MANIFEST, {"inputs": names}, names)


def write_comparison_index(directory: Path, folders: dict[str, str]) -> None:
    """Each tracker has a suite's directory of its own inside this one."""
    _write_index(directory, COMPARISON, {"trackers": folders}, list(folders.values()))


def _write_index(directory: Path, name: str, keys: dict[str, Any], folders: list[str]) -> None:
    try:
        for folder in folders:
            (directory / folder).mkdir(exist_ok=True)
        text = json.dumps({"format_version": FORMAT_VERSION, **keys}, indent=1)
        replace_file(directory / name, text + "\n")
        (directory / SAMPLES).unlink()
    except OSError as error:
        raise BenchFault(f"cannot record into {directory}: {error.strerror}") from None


def replace_file(path: Path, text: str) -> None:
    """Write a whole file, or leave the old one as it was."""
    draft = path.with_name(f".{path.name}.tmp")
    try:
        draft.write_text(text, encoding="utf-8", errors="replace")
        for _ in range(_REPLACE_ATTEMPTS):
            # Windows refuses while another program, such as a virus scanner, has the file open.
            with suppress(PermissionError):
                draft.replace(path)
                return
            time.sleep(_REPLACE_PAUSE_S)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


class Recorder:
    """A thread writes the samples, so that a slow disk does not stall a tick."""

    def __init__(self, directory: Path, manifest: dict[str, Any]) -> None:
        self.directory = directory
        self._manifest = {"format_version": FORMAT_VERSION}
        self._rows: deque[str] = deque()
        self._value_rows: deque[str] = deque()
        self._has_values = False
        self.label(1, None)
        self._failure: OSError | None = None
        self._writing, self._closing = threading.Lock(), threading.Event()
        with self._disk():
            self._file = (directory / SAMPLES).open("w", encoding="ascii", newline="")
            self._file.write(",".join(COLUMNS + LABEL_COLUMNS) + "\n")
            self._file.flush()
        self.update(**manifest)
        threading.Thread(target=self._keep_writing, name="pvemu-record", daemon=True).start()

    def label(self, hold: int, setting: float | None) -> None:
        """For the rows from now on. Those that are not scored belong to no hold."""
        text = "nan" if setting is None else f"{setting:.7g}"
        self._row_ends = f",0,{text}\n", f",{hold},{text}\n"

    def add(self, sample: Sample) -> None:
        self._rows.append(_ROW % sample[:-1] + self._row_ends[sample.scored > 0])
        if self._failure or len(self._rows) > _MOST_ROWS_WAITING:
            with self._disk():
                raise self._failure or OSError(0, "the disk has stopped answering")

    def add_value_rows(self, text: str) -> None:
        self._value_rows.append(text)

    def flush(self) -> None:
        with self._writing, self._disk():
            self._write()

    def update(self, **keys: Any) -> None:
        self._manifest.update(keys)
        with self._disk():
            text = json.dumps(self._manifest, indent=1, allow_nan=False)
            replace_file(self.directory / MANIFEST, text + "\n")

    def close(self) -> None:
        self._closing.set()
        try:
            self.flush()
        finally:
            with suppress(OSError):
                self._file.close()

    def _write(self) -> None:
        if self._failure:
            raise self._failure
        if rows := [self._rows.popleft() for _ in range(len(self._rows))]:
            self._file.write("".join(rows))
            self._file.flush()
        if rows := [self._value_rows.popleft() for _ in range(len(self._value_rows))]:
            with (self.directory / VALUES).open("a", encoding="utf-8", newline="") as file:
                file.write("".join(rows if self._has_values else [VALUES_HEADER, *rows]))
            self._has_values = True

    def _keep_writing(self) -> None:
        while not (self._closing.wait(_FLUSH_EVERY_S) or self._failure):
            with self._writing:
                try:
                    self._write()
                except OSError as error:
                    self._failure = error

    @contextmanager
    def _disk(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise BenchFault(f"cannot record into {self.directory}: {error.strerror}") from None
