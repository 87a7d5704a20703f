"""Readings on a curve whose figures can be worked out by hand.

The curve is a straight line from 10 A to 40 V, so its peak is 100 W at 20 V, and k is 1.
"""

import math
from itertools import count
from pathlib import Path

from pvemu.analysis.criteria import BenchProperties, ValidityCriteria
from pvemu.analysis.diagnostics import Diagnoser, TickDiagnostics
from pvemu.analysis.run import Subject, analyse
from pvemu.record.columns import Sample
from pvemu.routes.loop import CONTROL_LOOP

TICK_S = 0.01


def on_curve_a(voltage_v, light=1.0):
    return light * (10 - voltage_v / 4)


def tick(voltage_v, off_a=0.0, light=1.0, **columns):
    """A load that holds a voltage, and gets `off_a` more than the curve would give it."""
    true_a, pmp_w = on_curve_a(voltage_v, light), 100 * light
    current_a = true_a + off_a
    read = 0, TICK_S, 1000 * light, 25, voltage_v, current_a, voltage_v * current_a, pmp_w
    curve = {"voc_v": 40, "isc_a": 10 * light, "vmp_v": 20, "slope_a_v": -light / 4}
    curve |= {"hill_power_w": pmp_w, "lowest_peak_w": pmp_w, "curvature": 1.0}
    load = {"true_voltage_v": voltage_v, "true_current_a": true_a, "line_v": 0.0, "line_a": 1.0}
    bench = dict.fromkeys(("resolution_v", "resolution_a", "command_v", "command_a"), 0.0)
    return Sample(*read, 0.0, 0, 0, math.nan, 1, 0, 0)._replace(**curve | load | bench | columns)


def dwell(voltage_v, count=10, **keys):
    return [tick(voltage_v, **keys)] * count


def started(samples):
    """After the device has left open circuit, and has had time to settle."""
    return [*dwell(40, scored=0), *[samples[0]._replace(scored=0)] * 10, *samples]


def timed(samples):
    return [each._replace(time_s=n * TICK_S) for n, each in zip(count(1), samples)]


def each_of(samples, rate_hz=None):
    diagnoser = Diagnoser(rate_hz, most_noise_a=0.05)
    return [diagnoser.diagnose(each).sums for each in timed(samples)]


def sums(samples, **keys):
    return TickDiagnostics(*map(sum, zip(*each_of(samples, **keys), strict=True)))


def result_of(samples, route=CONTROL_LOOP, accuracy=None, **known):
    properties = BenchProperties(**known)
    criteria = ValidityCriteria(route, 1 / TICK_S, 1.0, accuracy, properties, most_noise_a=0.05)
    return analyse([Subject(criteria, Path(), "")], [timed(samples)], []).totals()[0]
