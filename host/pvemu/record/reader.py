"""Reading the directory of a run, finished or not."""

import io
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from itertools import islice
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

import numpy as np
from pydantic import TypeAdapter

from pvemu.errors import InputError, located
from pvemu.files.text import read_text
from pvemu.model.core import Floats
from pvemu.record.columns import REQUIRED, Layout, Sample
from pvemu.record.directory import FORMAT_VERSION, JOURNAL, MANIFEST, REQUESTS, SAMPLES, VALUES
from pvemu.record.journal import EVENTS, Event
from pvemu.record.manifest import Manifest
from pvemu.safety.guard_messages import NOTE, SWITCHED_OFF
from pvemu.schema import parse

if TYPE_CHECKING:
    import pandas as pd

_MAX_MANIFEST_BYTES = 256 << 20
_ROWS_AT_ONCE = 20_000


def read_json(path: Path, most_bytes: int) -> Any:
    try:
        return json.loads(read_text(path, most_bytes))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"is not valid JSON: {error}") from None


def read_manifest(directory: Path) -> dict[str, Any]:
    with located(directory / MANIFEST):
        keys = read_json(directory / MANIFEST, _MAX_MANIFEST_BYTES)
        version = keys.get("format_version") if isinstance(keys, dict) else None
        if version != FORMAT_VERSION:
            raise InputError(
                f"has format_version {version}; this pvemu reads up to {FORMAT_VERSION}"
            )
        return dict(keys)


class StoredRun:
    def __init__(self, directory: Path) -> None:
        self.directory, keys = directory, read_manifest(directory)
        with located(directory / MANIFEST):
            self.manifest = parse(Manifest, keys)
        if (directory / NOTE).is_file():
            with located(directory / NOTE):
                note = read_text(directory / NOTE).strip()
            self.manifest.stop_reason = "; ".join(filter(None, (self.manifest.stop_reason, note)))
            self.manifest.output_confirmed_off |= note.endswith(SWITCHED_OFF)

    def samples(self) -> Iterator[Sample]:
        with _opened(self.directory / SAMPLES) as lines:
            layout = Layout(_header(lines))
            yield from _samples(layout, _whole_lines(lines, first=2))

    def columns(self, names: Sequence[str]) -> Iterator[dict[str, Floats]]:
        """Yield some of the REQUIRED columns, a bounded number of rows at a time."""
        with _opened(self.directory / SAMPLES) as lines:
            header = _header(lines)
            places, numbered = [header.index(name) for name in names], _whole_lines(lines, first=2)
            while chunk := list(islice(numbered, _ROWS_AT_ONCE)):
                rows = [line for _, line in chunk]
                try:
                    table = np.loadtxt(rows, delimiter=",", comments=None, usecols=places, ndmin=2)
                except ValueError:  # this way names the line
                    own = map(attrgetter(*names), _samples(Layout(header), chunk))
                    table = np.array(list(own))
                yield dict(zip(names, table.T, strict=True))

    def journal(self) -> Iterator[tuple[int, Event]]:
        """Yield each event, with the number of samples before it. The first input has them all."""
        if not (self.directory / JOURNAL).is_file():
            return
        with _opened(self.directory / JOURNAL) as lines:
            for number, line in _whole_lines(lines, first=1):
                try:
                    keys = json.loads(line)
                    row, name = int(keys.pop("row")), keys.pop("event")
                    yield row, _adapter(name).validate_python(keys)
                except (ValueError, TypeError, LookupError, AttributeError, RecursionError):
                    raise InputError(f"line {number} is not an event that pvemu knows") from None


def stored_requests(directory: Path) -> Iterator[dict[str, Any]]:
    """Yield the rows of events.jsonl, which only hands-on work has."""
    if (directory / REQUESTS).is_file():
        with _opened(directory / REQUESTS) as lines:
            for _, line in _whole_lines(lines, first=1):
                with suppress(ValueError, RecursionError):  # no figure rests on them
                    yield from (row for row in [json.loads(line)] if isinstance(row, dict))


def _header(lines: Iterator[str]) -> list[str]:
    header = next(lines, "").strip().split(",")
    if missing := [name for name in REQUIRED if name not in header]:
        raise InputError(f"has no column {missing[0]}")
    return header


def _samples(layout: Layout, numbered: Iterable[tuple[int, str]]) -> Iterator[Sample]:
    for number, line in numbered:
        try:
            yield layout.sample(line.split(","))
        except (ValueError, IndexError):
            raise InputError(f"line {number} is not a row of numbers") from None


@cache
def _adapter(name: str) -> TypeAdapter[Event]:
    return TypeAdapter(EVENTS[name])


@contextmanager
def _opened(path: Path) -> Iterator[TextIO]:
    with located(path):
        try:
            with path.open(encoding="utf-8-sig", errors="replace") as file:
                yield file
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}") from None


def _whole_lines(lines: Iterator[str], first: int) -> Iterator[tuple[int, str]]:
    """Number the lines. A last one with no end was cut short when the run was."""
    numbered = enumerate(lines, start=first)
    return ((number, line) for number, line in numbered if line.strip() and line.endswith("\n"))


def read_values(directory: Path) -> Iterator[tuple[float, str, float]]:
    """Yield the time, the name and the value of each row of values.csv."""
    if not (directory / VALUES).is_file():
        return
    with _opened(directory / VALUES) as lines:
        next(lines, "")
        for number, line in _whole_lines(lines, first=2):
            try:
                time_s, name, value = line.split(",")
                yield float(time_s), name, float(value)
            except ValueError:
                raise InputError(f"line {number} is not a time, a name and a value") from None


def stored_runs(directory: Path) -> dict[str, StoredRun]:
    """Return the runs by input name, which is empty where there is only one."""
    names = read_manifest(directory).get("inputs", [""])
    if not (
        isinstance(names, list) and names and all(name == Path(str(name)).name for name in names)
    ):
        raise InputError(f"{directory / MANIFEST}: inputs must be a list of folder names")
    return {name: StoredRun(directory / name) for name in names}


def samples_frame(
    directories: Mapping[str, Path], hold: int | None, scored: bool
) -> "pd.DataFrame":
    """Return the samples in `directories`, which are by input name. A name gets a column."""
    import pandas as pd

    frames = []
    for name, directory in directories.items():
        path = directory / SAMPLES
        try:
            data = path.read_bytes()
            frame = pd.read_csv(io.BytesIO(data[: data.rfind(b"\n") + 1]))  # it may be mid-row
            if hold is not None:
                frame = frame[frame["hold"] == hold]
            elif scored:
                frame = frame[frame["scored"] == 1]
        except (OSError, ValueError, KeyError) as error:
            cause = getattr(error, "strerror", None) or f"it is not a table of samples ({error})"
            raise InputError(f"{path}: cannot be read: {cause}") from None
        if name:
            frame.insert(0, "input", name)
        frames.append(frame)
    return pd.concat(frames, ignore_index=True)
