"""suite.json."""

from typing import Any, ClassVar, Literal

from pydantic import BaseModel, ConfigDict, SerializerFunctionWrapHandler, model_serializer

SUITE_FILE = "suite.json"
Outcome = Literal["pass", "fail", "bench error", "not run"]


class _Record(BaseModel):
    model_config = ConfigDict(defer_build=True)
    only_if_used: ClassVar[tuple[str, ...]] = ()  # keys that are left out while they are empty

    @model_serializer(mode="wrap")
    def _without_unused(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        keys = dump(self).items()
        return {key: value for key, value in keys if value or key not in self.only_if_used}


class PointRecord(_Record):
    """One measurement: a whole plain case, a static level or a dynamic row."""

    group: str = ""  # a voltage or a sequence
    setting: float | None = None  # a share of rated power, or a slope
    run: str = ""  # the folder of its run, once it has been measured
    figures: dict[str, Any] = {}
    repeat: int = 0  # counted from 1, in a case that has repeats
    failure: str = ""  # of the tracker, which ended the run here

    only_if_used = ("repeat", "failure")


class SweepRecord(_Record):
    of: str  # the name of the case in the suite file
    values: dict[str, float]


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
    spread: dict[str, list[Any]] = {}  # each repeat's measures
    sweep: SweepRecord | None = None
    notes: list[str] = []

    inputs: dict[str, dict[str, Any]] = {}  # each one's measures, where there are several
    flags: list[str] = []  # limits that an input missed although the total met them

    only_if_used = ("spread", "sweep", "notes", "inputs", "flags")

    @property
    def shown_outcome(self) -> str:
        """With no limit there was nothing to pass."""
        return "measured" if self.outcome == "pass" and not self.expect else self.outcome


class SuiteRecord(_Record):
    format_version: Literal[1] = 1
    pvemu_version: str
    name: str
    started: str
    fingerprint: str
    outcome: Outcome = "not run"
    cases: list[CaseRecord]
    contents: dict[str, str] = {}  # digests of what the fingerprint leaves out, by a name for each

    only_if_used = ("contents",)

    @property
    def shown_outcome(self) -> str:
        is_measured = all(case.shown_outcome == "measured" for case in self.cases)
        return "measured" if is_measured else self.outcome
