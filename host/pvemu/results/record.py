"""Writing a run directory as the run goes."""

import itertools
import json
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from pvemu.control.sample import Sample
from pvemu.errors import BenchFault, InputError

FORMAT_VERSION = 1
SAMPLES, MANIFEST, REPORT = "samples.csv", "run.json", "report.html"
DEFAULT_PARENT = Path("pvemu-runs")

_ROW = "%.6f,%.7g,%.7g,%.6g,%.7g,%.7g,%.8g,%.8g,%.4g,%.7g,%.7g,%.7g,%d,%d,%d\n"
_FLUSH_EVERY_S = 0.2


def claim_directory(wanted: Path | None) -> Path:
    """`wanted`, or where that already holds a run, the first free `wanted-2`, `wanted-3`..."""
    wanted = (wanted or DEFAULT_PARENT / f"{datetime.now():%Y-%m-%d_%H-%M-%S}").resolve()
    try:
        for number in itertools.count(1):
            path = wanted if number == 1 else wanted.with_name(f"{wanted.name}-{number}")
            path.mkdir(parents=True, exist_ok=True)
            if not any((path / name).exists() for name in (MANIFEST, REPORT, "suite.json")):
                with suppress(FileExistsError):
                    (path / SAMPLES).touch(exist_ok=False)  # atomic, so two runs never share one
                    break
    except OSError as error:
        raise InputError(f"cannot record into {wanted}: {error.strerror}") from None
    return path


def write_index(directory: Path, names: list[str]) -> None:
    """With several inputs, each has a run directory of its own inside this one."""
    try:
        for name in names:
            (directory / name).mkdir(exist_ok=True)
        text = json.dumps({"format_version": FORMAT_VERSION, "inputs": names}, indent=1)
        replace_file(directory / MANIFEST, text + "\n")
        (directory / SAMPLES).unlink()
    except OSError as error:
        raise BenchFault(f"cannot record into {directory}: {error.strerror}") from None


def replace_file(path: Path, text: str) -> None:
    """Write a whole file, or leave the old one as it was."""
    draft = path.with_name(f".{path.name}.tmp")
    try:
        draft.write_text(text, encoding="utf-8", errors="replace")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


class Recorder:
    def __init__(self, directory: Path, manifest: dict[str, Any]) -> None:
        self.directory = directory
        self._manifest = {"format_version": FORMAT_VERSION}
        self._rows: list[Sample] = []
        self._flushed_s = time.monotonic()
        with self._disk():
            self._file = (directory / SAMPLES).open("w", encoding="ascii", newline="")
            self._file.write(",".join(Sample._fields) + "\n")
            self._file.flush()
        self.update(**manifest)

    def add(self, sample: Sample) -> None:
        self._rows.append(sample)
        if time.monotonic() - self._flushed_s >= _FLUSH_EVERY_S:
            self.flush()

    def flush(self) -> None:
        rows, self._rows = self._rows, []
        self._flushed_s = time.monotonic()
        with self._disk():
            self._file.write("".join(_ROW % row for row in rows))
            self._file.flush()

    def update(self, **keys: Any) -> None:
        self._manifest.update(keys)
        with self._disk():
            text = json.dumps(self._manifest, indent=1, allow_nan=False)
            replace_file(self.directory / MANIFEST, text + "\n")

    def close(self) -> None:
        try:
            self.flush()
        finally:
            with suppress(OSError):
                self._file.close()

    @contextmanager
    def _disk(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise BenchFault(f"cannot record into {self.directory}: {error.strerror}") from None
