"""Seeded random patterns of shade, for comparing trackers.

Shade that is drawn with no care puts the global peak on the right most of the time, where any
tracker finds it. So the patterns take turns: the peak in the left, the middle and the right third
of the voltage, and then two peaks that are close rivals.
"""

import random
from itertools import pairwise
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from pvemu.errors import InputError
from pvemu.model.array import Array, part_shape
from pvemu.model.core import Floats
from pvemu.scenario.shade import ShadeSettings
from pvemu.schema import Count, NonNegative, Schema, Whole

KINDS = LEFT, MIDDLE, RIGHT, RIVALS = "left", "middle", "right", "close rivals"
_RIVAL = 0.95  # of the global peak's power
_DARKEST, _LIGHTEST = 0.1, 0.95  # transmittances
_MOST_LEVELS = 4  # of light in one pattern, the full light among them
_LEAST_MODULES = 3  # in series; a shorter string is shaded by its substrings
_MOST_DRAWS, _MOST_CURVES = 2000, 40  # after which a kind counts as out of this array's reach
_USUAL_VMP = 0.85  # of Voc, for a first guess


class PatternSettings(Schema):
    count: Annotated[Count, Field(le=10_000)]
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
    strings, modules, substrings = part_shape(array)[:3]
    if not array.bypass_diodes or modules * substrings < 2:
        raise InputError(
            "needs two or more bypass diodes in series, or the curve has only one peak"
        )
    shape = (strings, modules) if modules >= _LEAST_MODULES else (strings, modules, substrings)
    chance = random.Random(f"{settings.seed}/{number}/{name}")
    wanted, found, curves = KINDS[(number - 1) % len(KINDS)], None, 0
    for _ in range(_MOST_DRAWS):
        levels, counts = _draw(chance, int(np.prod(shape[1:])))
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


def _draw(chance: random.Random, parts: int) -> tuple[list[float], list[int]]:
    """Return falling levels of light, and how many parts have each or a brighter one.

    Only `random()` is used, since Python promises its sequence for every later version.
    """
    shaded = 1 + int(chance.random() * (min(parts, _MOST_LEVELS) - 1))
    counts = sorted({parts, *(1 + int(chance.random() * (parts - 1)) for _ in range(shaded))})
    levels = (round(_DARKEST + chance.random() * (_LIGHTEST - _DARKEST), 2) for _ in counts[1:])
    return [1.0, *sorted(levels, reverse=True)], counts


def _placed(chance: random.Random, levels: list[float], counts: list[int], strings: int) -> Floats:
    """Return a row for each string. The edges of the shadow lie a little apart in each."""
    parts, rows = counts[-1], []
    for string in range(strings):
        moved = (min(parts, n + int(3 * chance.random()) - 1) if string else n for n in counts[:-1])
        row = np.repeat(levels, [b - a for a, b in pairwise([0, *sorted(moved), parts])])
        rows.append(row)
    return np.roll(rows, int(chance.random() * parts), axis=1)


def _guessed_kind(levels: list[float], counts: list[int]) -> str:
    """Return the kind that it would have if the modules' curves were square."""
    pairs = zip(levels, counts, strict=True)
    return _kind([(level * count, _USUAL_VMP * count / counts[-1]) for level, count in pairs])


def _kind(peaks: list[tuple[float, float]]) -> str:
    """Each peak is its power, and its voltage as a share of Voc. One alone has no kind."""
    if len(peaks) < 2:
        return ""
    (second_w, _), (best_w, place) = sorted(peaks)[-2:]
    return RIVALS if second_w >= _RIVAL * best_w else KINDS[min(2, int(3 * place))]
