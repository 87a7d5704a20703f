"""What a user can tell us about a module: ratings, diode parameters or a measured curve."""

import re
import unicodedata
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, field_validator, model_validator

from pvemu.errors import InputError
from pvemu.model.core import KeyPoints
from pvemu.model.physics import STC_IRRADIANCE_W_M2, STC_TEMP_C, Irradiance, Temperature
from pvemu.schema import AnyCase, Count, NonNegative, Number, Positive, Schema, Whole, explain

Rating = Annotated[Number, Field(gt=0, le=1e6)]
Lit = Annotated[Irradiance, Field(ge=0.01)]
Cells = Annotated[Count, Field(le=10_000)]
Ideality = Annotated[Number, Field(ge=0.01, le=100)]
_FORM = re.compile(
    r"(?P<number>[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?)"
    r"(?P<unit>%|ppm|[mμu]?[avw])"
    r"(?:/|per)(?:k|kelvin|(?:°|o|deg\.?|degree)?[ck])"
)
_SCALES = {"": 1.0, "m": 1e-3, "μ": 1e-6, "u": 1e-6}


def relative_per_k(text: object, unit: str, rated: float) -> float:
    """A coefficient such as "-0.123 V/K" or "-0.37 %/°C" as a fraction of `rated` per kelvin."""
    accepted = f"%/K, {unit}/K or m{unit}/K (or per °C)"
    if not isinstance(text, str):
        raise InputError(f'needs its unit, in quotes, such as "{text} %/K"; use {accepted}')
    plain = unicodedata.normalize("NFKC", text).lower()
    form = _FORM.fullmatch(re.sub(r"\s", "", re.sub(r"[−–]", "-", plain)))
    if form is None:
        raise InputError(f"cannot read {text!r:.60}; give a number and its unit: {accepted}")

    number = float(form["number"].replace(",", "."))
    if form["unit"] in ("%", "ppm"):
        return number * (1e-2 if form["unit"] == "%" else 1e-6)
    if form["unit"][-1] != unit.lower():
        raise InputError(f"{text!r:.60} has the wrong unit; use {accepted}")
    return number * _SCALES[form["unit"][:-1]] / rated


class RatedPoint(Schema):
    """Ratings at other conditions. Any of them will do."""

    irradiance_w_m2: Lit
    cell_temp_c: Temperature = STC_TEMP_C
    isc_a: Rating | None = None
    voc_v: Rating | None = None
    imp_a: Rating | None = None
    vmp_v: Rating | None = None
    pmp_w: Rating | None = None
    relative_efficiency: Number | None = None

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        if not self.model_dump(exclude={"irradiance_w_m2", "cell_temp_c"}, exclude_none=True):
            raise InputError("needs isc_a, voc_v, imp_a, vmp_v, pmp_w or relative_efficiency")
        if self.relative_efficiency is not None and not 0.2 <= self.relative_efficiency <= 1.5:
            raise InputError(
                f"relative_efficiency ({self.relative_efficiency:g}) must be a ratio to the "
                "efficiency at STC, such as 0.922 for 7.8 % lower"
            )
        _check_pairs(self)
        return self


class Description(Schema):
    """The keys that every kind of module description has."""

    format_version: Literal[1] = 1
    name: str = "unnamed module"
    technology: str | None = None
    isc_coeff: str | None = None
    voc_coeff: str | None = None
    pmp_coeff: str | None = None
    imp_coeff: str | None = None
    vmp_coeff: str | None = None
    noct_c: Annotated[Number, Field(ge=25, le=80)] | None = None
    area_m2: Positive | None = None
    bypass_diodes: Annotated[Whole, Field(ge=0, le=200)] | None = None
    half_cut: bool = False
    bifaciality: Annotated[Number, Field(ge=0, le=1)] | None = None
    fit: dict[str, Any] = {}  # noqa: RUF012  (pydantic copies it)

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise explain(error) from None

    @field_validator("isc_coeff", "voc_coeff", "pmp_coeff", "imp_coeff", "vmp_coeff", mode="before")
    @classmethod
    def _has_unit(cls, text: Any, info: Any) -> Any:
        if text is not None:
            relative_per_k(text, {"i": "A", "v": "V", "p": "W"}[info.field_name[0]], 1.0)
        return text


class Datasheet(Description):
    """Ratings with their temperature coefficients, at STC unless other conditions are given."""

    cells_in_series: Cells | None = None
    isc_a: Rating
    voc_v: Rating
    imp_a: Rating
    vmp_v: Rating
    pmp_w: Rating | None = None
    irradiance_w_m2: Lit | None = None
    cell_temp_c: Temperature | None = None
    points: Annotated[tuple[RatedPoint, ...], Field(max_length=1000)] = ()

    @model_validator(mode="after")
    def _is_a_curve(self) -> Self:
        _check_pairs(self)
        per_kelvin(self, rated_points(self))
        return self


class DiodeSheet(Description):
    """Diode parameters, at STC unless other conditions are given."""

    cells_in_series: Cells
    photocurrent_a: Rating
    saturation_current_a: Positive
    series_resistance_ohm: NonNegative
    shunt_resistance_ohm: Annotated[float, Field(gt=0, allow_inf_nan=True)]
    ideality: Ideality
    second_saturation_current_a: NonNegative = 0.0
    second_ideality: Ideality = 2.0
    irradiance_w_m2: Lit = STC_IRRADIANCE_W_M2
    cell_temp_c: Temperature = STC_TEMP_C


