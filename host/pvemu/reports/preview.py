"""A scenario as it would play, worked out without any instrument."""

from typing import NamedTuple

import numpy as np

from pvemu.model.core import Floats
from pvemu.scenario.timeline import Timeline

_MOST_STEPS = 20_000
_MOST_UNEVEN_STEPS = 1500


class Preview(NamedTuple):
    rows: Floats  # of time, irradiance, cell temperature, Isc, Voc, Vmp and Pmp
    available_energy_wh: float


def preview(timeline: Timeline) -> Preview:
    even = timeline.first.smooth and timeline.profile.shade is None
    period_s = timeline.duration_s / (_MOST_STEPS if even else _MOST_UNEVEN_STEPS)
    rows = np.array(
        [
            (min(time_s, timeline.duration_s), *frame[1:7])
            for span in timeline.spans(period_s)
            for time_s, frame in ((span.start_s, span.start), (span.end_s, span.end))
        ]
    )
    energy_j = np.sum(np.diff(rows[:, 0]) * (rows[1:, -1] + rows[:-1, -1]) / 2)
    return Preview(rows, float(energy_j / 3600))
