"""Reading the directory of a run or a suite, finished or not."""

import json
from collections.abc import Iterator
from itertools import takewhile
from operator import itemgetter
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field

from pvemu.control.sample import COLUMNS, Sample
from pvemu.errors import InputError, located
from pvemu.files.text import read_text
from pvemu.results.demands import Accuracy, Demands
from pvemu.results.directory import COMPARISON, FORMAT_VERSION, MANIFEST, SAMPLES, SUITE_FILE
from pvemu.results.metrics import Result
from pvemu.results.suite_record import SuiteRecord
from pvemu.results.tally import Tally
from pvemu.safety.guard_messages import NOTE, SWITCHED_OFF
from pvemu.schema import parse

_MAX_MANIFEST_BYTES = 256 << 20
_FIRST_COLUMNS = COLUMNS.index("overrun") + 1


class StoredCurve(BaseModel):
    label: str
    vmp_v: float
    imp_a: float
    voltage_v: list[float]
    current_a: list[float]


class Instrument(BaseModel):
    identity: str
    resource: str
    driver: str
    channel: int
    native: bool
    virtual: bool
    simulated_time: bool
    notes: list[str]
    dark_module: bool = False


class Manifest(BaseModel):
    """run.json, as far as a report needs it."""

    pvemu_version: str
    started: str
    status: str
    stop_reason: str = ""
    output_confirmed_off: bool
    source: dict[str, Any]
    bench: dict[str, Any]
    instrument: Instrument
    rate_hz: float
    max_curve_error: float
    accuracy: Accuracy | None = None
    ideal: bool = False
    meter: str | None = None
    virtual_load: str = ""
    tracker: str = ""
    curves: list[StoredCurve] = []
    scenario_notes: list[str] = []
    results: dict[str, Any] | None = None
    holds: list[dict[str, Any]] = []
    device: dict[str, str] = {}
    telemetry: str = ""
    mppt_from_dc: bool = False
    operator: str = ""
    notes: str = ""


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
        path = self.directory / SAMPLES
        with located(path):
            try:
                with path.open(encoding="utf-8-sig", errors="replace") as file:
                    yield from _parse(file)
            except OSError as error:
                raise InputError(f"cannot be read: {error.strerror}") from None

    def result(self) -> Result:
        """The stored figures; for a run that was killed, figures from its samples."""
        manifest = self.manifest
        if manifest.results is not None:
            with located(self.directory / MANIFEST):
                return parse(
                    _Results, {"results": {**manifest.results, "run_dir": self.directory}}
                ).results
        tally = Tally(
            Demands(manifest.rate_hz, manifest.max_curve_error, manifest.accuracy, manifest.ideal)
        )
        for sample in self.samples():
            if sample.scored:
                tally.add(sample)
        return tally.result(
            self.directory, manifest.stop_reason or "it was killed, or is still running"
        )


class _Results(BaseModel):
    results: Result


def _parse(lines: Iterator[str]) -> Iterator[Sample]:
    header = next(lines, "").strip().split(",")
    newer = takewhile(header.__contains__, COLUMNS[_FIRST_COLUMNS:])  # older runs lack these
    columns = (*COLUMNS[:_FIRST_COLUMNS], *newer)
    if missing := [name for name in columns if name not in header]:
        raise InputError(f"has no column {missing[0]}")
    pick = itemgetter(*map(header.index, columns))
    for number, line in enumerate(lines, start=2):
        try:
            if line.strip():
                yield Sample(*map(float, pick(line.split(","))))  # type: ignore[arg-type]
        except (ValueError, IndexError):
            if line.endswith("\n"):  # otherwise it was cut short when the run was
                raise InputError(f"line {number} is not a row of numbers") from None


def stored_runs(directory: Path) -> dict[str, StoredRun]:
    """By input name, which is empty where there is only one."""
    names = read_manifest(directory).get("inputs", [""])
    if not (
        isinstance(names, list) and names and all(name == Path(str(name)).name for name in names)
    ):
        raise InputError(f"{directory / MANIFEST}: inputs must be a list of folder names")
    return {name: StoredRun(directory / name) for name in names}


def read_suite_record(directory: Path) -> SuiteRecord:
    with located(directory / SUITE_FILE):
        return parse(SuiteRecord, read_json(directory / SUITE_FILE, 64 << 20))


class _Comparison(BaseModel):
    format_version: Literal[1]
    trackers: Annotated[dict[str, str], Field(min_length=1)]


def read_comparison(directory: Path) -> dict[str, tuple[str, SuiteRecord]]:
    """Each tracker's folder and record."""
    with located(directory / COMPARISON):
        index = parse(_Comparison, read_json(directory / COMPARISON, 1 << 20))
    folders = {name: Path(folder).name for name, folder in index.trackers.items()}
    records = {name: (each, read_suite_record(directory / each)) for name, each in folders.items()}
    if len({len(record.cases) for _, record in records.values()}) > 1:
        raise InputError(f"{directory}: its trackers did not run the same suite")
    return records
