"""Finding and filling the values that are missing from weather, or are not plausible."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pvemu.errors import InputError
from pvemu.model.core import Floats
from pvemu.scenario.weather import LIGHTS, Weather

_PLAUSIBLE = {"air_temp": (-90, 70), "cell_temp": (-90, 130), "wind": (0, 120)}
_PLAUSIBLE_LIGHT = (-50, 2200)
_SHORT_GAP_S, BRIDGED_STEPS = 600.0, 3.5


def is_plausible(name: str, values: Floats) -> NDArray[np.bool_]:
    least, most = _PLAUSIBLE.get(name, _PLAUSIBLE_LIGHT)
    return (values >= least) & (values <= most)


def lone_gaps(weather: Weather) -> dict[str, NDArray[np.bool_]]:
    """Find where one of the three horizontal lights is missing, and follows from the other two."""
    series = weather.series
    missing = {n: ~is_plausible(n, series[n]) for n in ("ghi", "dni", "dhi") if n in series}
    lone = np.sum(list(missing.values()), axis=0) == 1
    return (
        {name: gaps & lone for name, gaps in missing.items()}
        if len(missing) == 3 and lone.any()
        else {}
    )


def mended(weather: Weather, start_s: float, end_s: float, max_gap_s: float | None) -> Weather:
    """The samples that cover a window, with nothing missing or negative, and notes that say so."""
    low = int(weather.time_s.searchsorted(start_s, "right")) - 1
    part = slice(low, int(weather.time_s.searchsorted(end_s)) + 1)
    time_s, notes = weather.time_s[part], list(weather.notes)
    step_s = float(np.median(np.diff(weather.time_s)))
    longest_s = max_gap_s or max(_SHORT_GAP_S, BRIDGED_STEPS * step_s)
    series, known_light = {}, np.ones(len(time_s), bool)
    negative = filled = 0

    for name, whole in weather.series.items():
        values = whole[part]
        known = is_plausible(name, values)
        if not known.any():
            raise InputError(
                f"the {name} column has no plausible value in this window; if its unit is wrong, "
                f'give units = {{ {name} = "..." }}'
            )
        series[name] = np.interp(time_s, time_s[known], values[known])
        if name == "rear":
            series[name] = series[name].clip(0)
        elif name in LIGHTS:
            negative += int((values[known] < 0).sum())
            series[name] = series[name].clip(0)
            known_light &= known
        elif (
            np.diff(np.r_[time_s[0], time_s[known], time_s[-1]]).max() > longest_s
            and not known.all()
        ):
            notes.append(
                f"warning: the {name} column has long gaps, which are bridged by straight lines"
            )
        filled += int((~known).sum())

    edges_s = np.r_[time_s[0] - step_s, time_s[known_light], time_s[-1] + step_s]
    long_gaps = [(edges_s[n], edges_s[n + 1]) for n in np.flatnonzero(np.diff(edges_s) > longest_s)]
    skipped = np.round(np.diff(time_s) / step_s) - 1
    filled += int(skipped[(skipped > 0) & (np.diff(time_s) <= longest_s)].sum())
    if negative:
        notes.append(f"{negative} negative irradiance values were set to zero")
    if filled:
        notes.append(f"{filled} missing or implausible values were filled in")
    if long_gaps:
        listed = "; ".join(f"{weather.label(a)} to {weather.label(b)}" for a, b in long_gaps[:5])
        notes.append(
            f"warning: {len(long_gaps)} gaps of over {longest_s:g} s are played as darkness: "
            + listed
        )
        fade_s = min(step_s, longest_s / 4)
        inner_s = np.clip(
            [(a + fade_s, b - fade_s) for a, b in long_gaps], time_s[0], time_s[-1]
        ).ravel()
        fuller_s = np.union1d(time_s, inner_s)
        dark = inner_s.searchsorted(fuller_s, "right") % 2 | np.isin(fuller_s, inner_s)
        for name, values in series.items():
            series[name] = np.interp(fuller_s, time_s, values) * (
                1 - dark * (name in (*LIGHTS, "rear"))
            )
        time_s = fuller_s
    return replace(weather, time_s=time_s, series=series, notes=tuple(notes))
