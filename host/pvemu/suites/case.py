"""What every kind of case has: its keys, and the points that it comes down to."""

from abc import abstractmethod
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from pvemu.bench.config import Bench
from pvemu.results.verdict import Expectations
from pvemu.scenario.timeline import Timeline
from pvemu.schema import Count, Number, Schema


class Point(NamedTuple):
    group: str
    setting: float | None
    settle_s: float
    timelines: list[Timeline]  # one for each input

    @property
    def duration_s(self) -> float:
        return self.settle_s + max(timeline.duration_s for timeline in self.timelines)


class Procedure(NamedTuple):
    points: list[Point]
    description: str
    shortened: bool = False  # it is less than the whole procedure of its standard
    measures: frozenset[str] = frozenset()  # those that not every case can give
    mpp_threshold: float | None = None  # None where the tracker's behaviour is not watched
    notes: tuple[str, ...] = ()


class CaseSettings(Schema):
    name: str
    kind: str = "profile"
    virtual: dict[str, Any] | None = None
    repeats: Annotated[Count, Field(le=100)] = 1
    sweep: dict[str, Annotated[tuple[Number, ...], Field(min_length=1)]] | None = None
    expect: Expectations = Field(default_factory=Expectations)

    @abstractmethod
    def procedure(self, bench: Bench) -> Procedure: ...
