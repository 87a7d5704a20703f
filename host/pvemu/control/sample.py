"""What one tick of the loop yields."""

import math
from typing import NamedTuple


class Evidence(NamedTuple):
    """What a tick shows of the bench's faithfulness. Every field adds up over time."""

    off_curve_j: float = 0.0  # read, less what the same load would take from the true curve
    hill_loss_j: float = 0.0  # what that load would lose against the peak that it is on
    squared_swings_j2: float = 0.0  # of that loss from tick to tick, through the device's moves
    squared_jumps_j2: float = 0.0  # the same through light that changes faster than the ticks
    tilt_a_s: float = 0.0  # the energy that a volt of error would add
    tilt_j: float = 0.0  # the same times the voltage
    tilt_a2_s: float = 0.0  # and times the current
    moves: float = 0.0  # ticks that saw the device move
    rushed_moves: float = 0.0  # those that followed another such tick
    leaps: float = 0.0  # those that were far beyond the noise
    commands: float = 0.0  # clear changes of a setpoint
    stale_s: float = 0.0  # for which the readings then did not change at all
    squared_noise_s: float = 0.0  # of the readings, in the units of curve error
    steps: float = 0.0  # the tracker's, each as a share of the voltage
    blur: float = 0.0  # changes of the bench's error over those steps, as shares of the power
    coarseness: float = 0.0  # the supply's step of current at each, likewise
    tied_steps: float = 0.0  # the steps, on a ramp, that are too small for that step of current
    stranded_loss_j: float = 0.0  # lost while the device has not moved since a rush of moves
    ramp_j: float = 0.0  # on offer while the curve changed from tick to tick
    ramp_w: float = 0.0  # those changes
    ramp_squared_moves_j: float = 0.0  # ramp_j times the squared change of voltage, over Vmp
    excursions: float = 0.0
    lost_j: float = 0.0  # on offer while a device that had drawn power drew next to none
    light_steps: float = 0.0
    # With a covered module. The last three are means, weighted by the available energy.
    unprobed_j: float = 0.0  # on offer before a probe had found the module as it should be
    warming_j_k: float = 0.0  # what a kelvin more would add to the efficiency, times that energy
    shift_j_k: float = 0.0  # the fall of Vmp for a kelvin, as a share of it
    unknown_k_j: float = 0.0  # by how much its temperature may have drifted
    peak_ohm_j: float = 0.0  # Vmp over Imp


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
    current_inferred: int = 0  # from its setpoint, or by taking a dark current off
    metered_input_power_w: float = math.nan  # from a power analyser's DC channel
    evidence: Evidence | None = None  # it is not stored


COLUMNS = Sample._fields[:-1]
