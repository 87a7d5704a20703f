"""A fitted module: a curve for any irradiance and cell temperature."""

import math
from abc import ABC, abstractmethod
from typing import Any

from pvemu.errors import InputError
from pvemu.model.curve import Curve, DiodeCurve
from pvemu.model.datasheet import Description, name_of
from pvemu.model.physics import (
    MAX_IRRADIANCE_W_M2,
    MAX_TEMP_C,
    MIN_TEMP_C,
    STC_IRRADIANCE_W_M2,
    STC_TEMP_C,
    thermal_voltage_v,
)
from pvemu.model.review import Review
from pvemu.model.technology import Technology
from pvemu.schema import Schema, checked


class Module(ABC):
    """What `pvemu.fit` returns."""

    method: str
    _settings: Schema  # every choice that was made, so that a saved module never changes
    _reference = (STC_IRRADIANCE_W_M2, STC_TEMP_C)

    def __init__(self, sheet: Description, review: Review, cells_in_series: int) -> None:
        self._sheet, self._review = sheet, review
        self.name, self.cells_in_series = name_of(sheet), cells_in_series

    @property
    def warnings(self) -> tuple[str, ...]:
        """What looks wrong in the description."""
        return tuple(self._review.warnings)

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What the method had to choose for itself."""
        return tuple(self._review.assumptions)

    def curve(
        self, irradiance_w_m2: float = STC_IRRADIANCE_W_M2, cell_temp_c: float = STC_TEMP_C
    ) -> Curve:
        return self._curve(
            checked("irradiance_w_m2", irradiance_w_m2, 0.0, MAX_IRRADIANCE_W_M2),
            checked("cell_temp_c", cell_temp_c, MIN_TEMP_C, MAX_TEMP_C),
        )

    @abstractmethod
    def _curve(self, irradiance_w_m2: float, cell_temp_c: float) -> Curve: ...

    def _cells_v(self, cell_temp_c: float = STC_TEMP_C) -> float:
        """The modified ideality at n = 1."""
        return self.cells_in_series * thermal_voltage_v(cell_temp_c)

    def _parameters(self) -> dict[str, Any]:
        """Return what `pvemu fit` shows."""
        curve = self._curve(*self._reference)
        if not isinstance(curve, DiodeCurve):
            return {}
        return diode_keys(curve, self.cells_in_series, self._reference[1])

    def __repr__(self) -> str:
        return f"<Module {self.name!r}, method {self.method}>"


# These are functions, since a member of Module would become part of the public interface.
def description_of(module: Module) -> Description:
    return module._sheet


def technology_of(module: Module) -> Technology:
    return module._review.technology


def bifaciality_of(module: Module) -> float:
    """Return the bifaciality of a module that is given irradiance on its rear side."""
    if module._sheet.bifaciality is None:
        raise InputError("irradiance on the rear side needs the module's bifaciality, such as 0.7")
    return module._sheet.bifaciality


def fitted_parameters(module: Module) -> dict[str, Any]:
    return module._parameters()


def diode_keys(curve: DiodeCurve, cells_in_series: int, cell_temp_c: float) -> dict[str, Any]:
    """A curve as the keys of a DiodeSheet."""
    cells_v = cells_in_series * thermal_voltage_v(cell_temp_c)
    keys = {
        "photocurrent_a": curve.photocurrent_a,
        "saturation_current_a": curve.saturation_current_a,
        "series_resistance_ohm": curve.series_resistance_ohm,
        "shunt_resistance_ohm": curve.shunt_resistance_ohm,
        "ideality": curve.modified_ideality_v / cells_v,
    }
    if curve.second_modified_ideality_v:
        keys["second_saturation_current_a"] = curve.second_saturation_current_a
        keys["second_ideality"] = curve.second_modified_ideality_v / cells_v
    return {**keys, "cells_in_series": cells_in_series}


def module_keys(module: Module) -> dict[str, Any]:
    """The keys of a file from which this very module comes back."""
    keys = module._sheet.model_dump(mode="python", exclude_none=True)
    if "isc_a" in keys and "cells_in_series" not in keys:  # a later guess might differ
        keys |= {
            "name": module.name,
            "cells_in_series": module.cells_in_series,
            "technology": technology_of(module).name,
        }
    for key, per_k in (("isc", module._review.isc_per_k), ("voc", module._review.voc_per_k)):
        keys.setdefault(f"{key}_coeff", f"{100 * per_k!r} %/K")
    if keys.get("shunt_resistance_ohm") == math.inf:
        keys["shunt_resistance_ohm"] = "inf"  # JSON has no infinity
    keys["fit"] = {"method": module.method, **module._settings.model_dump(exclude_none=True)}
    return keys
