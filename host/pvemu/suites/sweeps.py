"""Sweeps: a case for each combination of the values of some keys."""

import itertools
import json
import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from pvemu.bench.config import Bench
from pvemu.bench.reading import input_names, merged
from pvemu.bench.settings import ArraySettings
from pvemu.bench.virtual.own_tracker import rooted_tables, split_source, tracker_name
from pvemu.errors import InputError, located, suggestion
from pvemu.files.modules import SOURCE_KEYS
from pvemu.scenario.settings import ProfileSettings
from pvemu.suites.case import CaseSettings
from pvemu.suites.record import SweepRecord
from pvemu.suites.repeats import converters

Keys = dict[str, Any]
Place = tuple[str | int, ...]  # a key of the case, and then keys and numbers within it

BENCH_TABLES = "module", "array", "profile", "virtual"
_MOST_COMBINATIONS = 1000
_BUILT_IN_TUNING = {"step_v", "start_fraction", "search_every_s"}
_LOAD = "virtual", "load"
_FIXED = {"name", "kind", "sweep"}
_LONGEST_LABEL = 60


class Variation(NamedTuple):
    """One combination."""

    values: Keys  # by the names in the sweep
    places: dict[str, Place]

    @property
    def label(self) -> str:
        return ", ".join(f"{name} = {value_text(each)}" for name, each in self.values.items())

    def of_case(self, table: Keys) -> Keys:
        """Return the case's own keys. A whole table of the bench takes the place of the case's."""
        for name, place in self.places.items():
            if not _in_bench(place):
                with located(name):
                    table = _with_value(table, place, _given(self.values[name]))
        return table

    def of_bench(self, keys: Keys, folder: Path) -> Keys:
        """Return the keys of the bench, which have the case's own in them already."""
        for name, place in self.places.items():
            if inner := _in_bench(place):
                value = _given(self.values[name])
                if "parameters" not in inner:
                    value = rooted_tables({str(inner[-1]): value}, folder)[str(inner[-1])]
                with located(name):
                    keys = _with_bench_value(keys, place, inner, value)
        return keys


def variations(case: CaseSettings, bench: Bench) -> list[Variation]:
    places, lists = {}, []
    for name, given in (case.sweep or {}).items():
        values = [_number(each) if "." not in name or _is_number(each) else each for each in given]
        places[name] = _place(name, values, case, bench)
        lists.append(list({repr(each): each for each in values}.values()))
    if (count := math.prod(map(len, lists))) > _MOST_COMBINATIONS:
        raise InputError(f"has {count:,} combinations; the limit is {_MOST_COMBINATIONS:,}")
    if len(set(places.values())) < len(places):
        raise InputError("two of its names stand for the same key")
    return [Variation(dict(zip(places, e, strict=True)), places) for e in itertools.product(*lists)]


def value_text(value: Any) -> str:
    if isinstance(value, dict):
        value = next((value[key] for key in ("name", *SOURCE_KEYS) if key in value), value)
    if _is_number(value):
        return f"{value:.12g}"
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)
    return text if len(text) <= _LONGEST_LABEL else f"{text[:30]}…{text[-29:]}"


def device_keys(bench: Bench) -> list[Any]:
    """Return those keys of [virtual] that something reads, for each input."""
    found = []
    for source in (each for each in bench.inputs if each.is_virtual):
        keys = source.settings.virtual.model_dump(
            include=None if bench.has_supply else {"seed", "load"}
        )
        if tracker := bench.tracker or keys["load"].get("tracker"):
            keys["load"] |= {"tracker": tracker} | dict.fromkeys(_unread_tuning(tracker))
        found.append(keys)
    return found


def refuse_idle_names(played: Sequence[tuple[Variation, Any]]) -> None:
    """Raise for a name whose values all give the same test. Each comes with what it plays."""
    for name in played[0][0].values:
        others = {repr([v for n, v in each.values.items() if n != name]) for each, _ in played}
        tests = {repr(([v for n, v in e.values.items() if n != name], of)) for e, of in played}
        if len(tests) == len(others) < len(played):
            raise InputError(
                f"sweep.{name} changes nothing: another key outranks it, or nothing reads it on "
                "this bench and with this tracker"
            )


def swept_parameters(sweep: SweepRecord | None) -> dict[str, str]:
    """Return the names that may be parameters of a tracker, by the name that it would read."""
    names = sweep.values if sweep else ()
    return {name.removeprefix("virtual.load.parameters.").lower(): name for name in names}


