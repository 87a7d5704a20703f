"""A module's rated values."""

from typing import Annotated, Any, Self

from pydantic import Field, ValidationError, field_validator, model_validator

from pvemu.errors import InputError, located
from pvemu.model.coefficients import relative_per_k
from pvemu.model.core import KeyPoints
from pvemu.model.physics import Irradiance, Temperature
from pvemu.schema import Count, Number, Schema, explain

Rating = Annotated[Number, Field(gt=0, le=1e6)]

# Several times the largest of any technology; beyond it Voc would reach zero on a hot day.
_MAX_COEFF_PER_K = 0.015


class RatedPoint(Schema):
    """Ratings at other conditions, such as NOCT."""

    irradiance_w_m2: Annotated[Irradiance, Field(gt=0)]
    cell_temp_c: Temperature
    isc_a: Rating
    voc_v: Rating
    imp_a: Rating
    vmp_v: Rating


class Datasheet(Schema):
    """Ratings at 1000 W/m² and 25 °C, with their temperature coefficients."""

    name: str = "unnamed module"
    technology: str | None = None
    cells_in_series: Annotated[Count, Field(le=10_000)]
    isc_a: Rating
    voc_v: Rating
    imp_a: Rating
    vmp_v: Rating
    isc_coeff: str
    voc_coeff: str
    pmp_coeff: str | None = None
    points: Annotated[tuple[RatedPoint, ...], Field(max_length=1000)] = ()

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise explain(error) from None

    @field_validator("isc_coeff", "voc_coeff", "pmp_coeff", mode="before")
    @classmethod
    def _has_unit(cls, text: Any, info: Any) -> Any:
        if text is not None:
            relative_per_k(text, {"i": "A", "v": "V", "p": "W"}[info.field_name[0]], 1.0)
        return text

    @model_validator(mode="after")
    def _is_a_curve(self) -> Self:
        check_key_points(rated_points(self))
        for number, point in enumerate(self.points, start=1):
            with located(f"points[{number}]"):
                check_key_points(rated_points(point))
        for key, per_k in zip(
            ("isc_coeff", "voc_coeff", "pmp_coeff"), per_kelvin(self), strict=True
        ):
            if per_k is not None and abs(per_k) > _MAX_COEFF_PER_K:
                raise InputError(
                    f"{key}: {getattr(self, key)} is {100 * per_k:.3g} %/K, far more than any "
                    "module's; check its unit"
                )
        return self


def rated_points(ratings: Datasheet | RatedPoint) -> KeyPoints:
    return KeyPoints(ratings.isc_a, ratings.voc_v, ratings.imp_a, ratings.vmp_v)


def per_kelvin(sheet: Datasheet) -> tuple[float, float, float | None]:
    """The Isc, Voc and Pmp coefficients as fractions per kelvin."""
    pmp_w = sheet.imp_a * sheet.vmp_v
    return (
        relative_per_k(sheet.isc_coeff, "A", sheet.isc_a),
        relative_per_k(sheet.voc_coeff, "V", sheet.voc_v),
        relative_per_k(sheet.pmp_coeff, "W", pmp_w) if sheet.pmp_coeff is not None else None,
    )


def check_key_points(key: KeyPoints) -> None:
    """Refuse four ratings that no concave curve can have."""
    for peak_key, peak, end_key, end in (
        ("vmp_v", key.vmp_v, "voc_v", key.voc_v),
        ("imp_a", key.imp_a, "isc_a", key.isc_a),
    ):
        if peak >= end:
            raise InputError(
                f"{peak_key} ({peak:g}) must be below {end_key} ({end:g}); are the two swapped?"
            )
        if 2 * peak <= end:
            raise InputError(
                f"{peak_key} ({peak:g}) must be above half of {end_key} ({end:g}); "
                "check their digits and units"
            )
