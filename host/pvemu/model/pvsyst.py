"""What a PAN file's parameters say about low light.

The model is Mermoud and Lejeune's (2010): a shunt that rises exponentially in the dark and, for
thin films, a recombination loss.
"""

import math
from typing import NamedTuple

import numpy as np

from pvemu.model.physics import STC_IRRADIANCE_W_M2, STC_TEMP_C, thermal_voltage_v

_LEVELS_W_M2 = (100.0, 200.0, 400.0, 600.0, 800.0)
_JUNCTION_V = 0.9  # built-in voltage


class LowLight(NamedTuple):
    isc_a: float
    voc_v: float
    cells: int
    ideality: float
    series_ohm: float
    shunt_ohm: float
    dark_shunt_ohm: float
    shunt_decay: float
    recombination_v: float  # d²/µτ


def low_light_points(model: LowLight) -> list[dict[str, float]]:
    """Voc and relative efficiency at 25 °C, as rated points; none from senseless parameters."""
    ideality_v = model.ideality * max(1, model.cells) * thermal_voltage_v(STC_TEMP_C)
    stack_v = max(1, model.cells) * _JUNCTION_V
    built_in_v = stack_v * (model.voc_v // stack_v + 1)  # cells may be stacks of junctions
    if not (2 < model.voc_v / ideality_v < 300 and model.shunt_decay > 1e-3):
        return []
    fade = math.exp(-model.shunt_decay)
    base_ohm = max(0.0, (model.shunt_ohm - model.dark_shunt_ohm * fade) / (1 - fade))

    def shunt_ohm(suns: float) -> float:
        return max(1e-9, base_ohm + (model.dark_shunt_ohm - base_ohm) * fade**suns)

    ends_v = np.array([model.isc_a * model.series_ohm, model.voc_v])
    junction_v = np.linspace(0, model.voc_v, 20_001)
    with np.errstate(all="ignore"):
        collected = 1 - model.recombination_v / (built_in_v - ends_v)
        matrix = np.column_stack([collected, -np.expm1(ends_v / ideality_v)])
        try:
            photocurrent_a, saturation_a = np.linalg.solve(
                matrix, [model.isc_a, 0] + ends_v / shunt_ohm(1)
            )
        except np.linalg.LinAlgError:
            return []

    def voc_and_pmp(suns: float) -> tuple[float, float]:
        current_a = suns * photocurrent_a * (1 - model.recombination_v / (built_in_v - junction_v))
        current_a -= saturation_a * np.expm1(junction_v / ideality_v) + junction_v / shunt_ohm(suns)
        power_w = (junction_v - current_a * model.series_ohm) * current_a
        return float(np.interp(0, -current_a, junction_v)), float(power_w.max())

    if not (saturation_a > 0 and voc_and_pmp(1)[1] > 0):
        return []
    points = []
    for light in _LEVELS_W_M2:
        suns = light / STC_IRRADIANCE_W_M2
        voc_v, pmp_w = voc_and_pmp(suns)
        share = round(pmp_w / suns / voc_and_pmp(1)[1], 5)
        points.append(
            {"irradiance_w_m2": light, "voc_v": round(voc_v, 4), "relative_efficiency": share}
        )
    return points
