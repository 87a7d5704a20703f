"""The most that the device under test may be given."""

from pvemu.errors import InputError
from pvemu.instruments.supplies.driver import Rating
from pvemu.scenario.timeline import Envelope
from pvemu.schema import Positive, Schema

ROUNDING = 1 + 1e-9


class Limits(Schema):
    voltage_v: Positive
    current_a: Positive
    power_w: Positive | None = None


def check_limits(envelope: Envelope, limits: Limits) -> None:
    _refuse_excess(
        ("Voc", envelope.voc_v, "V", "limits.voltage_v", limits.voltage_v),
        ("Isc", envelope.isc_a, "A", "limits.current_a", limits.current_a),
        ("power", envelope.pmp_w, "W", "limits.power_w", limits.power_w),
    )


def check_rating(envelope: Envelope, rating: Rating) -> None:
    _refuse_excess(
        ("Voc", envelope.voc_v, "V", "the supply's voltage rating", rating.voltage_v),
        ("Isc", envelope.isc_a, "A", "the supply's current rating", rating.current_a),
        ("power", envelope.pmp_w, "W", "the supply's power rating", rating.power_w),
    )


def _refuse_excess(*checks: tuple[str, float, str, str, float | None]) -> None:
    excess = [
        f"the highest {what}, {value:.5g} {unit}, is above {name} ({limit:g} {unit})"
        for what, value, unit, name, limit in checks
        if limit is not None and not value <= limit * ROUNDING
    ]
    if excess:
        raise InputError("\n".join(excess))
