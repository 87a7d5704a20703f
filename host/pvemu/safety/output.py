"""The one place from which setpoints and curves go out and an output is switched."""

import math
from collections.abc import Callable
from contextlib import suppress

from pvemu.errors import BenchFault, InputError, OutputUnconfirmed
from pvemu.instruments.supplies.driver import Supply
from pvemu.instruments.supplies.native import Uploader
from pvemu.safety.limits import ROUNDING, Limits, check_limits, check_rating
from pvemu.scenario.timeline import Envelope, Frame

_PERSIST_TIMEOUTS = 2.0  # how long to keep trying to switch off
_RETRY_PAUSE_S = 0.1
_OVERSHOOT = 1.05  # of the voltage limit, beyond which a reading ends the run


class Output:
    def __init__(self, supply: Supply, limits: Limits | None) -> None:
        self.supply, self._limits = supply, limits
        self.uploader = Uploader(supply) if supply.dialect.native else None
        self.may_be_on = False
        self.trip_v: float | None = None
        self._least_a = supply.dialect.numbers.min_current_a
        self._sent_volts = self._sent_amps = ""
        self._wanted = (0.0, 0.0)
        self._recoveries = supply.session.recoveries
        # One query or so at a time, so that no tick carries them all.
        self.checks: list[Callable[[], None]] = [self._check_state, self._check_errors]
        if not self.uploader:
            self.checks += [self._check_state, self._check_setpoints]

    def prepare(self) -> None:
        """Leave the output off, with its protection set."""
        supply = self.supply
        supply.learn_rating()
        self.rating = rating = supply.rating
        self.may_be_on = True  # as the last user left it
        supply.take_control()
        self.switch_off()
        supply.clear()
        limits = self._limits or Limits(voltage_v=rating.voltage_v, current_a=rating.current_a)
        self.max_voltage_v = min(limits.voltage_v, rating.voltage_v)
        self.max_current_a = min(limits.current_a, rating.current_a)
        self.max_power_w = min(limits.power_w or math.inf, rating.power_w)
        supply.prepare(self.max_power_w)
        if not self.uploader:
            self.set(0.0, 0.0)  # some supplies refuse a trip level below the voltage setpoint
        self.trip_v = supply.protect(self._limits.voltage_v if self._limits else math.inf)
        self._check_errors()

    def admit(self, envelope: Envelope) -> None:
        if self._limits:
            check_limits(envelope, self._limits)
        check_rating(envelope, self.rating)
        margin = self.supply.dialect.numbers.protect_margin
        if self.trip_v and envelope.voc_v * margin > self.trip_v * ROUNDING and margin > 1:
            raise InputError(
                f"this supply needs its trip level {margin - 1:.0%} above the highest Voc, "
                f"{envelope.voc_v:.5g} V; limits.voltage_v gives it only {self.trip_v:g} V"
            )

    def set(self, voltage_v: float, current_a: float) -> None:
        self._refuse_excess(voltage_v, current_a, voltage_v * current_a)
        supply = self.supply
        if voltage_v > self.max_voltage_v or not self._least_a <= current_a <= self.max_current_a:
            voltage_v = min(voltage_v, self.max_voltage_v)
            current_a = min(max(current_a, self._least_a), self.max_current_a)
        volts, amps = supply.volts(voltage_v), supply.amps(current_a)
        # Whichever falls goes first, so that the pair is within the power limit in between.
        if amps != self._sent_amps and current_a < self._wanted[1]:
            supply.set_current(amps)
            self._sent_amps = amps
        if volts != self._sent_volts:
            supply.set_voltage(volts)
        if amps != self._sent_amps:
            supply.set_current(amps)
        self._sent_volts, self._sent_amps, self._wanted = volts, amps, (voltage_v, current_a)

    def upload(self, frame: Frame) -> None:
        assert self.uploader is not None
        self._refuse_excess(frame.voc_v, frame.isc_a, frame.pmp_w)
        self.uploader.upload(frame.table, frame.vmp_v)

    def resend(self) -> None:
        self._sent_volts = self._sent_amps = ""
        self.set(*self._wanted)

    def measure(self) -> tuple[float, float]:
        supply = self.supply
        voltage_v, current_a = supply.measure()
        if self.may_be_on and voltage_v > _OVERSHOOT * self.max_voltage_v + 0.1:
            raise BenchFault(
                f"the output is at {voltage_v:g} V, past the limit of {self.max_voltage_v:g} V"
            )
        if supply.session.recoveries != self._recoveries:
            self._recoveries = supply.session.recoveries
            if self.may_be_on:  # it may have restarted, or missed a setting
                self.check()
        return voltage_v, current_a

    def switch_on(self, watchdog_s: float) -> None:
        if not self.uploader:
            self._check_setpoints()
        self.may_be_on = True
        self.supply.arm_watchdog(watchdog_s)
        self._check_errors()
        self.supply.switch_on()
        self._check_state()

    def check(self) -> None:
        """Raise if the supply has dropped its output, rejected a command or lost a setpoint."""
        for check in dict.fromkeys(self.checks):
            check()

    def switch_off(self) -> None:
        """Switch off and read that back."""
        if self.may_be_on:
            switch_off(self.supply)
            self.may_be_on = False
            with suppress(BenchFault):
                self.supply.disarm_watchdog()

    def release(self) -> None:
        """Give the front panel back, unless the output may be live."""
        if not self.may_be_on:
            with suppress(BenchFault):
                self.supply.release()

    def _refuse_excess(self, voltage_v: float, current_a: float, power_w: float) -> None:
        if not (
            0 <= voltage_v <= self.max_voltage_v * ROUNDING
            and 0 <= current_a <= self.max_current_a * ROUNDING
            and power_w <= self.max_power_w * ROUNDING
        ):
            raise BenchFault(f"refused to send {voltage_v:g} V, {current_a:g} A: past the limits")

    def _check_state(self) -> None:
        if not self.supply.is_on():
            # Trips first: on some supplies, reading the error queue clears them.
            causes = "; ".join(self.supply.trips() + self.supply.errors())
            raise BenchFault(
                "the supply's output is off although it was switched on: "
                + (causes or "a protection trip, a restart or its front panel")
            )

    def _check_errors(self) -> None:
        if errors := self.supply.errors():
            raise BenchFault(f"the supply reports: {'; '.join(errors)}")

    def _check_setpoints(self) -> None:
        for last_chance in (False, True):
            found = self.supply.setpoints()
            # A supply's steps are finer than 0.2 % of its rating.
            if all(
                abs(is_ - wanted) <= max(0.05, 0.002 * rated)
                for is_, wanted, rated in zip(found, self._wanted, self.rating, strict=False)
            ):
                return
            if last_chance:
                raise BenchFault(
                    f"the supply is set to {found[0]:g} V, {found[1]:g} A, not the "
                    f"{self._wanted[0]:g} V, {self._wanted[1]:g} A asked; is it in local mode?"
                )
            self.resend()  # once, since some supplies drop a command now and then


def switch_off(supply: Supply) -> None:
    """Keep trying for a while, over new connections if need be."""
    clock, cause = supply.session.clock, "it still reports being on"
    deadline_s = clock.now_s() + _PERSIST_TIMEOUTS * supply.session.link.timeout_s
    attempts = 0
    while attempts < 2 or clock.now_s() < deadline_s:
        try:
            supply.switch_off(insist=attempts > 0)
            if not supply.is_on():
                return
        except BenchFault as fault:
            cause = str(fault)
        attempts += 1
        clock.sleep_until(clock.now_s() + _RETRY_PAUSE_S)
    raise OutputUnconfirmed(
        "THE OUTPUT MAY STILL BE ON. Switch the supply off by hand. "
        f"Switching off could not be confirmed: {cause}"
    )
