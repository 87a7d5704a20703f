"""Angular, dirt and spectral effects, as Arias-García and Pérez-Abril (2019) combine them.

The angular losses are Martin and Ruiz's (2001) and the spectral factors theirs of 1999. The
coefficients are second-hand: from the solaR package, and from a proposed addition to pvlib.
"""

from typing import Annotated, Literal, NamedTuple

import numpy as np

from pvemu.model.core import Floats, as_floats
from pvemu.model.technology import TECHNOLOGIES, Technology
from pvemu.schema import AnyCase, Schema

# Transmittance over that of clean glass, a_r, and c2.
_DIRT = {
    "clean": (1.00, 0.17, -0.069),
    "low": (0.98, 0.20, -0.054),
    "medium": (0.97, 0.21, -0.049),
    "high": (0.92, 0.27, -0.023),
}
# c, a and b for beam, diffuse and albedo light.
_SPECTRAL = {
    "mono-si": ((1.029, -0.313, 0.00524), (0.764, -0.882, -0.0204), (0.970, -0.244, 0.0129)),
    "multi-si": ((1.029, -0.311, 0.00626), (0.764, -0.929, -0.0192), (0.970, -0.270, 0.0158)),
    "a-si": ((1.024, -0.222, 0.00920), (0.840, -0.728, -0.0183), (0.989, -0.219, 0.0179)),
}


class OpticsSettings(Schema):
    effects: Annotated[Literal["none", "optical", "spectral", "both"], AnyCase] = "none"
    dirt: Annotated[Literal["clean", "low", "medium", "high"], AnyCase] = "clean"


class Light(NamedTuple):
    """On the plane of the array."""

    parts_w_m2: Floats  # rows of beam, sky diffuse and albedo
    incidence_deg: Floats
    tilt_deg: float
    clearness: Floats
    air_mass: Floats


def angular_factors(incidence_deg: Floats, tilt_deg: float, dirt: str) -> Floats:
    """Return the factors of beam, diffuse and albedo light, without the dirt's transmittance."""
    from pvlib import iam

    _, a_r, c2 = _DIRT[dirt]
    diffuse = iam.martin_ruiz_diffuse(tilt_deg, a_r, c2=c2)
    sky, ground = (diffuse["sky"], diffuse["ground"]) if isinstance(diffuse, dict) else diffuse
    return as_floats(np.broadcast_arrays(iam.martin_ruiz(incidence_deg, a_r), sky, ground))


def spectral_factors(clearness: Floats, air_mass: Floats, technology: Technology) -> Floats:
    if technology.name in _SPECTRAL:
        coefficients = np.array(_SPECTRAL[technology.name])
    else:
        low_ev, high_ev = TECHNOLOGIES["mono-si"].band_gap_ev, TECHNOLOGIES["a-si"].band_gap_ev
        weight = (technology.band_gap_ev - low_ev) / (high_ev - low_ev)
        coefficients = (1 - weight) * np.array(_SPECTRAL["mono-si"]) + weight * np.array(
            _SPECTRAL["a-si"]
        )
    return as_floats(
        [c * np.exp(a * (clearness - 0.74) + b * (air_mass - 1.5)) for c, a, b in coefficients]
    )


def effective_irradiance_w_m2(
    light: Light, settings: OpticsSettings, technology: Technology
) -> Floats:
    parts_w_m2 = light.parts_w_m2
    if settings.effects in ("optical", "both"):
        factors = angular_factors(light.incidence_deg, light.tilt_deg, settings.dirt)
        parts_w_m2 = parts_w_m2 * factors * _DIRT[settings.dirt][0]
    if settings.effects in ("spectral", "both"):
        parts_w_m2 = parts_w_m2 * spectral_factors(light.clearness, light.air_mass, technology)
    return as_floats(parts_w_m2.sum(axis=0))
