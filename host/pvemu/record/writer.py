"""Writing a run's files as the run goes."""

import json
import threading
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from pvemu.files.writing import replace_file
from pvemu.record.directory import (
    FORMAT_VERSION,
    JOURNAL,
    MANIFEST,
    SAMPLES,
    VALUES,
    recording_into,
)
from pvemu.record.values import VALUES_HEADER

_FLUSH_EVERY_S = 0.2
_MOST_ROWS_WAITING = 1_000_000


class Writer:
    """The files of one input. A thread writes them, so that a slow disk does not stall a tick."""

    def __init__(self, directory: Path, columns: Sequence[str], manifest: dict[str, Any]) -> None:
        self.directory = directory
        self._manifest: dict[str, str] = {}  # a line for each key, which is quick to write again
        self._rows: deque[str] = deque()
        self._side_rows: dict[str, deque[str]] = {JOURNAL: deque(), VALUES: deque()}
        self._headers = {VALUES: VALUES_HEADER}  # still to be written
        self._failure: OSError | None = None
        self._writing, self._closing = threading.Lock(), threading.Event()
        with recording_into(self.directory):
            self._file = (directory / SAMPLES).open("w", encoding="ascii", newline="")
            self._file.write(",".join(columns) + "\n")
            self._file.flush()
        self.update(**{"format_version": FORMAT_VERSION} | manifest)
        threading.Thread(target=self._keep_writing, name="pvemu-record", daemon=True).start()

    def add(self, cells: Sequence[str]) -> None:
        self._rows.append(",".join(cells) + "\n")
        if self._failure or len(self._rows) > _MOST_ROWS_WAITING:
            with recording_into(self.directory):
                raise self._failure or OSError(0, "the disk has stopped answering")

    def add_value_rows(self, text: str) -> None:
        self._side_rows[VALUES].append(text)

    def add_to_journal(self, line: str) -> None:
        self._side_rows[JOURNAL].append(line)

    def flush(self) -> None:
        with self._writing, recording_into(self.directory):
            self._write()

    def update(self, **keys: Any) -> None:
        for key, value in keys.items():
            self._manifest[key] = f' "{key}": {json.dumps(value, allow_nan=False)}'
        with recording_into(self.directory):
            text = ",\n".join(self._manifest.values())
            replace_file(self.directory / MANIFEST, f"{{\n{text}\n}}\n")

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
        # The events go first, so that a kill leaves no sample without those before it.
        rows = _drained(self._rows)
        for name, waiting in self._side_rows.items():
            if text := _drained(waiting):
                with (self.directory / name).open("a", encoding="utf-8", newline="") as file:
                    file.write(self._headers.pop(name, "") + text)
        if rows:
            self._file.write(rows)
            self._file.flush()

    def _keep_writing(self) -> None:
        while not (self._closing.wait(_FLUSH_EVERY_S) or self._failure):
            with self._writing:
                try:
                    self._write()
                except OSError as error:
                    self._failure = error


def _drained(rows: deque[str]) -> str:
    return "".join([rows.popleft() for _ in range(len(rows))])