class CurveSheet(Description):
    """A measured curve, at STC unless other conditions are given."""

    cells_in_series: Cells | None = None
    voltage_v: tuple[float, ...]
    current_a: tuple[float, ...]
    irradiance_w_m2: Lit = STC_IRRADIANCE_W_M2
    cell_temp_c: Temperature = STC_TEMP_C


class StandardSheet(Description):
    """The generator of EN 50530, by its nominal maximum power point."""

    en50530: Annotated[Literal["c-si", "thin-film"], AnyCase]
    pmp_w: Annotated[Number, Field(ge=1e-6, le=1e9)]
    vmp_v: Annotated[Number, Field(ge=1e-3, le=1e5)]


def name_of(sheet: Description) -> str:
    """Ratings with no name and no cell count are known by their four numbers."""
    if (
        not isinstance(sheet, Datasheet)
        or sheet.cells_in_series
        or "name" in sheet.model_fields_set
    ):
        return sheet.name
    return "Voc {1:g} V, Isc {0:g} A, Vmp {3:g} V, Imp {2:g} A".format(*rated_points(sheet))


def rated_conditions(sheet: Datasheet) -> tuple[float, float]:
    """The irradiance and the cell temperature."""
    temp_c = STC_TEMP_C if sheet.cell_temp_c is None else sheet.cell_temp_c
    return sheet.irradiance_w_m2 or STC_IRRADIANCE_W_M2, temp_c


def rated_points(sheet: Datasheet) -> KeyPoints:
    return KeyPoints(sheet.isc_a, sheet.voc_v, sheet.imp_a, sheet.vmp_v)


def complete_points(point: RatedPoint) -> KeyPoints | None:
    if point.isc_a and point.voc_v and point.imp_a and point.vmp_v:
        return KeyPoints(point.isc_a, point.voc_v, point.imp_a, point.vmp_v)
    return None


def rated_power_w(point: RatedPoint, sheet: Datasheet) -> float | None:
    if point.imp_a and point.vmp_v:
        return point.imp_a * point.vmp_v
    if point.relative_efficiency and not point.pmp_w:
        suns = point.irradiance_w_m2 / rated_conditions(sheet)[0]
        return point.relative_efficiency * suns * sheet.imp_a * sheet.vmp_v
    return point.pmp_w


# Several times the largest of any technology; beyond it Voc would reach zero on a hot day.
_MAX_COEFF_PER_K = 0.015


def per_kelvin(sheet: Description, rated: KeyPoints) -> list[float | None]:
    """Return the coefficients of Isc, Voc, Pmp, Imp and Vmp as fractions, or refuse them."""
    given = (
        ("isc_coeff", sheet.isc_coeff, "A", rated.isc_a),
        ("voc_coeff", sheet.voc_coeff, "V", rated.voc_v),
        ("pmp_coeff", sheet.pmp_coeff, "W", rated.imp_a * rated.vmp_v),
        ("imp_coeff", sheet.imp_coeff, "A", rated.imp_a),
        ("vmp_coeff", sheet.vmp_coeff, "V", rated.vmp_v),
    )
    found = [
        None if text is None else relative_per_k(text, unit, base) for _, text, unit, base in given
    ]
    for (key, text, _, _), per_k in zip(given, found, strict=True):
        if per_k is not None and abs(per_k) > _MAX_COEFF_PER_K:
            raise InputError(
                f"{key}: {text} is {100 * per_k:.3g} %/K, far more than any module's; "
                "check its unit, and for a factor of 100 or 1000"
            )
    isc_per_k, voc_per_k, pmp_per_k, _, vmp_per_k = (per_k or 0.0 for per_k in found)
    if voc_per_k > 0:
        slip = (
            "are it and isc_coeff, or their signs, swapped" if isc_per_k < 0 else "is its sign lost"
        )
        raise InputError(
            f"voc_coeff: {sheet.voc_coeff} is positive, but Voc falls with heat; {slip}?"
        )
    if vmp_per_k > 0:
        raise InputError(f"vmp_coeff: {sheet.vmp_coeff} is positive; is its minus sign lost?")
    if pmp_per_k > 0.001:
        raise InputError(f"pmp_coeff: {sheet.pmp_coeff} is positive; is its minus sign lost?")
    return found


def _check_pairs(ratings: Datasheet | RatedPoint) -> None:
    """Refuse ratings that no concave curve can have."""
    for peak_key, end_key in (("vmp_v", "voc_v"), ("imp_a", "isc_a")):
        peak, end = getattr(ratings, peak_key), getattr(ratings, end_key)
        if peak is None or end is None:
            continue
        if peak >= end:
            raise InputError(
                f"{peak_key} ({peak:g}) must be below {end_key} ({end:g}); are the two swapped?"
            )
        # A measured point in dim light can be all but a straight line.
        if 2 * peak <= end * (1 if isinstance(ratings, Datasheet) else 0.8):
            raise InputError(
                f"{peak_key} ({peak:g}) must be above half of {end_key} ({end:g}); "
                "check their digits and units"
            )
