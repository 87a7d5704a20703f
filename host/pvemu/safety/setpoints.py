"""The one place from which a voltage and a current setpoint go to a supply."""

from pvemu.errors import BenchFault
from pvemu.instruments.supplies.driver import Rating, Supply
from pvemu.safety.limits import READING_ERROR, ROUNDING

_VOLTAGE, _CURRENT = 0, 1
_STEP_OF_RATING, _LEAST_STEP = 0.002, 0.05  # a supply's steps are finer than these


class Setpoints:
    def __init__(
        self, supply: Supply, limits: Rating, device_limit_w: float, diode_drop_v: float = 0.0
    ) -> None:
        self._supply, self._limits, self._device_limit_w = supply, limits, device_limit_w
        self._diode_drop_v = diode_drop_v
        self._least_a = supply.dialect.numbers.min_current_a
        self._senders = (supply.set_voltage, supply.set_current)
        self._wanted = self._held = (0.0, 0.0)  # the supply is taken to have the second pair
        self._sent: dict[int, str] = {}

    def start_at_zero(self) -> None:
        self._sent.clear()
        self.set(0.0, 0.0)

    def set(self, voltage_v: float, current_a: float) -> None:
        """Send what the device is to get. A series diode's drop is added, within the limits."""
        limit_v, limit_a, limit_w = self._limits
        if not (
            0 <= voltage_v <= limit_v * ROUNDING
            and 0 <= current_a <= limit_a * ROUNDING
            and voltage_v * current_a <= limit_w * ROUNDING
        ):
            raise BenchFault(f"refused to send {voltage_v:g} V, {current_a:g} A: past the limits")
        if self._diode_drop_v and voltage_v:
            voltage_v = min(voltage_v + self._diode_drop_v, limit_w / max(current_a, 1e-9))
        self._wanted = (min(voltage_v, limit_v), min(max(current_a, self._least_a), limit_a))
        self._send_changes()

    def resend(self) -> None:
        self._sent.clear()
        self._send_changes()

    def resend_current(self) -> None:
        self._sent.pop(_CURRENT, None)
        self._send_changes()

    def check(self) -> None:
        """Send them once more if the supply has others, since some drop a command now and then."""
        if self._differ(_VOLTAGE, _CURRENT):
            self.resend()
            self._require(_VOLTAGE, _CURRENT)

    def _send_changes(self) -> None:
        """Whichever falls goes first, so that the pair is within the power limit in between."""
        (voltage_v, current_a), (held_v, held_a) = self._wanted, self._held
        texts = (self._supply.volts(voltage_v), self._supply.amps(current_a))
        first, second = (_CURRENT, _VOLTAGE) if current_a < held_a else (_VOLTAGE, _CURRENT)
        self._send(first, texts[first])
        # If that command was lost, the next could take the pair past the limit.
        highest_w = max(voltage_v, held_v) * max(current_a, held_a)
        if highest_w > READING_ERROR * self._device_limit_w and self._differ(first):
            self._senders[first](texts[first])
            self._require(first)
        self._send(second, texts[second])
        self._held = self._wanted

    def _send(self, which: int, text: str) -> None:
        if text != self._sent.get(which):
            self._senders[which](text)
            self._sent[which] = text

    def _differ(self, *quantities: int) -> bool:
        self._held = found = self._supply.setpoints()
        return any(
            abs(found[which] - self._wanted[which])
            > max(_LEAST_STEP, _STEP_OF_RATING * self._supply.rating[which])
            for which in quantities
        )

    def _require(self, *quantities: int) -> None:
        if self._differ(*quantities):
            (found_v, found_a), (voltage_v, current_a) = self._held, self._wanted
            raise BenchFault(
                f"the supply is set to {found_v:g} V, {found_a:g} A, not the {voltage_v:g} V, "
                f"{current_a:g} A asked; is it in local mode, or is a limit set on it? Some also "
                "ignore a voltage within 1 V of their trip level"
            )
