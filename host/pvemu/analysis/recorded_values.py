"""Criteria on the values that a firmware records, and what a point's figures say of them."""

from pvemu.analysis.measures import VALUES, Measurement, Measures
from pvemu.errors import suggestion

_NEAR = 0.01  # of what a value that is no state should end at


def recorded_name(name: str, figures: Measures) -> str:
    """Return it as it was recorded, or "" if it was not. Names are alike in any case."""
    recorded = figures.get(VALUES, {})
    alike = (each for each in recorded if each.lower() == name.lower())
    return name if name in recorded else next(alike, "")


def measurement(name: str, end: str, limit: float, figures: Measures) -> tuple[Measurement, float]:
    """Return what is held to a criterion, and how far from the limit it may be.

    A value that has had only a few whole numbers is a state, and must meet the limit exactly.
    """
    key, own = f"{VALUES}.{name}.{end}", recorded_name(name, figures)
    if not own:
        known = figures.get(VALUES)
        advice = f"; {suggestion(name, known)}" if known else ""
        return Measurement(key, None, why_not=f"no value of that name was recorded{advice}"), 0.0
    extent, states = figures[VALUES][own], figures.get("states", {}).get(own)
    if end == "reaches":
        passed = states or [min(max(limit, extent["min"]), extent["max"])]
        return Measurement(key, min(passed, key=lambda each: abs(each - limit))), 0.0
    if end != "ends":
        return Measurement(key, extent[end]), 0.0
    if "last" not in extent:
        return Measurement(key, None, why_not="its last value was not a finite number"), 0.0
    size = abs(limit) or max(-extent["min"], extent["max"])
    return Measurement(key, extent["last"]), 0.0 if states else _NEAR * size
