"""How the runs of one case differ: in their noise, their tracker's phase and their shade."""

import math
from collections.abc import Sequence
from dataclasses import replace

from pvemu.bench.config import Bench, Input
from pvemu.scenario.patterns import Pattern
from pvemu_sim.devices.converter import Converter

MOST_REPEATS = 100
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2  # its multiples spread evenly, however many there are
_CYCLE_PERIODS = 4  # in which perturb and observe comes round to the same point


def converters(bench: Bench) -> list[Converter]:
    loads = (each.settings.virtual.load for each in bench.inputs if each.is_virtual)
    return [load for load in loads if isinstance(load, Converter)]


def repeated(bench: Bench, index: int) -> Bench:
    """Return the bench with another seed and phase of its tracker. Repeat 0 is the bench itself."""

    def vary(source: Input) -> Input:
        virtual = source.settings.virtual
        load = virtual.load
        if isinstance(load, Converter):
            delay_s = (load.start_delay_s or 0.0) + index * _GOLDEN_RATIO % 1 * load.period_s
            load = load.model_copy(update={"start_delay_s": delay_s})
        virtual = virtual.model_copy(update={"seed": virtual.seed + index, "load": load})
        return replace(source, settings=source.settings.model_copy(update={"virtual": virtual}))

    return replace(bench, inputs=tuple(map(vary, bench.inputs))) if index else bench


def shaded(bench: Bench, number: int, patterns: Sequence[Pattern]) -> Bench:
    """Return the bench with a pattern on each input, and seeds that no other pattern has."""

    def vary(source: Input, pattern: Pattern) -> Input:
        profile, virtual = source.settings.profile, source.settings.virtual
        tables = {
            "profile": profile.model_copy(update={"shade": (*profile.shade, pattern.shade)}),
            "virtual": virtual.model_copy(update={"seed": virtual.seed + MOST_REPEATS * number}),
        }
        return replace(source, settings=source.settings.model_copy(update=tables))

    return replace(bench, inputs=tuple(map(vary, bench.inputs, patterns))) if patterns else bench


def extra_settling_s(bench: Bench, index: int) -> float:
    """So that a repeat's scenario meets the tracker at another step of its cycle."""
    period_s = max((each.period_s for each in converters(bench)), default=0.0)
    return index % _CYCLE_PERIODS * period_s
