"""Conditions at the corners of a profile, while it is being built."""

import numpy as np

from pvemu.model.core import Floats

Series = dict[str, Floats]  # "time", "incident" and "effective", and what is known of the heat


def with_corners(series: Series, more_s: Floats) -> Series:
    """Adds corners between the present ones, keeping their steps."""
    time_s = series["time"]
    more_s = np.setdiff1d(more_s[(more_s > time_s[0]) & (more_s < time_s[-1])], time_s)
    at = time_s.searchsorted(more_s)
    return {
        name: np.insert(values, at, np.interp(more_s, time_s, values))
        for name, values in series.items()
    }


def cut(series: Series, start_s: float, end_s: float) -> Series:
    """Return the part from `start_s`, which becomes zero, to `end_s`. The last values stay."""
    if end_s > series["time"][-1]:
        series = {
            name: np.append(values, end_s if name == "time" else values[-1])
            for name, values in series.items()
        }
    series = with_corners(series, np.array([start_s, end_s]))
    time_s = series["time"]
    part = slice(time_s.searchsorted(start_s - 1e-6), time_s.searchsorted(end_s - 1e-6) + 1)
    return {name: values[part] for name, values in series.items()} | {
        "time": time_s[part] - time_s[part][0]
    }
