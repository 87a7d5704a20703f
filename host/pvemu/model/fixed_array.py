"""A given curve in the place of an array."""

from numpy.typing import ArrayLike

from pvemu.errors import InputError
from pvemu.model.array import Array
from pvemu.model.curve import Curve
from pvemu.model.datasheet import Description
from pvemu.model.module import Module

_LEAST_A, _LEAST_V = 1e-100, 1e-100  # the squares of their inverses must stay finite


class _FixedModule(Module):
    cells_in_series = 1  # it cannot be shaded, so the count means nothing
    method = "given curve"

    def __init__(self, curve: Curve) -> None:
        self.name, self._given = f"a given curve of {curve.pmp_w:.4g} W", curve
        self._sheet = Description()

    def _curve(self, irradiance_w_m2: float, cell_temp_c: float) -> Curve:
        return self._given


class FixedArray(Array):
    """It has the same curve under all conditions."""

    def __init__(self, curve: Curve) -> None:
        if not isinstance(curve, Curve):
            raise InputError(f"curve must be a pvemu.Curve, not a {type(curve).__name__}")
        if curve.pmp_w and not (curve.isc_a > _LEAST_A and curve.voc_v > _LEAST_V):
            raise InputError(
                f"a curve of {curve.isc_a:.3g} A and {curve.voc_v:.3g} V is too small to emulate; "
                "check the units of its parameters"
            )
        super().__init__(_FixedModule(curve))
        self._given = curve

    def curve(self, irradiance_w_m2: ArrayLike = 0.0, cell_temp_c: ArrayLike = 0.0) -> Curve:
        return self._given
