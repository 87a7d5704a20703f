"""Whether one set of measures is worse than another."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from pvemu.analysis.measures import EFFICIENCY, Measurement, Measures, shown_keys, spell_difference
from pvemu.schema import checked

DEFAULT_TOLERANCE = 0.002  # of an efficiency
WORSE, BETTER, SAME, CHANGED = "worse", "better", "same", "changed"
MIXED = "mixed"  # of several measures or cases


def checked_tolerance(given: float | None) -> float:
    return checked("--tolerance", DEFAULT_TOLERANCE if given is None else given, 0.0, 0.5)


class Change(NamedTuple):
    key: str
    label: str
    old: Any
    new: Any
    allowed: float  # the tolerance and the uncertainty together
    verdict: str
    old_text: str
    new_text: str

    @property
    def difference_text(self) -> str:
        if not (_is_number(self.old) and _is_number(self.new)):
            return ""
        return spell_difference(self.key, self.new - self.old)

    @property
    def allowed_text(self) -> str:
        return spell_difference(self.key, self.allowed, sign="") if self.difference_text else ""


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def overall(verdicts: Iterable[str | None]) -> str | None:
    """Return what several comparisons come to, or None if none was made."""
    found = set(verdicts) & {BETTER, SAME, CHANGED, MIXED, WORSE}
    if MIXED in found or found >= {BETTER, WORSE}:
        return MIXED
    return WORSE if WORSE in found else BETTER if BETTER in found else SAME if found else None


def _allowed(old: Measurement, new: Measurement, for_efficiency: float) -> float:
    """The two uncertainties are taken to be independent."""
    share, amount = old.measure.tolerance
    tolerance = share * abs(old.value) + amount if _is_number(old.value) else 0.0
    if old.measure.unit == EFFICIENCY:
        tolerance = for_efficiency
    return tolerance + math.hypot(old.uncertainty, new.uncertainty)


def _verdict(old: Measurement, new: Measurement, allowed: float) -> str:
    if old.value == new.value or abs(new.number - old.number) <= allowed:
        return SAME
    # A value that is only a bound may lie anywhere beyond it.
    has_risen, has_fallen = new.span[0] > old.span[1], new.span[1] < old.span[0]
    direction = (has_risen - has_fallen) * old.measure.better
    return BETTER if direction > 0 else WORSE if direction < 0 else CHANGED


def changes(
    old: Measures, new: Measures, tolerance: float, more: tuple[str, ...] = ()
) -> list[Change]:
    """Compare the measures that both have."""
    found = []
    for key in (*shown_keys(old), *more):
        a, b = Measurement.of(key, old), Measurement.of(key, new)
        if not (a.why_not or b.why_not):
            allowed = _allowed(a, b, tolerance)
            values = a.value, b.value, allowed, _verdict(a, b, allowed)
            found.append(Change(key, a.measure.label, *values, a.text, b.text))
    return found
