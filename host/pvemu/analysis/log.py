"""Scoring the readings of another bench against a curve and a profile."""

import math
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from pvemu.analysis.criteria import RouteTerms, ValidityCriteria
from pvemu.analysis.result import Result, interval_fields
from pvemu.analysis.tally import Tally
from pvemu.analysis.trace import DARK
from pvemu.model.core import Floats
from pvemu.record.columns import REQUIRED, Sample
from pvemu.scenario.timeline import Timeline, make_frame

NOT_JUDGED = "a log says nothing of the bench that it is from, so its validity is not known"
_BLANK = Sample(*[0.0] * len(REQUIRED))._replace(output_power_w=math.nan, scored=1)


def score_readings(
    timeline: Timeline, time_s: Floats, voltage_v: Floats, current_a: Floats, path: Path
) -> Result:
    """Integrate the power that was read and the power on offer, both by the trapezoid rule."""
    middles_s = np.concatenate([time_s[:1], (time_s[1:] + time_s[:-1]) / 2, time_s[-1:]])
    frame_under = lru_cache(16)(lambda conditions: make_frame(timeline.array, conditions))
    tally = Tally(ValidityCriteria(RouteTerms(), 1.0, math.inf))  # which asks nothing of a bench
    rows = np.column_stack([time_s, np.diff(middles_s), voltage_v, current_a])
    for now_s, interval_s, now_v, now_a in map(np.ndarray.tolist, rows):
        frame = frame_under(timeline.profile.at(now_s))
        is_judged = frame.pmp_w > DARK * timeline.envelope.pmp_w
        tally.add(
            _BLANK._replace(
                interval_s=interval_s,
                voltage_v=now_v,
                current_a=now_a,
                power_w=now_v * now_a,
                available_power_w=frame.pmp_w,
                curve_error=frame.table.curve_error(now_v, now_a) if is_judged else math.nan,
            )
        )
    unknown = interval_fields(None, None, None)
    return replace(tally.result(path), valid=False, invalid_reasons=(NOT_JUDGED,), **unknown)