def dotted_advice(name: str, case_keys: Sequence[str] = ()) -> str:
    """Return the end of a message about a bare name that is a key elsewhere in a case."""
    tables = {"profile": ProfileSettings.model_fields, "array": ArraySettings.model_fields}
    homes = [home for home, keys in tables.items() if name in keys and home in case_keys]
    homes = ["case"] if name in case_keys else homes
    return f'; for the key of that name, write "{homes[0]}.{name}"' if homes else ""


def _place(name: str, values: list[Any], case: CaseSettings, bench: Bench) -> Place:
    own = [key for key in type(case).model_fields if key not in _FIXED]
    if "." not in name and not (name in own and not all(map(_is_number, values))):
        return _bare_place(name, own, bench)
    parts = re.sub(r"\[(\d{1,6})\]", r".\1", name).removeprefix("case.").split(".")
    if parts[0] not in own:
        raise InputError(
            f"{name}: this case has no {parts[0]} to vary; {suggestion(parts[0], own)}"
        )
    return tuple(int(each) if re.fullmatch(r"[0-9]{1,6}", each) else each for each in parts)


def _bare_place(name: str, case_keys: list[str], bench: Bench) -> Place:
    """A name that is a key of the converter sets that key. Any other is a parameter."""
    advice = dotted_advice(name, case_keys)
    if not (loads := converters(bench)):
        raise InputError(f"{name} needs a virtual converter, whose tracker it tunes{advice}")
    tracker = bench.tracker or loads[0].tracker
    known = set(type(loads[0]).model_fields) - _unread_tuning(tracker)
    if name in known:
        return *_LOAD, name
    if not _unread_tuning(tracker):
        advice = advice or f"; {suggestion(name, known)}"
        raise InputError(f"the tracker {tracker_name(tracker)} has no {name}{advice}")
    return *_LOAD, "parameters", name


def _unread_tuning(tracker: Any) -> set[str]:
    return set() if isinstance(tracker, str) and not split_source(tracker) else _BUILT_IN_TUNING


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _number(value: Any) -> Any:
    """Return a number, also one that was written as text, as a float. Anything else stays."""
    with suppress(ValueError, OverflowError):
        return float(value) if _is_number(value) or isinstance(value, str) else value
    return value


def _given(value: Any) -> Any:
    """Some keys take only whole numbers."""
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**53
    return int(value) if is_whole else value


def _in_bench(place: Place) -> Place:
    """Return the part that leads into a table of the bench, or nothing if it does not."""
    inner = place[2:] if place[0] == "inputs" else place
    return inner if len(inner) > 1 and inner[0] in BENCH_TABLES else ()


def _with_bench_value(keys: Keys, place: Place, inner: Place, value: Any) -> Keys:
    """Set it for every input, or for the one that `place` names."""
    if inner[0] == "module" and inner[1] in SOURCE_KEYS:
        inner, value = inner[:1], {inner[1]: value}  # none of the old one is kept
    inputs = list(keys.get("inputs", []))
    names = input_names(inputs)
    if place[0] == "inputs" and str(place[1]).lower() not in names:
        raise InputError(f"the bench has no input {place[1]}")
    for index, own in enumerate(inputs):
        if place[0] != "inputs" or str(place[1]).lower() == names[index]:
            whole = {key: table for key, table in merged(keys, own).items() if key == inner[0]}
            inputs[index] = own | _with_value(whole, inner, value)
    return keys | {"inputs": inputs} if inputs else _with_value(keys, inner, value)


def _with_value(old: Any, place: Place, value: Any, key: str = "") -> Any:
    """Return a copy of a table or a list, which is that of `key`. A table adds to a table."""
    if not place:
        is_added = isinstance(old, Mapping) and isinstance(value, Mapping) and key != "profile"
        return merged({key: old}, {key: value})[key] if is_added else value
    step, *rest = place
    if isinstance(step, int):
        if not (isinstance(old, list) and 1 <= step <= len(old)):
            raise InputError(f"{key} has no item {step}; they count from 1")
        return [*old[: step - 1], _with_value(old[step - 1], (*rest,), value), *old[step:]]
    if isinstance(old, list) and old:
        return [_with_value(item, place, value, key) for item in old]
    if not isinstance(old, Mapping | None):
        raise InputError(f"{key} is not a table, and so has no {step}")
    return {**(old or {}), step: _with_value((old or {}).get(step), (*rest,), value, step)}
