"""The conditions of a profile that plays a weather file or a clear day."""

import warnings
from collections.abc import Callable

import numpy as np

from pvemu.errors import PvemuWarning, located
from pvemu.model.array import Array
from pvemu.model.module import description_of, technology_of
from pvemu.scenario import sun
from pvemu.scenario.clock_check import clock_notes
from pvemu.scenario.gaps import mended
from pvemu.scenario.optics import effective_irradiance_w_m2
from pvemu.scenario.series import Series, cut
from pvemu.scenario.settings import ProfileSettings, WeatherSettings
from pvemu.scenario.weather import Weather, WeatherUse
from pvemu.scenario.window import window

WeatherReader = Callable[[WeatherSettings, WeatherUse], Weather]


def _weather_use(settings: ProfileSettings, array: Array) -> WeatherUse:
    """What the bench sets outright is not taken from the file, nor is what it does not use."""
    unused = set()
    if settings.wind_m_s is not None or settings.thermal.model == "masters":
        unused |= {"wind"}
    if settings.cell_temp_c is not None or settings.air_temp_c is not None:
        unused |= {"cell_temp", "air_temp"}
    if settings.cell_temp_c is not None:
        unused |= {"wind"}
    is_rear_set = settings.rear_share is not None or settings.rear_irradiance_w_m2 is not None
    if is_rear_set or not description_of(array.module).bifaciality:
        unused |= {"rear"}
    return WeatherUse(settings.site, frozenset(unused), settings.optics.effects != "none")


def weather_series(
    settings: ProfileSettings, array: Array, read_weather: WeatherReader, notes: list[str]
) -> Series:
    use, optics, file = _weather_use(settings, array), settings.optics, settings.weather
    if file:
        weather = read_weather(file, use)
    else:
        assert settings.clear_day is not None
        weather = sun.clear_day(settings.clear_day, settings.site)
    with located("weather"):
        weather, start_s, end_s = window(weather, settings.start, settings.end)
        if file and sun.needs_sun(weather, use.needs_parts):
            # They are given at once, since they explain a refusal that may follow.
            notes += warned(clock_notes(weather, start_s, end_s))
        weather = sun.completed(weather, start_s, end_s)
        weather = mended(weather, start_s, end_s, file.max_gap_s if file else None)
    incident, light, note = sun.in_plane(weather, use.needs_parts)
    effective = (
        effective_irradiance_w_m2(light, optics, technology_of(array.module)) if light else incident
    )
    notes += [f"plays {weather.label(start_s)} to {weather.label(end_s)}", *weather.notes, note]
    others: Series = {
        name: weather.series[name]
        for name in ("cell_temp", "air_temp", "wind", "rear")
        if name in weather.series
    }
    if settings.cell_temp_c is not None:
        others["cell_temp"] = np.full(len(incident), settings.cell_temp_c)
    return cut(
        {"time": weather.time_s, "incident": incident, "effective": effective, **others},
        start_s,
        end_s,
    )


def warned(notes: list[str]) -> list[str]:
    """Gives the warnings among the notes, and returns them all as plain notes."""
    for note in notes:
        if note.startswith("warning: "):
            warnings.warn(note.removeprefix("warning: "), PvemuWarning, stacklevel=3)
    return [note.removeprefix("warning: ") for note in notes if note]
