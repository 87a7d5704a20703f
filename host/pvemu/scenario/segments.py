"""The conditions of a profile that is written as levels and ramps."""

import numpy as np

from pvemu.errors import InputError
from pvemu.model.array import Array
from pvemu.model.module import technology_of
from pvemu.model.physics import (
    STC_IRRADIANCE_W_M2,
    STC_TEMP_C,
)
from pvemu.scenario.optics import Light, effective_irradiance_w_m2
from pvemu.scenario.series import Series
from pvemu.scenario.settings import ProfileSettings


def first_peak(settings: ProfileSettings, array: Array) -> tuple[float, float]:
    rated = array.curve()
    return settings.vmp_v or rated.vmp_v, rated.pmp_w if settings.pmp_w is None else settings.pmp_w


def segment_series(settings: ProfileSettings, array: Array) -> Series:
    light = incident = (
        STC_IRRADIANCE_W_M2 if settings.irradiance_w_m2 is None else settings.irradiance_w_m2
    )
    if parts := settings.light:
        if settings.site.tilt_deg is None and settings.optics.effects in ("optical", "both"):
            raise InputError("site: the angular losses of diffuse irradiance need tilt_deg")
        fixed = Light(
            np.array([[parts.beam_w_m2], [parts.diffuse_w_m2], [parts.albedo_w_m2]]),
            np.array([parts.incidence_deg]),
            settings.site.tilt_deg or 0.0,
            np.array([parts.clearness]),
            np.array([parts.air_mass]),
        )
        incident = float(fixed.parts_w_m2.sum())
        light = float(
            effective_irradiance_w_m2(fixed, settings.optics, technology_of(array.module))[0]
        )

    heat = STC_TEMP_C if settings.cell_temp_c is None else settings.cell_temp_c
    corners = [(0.0, light, heat, *first_peak(settings, array))]
    # Every round after the first starts from the same conditions, and so is a copy of the second.
    for segment in settings.segments * min(settings.repeat, 2):
        time_s, *before = corners[-1]
        given = segment.irradiance_w_m2, segment.cell_temp_c, segment.vmp_v, segment.pmp_w
        light, heat, vmp_v, pmp_w = (
            old if new is None else new for old, new in zip(before, given, strict=True)
        )
        time_s += segment.ramp_s
        corners += [(t, light, heat, vmp_v, pmp_w) for t in (time_s, time_s + segment.hold_s)]
    table = np.array(corners)
    if settings.repeat > 2 and (count := 2 * len(settings.segments)):
        more = np.tile(table[-count:], (settings.repeat - 2, 1))
        steps_s = np.tile(
            [(s.ramp_s, s.hold_s) for s in settings.segments], (settings.repeat - 2, 1)
        )
        more[:, 0] = np.cumsum(np.r_[table[-1, 0], steps_s.ravel()])[1:]
        table = np.concatenate([table, more])
    series = dict(zip(("time", "effective", "cell_temp", "vmp", "pmp"), table.T, strict=True))
    if settings.air_temp_c is not None:
        del series["cell_temp"]
    return series | {"incident": np.full(1, incident) if parts else series["effective"]}
