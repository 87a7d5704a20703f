"""A supply's channel: setting its protection, giving it curves, and checking on it."""

import itertools
import math
import warnings
from collections.abc import Callable

from pvemu.errors import BenchFault, InputError, PvemuWarning
from pvemu.instruments.supplies.driver import Rating, Supply
from pvemu.instruments.supplies.leftovers import put_right
from pvemu.instruments.supplies.protection import (
    inrush_advice,
    protect,
    protection_problem,
    trip_level_for,
    why_unverified,
)
from pvemu.instruments.supplies.rating import ways_to_fit
from pvemu.safety.claim import Claim
from pvemu.safety.limits import (
    ROUNDING,
    Limits,
    ReadingCheck,
    check_limits,
    check_rating,
)
from pvemu.safety.setpoints import Setpoints
from pvemu.safety.simulator_curves import SimulatorCurves
from pvemu.scenario.timeline import Frame, Timeline

_OFFSET_OF_RATING = 0.001  # allowed as the error of a current reading
_TRIP_CLEARANCE = 1.01
_LONGEST_TURN_ON_S, _TURN_ON_POLL_S = 3.0, 0.05


class Output:
    """Only the interlock switches it."""

    def __init__(
        self,
        supply: Supply,
        limits: Limits | None,
        claim: Claim | None = None,
        diode_drop_v: float = 0.0,
    ) -> None:
        """With `diode_drop_v`, its readings and setpoints are those behind a series diode."""
        self._diode_drop_v = diode_drop_v
        self.supply, self.claim, self._stated = supply, claim, limits  # a virtual one has no claim
        stated = (limits.voltage_v, limits.current_a, limits.power_w) if limits else (None,) * 3
        self.limits = Rating(*map(_lower, supply.rating, stated))
        self.simulator = SimulatorCurves(supply, self.limits) if supply.dialect.native else None
        self.trip_v: float | None = None
        # A supply keeps to its own power rating by itself.
        self.setpoints = Setpoints(supply, self.limits, stated[2] or math.inf, diode_drop_v)
        self.notes: list[str] = []  # what was changed, and what could not be checked
        self._cleared_trips: list[str] = []
        self._recoveries = supply.session.recoveries
        self._readings = self._new_reading_check()
        # One query or two at a time, so that no tick carries them all.
        checks = [self.check_state, self._check_trips, self.supply.require_no_errors]
        if not self.simulator:
            checks += [self.check_state, self._check_trips, self.setpoints.check]
        self._checks = itertools.cycle(checks)

    def prepare(self) -> None:
        """Once, with the output off."""
        supply = self.supply
        supply.find_unknown_queries()
        # Some supplies forget a trip when their error queue is read. It still forbids this run.
        found = supply.trips()
        supply.clear()
        self._cleared_trips = found if found and not supply.trips() else []
        self.trip_v = trip_level_for(supply, self._stated.voltage_v if self._stated else math.inf)
        self.notes = self._configure()
        self._check_protection()
        self.supply.require_no_errors()
        supply.try_watchdog()
        if supply.dialect.commands.watchdog_on and not supply.has_watchdog:
            self.notes.append(
                "the supply refuses the watchdog's commands, so its output would stay on if this "
                "computer failed"
            )
        if unknown := ", ".join(map(supply.fill, sorted(supply.unknown_queries))):
            self.notes.append(
                f"the supply does not answer {unknown}, so pvemu cannot check what that would tell"
            )
        if self.trip_v and (reason := why_unverified(supply)):
            self.notes.append(f"the supply's over-voltage trip is not verified: {reason}")

    def admit(self, timeline: Timeline) -> None:
        """Raise an InputError if any of it is past the limits or the rating."""
        envelope, margin = timeline.envelope, self.supply.dialect.numbers.protect_margin
        if drop_v := self._diode_drop_v:
            envelope = envelope._replace(
                voc_v=envelope.voc_v + drop_v, pmp_w=envelope.pmp_w + drop_v * envelope.isc_a
            )
        if self._stated:
            check_limits(envelope, self._stated)
        try:
            check_rating(envelope, self.supply.rating)
        except InputError as error:
            own = [f"the supply's own limit lowers its rating: {t}" for t in self.supply.lowered_by]
            ways = ways_to_fit(self.supply, Rating(*envelope))
            raise InputError("\n".join([str(error), *own, *ways])) from None
        gap_v = self.supply.variant.protect_gap_v
        if self.trip_v and gap_v and envelope.voc_v + gap_v > self.trip_v * ROUNDING:
            raise InputError(
                f"this supply needs its trip level {gap_v:g} V above the highest Voc, "
                f"{envelope.voc_v:.5g} V; limits.voltage_v gives it only {self.trip_v:g} V"
            )
        if self.trip_v and envelope.voc_v * margin > self.trip_v * ROUNDING and margin > 1:
            raise InputError(
                f"this supply needs its trip level {margin - 1:.0%} above the highest Voc, "
                f"{envelope.voc_v:.5g} V; limits.voltage_v gives it only {self.trip_v:g} V"
            )
        if self.simulator:
            self.simulator.admit(timeline)

    def highest_setpoint_v(self) -> float:
        """That the supply accepts beside its trip, and that will not make it act."""
        margin = self.supply.dialect.numbers.protect_margin * _TRIP_CLEARANCE
        below_trip_v = (self.trip_v or math.inf) / margin - self.supply.variant.protect_gap_v
        return min(self.limits.voltage_v, below_trip_v)

    def latched_trips(self) -> list[str]:
        return self._cleared_trips or self.supply.trips()

    def arm(self, load_first_curve: Callable[[], None]) -> None:
        """Set everything anew, since the supply may have been restarted or used meanwhile."""
        if trips := self.latched_trips():
            raise BenchFault(
                f"the supply reports {'; '.join(trips)}, so it is not switched on. Find the "
                "cause, and clear the trip at the supply"
            )
        for change in self._configure():
            warnings.warn(change, PvemuWarning, stacklevel=1)
        load_first_curve()
        if self.simulator and self.trip_v:  # entering the curve mode can reset it
            protect(self.supply, self.trip_v)

    def verify(self) -> None:
        """Read back all that `arm` has set."""
        self._recoveries = self.supply.session.recoveries
        self._check_settings()
        self.supply.refuse_energising_others()

    def arm_watchdog(self, timeout_s: float) -> None:
        """The last step before the output goes on."""
        self.supply.arm_watchdog(timeout_s)
        self.supply.require_no_errors()
        if self._link_was_reopened():  # the supply may have restarted
            self.verify()
        if self._link_was_reopened():
            raise BenchFault("the link keeps failing, so the supply is not switched on")

    def confirm_on(self, check_bench: Callable[[], None]) -> None:
        """Some supplies report on only after a soft start or a turn-on delay."""
        clock = self.supply.session.clock
        deadline_s = clock.now_s() + _LONGEST_TURN_ON_S
        while not self.supply.is_on():
            causes = "; ".join(self.supply.trips() + self.supply.errors())
            if causes or clock.now_s() > deadline_s:
                raise self._found_off(
                    causes
                    or "a protection trip, a restart, its front panel, or a turn-on delay of over "
                    f"{_LONGEST_TURN_ON_S:g} s"
                )
            check_bench()
            clock.sleep_until(clock.now_s() + _TURN_ON_POLL_S)
        self._readings = self._new_reading_check()
        self._check_protection()  # a serial line does not show a restart
        if self.simulator:
            self.simulator.note_switched_on()

    def upload(self, frame: Frame) -> Frame:
        assert self.simulator is not None
        return self.simulator.upload(frame)

    def measure(self) -> tuple[float, float]:
        """The voltage and current of an output that is on."""
        return self._checked(*self.supply.measure())

    def measure_voltage(self) -> float:
        """The caller must go on to `add_current` unless `skip_current` allows otherwise."""
        voltage_v = self.supply.measure_voltage()
        self._readings.check_voltage(voltage_v)
        return voltage_v - self._diode_drop_v

    def skip_current(self) -> bool:
        now_s = self.supply.session.clock.now_s()
        return not self._link_was_reopened() and self._readings.skip_current(now_s)

    def add_current(self, voltage_v: float) -> tuple[float, float]:
        return self._checked(*self.supply.add_current(voltage_v + self._diode_drop_v))

    def _checked(self, voltage_v: float, current_a: float) -> tuple[float, float]:
        self._readings.check(self.supply.session.clock.now_s(), voltage_v, current_a)
        if self._link_was_reopened():  # it may have restarted, or missed a setting
            self.check()
        return voltage_v - self._diode_drop_v, current_a

    def check_next(self) -> None:
        self.supply.is_routine = True
        try:
            next(self._checks)()
        finally:
            self.supply.is_routine = False

    def check(self) -> None:
        """Raise if the supply has dropped its output, rejected a command or lost a setting."""
        self._recoveries = self.supply.session.recoveries
        self.check_state()
        self._check_settings()
        self.supply.session.forget_selection()

    def check_state(self) -> None:
        if not self.supply.is_on():
            # Trips first: on some supplies, reading the error queue clears them.
            causes = "; ".join(self.supply.trips() + self.supply.errors())
            raise self._found_off(causes or "a protection trip, a restart or its front panel")
        if self.simulator:
            self.simulator.check_running()

    def _configure(self) -> list[str]:
        supply = self.supply
        supply.take_control()
        supply.clear()  # a unit that does not know that command may not need it
        changes = put_right(supply, self.limits)
        if self.simulator:
            self.simulator.highest_v = self.highest_setpoint_v()
            self.simulator.start_afresh()
        else:
            self.setpoints.start_at_zero()  # some refuse a trip level below the voltage setpoint
        if self.trip_v:
            protect(supply, self.trip_v)
        return changes

    def _new_reading_check(self) -> ReadingCheck:
        supply = self.supply
        offset_a = max(supply.model_steps()[1], _OFFSET_OF_RATING * supply.nominal.current_a)
        return ReadingCheck(self.limits, offset_a, supply.session.clock.now_s())

    def _link_was_reopened(self) -> bool:
        return self.supply.session.recoveries != self._recoveries

    def _check_settings(self) -> None:
        self._check_trips()
        self._check_protection()
        if wrong := self.supply.wrong_settings():
            raise BenchFault(f"the supply is not in {', nor in '.join(wrong)}")
        if not self.simulator:
            self.setpoints.check()
        self.supply.require_no_errors()

    def _check_trips(self) -> None:
        """Some supplies go on reporting their output as on after a trip."""
        if trips := self.supply.trips():
            raise self._found_off("; ".join(trips))

    def _check_protection(self) -> None:
        if self.trip_v and (problem := protection_problem(self.supply, self.trip_v)):
            raise BenchFault(f"the supply's over-voltage trip {problem}")

    def _found_off(self, causes: str) -> BenchFault:
        if self.supply.current_trip_a < math.inf and "over-current trip" in causes.split("; "):
            causes += f". {inrush_advice(self.supply)}"
        return BenchFault(f"the supply's output is off although it was switched on: {causes}")


def _lower(rated: float, stated: float | None) -> float:
    return min(rated, stated or math.inf)
