"""The one place from which setpoints go out and the output is switched."""

import math
from contextlib import suppress

from pvemu.control.limits import ROUNDING, Limits, check_limits, check_rating
from pvemu.errors import BenchFault, OutputUnconfirmed
from pvemu.scenario.timeline import Envelope
from pvemu.supply.base import Supply

_SWITCH_OFF_ATTEMPTS = 2


class Output:
    def __init__(self, supply: Supply, limits: Limits | None) -> None:
        self.supply = supply
        self._limits = limits
        self.may_be_on = False
        self._voltage_v = self._current_a = math.nan

    def prepare(self) -> None:
        """Identify the supply and leave it off, with its protection set."""
        self.supply.connect()
        self.may_be_on = True  # as the last user left it
        self.switch_off()
        self.rating = self.supply.rating()
        limits = self._limits or Limits(**self.rating._asdict())
        self.max_voltage_v = min(limits.voltage_v, self.rating.voltage_v)
        self.max_current_a = min(limits.current_a, self.rating.current_a)
        self.max_power_w = limits.power_w or math.inf
        self.set(0.0, 0.0)  # some supplies refuse a trip level below the voltage setpoint
        self.supply.protect(self._limits.voltage_v if self._limits else math.inf)
        self._check_errors()

    def admit(self, envelope: Envelope) -> None:
        if self._limits:
            check_limits(envelope, self._limits)
        check_rating(envelope, self.rating)

    def set(self, voltage_v: float, current_a: float) -> None:
        if not (
            0 <= voltage_v <= self.max_voltage_v * ROUNDING
            and 0 <= current_a <= self.max_current_a * ROUNDING
            and voltage_v * current_a <= self.max_power_w * ROUNDING
        ):
            raise BenchFault(f"refused to send {voltage_v:g} V, {current_a:g} A: past the limits")
        voltage_v = min(voltage_v, self.max_voltage_v)
        current_a = min(current_a, self.max_current_a)
        # Whichever falls goes first, so that the pair is within the power limit in between.
        if current_a < self._current_a:
            self.supply.set_current(current_a)
            self._current_a = current_a
        if voltage_v != self._voltage_v:
            self.supply.set_voltage(voltage_v)
        if current_a != self._current_a:
            self.supply.set_current(current_a)
        self._voltage_v, self._current_a = voltage_v, current_a

    def switch_on(self) -> None:
        voltage_v, current_a = self.supply.setpoints()
        # A supply's steps are far finer than 0.2 % of its rating.
        if abs(voltage_v - self._voltage_v) > max(0.05, 0.002 * self.rating.voltage_v) or abs(
            current_a - self._current_a
        ) > max(0.05, 0.002 * self.rating.current_a):
            raise BenchFault(
                f"the supply is set to {voltage_v:g} V, {current_a:g} A, not the "
                f"{self._voltage_v:g} V, {self._current_a:g} A asked; is it under local control?"
            )
        self._check_errors()
        self.may_be_on = True
        self.supply.switch(True)
        self.check()

    def check(self) -> None:
        """Raise if the supply has dropped its output or rejected a command."""
        if not self.supply.is_on():
            causes = "; ".join(self.supply.errors()) or "a protection trip, or its front panel"
            raise BenchFault(f"the supply's output is off although it was switched on: {causes}")
        self._check_errors()

    def switch_off(self) -> None:
        """Switch off and read that back."""
        if not self.may_be_on:
            return
        cause = "it still reports being on"
        for attempt in range(_SWITCH_OFF_ATTEMPTS):
            try:
                if attempt:
                    # An instrument that has stopped answering may still be listening.
                    with suppress(BenchFault):
                        self.supply.recover()
                self.supply.switch(False)
                if not self.supply.is_on():
                    self.may_be_on = False
                    return
            except BenchFault as fault:
                cause = str(fault)
        raise OutputUnconfirmed(
            f"THE OUTPUT MAY STILL BE ON. Switch the supply off by hand. "
            f"Switching off could not be confirmed: {cause}"
        )

    def _check_errors(self) -> None:
        if errors := self.supply.errors():
            raise BenchFault(f"the supply reports: {'; '.join(errors)}")
