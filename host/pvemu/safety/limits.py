"""The most that the device under test may be given."""

from pvemu.errors import BenchFault, InputError
from pvemu.instruments.supplies.driver import Rating
from pvemu.scenario.envelope import Envelope
from pvemu.schema import Positive, Schema

ROUNDING = 1 + 1e-9
POWER_HEADROOM = 1.1  # the most that a device can be given, over the curve's Pmp
READING_ERROR = 1.03  # a current or power reading is past its limit beyond this ratio
_OVERSHOOT = 1.05  # and a voltage reading beyond this one, plus an offset
_OVERSHOOT_V = 0.1
_LASTING_S = 0.6  # a capacitor's discharge is over sooner
LONGEST_UNREAD_S, _AFTER_SKIPPING_S = 0.3, 0.5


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


class ReadingCheck:
    """Raises a BenchFault when readings show that the supply does not keep to the limits."""

    def __init__(self, limits: Rating, current_offset_a: float, now_s: float) -> None:
        self._limits, self._offset_a = limits, current_offset_a
        self._read_s, self._excess_s = now_s, 0.0
        self._has_skipped = False

    def check_voltage(self, voltage_v: float) -> None:
        limit_v = self._limits.voltage_v
        if abs(voltage_v) > _OVERSHOOT * limit_v + _OVERSHOOT_V:
            raise BenchFault(f"the output is at {voltage_v:g} V, past the limit of {limit_v:g} V")

    def skip_current(self, now_s: float) -> bool:
        """Return whether it may go unread this once, with an overload still seen in time."""
        may_skip = not self._excess_s and now_s - self._read_s < LONGEST_UNREAD_S
        self._has_skipped |= may_skip
        return may_skip

    def check(self, now_s: float, voltage_v: float, current_a: float) -> None:
        self.check_voltage(voltage_v)
        interval_s, self._read_s = now_s - self._read_s, now_s
        has_skipped, self._has_skipped = self._has_skipped, False
        excess = self._excess(voltage_v, current_a)
        if not (excess or self._excess_s):
            return
        # One reading alone never counts as lasting, and a good reading undoes only half a bad one.
        weight_s = min(interval_s, _AFTER_SKIPPING_S if has_skipped else _LASTING_S / 2)
        self._excess_s = max(0.0, self._excess_s + (weight_s if excess else -weight_s / 2))
        if self._excess_s >= _LASTING_S:
            raise BenchFault(f"the output stays at {excess}")

    def _excess(self, voltage_v: float, current_a: float) -> str | None:
        _, limit_a, limit_w = self._limits
        least_a = abs(current_a) - self._offset_a
        if least_a > READING_ERROR * limit_a:
            return f"{current_a:g} A, past the limit of {limit_a:g} A"
        if abs(voltage_v) * least_a > READING_ERROR * limit_w:
            return f"{voltage_v * current_a:.4g} W, past the limit of {limit_w:g} W"
        return None
