"""What a run is held to, and what is known of its bench besides its readings."""

from typing import Annotated, NamedTuple

from pydantic import Field

from pvemu.schema import NonNegative, Schema


class Accuracy(Schema):
    """Of a supply's readings, from its datasheet: a ratio of the reading, plus an offset."""

    voltage_ratio: Annotated[NonNegative, Field(lt=0.1)] = 0.0
    voltage_offset_v: NonNegative = 0.0
    current_ratio: Annotated[NonNegative, Field(lt=0.1)] = 0.0
    current_offset_a: NonNegative = 0.0


class Knowledge(NamedTuple):
    """None stands for what nobody has stated or measured."""

    tracker_rate_hz: float | None = None  # 0 for a device that does not track
    ripple_ratio: float | None = None
    lead_resistance_ohm: float | None = None
    delay_s: float | None = None  # from a setpoint to a reading of it, besides the link's time
    is_native: bool = False  # the instrument holds the curve itself
    has_dark_module: bool = False
    capacitance_f: float | None = None  # of the supply across which it lies


class Demands(NamedTuple):
    rate_hz: float
    max_curve_error: float
    accuracy: Accuracy | None = None
    ideal: bool = False  # there is no bench that could be wrong
    knowledge: Knowledge = Knowledge()
    rate_was_asked: bool = True  # and not chosen by pvemu
    curve_error_was_asked: bool = True  # and then reading noise counts towards it
    meter_is_own: bool = True  # and not that of several inputs together
    has_output_meter: bool = False
    mppt_from_dc: bool = False  # the meter's DC channel takes the place of the supply's readings
    meter_accuracy_ratio: float | None = None
