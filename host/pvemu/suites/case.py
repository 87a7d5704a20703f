"""What every kind of case has: keys, the points that it comes down to, and measures."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cache
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

from pydantic import Field, create_model, field_validator, model_validator

from pvemu.analysis.measures import (
    EFFICIENCY,
    MEASURES,
    PLAIN_CASE,
    VALUES,
    YES_OR_NO,
    Measures,
    criteria,
)
from pvemu.bench.config import Bench
from pvemu.bench.telemetry import telemetry_port
from pvemu.errors import InputError
from pvemu.scenario.patterns import Pattern
from pvemu.scenario.settings import Seconds
from pvemu.scenario.timeline import Timeline
from pvemu.schema import Count, NonNegative, Number, Schema
from pvemu.suites.actions import ActionList
from pvemu.suites.probing import Prober
from pvemu.suites.record import CaseRecord, PointRecord
from pvemu.suites.repeats import MOST_REPEATS
from pvemu.suites.sections import Section
from pvemu_sim.devices.charger import Charger
from pvemu_sim.devices.converter import Converter

EACH_INPUT = "each_input"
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
    pattern: int = 0  # counted from 1. Such a point has a run of its own
    patterns: tuple[Pattern, ...] = ()  # one for each input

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
    """The keys of a case. A subclass is a kind, and is listed in `kinds.KINDS`."""

    headline: ClassVar[dict[str, str]] = {}  # words and measures, in place of the MPPT efficiency
    standard: ClassVar[str] = ""  # whose procedure can be shortened
    method: ClassVar[tuple[str, ...]] = ()  # sentences for the end of the report

    name: str
    kind: str = "profile"
    virtual: dict[str, Any] | None = None
    repeats: Annotated[Count, Field(le=MOST_REPEATS)] = 1
    sweep: dict[str, Annotated[tuple[Any, ...], Field(min_length=1)]] | None = None
    before: ActionList = ()
    after: ActionList = ()
    wait_for_start_s: Annotated[Seconds, Field(gt=0)] | None = None
    expect: dict[str, Any] = Field(default_factory=dict)

    @field_validator("sweep", mode="before")
    @classmethod
    def _has_dotted_names(cls, keys: Any) -> Any:
        """TOML makes tables of a dotted name that has no quotes."""
        if not isinstance(keys, dict):
            return keys
        found = {name: value for name, value in keys.items() if not isinstance(value, dict)}
        for name in (each for each in keys if each not in found):
            inner = cls._has_dotted_names(keys[name]) or {"": ()}
            found |= {f"{name}.{key}".rstrip("."): value for key, value in inner.items()}
        return found

    @field_validator("expect", mode="before")
    @classmethod
    def _has_known_criteria(cls, keys: Any) -> dict[str, Any]:
        schema = _expect_schema(tuple(criteria().items()))
        return schema.model_validate(keys).model_dump(exclude_none=True)

    @abstractmethod
    def procedure(self, bench: Bench) -> Procedure: ...

    @classmethod
    def measures_of(cls, points: list[PointRecord]) -> tuple[Measures, dict[str, Measures]]:
        """Return the measures of one repeat, and those of each of its groups."""
        return points[0].figures, {}

    @classmethod
    def figures_of_all_repeats(cls, case: CaseRecord) -> Measures:
        return {}

    @classmethod
    def section(cls, case: CaseRecord, has_curve_error: bool) -> Section:
        """Return what the report shows of a case that has measured a point, besides measures."""
        return Section()

    def refuse_unmeasurable(self, procedure: Procedure, bench: Bench) -> None:
        """Raise an InputError for a criterion whose measure this bench and case cannot give."""
        given = {*procedure.measures, *(["start_time_s"] if self.wait_for_start_s else [])}
        # This also compiles each tracker, so that a mistake in one shows now.
        devices = [bench.virtual_device(each) for each in bench.inputs if each.is_virtual]
        if not (is_search := procedure.points[0].search is not None):
            given.add("mppt_efficiency")
            if bench.meter:
                given |= {"conversion_efficiency", "overall_efficiency"}
            if any(map(telemetry_port, bench.inputs)):
                given.add("tracking_efficiency")
            if any(isinstance(each.spec, Charger) for each in devices):
                given |= {"battery_v", "battery_a", "least_battery_a", "battery_overshoot"}
            if any(isinstance(each.spec, Converter) for each in devices):
                given |= {"restarts", VALUES}
            given |= {"restarts"} if bench.has_supply else set()
        if VALUES in self.expect and VALUES not in given:
            raise InputError(f"expect.{VALUES} needs a virtual converter, in {PLAIN_CASE}")
        for criterion, key in criteria().items():
            if criterion in self.expect and MEASURES[key].needs and key not in given:
                raise InputError(f"expect.{criterion} needs {MEASURES[key].needs}")
        if list(self.expect) == [EACH_INPUT]:
            raise InputError(f"expect.{EACH_INPUT} needs a pass criterion to apply")
        if EACH_INPUT in self.expect and is_search:
            raise InputError(f"expect.{EACH_INPUT} needs {PLAIN_CASE}")


class _ValueCriteria(Schema):
    min: Number | None = None
    max: Number | None = None
    reaches: Number | None = None
    ends: Number | None = None

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        if not self.model_dump(exclude_none=True):
            raise ValueError("give min, max, reaches or ends")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("min cannot be above max")
        return self


@cache
def _expect_schema(known: tuple[tuple[str, str], ...]) -> type[Schema]:
    types: dict[str, Any] = {
        EFFICIENCY: Annotated[Number, Field(ge=0, le=1)],
        YES_OR_NO: Literal[True],
    }
    fields = {name: types.get(MEASURES[key].unit, NonNegative) for name, key in known}
    fields |= {name: Number for name, key in known if MEASURES[key].is_lowest}
    fields[EACH_INPUT] = types[YES_OR_NO]
    fields[VALUES] = Annotated[dict[str, _ValueCriteria], Field(min_length=1, max_length=100)]
    optional: dict[str, Any] = {name: (each | None, None) for name, each in fields.items()}
    return create_model("Expectations", __base__=Schema, **optional)
