"""The ways in which one case is run several times: repeats, and sweeps over parameters."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from pvemu.bench.config import Bench, Input
from pvemu.bench.virtual.own_tracker import split_source
from pvemu.errors import InputError, suggestion
from pvemu_sim.devices.converter import Converter

_MOST_COMBINATIONS = 1000
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2  # its multiples spread evenly, however many there are
_CYCLE_PERIODS = 4  # in which perturb and observe comes round to the same point
_BUILT_IN_TUNING = ("step_v", "start_fraction", "search_every_s")


def _converters(bench: Bench) -> list[Converter]:
    loads = (each.settings.virtual.load for each in bench.inputs if each.is_virtual)
    return [load for load in loads if isinstance(load, Converter)]


def repeated(bench: Bench, index: int) -> Bench:
    """With another seed, and another phase of the tracker's clock. Repeat 0 is the bench itself."""

    def vary(source: Input) -> Input:
        virtual = source.settings.virtual
        load = virtual.load
        if isinstance(load, Converter):
            delay_s = (load.start_delay_s or 0.0) + index * _GOLDEN_RATIO % 1 * load.period_s
            load = load.model_copy(update={"start_delay_s": delay_s})
        virtual = virtual.model_copy(update={"seed": virtual.seed + index, "load": load})
        return replace(source, settings=source.settings.model_copy(update={"virtual": virtual}))

    return replace(bench, inputs=tuple(map(vary, bench.inputs))) if index else bench


def extra_settling_s(bench: Bench, index: int) -> float:
    """So that a repeat's scenario meets the tracker at another step of its cycle."""
    period_s = max((each.period_s for each in _converters(bench)), default=0.0)
    return index % _CYCLE_PERIODS * period_s


def combinations(sweep: Mapping[str, Sequence[float]]) -> list[dict[str, float]]:
    lists = [list(dict.fromkeys(values)) for values in sweep.values()]
    if (count := math.prod(map(len, lists))) > _MOST_COMBINATIONS:
        raise InputError(f"has {count:,} combinations; the limit is {_MOST_COMBINATIONS:,}")
    return [dict(zip(sweep, values, strict=True)) for values in itertools.product(*lists)]


def load_keys(bench: Bench, values: Mapping[str, float]) -> dict[str, Any]:
    """A name that is a key of the converter sets that key. Any other is a parameter."""
    if not (converters := _converters(bench)):
        raise InputError("needs a virtual converter, whose tracker it tunes")
    known = set(type(converters[0]).model_fields)
    is_own = bench.tracker is not None and not isinstance(bench.tracker, str)
    if is_own or split_source(bench.tracker or converters[0].tracker):
        known -= set(_BUILT_IN_TUNING)
    elif unknown := sorted(set(values) - known):
        raise InputError(f"a built-in tracker has no {unknown[0]}; {suggestion(unknown[0], known)}")
    whole = {name: int(value) if value.is_integer() else value for name, value in values.items()}
    parameters = {name: value for name, value in values.items() if name not in known}
    keys: dict[str, Any] = {name: value for name, value in whole.items() if name in known}
    return keys | ({"parameters": parameters} if parameters else {})
