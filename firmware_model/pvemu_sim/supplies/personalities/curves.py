"""The curves that simulators draw for themselves, as points from 0 V to 0 A."""

import math

from pvemu_sim.supplies.scpi import ScpiError

Points = list[tuple[float, float]]
_POINTS = 256
# FFu, FFi, Cg, Cv, Cr, alpha and beta of EN 50530, from second-hand descriptions.
C_SI = (0.8, 0.9, 2.514e-3, 8.593e-2, 1.088e-4, 0.0004, -0.004)
THIN_FILM = (0.72, 0.8, 1.252e-3, 8.419e-2, 1.476e-4, 0.0002, -0.002)


def four_point(voc: float, vmp: float, isc: float, imp: float) -> Points:
    """The usual formula of solar array simulators."""
    if not (0 < imp < isc and voc * (1 - imp / isc) < vmp < voc):
        raise ScpiError(-221)
    ohm = (voc - vmp) / imp
    stretch = 1 + ohm * isc / voc
    power = math.log(2 - 2 ** ((vmp * stretch + ohm * (imp - isc)) / voc)) / math.log(imp / isc)
    shares = [1 - (n / _POINTS) ** 3 for n in range(_POINTS + 1)]
    return [
        ((voc * math.log2(2 - s**power) + ohm * isc * (1 - s)) / stretch, s * isc) for s in shares
    ]


def en50530(
    constants: tuple[float, ...], voc: float, isc: float, light_w_m2: float, temp_c: float = 25.0
) -> Points:
    ff_u, ff_i, c_g, c_v, c_r, alpha, beta = constants
    if min(light_w_m2, voc, isc) <= 0:
        return [(0.0, 0.0), (1e-3, 0.0)]
    short_a = isc * light_w_m2 / 1000 * (1 + alpha * (temp_c - 25))
    open_v = (
        voc * (1 + beta * (temp_c - 25)) * (math.log(light_w_m2 / c_g + 1) * c_v - c_r * light_w_m2)
    )
    scale_v = open_v * (ff_u - 1) / math.log(1 - ff_i)
    dark_a = isc * light_w_m2 / 1000 * (1 - ff_i) ** (1 / (1 - ff_u))
    end_v = scale_v * math.log(short_a / dark_a + 1)
    voltages_v = [end_v * math.sqrt(n / _POINTS) for n in range(_POINTS + 1)]
    return [(v, max(0.0, short_a - dark_a * math.expm1(v / scale_v))) for v in voltages_v]
