"""Ending a run whose covered module is loose, far from its calibration, or heated for too long.

The supply shows only the sum of the module's current and the device's. A warm module takes more
at the same voltage, so the danger spoils the inference that would show it. This check therefore
keeps the highest temperature that the readings allow, and asks what the module would take at that
temperature. Where that is most of the current, it counts the time, or has a probe settle it.
"""

import math

from pvemu.errors import BenchFault
from pvemu.model.dark import DarkCurve
from pvemu.safety.covered.heat import HeatCount
from pvemu.safety.covered.probe import MOST_WARMING_K, Ceiling, Finding, Probe, Waiting

LEAST_PROBED = 0.1  # of the rated current; less cannot be probed, and heats little
_ERROR_SHARE, _ERROR_STEPS = 0.01, 2  # a reading's: of the rated current, and in the supply's steps
_KNOWN_SHARE, _POSSIBLE_SHARE = 0.5, 0.6  # of the current: the module takes most of it
_FAILING_LIGHT = 0.9  # of the current that a probe needs
_REVERSED_SHARE = 0.3  # of the open-circuit voltage

_QUICKEST_K_S = 0.5  # at which a module that takes most of the power can warm
_RISE_K, _COOLING_S = 30.0, 600.0  # otherwise: for all of the power, and the time constant
_STEADY_K, _STEADY_S, _NEW_POINT_K = 1.5, 1.5, 6.0
_MOST_SINKING_K, _SAME_CURRENT = 2.0, 0.02

_TIME_TO_PROBE_S = 30.0  # past the limit; failing light can call off one probe after another
_MOST_UNCLEAR_PROBES = 3  # a tracker can wander so that one of them shows nothing

_LOOSE_S = 0.6
_AT_SETPOINT, _LACKING = 0.02, 0.3  # of the voltage setpoint, and of the current setpoint
_TOO_HIGH = 0.08  # of the rated current, which the device seems to give
_MOVE, _BEYOND_VOC = 0.003, 0.03  # of the voltage setpoint, and of the rated current


