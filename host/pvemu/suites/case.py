"""What every kind of case has: its keys, and the points that it comes down to."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from pvemu.bench.config import Bench
from pvemu.results.expectations import Expectations
from pvemu.scenario.settings import Seconds
from pvemu.scenario.timeline import Timeline
from pvemu.schema import Count, Number, Schema
from pvemu.suites.actions import ActionList
from pvemu.suites.probing import Prober

Threshold = Annotated[Number, Field(ge=0.5, le=1)]
Search = Callable[[Prober], dict[str, Any]]  # it returns figures of its own


class Point(NamedTuple):
    """A search starts with `timelines`, and offers no more than those and its `bounds`."""

    group: str
    setting: float | None
    settle_s: float
    timelines: list[Timeline]  # one for each input
    search: Search | None = None
    bounds: tuple[list[Timeline], ...] = ()
    search_s: float = 0.0  # an estimate

    @property
    def duration_s(self) -> float:
        own_s = self.settle_s + max(timeline.duration_s for timeline in self.timelines)
        return self.search_s or own_s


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
    before: ActionList = ()
    after: ActionList = ()
    wait_for_start_s: Annotated[Seconds, Field(gt=0)] | None = None
    expect: Expectations = Field(default_factory=Expectations)

    @abstractmethod
    def procedure(self, bench: Bench) -> Procedure: ...
