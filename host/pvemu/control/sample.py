"""What one tick of the loop yields."""

from typing import NamedTuple


class Sample(NamedTuple):
    """A reading at the end of an interval, beside what was commanded for that interval."""

    time_s: float
    interval_s: float
    irradiance_w_m2: float
    cell_temp_c: float
    voltage_v: float
    current_a: float
    power_w: float
    available_power_w: float
    curve_error: float  # NaN where the curve is too dim to judge
    voltage_setpoint_v: float
    current_setpoint_a: float
    output_power_w: float  # from the power meter; NaN without one
    scored: int  # the flags are 0 or 1
    catching_up: int
    overrun: int