class CoveredModuleCheck:
    def __init__(
        self,
        calibrated: DarkCurve,
        rated_a: float,
        heat: HeatCount,
        max_open_circuit_s: float,
        step_a: float,
        delay_s: float,
    ) -> None:
        """`step_a` is the finest current that the supply shows, and `delay_s` a reading's age."""
        self._calibrated, self._rated_a, self._delay_s = calibrated, rated_a, delay_s
        self.heat, self._max_open_circuit_s = heat, max_open_circuit_s
        self._error_a = max(_ERROR_SHARE * rated_a, _ERROR_STEPS * step_a)
        self._reversed_v = _REVERSED_SHARE * calibrated.voltage_v(rated_a)
        self.dark, self.warmer_k, self.measurements = calibrated, 0.0, 0  # as last measured
        self.note_switching_on(off_s=0.0)

    def note_switching_on(self, off_s: float) -> None:
        """Forget all but the heat, since the wiring may have been changed."""
        self.heat.add(off_s, 0.0, 0.0)
        self._probe: Waiting[Finding] | None = None
        self._ceiling = self._unlowered = Ceiling()  # of the probe's present step, and its first
        self._wait_s = 0.0
        self._probed_k: float | None = None  # the operating point of the last probe
        self._warmest_k, self._heated_k = math.inf, 0.0  # the module is no warmer than their sum
        self._steady_k, self._steady_a, self._steady_s, self._sunk_k = math.inf, 0.0, 0.0, 0.0
        self._loose_s = self._too_high_s = self._last_v = self._last_set_a = self._highest_v = 0.0
        self._is_in_doubt, self.unexplained_k, self._unclear_probes = False, 0.0, 0

    @property
    def is_probing(self) -> bool:
        return self._probe is not None

    @property
    def has_seen_module(self) -> bool:
        """Whether a probe has been made, and the voltage has been too high for a reversed one."""
        return self._probed_k is not None and self._highest_v > self._reversed_v

    def ceiling(self, wanted_a: float) -> Ceiling:
        """Return what a probe allows the setpoints to be. Failing light calls a probe off."""
        if wanted_a < _FAILING_LIGHT * self._ceiling.current_a < math.inf:
            self._probe, self._ceiling = None, Ceiling()
        return self._ceiling

    def probe_if_in_doubt(self) -> None:
        """Probe at the end of a measurement whose power the module alone could explain."""
        if self._is_in_doubt and not self._probe:
            self._start_probe()

    def check(
        self, setpoints: tuple[float, float], voltage_v: float, total_a: float, interval_s: float
    ) -> None:
        """Take a reading of the supply, and raise a BenchFault if the run must end."""
        set_a, voltage_v = setpoints[1], max(voltage_v, 0.0)
        dark_a = self.dark.current_a(voltage_v)
        self._highest_v = max(self._highest_v, voltage_v)
        if self._ceiling in (Ceiling(), self._unlowered):
            self._check_loose(setpoints, voltage_v, total_a - dark_a, dark_a, interval_s)
        self._last_v, self._last_set_a = voltage_v, set_a

        is_lit = min(set_a, 1.1 * total_a) >= 0.999 * LEAST_PROBED * self._rated_a
        is_known = dark_a > _KNOWN_SHARE * set_a or self._highest_v < self._reversed_v
        is_possible = is_lit and self._could_take_most(voltage_v, total_a)
        load = set_a / self._rated_a
        self.heat.add(interval_s, load * is_known, load * (is_known or is_possible))
        self.heat.save_if_due()
        if (
            max(self.heat.known_s, self.heat.possible_s - _TIME_TO_PROBE_S)
            > self._max_open_circuit_s
        ):
            raise self._overheated()

        if self._probe:
            self._go_on_probing(self._probe, voltage_v, total_a, interval_s)
        elif is_lit:
            self._follow_warming(voltage_v, total_a, is_possible, interval_s)
            is_overdue = self.heat.possible_s > self._max_open_circuit_s
            is_new = (self._is_new_point() and is_possible) or self._sunk_k > _NEW_POINT_K
            self._is_in_doubt = is_new and not is_known
            is_due = self._probed_k is None or is_overdue or self._is_too_high()
            if is_due or (is_new and self._is_steady()):
                self._start_probe()
        else:
            self._is_in_doubt, self._steady_s = False, 0.0

    def _could_take_most(self, voltage_v: float, total_a: float) -> bool:
        needed_k = self._calibrated.warming_for(voltage_v, _POSSIBLE_SHARE * total_a)
        return needed_k < self._warmest_k + self._heated_k

    def _follow_warming(
        self, voltage_v: float, total_a: float, could_take_most: bool, interval_s: float
    ) -> None:
        """Raise the highest temperature by what the module may have taken, or lower it."""
        calibrated = self._calibrated
        if could_take_most:
            self._heated_k += _QUICKEST_K_S * interval_s
        else:
            shift_v = (self._warmest_k + self._heated_k) * calibrated.fall_v_k(voltage_v)
            steady_k = _RISE_K * calibrated.current_a(voltage_v + shift_v) / self._rated_a
            self._heated_k += (steady_k - self._heated_k) * interval_s / (_COOLING_S + interval_s)

        # At this warming the module would take all there is, so it cannot be warmer.
        alone_k = calibrated.warming_for(voltage_v, total_a)
        if abs(change_k := alone_k - self._steady_k) > _STEADY_K:
            # A module that has taken over from the device lets the voltage sink, with no step.
            has_sunk = self._is_steady() and 0 < change_k < _MOST_SINKING_K
            has_sunk &= abs(total_a - self._steady_a) < _SAME_CURRENT * total_a
            self._sunk_k = self._sunk_k + change_k if has_sunk else 0.0
            self._steady_k, self._steady_a, self._steady_s = alone_k, total_a, 0.0
        else:
            self._steady_s += interval_s
        if self._is_steady() and alone_k < self._warmest_k + self._heated_k:
            self._warmest_k, self._heated_k = alone_k, 0.0

    def _is_steady(self) -> bool:
        """Return whether the voltage has followed the current for longer than a reading can be
        held.
        """
        return self._steady_s > _STEADY_S + self._delay_s

    def _is_too_high(self) -> bool:
        """Tell if the voltage has stayed above that of the module alone, as last measured."""
        return self._too_high_s > _LOOSE_S / 2 + self._delay_s

    def _is_new_point(self) -> bool:
        return self._probed_k is None or abs(self._steady_k - self._probed_k) > _NEW_POINT_K

    def _start_probe(self) -> None:
        probe = Probe(self._calibrated, self.warmer_k, self._last_set_a, self._delay_s)
        self._probe = probe.run(self._error_a, self._probed_k is None, self._is_too_high())
        self._ceiling, self._wait_s = next(self._probe)
        self._unlowered = self._ceiling

    def _go_on_probing(
        self, steps: Waiting[Finding], voltage_v: float, total_a: float, interval_s: float
    ) -> None:
        self._wait_s -= interval_s
        if self._wait_s < 1e-6:
            try:
                self._ceiling, self._wait_s = steps.send((voltage_v, total_a))
            except StopIteration as end:
                self._probe, self._ceiling = None, Ceiling()
                self._is_in_doubt, self._steady_s, self._sunk_k = False, 0.0, 0.0
                self._accept(end.value)

    def _accept(self, found: Finding) -> None:
        voltage_v, total_a, _ = found.first
        if found.is_missing:
            raise _loose(voltage_v, self.dark.current_a(voltage_v))
        if found.is_alone and abs(found.warmest_k) > MOST_WARMING_K:
            raise self._not_as_calibrated(found)
        if found.warmer_k is not None:
            self.warmer_k, self.dark = found.warmer_k, self._calibrated.warmed(found.warmer_k)
            self.measurements += 1
            self.unexplained_k = 0.0
        self.unexplained_k = max(self.unexplained_k, found.unexplained_k)
        self._warmest_k, self._heated_k = found.warmest_k, 0.0
        self._probed_k = self._calibrated.warming_for(voltage_v, total_a)
        is_overdue = self.heat.possible_s > self._max_open_circuit_s
        if found.is_alone or self.dark.current_a(voltage_v) > _KNOWN_SHARE * total_a:
            if is_overdue:
                raise self._overheated()
        elif self._could_take_most(voltage_v, total_a):
            self._unclear_probes += 1
            if self._unclear_probes == _MOST_UNCLEAR_PROBES:
                raise _unclear(voltage_v)
            self._start_probe()
            return
        elif is_overdue:
            self.heat.rule_out_possible()
        self._unclear_probes = 0

    def _check_loose(
        self,
        setpoints: tuple[float, float],
        voltage_v: float,
        device_a: float,
        dark_a: float,
        interval_s: float,
    ) -> None:
        """Watch for a device that seems to give current. Two signs of that need no probe."""
        set_v, set_a = setpoints
        is_loose = (
            abs(voltage_v - set_v) < _AT_SETPOINT * set_v and device_a < -_LACKING * set_a < 0
        )
        # Until a probe has measured it, a cold module can take as little as half there.
        is_loose = is_loose and (self._probed_k is not None or device_a < -dark_a / 2)
        # A tracker then comes up against the voltage setpoint only now and then. In between it
        # moves about above Voc, where an idle device on a cold module would hold still.
        has_moved = abs(voltage_v - self._last_v) > _MOVE * set_v and set_a == self._last_set_a
        is_loose = is_loose or (has_moved and device_a < -_BEYOND_VOC * self._rated_a)
        is_too_high = device_a < -_TOO_HIGH * self._rated_a and not self._probe
        self._too_high_s = self._too_high_s + interval_s if is_too_high else 0.0
        change_s = min(interval_s, _LOOSE_S / 3) if is_loose else -interval_s / 10
        self._loose_s = max(0.0, self._loose_s + change_s)
        if self._loose_s >= _LOOSE_S:
            raise _loose(voltage_v, dark_a)

    def _overheated(self) -> BenchFault:
        return BenchFault(
            "the device has left the power to the covered module for "
            f"{self._max_open_circuit_s:g} s (dark_module.max_open_circuit_s), which heats it. "
            "Earlier runs count too, until it has had three times as long to cool"
        )

    def _not_as_calibrated(self, found: Finding) -> BenchFault:
        voltage_v, total_a, _ = found.first
        seen = f"a diode takes the supply's {total_a:.3g} A at {voltage_v:.4g} V"
        if voltage_v < self._reversed_v:
            return BenchFault(
                f"{seen}, so the covered module is reversed. Its plus goes to the supply's plus"
            )
        change = f"{abs(found.warmest_k):.0f} K {'warmer' if found.warmest_k > 0 else 'colder'}"
        return BenchFault(
            f"{seen}, where the calibration has {self._calibrated.voltage_v(total_a):.4g} V. The "
            f"covered module is about {change} than it was then, or is another module. Let it "
            "reach the room's temperature, or calibrate it again"
        )


def _loose(voltage_v: float, dark_a: float) -> BenchFault:
    return BenchFault(
        f"the covered module takes far less than its {dark_a:.3g} A at {voltage_v:.4g} V. It has "
        "come loose, light reaches it, it is much colder than at its calibration, or the device "
        "feeds back"
    )


def _unclear(voltage_v: float) -> BenchFault:
    return BenchFault(
        f"the readings at {voltage_v:.4g} V do not show whether the device or a warm covered "
        "module takes the power. Check that the device runs, and that the module is cool. If both "
        "are so, the supply's readings are too noisy for this route"
    )
