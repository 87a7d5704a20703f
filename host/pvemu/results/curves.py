"""Choosing the few curves that stand for a whole run in its report."""

from collections import Counter

from pvemu.model.curve import Curve
from pvemu.results.stored import StoredCurve
from pvemu.scenario.profile import Conditions
from pvemu.scenario.timeline import Source

_MOST_CURVES = 5
_POINTS = 96


def stored_curve(curve: Curve, label: str) -> StoredCurve:
    table = curve.table(_POINTS)
    return StoredCurve(
        label=label,
        vmp_v=curve.vmp_v,
        imp_a=curve.imp_a,
        voltage_v=[float(f"{value:.6g}") for value in table.voltage_v],
        current_a=[float(f"{value:.6g}") for value in table.current_a],
    )


def describe(conditions: Conditions) -> str:
    return f"{conditions.irradiance_w_m2:.4g} W/m², {conditions.cell_temp_c:.3g} °C"


def choose_curves(source: Source, held_ms: Counter[Conditions]) -> list[StoredCurve]:
    """The brightest, the dimmest and those held the longest."""
    lit = [conditions for conditions, _ in held_ms.most_common() if conditions.irradiance_w_m2 > 0]
    chosen = list(dict.fromkeys([max(lit), min(lit), *lit]))[:_MOST_CURVES] if lit else []
    return [stored_curve(source(*each), describe(each)) for each in sorted(chosen, reverse=True)]
