"""A bench file's [profile] table."""

from typing import Annotated

from pydantic import Field

from pvemu.model.physics import STC_IRRADIANCE_W_M2, STC_TEMP_C, Irradiance, Temperature
from pvemu.scenario.profile import Conditions, Corner, Profile, between
from pvemu.schema import Number, Schema

MAX_DURATION_S = 366 * 86400.0
Seconds = Annotated[Number, Field(ge=0, le=MAX_DURATION_S)]


class Segment(Schema):
    """Move to new conditions over `ramp_s`, then stay for `hold_s`."""

    irradiance_w_m2: Irradiance | None = None
    cell_temp_c: Temperature | None = None
    ramp_s: Seconds = 0.0
    hold_s: Seconds = 0.0


class ProfileSettings(Schema):
    irradiance_w_m2: Irradiance = STC_IRRADIANCE_W_M2
    cell_temp_c: Temperature = STC_TEMP_C
    duration_s: Annotated[Seconds, Field(gt=0)] | None = None
    segments: Annotated[tuple[Segment, ...], Field(max_length=2000)] = ()

    def profile(self) -> Profile:
        corners = [Corner(0.0, Conditions(self.irradiance_w_m2, self.cell_temp_c))]
        for segment in self.segments:
            time_s, last = corners[-1]
            changes = segment.model_dump(include=set(Conditions._fields), exclude_none=True)
            reached = Corner(time_s + segment.ramp_s, last._replace(**changes))
            corners += [reached, reached._replace(time_s=reached.time_s + segment.hold_s)]
        return corners if self.duration_s is None else _ending_at(corners, self.duration_s)


def _ending_at(corners: list[Corner], end_s: float) -> Profile:
    kept = [corner for corner in corners if corner.time_s < end_s]
    last_s, conditions = kept[-1]
    if len(kept) < len(corners):
        next_s, coming = corners[len(kept)]
        conditions = between(conditions, coming, (end_s - last_s) / (next_s - last_s))
    return [*kept, Corner(end_s, conditions)]
