"""Frames as the tables that the ideal source is handed."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from pvemu.model.core import Floats
from pvemu.model.polyline import PolylineCurve
from pvemu.model.stretched import unstretched
from pvemu.scenario.timeline import Frame, Span
from pvemu_sim.ideal_circuit import CurvePoints, Stretch

_TAIL_SHARES = np.geomspace(1e-5, 4, 40)  # of the full Isc, for the currents taken past Voc
_FLAT_TAIL_V = np.arange(1.0, len(_TAIL_SHARES) + 1)


def curve_points(frame: Frame, full_isc_a: float) -> CurvePoints:
    voltage_v = frame.table.voltage_v
    beyond_v, taken_a = _tail(frame, full_isc_a)
    points = np.concatenate([voltage_v, voltage_v[-1] + beyond_v, frame.table.current_a, taken_a])
    return CurvePoints(points.tobytes(), frame.pmp_w, frame.irradiance_w_m2, frame.cell_temp_c)


def _tail(frame: Frame, full_isc_a: float) -> tuple[Floats, Floats]:
    """Nothing flows back through a blocking diode, and a measured curve does not say what would."""
    curve, current_a = frame.curve, -full_isc_a * _TAIL_SHARES
    if curve is not None and not isinstance(unstretched(curve), PolylineCurve):
        beyond_v = curve.voltage(current_a) - curve.voc_v
        if 0 < beyond_v[0] < beyond_v[-1] < math.inf:
            return beyond_v, current_a
    return _FLAT_TAIL_V, np.zeros_like(current_a)


def stretches_of(spans: Iterable[Span], start_s: float, full_isc_a: float) -> Iterator[Stretch]:
    """With their times counted from `start_s`."""
    last: tuple[Frame, CurvePoints] | None = None
    for span in spans:
        ends = []
        for frame in (span.start, span.end):
            if last is None or frame is not last[0]:
                last = frame, curve_points(frame, full_isc_a)
            ends.append(last[1])
        yield Stretch(start_s + span.start_s, start_s + span.end_s, *ends)
