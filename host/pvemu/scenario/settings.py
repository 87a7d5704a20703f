"""A bench file's [profile] table."""

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from pvemu.errors import InputError
from pvemu.model.physics import (
    Irradiance,
    Temperature,
)
from pvemu.scenario.clouds import CloudSettings
from pvemu.scenario.optics import OpticsSettings
from pvemu.scenario.shade import ShadeSettings
from pvemu.scenario.site import SiteSettings
from pvemu.scenario.thermal import ThermalSettings
from pvemu.schema import AnyCase, Count, NonNegative, Number, Positive, Schema

MAX_DURATION_S = 366 * 86400.0
MAX_CORNERS, MAX_SHADES = 3_000_000, 200
Seconds = Annotated[Number, Field(ge=0, le=MAX_DURATION_S)]
PeakVoltage = Annotated[Number, Field(ge=0.01, le=1e5)]
PeakPower = Annotated[NonNegative, Field(le=1e9)]
Stamps = Literal["instant", "start", "end"]


class Segment(Schema):
    """Move to new conditions over `ramp_s`, then stay for `hold_s`."""

    irradiance_w_m2: Irradiance | None = None
    cell_temp_c: Temperature | None = None
    vmp_v: PeakVoltage | None = None
    pmp_w: PeakPower | None = None
    ramp_s: Seconds = 0.0
    hold_s: Seconds = 0.0


class FixedLight(Schema):
    """Light in the plane of the array, given by its parts."""

    beam_w_m2: Irradiance
    diffuse_w_m2: Irradiance = 0.0
    albedo_w_m2: Irradiance = 0.0
    incidence_deg: Annotated[Number, Field(ge=0, le=90)] = 0.0
    clearness: Annotated[Number, Field(ge=0, le=1)] = 0.74
    air_mass: Annotated[Number, Field(ge=0, le=40)] = 1.5


class WeatherSettings(Schema):
    file: str
    columns: dict[str, str | int] = {}  # noqa: RUF012  (pydantic copies it)
    units: dict[str, str] = {}  # noqa: RUF012
    where: dict[str, str | int] = {}  # noqa: RUF012
    date_order: Annotated[Literal["dmy", "mdy", "ymd"], AnyCase] | None = None
    decimal: Annotated[Literal["point", "comma"], AnyCase] | None = None
    max_gap_s: Positive | None = None
    sheet: str | int | None = None
    stamps: Annotated[Stamps, AnyCase] | None = None
    shift_s: Annotated[Number, Field(ge=-86400, le=86400)] | None = None


class ProfileSettings(Schema):
    irradiance_w_m2: Irradiance | None = None
    light: FixedLight | None = None
    weather: WeatherSettings | None = None
    clear_day: date | None = None
    rear_irradiance_w_m2: Irradiance | None = None
    rear_share: Annotated[Number, Field(ge=0, le=2)] | None = None
    cell_temp_c: Temperature | None = None
    vmp_v: PeakVoltage | None = None
    pmp_w: PeakPower | None = None
    air_temp_c: Annotated[Number, Field(ge=-90, le=70)] | None = None
    wind_m_s: Annotated[NonNegative, Field(le=120)] | None = None
    segments: Annotated[tuple[Segment, ...], Field(max_length=50_000)] = ()
    repeat: Annotated[Count, Field(le=MAX_CORNERS // 2)] = 1
    start: Any = None
    end: Any = None
    speed: Annotated[Positive, Field(ge=1e-3, le=1e6)] = 1.0
    duration_s: Annotated[Seconds, Field(gt=0)] | None = None
    clouds: CloudSettings | None = None
    site: SiteSettings = Field(default_factory=SiteSettings)
    optics: OpticsSettings = Field(default_factory=OpticsSettings)
    thermal: ThermalSettings = Field(default_factory=ThermalSettings)
    shade: Annotated[tuple[ShadeSettings, ...], Field(max_length=MAX_SHADES)] = ()

    @field_validator("start", "end")
    @classmethod
    def _is_a_moment(cls, value: Any) -> Any:
        if isinstance(value, bool) or (isinstance(value, int | float) and not abs(value) < 1e10):
            raise ValueError(f"must be a date, a time or seconds from the start, not {value}")
        return value

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        real_sky = self.weather or self.clear_day
        for keys in (
            ("irradiance_w_m2", "light", "weather", "clear_day"),
            ("cell_temp_c", "air_temp_c"),
            ("rear_irradiance_w_m2", "rear_share"),
        ):
            if len(given := [key for key in keys if getattr(self, key) is not None]) > 1:
                raise InputError(f"give only one of {' and '.join(given)}")
        if (real_sky or self.light) and (self.segments or self.repeat > 1):
            raise InputError("segments and repeat go only with irradiance_w_m2")
        if not real_sky and (self.start is not None or self.end is not None):
            raise InputError("start and end go only with weather or clear_day")
        if self.air_temp_c is not None and any(s.cell_temp_c is not None for s in self.segments):
            raise InputError("segments cannot set cell_temp_c where air_temp_c is given")
        if self.optics.effects != "none" and not (real_sky or self.light):
            raise InputError(
                "optics needs the irradiance's parts: give light, weather or clear_day"
            )
        if self.optics.dirt != "clean" and self.optics.effects in ("none", "spectral"):
            raise InputError('optics: dirt counts only with effects = "optical" or "both"')
        if 2 * len(self.segments) * self.repeat > MAX_CORNERS:
            raise InputError(f"repeat: that passes the limit of {MAX_CORNERS // 2:,} segments")
        if self.repeat * sum(s.ramp_s + s.hold_s for s in self.segments) > MAX_DURATION_S:
            raise InputError("segments: in all they last more than the limit of 366 days")
        return self
