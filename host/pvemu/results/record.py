"""Writing a run's files as the run goes."""

import json
import threading
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import Any

from pvemu.control.sample import COLUMNS, Sample
from pvemu.files.writing import replace_file
from pvemu.results.directory import FORMAT_VERSION, MANIFEST, SAMPLES, recording_into
from pvemu.results.values import VALUES, VALUES_HEADER

_ROW = "%.6f,%.7g,%.7g,%.6g,%.7g,%.7g,%.8g,%.8g,%.4g,%.7g,%.7g,%.7g,%d,%d,%d,%d,%.7g"
LABEL_COLUMNS = ("hold", "setting")
_FLUSH_EVERY_S = 0.2
_MOST_ROWS_WAITING = 1_000_000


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
        with recording_into(self.directory):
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
            with recording_into(self.directory):
                raise self._failure or OSError(0, "the disk has stopped answering")

    def add_value_rows(self, text: str) -> None:
        self._value_rows.append(text)

    def flush(self) -> None:
        with self._writing, recording_into(self.directory):
            self._write()

    def update(self, **keys: Any) -> None:
        self._manifest.update(keys)
        with recording_into(self.directory):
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
