"""Modules wired in series and parallel."""

from pvemu.errors import InputError
from pvemu.model.curve import Curve
from pvemu.model.module import Module
from pvemu.model.physics import STC_IRRADIANCE_W_M2, STC_TEMP_C
from pvemu.schema import checked_count

MAX_SERIES = 10_000
MAX_PARALLEL = 10_000


class Array:
    """`parallel` strings of `series` modules."""

    def __init__(self, module: Module, series: int = 1, parallel: int = 1) -> None:
        if not isinstance(module, Module):
            raise InputError(f"module must come from pvemu.fit, not be a {type(module).__name__}")
        self.module = module
        self.series = checked_count("series", series, 1, MAX_SERIES)
        self.parallel = checked_count("parallel", parallel, 1, MAX_PARALLEL)

    def curve(
        self, irradiance_w_m2: float = STC_IRRADIANCE_W_M2, cell_temp_c: float = STC_TEMP_C
    ) -> Curve:
        return self.module.curve(irradiance_w_m2, cell_temp_c)._scaled(self.series, self.parallel)
