"""What a suite stores in suite.json."""

from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BaseModel, ConfigDict, Field, SerializerFunctionWrapHandler, model_serializer

from pvemu.errors import InputError, located
from pvemu.record.directory import COMPARISON, SUITE_FILE
from pvemu.record.reader import read_json
from pvemu.schema import parse

_MOST_BYTES = 512 << 20
INCONCLUSIVE = "inconclusive"  # how a bench error is shown whose interval spans a criterion
Outcome = Literal["pass", "fail", "bench error", "not run"]


class _Record(BaseModel):
    model_config = ConfigDict(defer_build=True)
    only_if_used: ClassVar[tuple[str, ...]] = ()  # keys that are left out while they are empty

    @model_serializer(mode="wrap")
    def _without_unused(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        keys = dump(self).items()
        return {key: value for key, value in keys if value or key not in self.only_if_used}


def point_label(group: str, setting: float | None, pattern: int = 0) -> str:
    if pattern:
        return f"pattern {pattern}"
    if not setting:
        return group
    if group.endswith(" V") or group.startswith("V"):
        return f"{group} at {100 * setting:g} % power"
    return f"{group} at {setting:g} W/m²/s"


class PointRecord(_Record):
    """One measurement: a whole plain case, a level, a dynamic row or a search."""

    group: str = ""  # a voltage, a sequence, or what is searched for
    setting: float | None = None  # a share of rated power, or a slope
    run: str = ""  # the folder of its run, once it has been measured
    figures: dict[str, Any] = {}
    repeat: int = 0  # counted from 1, in a case that has repeats
    failure: str = ""  # of the device or its tracker

    pattern: int = 0  # counted from 1, in a case that has shade patterns; `group` is then its kind
    shade: str = ""  # the transmittances of that pattern

    only_if_used = ("repeat", "failure", "pattern", "shade")

    @property
    def label(self) -> str:
        return point_label(self.group, self.setting, self.pattern)

    @property
    def trial(self) -> tuple[int, int]:
        """Points that have the same are measured in one run, and are judged together."""
        return self.repeat, self.pattern


class ActionRecord(_Record):
    when: Literal["before", "after"]
    command: list[str]
    ending: str  # empty if it has succeeded
    duration_s: float
    log: str  # the file with all its output
    last_lines: str


class BaselineRecord(_Record):
    started: str
    device: dict[str, str]
    tolerance: float
    measures: dict[str, Any]


class SweepRecord(_Record):
    of: str  # the name of the case in the suite file
    values: dict[str, Any]


class CaseRecord(_Record):
    name: str
    kind: str
    shortened: bool
    conditions: str
    expect: dict[str, Any]
    points: list[PointRecord]
    fault: str = ""
    outcome: Outcome = "not run"
    reasons: list[str] = []
    measures: dict[str, Any] = {}
    groups: dict[str, dict[str, Any]] = {}
    spread: dict[str, list[Any]] = {}  # the measures of each repeat and each pattern
    sweep: SweepRecord | None = None
    notes: list[str] = []

    inputs: dict[str, dict[str, Any]] = {}  # each one's measures, where there are several
    flags: list[str] = []  # limits that an input missed although the total met them

    device: dict[str, str] = {}  # its name, serial and firmware
    actions: list[ActionRecord] = []
    baseline: BaselineRecord | None = None
    conditions_digest: str = ""  # of what was played; 0.2.0 and earlier stored none
    is_inconclusive: bool = False

    only_if_used = (
        "conditions_digest",
        "is_inconclusive",
        "spread",
        "sweep",
        "notes",
        "inputs",
        "flags",
        "device",
        "actions",
        "baseline",
    )

    @property
    def has_verdict(self) -> bool:
        return self.outcome in ("pass", "fail")

    @property
    def patterns(self) -> int:
        """How many shade patterns it has."""
        return self.points[-1].pattern if self.points else 0

    @property
    def is_valid(self) -> bool:
        """Every point that was measured is valid. A case can have a verdict without that."""
        return all(point.figures["valid"] for point in self.points if point.run)

    def has_conditions_of(self, other: "CaseRecord") -> bool:
        if self.conditions_digest and other.conditions_digest:
            return self.conditions_digest == other.conditions_digest
        return (self.kind, self.conditions) == (other.kind, other.conditions)

    @property
    def shown_outcome(self) -> str:
        """With no limit there was nothing to pass."""
        if self.is_inconclusive:
            return INCONCLUSIVE
        is_judged = self.expect or self.baseline
        return "measured" if self.outcome == "pass" and not is_judged else self.outcome


class Interruption(_Record):
    """A time at which a suite was stopped before its end, or was resumed."""

    event: Literal["stopped", "resumed"]
    time: str
    operator: str
    text: str  # why it was stopped, or the notes with which it was resumed
    output_confirmed_off: bool = True


class SuiteRecord(_Record):
    format_version: Literal[1] = 1
    pvemu_version: str
    name: str
    started: str
    fingerprint: str
    outcome: Outcome = "not run"
    cases: list[CaseRecord]
    contents: dict[str, str] = {}  # digests of what the fingerprint leaves out, by a name for each

    operator: str = ""
    notes: str = ""
    actions: list[ActionRecord] = []
    fault: str = ""  # of one of those
    report: dict[str, str] = {}  # its customer, its number and its logo
    history: list[Interruption] = []
    tracker: str = ""  # on a virtual bench

    only_if_used = (
        *("contents", "operator", "notes", "actions", "fault", "report", "history"),
        "tracker",
    )

    @property
    def shown_outcome(self) -> str:
        shown = {case.shown_outcome for case in self.cases}
        if self.fault or "bench error" in shown:
            return self.outcome
        return (
            INCONCLUSIVE
            if INCONCLUSIVE in shown
            else "measured"
            if shown == {"measured"}
            else self.outcome
        )


def read_suite_record(directory: Path) -> SuiteRecord:
    with located(directory / SUITE_FILE):
        return parse(SuiteRecord, read_json(directory / SUITE_FILE, _MOST_BYTES))


class _Comparison(BaseModel):
    format_version: Literal[1]
    trackers: Annotated[dict[str, str], Field(min_length=1)]


def read_comparison(directory: Path) -> dict[str, tuple[str, SuiteRecord]]:
    """Return each tracker's folder and record."""
    with located(directory / COMPARISON):
        index = parse(_Comparison, read_json(directory / COMPARISON, 1 << 20))
    folders = {name: Path(folder).name for name, folder in index.trackers.items()}
    records = {name: (each, read_suite_record(directory / each)) for name, each in folders.items()}
    shapes = (
        [[p.trial for p in case.points] for case in each.cases] for _, each in records.values()
    )
    if len(set(map(repr, shapes))) > 1:
        raise InputError(f"{directory}: its trackers did not run the same suite")
    return records
