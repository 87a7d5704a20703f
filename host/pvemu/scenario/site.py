"""Where an array stands and how it faces: a profile's `site` table."""

from difflib import get_close_matches
from typing import Annotated, Self
from zoneinfo import available_timezones

from pydantic import Field, field_validator, model_validator

from pvemu.errors import InputError
from pvemu.schema import Number, Schema


class SiteSettings(Schema):
    latitude_deg: Annotated[Number, Field(ge=-90, le=90)] | None = None
    longitude_deg: Annotated[Number, Field(ge=-180, le=180)] | None = None
    altitude_m: Annotated[Number, Field(ge=-500, le=9000)] | None = None
    utc_offset_h: Annotated[Number, Field(ge=-12, le=14)] | None = None
    time_zone: str | None = None
    tilt_deg: Annotated[Number, Field(ge=0, le=90)] | None = None
    azimuth_deg: Annotated[Number, Field(ge=0, le=360)] | None = None
    albedo: Annotated[Number, Field(ge=0, le=1)] = 0.25
    transposition: Annotated[str, Field(pattern="^(isotropic|haydavies|perez)$")] = "isotropic"

    @field_validator("time_zone")
    @classmethod
    def _is_a_zone(cls, name: str | None) -> str | None:
        if name is None:
            return None
        known = {each.lower(): each for each in sorted(available_timezones())}
        if name.lower() not in known:
            near = get_close_matches(name.lower(), known, 1) or [
                k for k in known if k.endswith(f"/{name.lower()}")
            ]
            example = known[near[0]] if near else "Europe/Berlin"
            raise ValueError(f'{name:.60} is not a time zone; give a name such as "{example}"')
        return known[name.lower()]

    @model_validator(mode="after")
    def _has_one_zone(self) -> Self:
        if self.time_zone and self.utc_offset_h is not None:
            raise InputError("give only one of time_zone and utc_offset_h")
        return self

    @property
    def facing_deg(self) -> float:
        """The azimuth, which by default is towards the equator."""
        if self.azimuth_deg is not None:
            return self.azimuth_deg
        return 180.0 if (self.latitude_deg or 0) >= 0 else 0.0

    @property
    def gives_sun_position(self) -> bool:
        return None not in (self.latitude_deg, self.longitude_deg, self.utc_offset_h)

    def over(self, other: "SiteSettings") -> "SiteSettings":
        return other.model_copy(update=self.model_dump(exclude_none=True))
