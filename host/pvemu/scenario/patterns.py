"""Seeded random patterns of shade, for comparing trackers.

Shade that is drawn with no care puts the global peak on the right most of the time, where any
tracker finds it. So the patterns take turns: the peak in the left, the middle and the right third
of the voltage, and then two peaks that are close rivals.
"""

import random
from functools import lru_cache
from itertools import pairwise
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from pvemu.errors import InputError
from pvemu.model.array import Array, array_keys, part_shape
from pvemu.model.core import Floats
from pvemu.model.module import Module
from pvemu.scenario.shade import ShadeSettings
from pvemu.schema import Count, NonNegative, Schema, Whole

KINDS = LEFT, MIDDLE, RIGHT, RIVALS = "left", "middle", "right", "close rivals"
_MOST_PATTERNS = 10_000
_RIVAL = 0.95  # of the global peak's power
_DARKEST, _LIGHTEST = 0.1, 0.95  # transmittances
_MOST_LEVELS = 4  # of light in one pattern, the full light among them
_LEAST_MODULES = 3  # in series; a shorter string is shaded by its substrings
_MOST_DRAWS, _MOST_CURVES = 2000, 40  # after which a kind counts as out of this array's reach
# For a first guess: Vmp as a share of Voc, and as shares of Vmp, what a part adds that has more
# light than it needs, and what one takes that is bypassed.
_USUAL_VMP, _ABOVE_VMP, _BYPASS_DROP = 0.8, 0.2, 0.06


class PatternSettings(Schema):
    count: Annotated[Count, Field(le=_MOST_PATTERNS)]
    seed: Whole = 0
    start_s: NonNegative = 0.0


class Pattern(NamedTuple):
    kind: str
    shade: ShadeSettings

    @property
    def text(self) -> str:
        """The transmittances, string after string."""
        return ";".join(f"{each:g}" for each in np.ravel(self.shade.transmittance))


def shade_pattern(array: Array, settings: PatternSettings, number: int, name: str) -> Pattern:
    """Return pattern `number`, from 1, for the input of that name. It is the same for any count."""
    return _pattern(array.module, tuple(array_keys(array).items()), settings, number, name)


@lru_cache(maxsize=_MOST_PATTERNS)  # each tracker of a comparison asks for them anew
def _pattern(
    module: Module,
    keys: tuple[tuple[str, Any], ...],
    settings: PatternSettings,
    number: int,
    name: str,
) -> Pattern:
    array = Array(module, **dict(keys))
    strings, modules, substrings = part_shape(array)[:3]
    if not array.bypass_diodes or modules * substrings < 2:
        raise InputError(
            "needs two or more bypass diodes in series, or the curve has only one peak"
        )
    shape = (strings, modules) if modules >= _LEAST_MODULES else (strings, modules, substrings)
    chance = random.Random(f"{settings.seed}/{number}/{name}")
    wanted, found, curves = KINDS[(number - 1) % len(KINDS)], None, 0
    parts = int(np.prod(shape[1:]))
    # Drawn once, since the kinds that are hard to meet would favour the simplest patterns.
    shaded = 1 + int(chance.random() * (min(parts, _MOST_LEVELS) - 1))
    for _ in range(_MOST_DRAWS):
        levels, counts = _draw(chance, parts, shaded)
        if found and _guessed_kind(levels, counts) != wanted:
            continue
        light = _placed(chance, levels, counts, strings).reshape(shape)
        curve, curves = array.curve(1000 * light), curves + 1
        kind = _kind([(peak.power_w, peak.voltage_v / curve.voc_v) for peak in curve.peaks])
        if not found or kind == wanted or (kind and not found[0]):
            found = kind, light
        if kind == wanted or curves == _MOST_CURVES:
            break
    assert found is not None
    shade = ShadeSettings(transmittance=found[1].tolist(), start_s=settings.start_s)
    return Pattern(found[0] or "one peak", shade)


def _draw(chance: random.Random, parts: int, shaded: int) -> tuple[list[float], list[int]]:
    """Return falling levels of light, and how many parts have each or a brighter one.

    Only `random()` is used, since Python promises its sequence for every later version.
    """
    counts = {parts}
    while len(counts) <= shaded:
        counts.add(1 + int(chance.random() * (parts - 1)))
    levels = (round(_DARKEST + chance.random() * (_LIGHTEST - _DARKEST), 3) for _ in range(shaded))
    return [1.0, *sorted(levels, reverse=True)], sorted(counts)


def _placed(chance: random.Random, levels: list[float], counts: list[int], strings: int) -> Floats:
    """Return a row for each string. The edges of the shadow lie a little apart in each."""
    parts, rows = counts[-1], []
    for string in range(strings):
        moved = (min(parts, n + int(3 * chance.random()) - 1) if string else n for n in counts[:-1])
        row = np.repeat(levels, [b - a for a, b in pairwise([0, *sorted(moved), parts])])
        rows.append(row)
    return np.roll(rows, int(chance.random() * parts), axis=1)


def _guessed_kind(levels: list[float], counts: list[int]) -> str:
    """Return the kind that it would have with typical modules, which is quick to tell."""
    peaks, parts = [], counts[-1]
    for level, (brighter, count) in zip(levels, pairwise([0, *counts]), strict=True):
        in_vmp = count + _ABOVE_VMP * brighter - _BYPASS_DROP * (parts - count)
        peaks.append((level * in_vmp, _USUAL_VMP * in_vmp / parts))
    return _kind(peaks)


def _kind(peaks: list[tuple[float, float]]) -> str:
    """Each peak is its power, and its voltage as a share of Voc. One alone has no kind."""
    if len(peaks) < 2:
        return ""
    (second_w, _), (best_w, place) = sorted(peaks)[-2:]
    return RIVALS if second_w >= _RIVAL * best_w else KINDS[min(2, int(3 * place))]
