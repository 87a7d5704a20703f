"""Narrowing a search down by halves, and what it has found."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple


class Found(NamedTuple):
    value: Any
    resolution: float | None = None
    bound: str = ""  # "under" or "over", if the search has reached the end of its range


def bisect(holds: Callable[[float], bool], no: float, yes: float, resolution: float) -> Found:
    """Between a value for which it does not hold, and one for which it does."""
    while abs(math.log(yes / no)) > 2 * resolution:
        middle = math.sqrt(no * yes)
        no, yes = (no, middle) if holds(middle) else (middle, yes)
    return Found((no + yes) / 2, abs(yes - no) / 2)


def bisections(low: float, high: float, resolution: float) -> int:
    return max(0, math.ceil(math.log2(math.log(high / low) / (2 * resolution))))
