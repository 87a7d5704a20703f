"""A converter on pvlib's curve, solved by scipy: the independent answer for the ideal source."""

import math
from functools import cache
from itertools import pairwise

import numpy as np
import pvlib
from scipy.integrate import solve_ivp

PANEL = {
    "photocurrent_a": 5.2,
    "saturation_current_a": 3e-10,
    "series_resistance_ohm": 0.4,
    "shunt_resistance_ohm": 300.0,
    "ideality": 1.05,
    "cells_in_series": 54,
    "isc_coeff": "0.05 %/K",
    "voc_coeff": "-0.32 %/K",
    "fit": {"shunt_exponent": 0},
}
CLOCK_RATIO = 1.013
BANDWIDTH_RAD_S = 2 * math.pi * 500


@cache
class PanelCurve:
    """Three substrings, each with its own share of full sun, and bypass diodes of 0.5 V."""

    def __init__(self, *suns):
        thermal_v = 1.05 * 18 * 8.617333262e-5 * 298.15
        current_a = np.linspace(5.3 * max(suns), -30, 200_000)
        parts = {
            sun: pvlib.pvsystem.v_from_i(current_a, 5.2 * sun, 3e-10, 0.4 / 3, 100.0, thermal_v)
            for sun in set(suns)
        }
        self.voltage_v = sum(np.maximum(parts[sun], -0.5) for sun in suns)
        self.current_a = current_a
        self.pmp_w = (self.voltage_v * current_a).max()
        self.voc_v = np.interp(0, -current_a, self.voltage_v)

    def __call__(self, voltage_v):
        return np.interp(voltage_v, self.voltage_v, self.current_a)


def _slopes(load, command, voltage_v, inner_a):
    """The current drawn, the slope of the inner current, and the current into the battery."""
    if load["kind"] == "converter":
        gain_s, error_v = load["input_capacitance_f"] * BANDWIDTH_RAD_S, voltage_v - command
        drawn_a = max(0.0, gain_s * error_v + inner_a)
        return drawn_a, gain_s * BANDWIDTH_RAD_S / 4 * error_v, 0.0
    a, b = (command, 1.0) if load["kind"] == "buck" else (1.0, 1 - command)
    battery_v = load["battery_v"] + load.get("battery_resistance_ohm", 0) * b * inner_a
    across_v = a * voltage_v - b * battery_v - load["resistance_ohm"] * inner_a
    return a * inner_a, across_v / load["inductance_h"], b * inner_a


def solve(load, tracker, stretches):
    """MPPT efficiency, and the charge in coulombs. `stretches` are (seconds, curve) pairs."""
    period_s = CLOCK_RATIO / load["tracker_rate_hz"]
    ends_s = np.cumsum([duration_s for duration_s, _ in stretches])
    calls_s = set(np.arange(0, ends_s[-1], period_s))
    state, command = np.array([stretches[0][1].voc_v, 0.0, 0.0, 0.0]), 0.0
    for start_s, end_s in pairwise(sorted({*calls_s, *ends_s})):
        curve = stretches[np.searchsorted(ends_s, start_s, "right")][1]
        if start_s in calls_s:
            command = tracker(state[0], curve(state[0]))

        def slopes(_, state, curve=curve, command=command):
            voltage_v, inner_a = state[0], state[1]
            if not load.get("reverse_current"):
                inner_a = max(inner_a, 0.0)
            drawn_a, rise_a_s, battery_a = _slopes(load, command, voltage_v, inner_a)
            if not load.get("reverse_current"):  # the diode, made just smooth enough to integrate
                rise_a_s = max(rise_a_s, -1e6 * state[1])
            given_a = curve(voltage_v)
            rise_v_s = (given_a - drawn_a) / load["input_capacitance_f"]
            return rise_v_s, rise_a_s, voltage_v * given_a, battery_a

        state = solve_ivp(slopes, (start_s, end_s), state, "LSODA", rtol=1e-7, atol=1e-9).y[:, -1]
    return state[2] / sum(duration_s * curve.pmp_w for duration_s, curve in stretches), state[3]
