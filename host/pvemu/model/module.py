"""A fitted module: a curve for any irradiance and cell temperature."""

from abc import ABC, abstractmethod

from pvemu.model.curve import Curve
from pvemu.model.physics import (
    MAX_IRRADIANCE_W_M2,
    MAX_TEMP_C,
    MIN_TEMP_C,
    STC_IRRADIANCE_W_M2,
    STC_TEMP_C,
)
from pvemu.schema import checked


class Module(ABC):
    """What `pvemu.fit` returns."""

    name: str
    method: str
    cells_in_series: int
    warnings: tuple[str, ...] = ()

    def curve(
        self, irradiance_w_m2: float = STC_IRRADIANCE_W_M2, cell_temp_c: float = STC_TEMP_C
    ) -> Curve:
        return self._curve(
            checked("irradiance_w_m2", irradiance_w_m2, 0.0, MAX_IRRADIANCE_W_M2),
            checked("cell_temp_c", cell_temp_c, MIN_TEMP_C, MAX_TEMP_C),
        )

    @abstractmethod
    def _curve(self, irradiance_w_m2: float, cell_temp_c: float) -> Curve: ...

    def __repr__(self) -> str:
        return f"<Module {self.name!r}, method {self.method}>"
