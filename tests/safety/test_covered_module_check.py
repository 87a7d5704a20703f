"""The check of a covered module, on readings that the virtual bench seldom gives by itself."""

import math
from collections import deque
from pathlib import Path

import pytest
from scipy.optimize import brentq

from experiments.serving import calibrated
from pvemu import BenchFault
from pvemu.files.dark_curve import read_calibration
from pvemu.safety.covered.check import CoveredModuleCheck
from pvemu.safety.covered.heat import HeatCount

RATED_A, SET_V, STEP_S = 1.85, 25.5, 0.1


@pytest.fixture(scope="module")
def dark(tmp_path_factory):
    tables, _ = calibrated(tmp_path_factory.mktemp("dark"), "generic")
    return read_calibration(Path(tables["dark_module"]["file"])).curve


class Terminals:
    """A supply that settles at once, with the module and a load across it."""

    def __init__(self, dark, limit_s=600, delay_s=0.0, light=1.0):
        self.dark, self.set_a, self.probes, self.time_s = dark, light * RATED_A, 0, 0.0
        self.check = CoveredModuleCheck(
            dark, RATED_A, HeatCount(None, object()), limit_s, 0.001, delay_s
        )
        self._held = deque(maxlen=1 + round(delay_s / STEP_S))

    def play(self, duration_s, load_a=lambda v: 0.0, warmer_k=lambda t: 0.0, swing_v=0.0):
        """A warming of None takes the module away. Readings alternate by `swing_v`."""
        for step in range(round(duration_s / STEP_S)):
            ceiling, was_probing = self.check.ceiling(self.set_a), self.check.is_probing
            set_v, set_a = min(SET_V, ceiling.voltage_v), min(self.set_a, ceiling.current_a)
            self._held.append(self._settled(set_v, set_a, load_a, warmer_k(step * STEP_S)))
            voltage_v, total_a = self._held[0]
            self.time_s += STEP_S
            self.check.check((set_v, set_a), voltage_v + swing_v * (-1) ** step, total_a, STEP_S)
            self.probes += self.check.is_probing and not was_probing

    def _settled(self, set_v, set_a, load_a, warmer_k):
        def total_a(v):
            if warmer_k is None:
                return load_a(v)
            return load_a(v) + self.dark.current_a(v + warmer_k * self.dark.fall_v_k(v))

        if total_a(set_v) <= set_a:
            return set_v, total_a(set_v)
        return brentq(lambda v: total_a(v) - set_a, 0, set_v), set_a


def holding(voltage_v):
    return lambda v: max(0.0, 1000 * (v - voltage_v))


def test_a_module_that_heats_quickly_behind_restless_readings_is_counted_all_the_time(dark):
    terminals = Terminals(dark)
    terminals.play(3)
    terminals.play(120, warmer_k=lambda t: 0.4 * t, swing_v=0.1)
    assert terminals.check.heat.possible_s == pytest.approx(terminals.time_s, abs=3)


def test_a_module_that_warms_with_no_change_in_the_readings_is_still_found(dark):
    terminals, held_v = Terminals(dark, limit_s=30), dark.voltage_v(0.45 * RATED_A)
    terminals.play(3)
    most_k = dark.warming_for(held_v, 0.9 * RATED_A)
    with pytest.raises(BenchFault, match=r"heats it|do not show"):
        terminals.play(3000, holding(held_v), lambda t: most_k * (1 - math.exp(-t / 600)))


def test_a_module_that_was_seen_to_stay_cool_casts_no_doubt_on_the_device(dark):
    terminals = Terminals(dark)
    terminals.play(200)
    terminals.play(30, holding(19))
    assert terminals.probes == 1 and terminals.check.heat.possible_s < 195


def test_one_probe_clears_the_time_that_was_only_in_doubt(dark):
    terminals = Terminals(dark, limit_s=30)
    terminals.check.heat.add(45, known=0.0, possible=1.0)
    terminals.play(30, holding(17))
    assert terminals.probes == 1 and terminals.check.heat.possible_s == 0


def test_a_tracker_that_moves_about_the_open_circuit_voltage_shows_a_loose_module(dark):
    terminals = Terminals(dark)
    terminals.play(3)
    with pytest.raises(BenchFault, match="come loose"):
        terminals.play(3, holding(dark.voltage_v(RATED_A)), lambda t: None, swing_v=0.4)


def test_a_curved_load_in_low_light_does_not_hide_a_missing_module(dark):
    terminals = Terminals(dark, light=0.15)
    above_voc_v = dark.voltage_v(terminals.set_a) + 0.35
    with pytest.raises(BenchFault, match="come loose"):
        terminals.play(10, lambda v: terminals.set_a * (v / above_voc_v) ** 7, lambda t: None)


@pytest.mark.parametrize("delay_s", [0.0, 0.5, 1.5])
def test_a_probe_measures_the_temperature_however_late_the_readings_are(dark, delay_s):
    terminals = Terminals(dark, delay_s=delay_s)
    terminals.play(20, warmer_k=lambda t: 15.0)
    assert terminals.check.warmer_k == pytest.approx(15, abs=1)
