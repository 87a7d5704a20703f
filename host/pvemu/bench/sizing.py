"""Limits and a virtual supply that suit a curve, for a bench that pvemu makes itself."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from typing import Any

from pvemu.model.curve import Curve

_TRIP_OVER_VOC, _CURRENT_OVER_ISC, _POWER_OVER_PMP = 1.1, 1.05, 1.1
_GENERIC_V, _GENERIC_A = 70, 18  # what the default virtual supply gives, with room for its trip


def rounded(value: float, up: bool, digits: int = 3) -> float:
    number = Decimal(f"{value:.9g}")
    step = Decimal(1).scaleb(number.adjusted() - digits + 1)
    return float(number.quantize(step, ROUND_CEILING if up else ROUND_FLOOR))


def limits_for(curve: Curve) -> dict[str, float]:
    """Return limits for a curve that the user has typed, and so says that the device can take."""
    return {
        "voltage_v": rounded(_TRIP_OVER_VOC * curve.voc_v * (1 - 1e-6), up=False),
        "current_a": rounded(_CURRENT_OVER_ISC * curve.isc_a, up=True),
        "power_w": rounded(_POWER_OVER_PMP * curve.pmp_w, up=True),
    }


def fitting_virtual_supply(curve: Curve, driver: str) -> dict[str, Any]:
    """The keys of [virtual.supply] for a driver that does not name a model."""
    if driver not in ("auto", "generic") or (
        curve.voc_v <= _GENERIC_V and curve.isc_a <= _GENERIC_A
    ):
        return {}
    return {"model": "high-voltage"}
