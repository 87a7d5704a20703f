"""Physical constants, standard test conditions and the range of conditions accepted."""

from typing import Annotated

from pydantic import Field

from pvemu.schema import Number

VOLTS_PER_KELVIN = 1.380649e-23 / 1.602176634e-19  # k/q, exact in the SI
ZERO_CELSIUS_K = 273.15

STC_IRRADIANCE_W_M2 = 1000.0
STC_TEMP_C = 25.0

MAX_IRRADIANCE_W_M2 = 3000.0
MIN_TEMP_C = -100.0
MAX_TEMP_C = 150.0

Irradiance = Annotated[Number, Field(ge=0, le=MAX_IRRADIANCE_W_M2)]
Temperature = Annotated[Number, Field(ge=MIN_TEMP_C, le=MAX_TEMP_C)]


def thermal_voltage_v(temp_c: float) -> float:
    return VOLTS_PER_KELVIN * (temp_c + ZERO_CELSIUS_K)
