"""The tables and keys of a bench file."""

from typing import Annotated, Any, Literal

from pydantic import Field

from pvemu.bench.device import DeviceSettings
from pvemu.bench.letterhead import DateOrText, ReportSettings
from pvemu.bench.link_keys import BaudRate, BusAddress, Timeout
from pvemu.bench.meter import MeterSettings
from pvemu.bench.virtual.settings import VirtualSettings
from pvemu.instruments.dialect import ChannelRating
from pvemu.model.array import MAX_PARALLEL, MAX_SERIES
from pvemu.record.manifest import Accuracy
from pvemu.routes.base import DarkModuleSettings
from pvemu.safety.limits import Limits
from pvemu.scenario.settings import ProfileSettings
from pvemu.schema import Count, NonNegative, Positive, Schema, Whole

_MOST_INPUTS = 32


class ArraySettings(Schema):
    series: Annotated[Count, Field(le=MAX_SERIES)] = 1
    parallel: Annotated[Count, Field(le=MAX_PARALLEL)] = 1
    bypass_diodes: Whole | None = None
    bypass_drop_v: Positive = 0.5
    blocking_drop_v: NonNegative | None = None
    half_cut: bool | None = None
    mismatch: NonNegative = 0.0
    seed: Whole = 0


class SupplySettings(Schema):
    driver: str = "auto"
    resource: str | None = None
    channel: Annotated[Count, Field(le=99)] = 1
    timeout_s: Timeout = 2.0
    baud_rate: BaudRate | None = None
    address: BusAddress | None = None
    visa_library: str | None = None
    voltage_resolution_v: Positive | None = None
    current_resolution_a: Positive | None = None
    accuracy: Accuracy | None = None
    lead_resistance_ohm: Annotated[NonNegative, Field(le=100)] | None = None
    diode_drop_v: Annotated[NonNegative, Field(le=3)] | None = None
    commissioning: str | None = None
    rating: ChannelRating | None = None
    calibrated: DateOrText | None = None


class LoopSettings(Schema):
    rate_hz: Annotated[Positive, Field(ge=0.1, le=10_000)] | None = None
    max_curve_error: Annotated[Positive, Field(lt=1)] = 0.01
    stall_s: Annotated[Positive, Field(ge=0.1, le=600)] | None = None
    record_hz: Annotated[Positive, Field(ge=0.001, le=100_000)] | None = None
    max_idle_s: Positive | None = None
    guard_retry_s: Annotated[NonNegative, Field(le=86_400)] | None = None


class InputSettings(Schema):
    module: dict[str, Any]
    array: ArraySettings = Field(default_factory=ArraySettings)
    supply: SupplySettings = Field(default_factory=SupplySettings)
    limits: Limits | None = None
    device: DeviceSettings | None = None
    dark_module: DarkModuleSettings | None = None
    profile: ProfileSettings = Field(default_factory=ProfileSettings)
    virtual: VirtualSettings = Field(default_factory=VirtualSettings)


class SharedSettings(Schema):
    format_version: Literal[1] = 1
    operator: str = ""
    notes: str = ""
    report: ReportSettings = Field(default_factory=ReportSettings)
    loop: LoopSettings = Field(default_factory=LoopSettings)
    meter: MeterSettings | None = None
    inputs: Annotated[tuple[dict[str, Any], ...], Field(max_length=_MOST_INPUTS)] = ()
