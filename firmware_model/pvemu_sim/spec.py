"""The electrical and timing figures of a virtual supply."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

Positive = Annotated[float, Field(gt=0, le=1e9, strict=True)]
NonNegative = Annotated[float, Field(ge=0, le=1e9, strict=True)]
Real = Annotated[float, Field(strict=True)]
Whole = Annotated[int, Field(strict=True, ge=1)]
Error = Annotated[float, Field(gt=-0.1, lt=0.1, strict=True)]
Offset = Annotated[float, Field(ge=-100, le=100, strict=True)]
Delay = Annotated[NonNegative, Field(le=10)]
Share = Annotated[NonNegative, Field(le=1)]
InLowerCase = BeforeValidator(lambda word: word.strip().lower() if isinstance(word, str) else word)
LeftOver = Literal["settings", "coupling", "delay", "errors", "trip", "on"]


class Spec(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """A process that has only unpickled it lacks the serializer, which pydantic 2.7 needs."""
        type(self).model_rebuild()
        super().__setstate__(state)


class SupplySpec(Spec):
    """The defaults describe a quick 80 V, 20 A bench supply."""

    model: str = "generic"
    identity: Annotated[str, Field(pattern=r"^[ -~]+$")] = "pvemu,Virtual supply,0,1.0"
    max_voltage_v: Positive = 80.0
    max_current_a: Positive = 20.0
    response_time_s: NonNegative = 0.001  # time constant with which a setpoint takes effect
    output_capacitance_f: NonNegative = 100e-6
    bleed_resistance_ohm: Positive = 5000.0
    voltage_step_v: NonNegative = 0.001  # of setpoints and readings
    current_step_a: NonNegative = 0.001
    current_reading_step_a: NonNegative = 0.0  # where readings are coarser than setpoints
    voltage_noise_v: NonNegative = 0.005  # standard deviation of a reading
    current_noise_a: NonNegative = 0.002
    setpoint_error: Annotated[float, Field(ge=-0.1, le=0.1)] = 0.0003  # gain error, as a ratio
    command_time_s: NonNegative = 0.0002
    measure_time_s: NonNegative = 0.0008
    baud_rate: Annotated[int, Field(gt=0)] = 115200  # applies on a serial line

    # These are None where a supply has no such flaw, which keeps older suites' fingerprints.
    dead_time_s: Delay | None = None  # before a setpoint starts to act
    rise_time_s: Delay | None = None  # time constants, in place of response_time_s
    fall_time_s: Delay | None = None
    sink_current_a: NonNegative | None = None  # with which it pulls its voltage down
    lead_resistance_ohm: Annotated[NonNegative, Field(le=100)] | None = None
    reading_refresh_s: Delay | None = None  # for which a reading is held
    reading_window_s: Delay | None = None  # over which it is averaged
    reading_skew_s: Delay | None = None  # by which the current is older than the voltage
    voltage_gain_error: Error | None = None  # these four are errors of the readings
    current_gain_error: Error | None = None
    voltage_offset_v: Offset | None = None
    current_offset_a: Offset | None = None
    snap_v: NonNegative | None = None  # this near to the setpoint, the setpoint is reported
    turn_on_delay_s: Delay | None = None
    stall_s: Delay | None = None  # for which it now and then holds up a command
    stall_ratio: Share | None = None  # of all commands
    lost_reply_ratio: Share | None = None
    input_voltage_v: Positive | None = None  # of a supply that steps a DC input down
    address: Annotated[int, Field(ge=0, le=255)] | None = None  # on a serial bus
    left_over: tuple[LeftOver, ...] | None = None  # how its last user left it
