"""Whether one set of measures is worse than another."""

import math
from typing import Any, NamedTuple

from pvemu.analysis.measures import (
    MEASURES,
    NEITHER,
    NEVER,
    OVER,
    UNDER,
    Measures,
    badness,
    shown_keys,
    spell_found,
    uncertainty_of,
)
from pvemu.schema import checked

DEFAULT_TOLERANCE = 0.002  # of an efficiency
WORSE, BETTER, SAME, CHANGED = "worse", "better", "same", "changed"
# A share of the old value, and an amount in its unit.
_TIME_TOLERANCE, _OTHER_TOLERANCE = (0.2, 1.0), (0.01, 0.0)
_OWN_TOLERANCES = {"oscillation": (0.2, 0.005), "night_power_w": (0.1, 0.1)}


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
        return _spell_amount(self.key, self.new - self.old, "+")

    @property
    def allowed_text(self) -> str:
        return _spell_amount(self.key, self.allowed, "") if self.difference_text else ""


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _spell_amount(key: str, amount: float, sign: str) -> str:
    if key.endswith(("_v", "_a", "_w", "_s")):
        unit = "s" if key.endswith("_s") else key[-1].upper()
        return f"{float(f'{round(amount, 6):.3g}'):{sign}g} {unit}"
    return f"{100 * amount:{sign}.2f} points"


def _tolerance(key: str, old: Any, for_efficiency: float) -> float:
    if key.endswith("efficiency"):
        return for_efficiency
    usual = _TIME_TOLERANCE if key.endswith("_s") else _OTHER_TOLERANCE
    share, amount = _OWN_TOLERANCES.get(key, usual)
    return share * abs(old) + amount if _is_number(old) else 0.0


def _verdict(key: str, old: Measures, new: Measures, allowed: float) -> str:
    if old[key] == new[key] == NEVER:
        return SAME
    worsening = badness(key, new[key]) - badness(key, old[key])
    if abs(worsening) <= allowed:
        return SAME
    # A value that is only a bound may lie anywhere beyond it.
    has_risen = _is_number(old[key]) and _is_number(new[key]) and new[key] > old[key]
    old_side, new_side = (each.get("bounds", {}).get(key) for each in (old, new))
    is_open = old_side == (OVER if has_risen else UNDER) or new_side == (
        UNDER if has_risen else OVER
    )
    if is_open or MEASURES[key].better == NEITHER:
        return CHANGED
    return WORSE if worsening > 0 else BETTER


def changes(
    old: Measures, new: Measures, tolerance: float, more: tuple[str, ...] = ()
) -> list[Change]:
    """Of the measures that both have. The two uncertainties are taken to be independent."""
    found = []
    for key in (*shown_keys(old), *more):
        if old.get(key) is None or new.get(key) is None:
            continue
        doubt = math.hypot(*(uncertainty_of(key, each) or 0.0 for each in (old, new)))
        allowed = _tolerance(key, old[key], tolerance) + doubt
        texts = spell_found(key, old), spell_found(key, new)
        verdict = _verdict(key, old, new, allowed)
        found.append(Change(key, MEASURES[key].label, old[key], new[key], allowed, verdict, *texts))
    return found
