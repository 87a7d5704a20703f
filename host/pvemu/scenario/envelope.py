"""The highest Voc, Isc and power of a scenario, for checking it against limits."""

from operator import mul
from typing import NamedTuple

from pvemu.model.array import Array, gain_range
from pvemu.model.physics import MAX_IRRADIANCE_W_M2
from pvemu.scenario.profile import Conditions, Profile, curve_under

_BAND = 0.9  # each of a profile's extremes stands for irradiances down to this share of its own
_SEARCH_STEPS = 40


class Envelope(NamedTuple):
    """The highest values anywhere in a scenario, or a little more."""

    voc_v: float
    isc_a: float
    pmp_w: float


def envelope_of(array: Array, profile: Profile) -> Envelope:
    extremes = list(profile.extremes())
    curves = [curve_under(array, conditions) for conditions in extremes]
    found = Envelope(*(max(getattr(curve, key) for curve in curves) for key in Envelope._fields))
    voc_v = max(found.voc_v, _voc_in_less_light_v(array, profile, extremes))
    if profile.scale is None:
        return found._replace(voc_v=voc_v)
    # Along a ramp of both, their ratio moves one way only, so it too is highest at a corner.
    voltage, power = profile.scale.T
    ratios = (float(each.max()) for each in (voltage, power / voltage, power))
    return Envelope(*map(mul, (voc_v, found.isc_a, found.pmp_w), ratios))


def _voc_in_less_light_v(array: Array, profile: Profile, extremes: list[Conditions]) -> float:
    """The EN 50530 model's Voc peaks below full sun, so shade or a ramp can raise it."""
    least_w_m2 = float(profile.irradiance_w_m2.min())
    if not profile.shade and least_w_m2 == profile.irradiance_w_m2.max():
        return 0.0
    least_gain, most_gain = gain_range(array)
    least_gain *= profile.shade.least_transmittance() if profile.shade else 1.0
    brightest = max(extremes, key=lambda conditions: conditions.irradiance_w_m2)
    top_w_m2 = min(most_gain * brightest.irradiance_w_m2, MAX_IRRADIANCE_W_M2)
    peak_w_m2 = _irradiance_of_highest_voc(array, top_w_m2, brightest.cell_temp_c)
    if peak_w_m2 == top_w_m2:
        return 0.0

    def highest_v(conditions: Conditions) -> float:
        light_w_m2, temp_c = conditions[:2]
        low_w_m2 = least_gain * max(least_w_m2, _BAND * light_w_m2)
        nearest_w_m2 = min(max(peak_w_m2, low_w_m2), most_gain * light_w_m2, top_w_m2)
        return array.series * array.module.curve(nearest_w_m2, temp_c).voc_v

    return max(map(highest_v, extremes))


def _irradiance_of_highest_voc(array: Array, top_w_m2: float, temp_c: float) -> float:
    def rises_at(light_w_m2: float) -> bool:
        dimmer, own = (array.module.curve(g, temp_c) for g in (0.9999 * light_w_m2, light_w_m2))
        return own.voc_v >= dimmer.voc_v

    if rises_at(top_w_m2):
        return top_w_m2
    low_w_m2, high_w_m2 = 0.0, top_w_m2
    for _ in range(_SEARCH_STEPS):
        middle_w_m2 = (low_w_m2 + high_w_m2) / 2
        low_w_m2, high_w_m2 = (
            (middle_w_m2, high_w_m2) if rises_at(middle_w_m2) else (low_w_m2, middle_w_m2)
        )
    return low_w_m2
