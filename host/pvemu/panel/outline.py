"""A profile in few enough points to be drawn on the page."""

import numpy as np

from pvemu.scenario.profile import curve_under
from pvemu.scenario.timeline import Timeline

_POINTS, _MOST_CORNERS = 120, 100


def outline(timeline: Timeline) -> list[list[float]]:
    """Its times, with the irradiance and the available power at each."""
    profile = timeline.profile
    if not profile.duration_s:
        return [[], [], []]
    moments = {(time_s, False) for time_s in np.linspace(0, profile.duration_s, _POINTS).tolist()}
    if len(profile.time_s) <= _MOST_CORNERS:
        moments |= {
            (time_s, before) for time_s in profile.time_s.tolist() for before in (True, False)
        }
    rows = []
    for time_s, before in sorted(moments, key=lambda each: (each[0], not each[1])):
        now = profile.at(time_s, before)
        rows.append((time_s, now.irradiance_w_m2, curve_under(timeline.array, now).pmp_w))
    return [[float(f"{value:.6g}") for value in column] for column in zip(*rows, strict=True)]
