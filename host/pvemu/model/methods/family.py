"""The family of exact fits that every datasheet method picks from, and the rated points that
can decide the pick."""

import math
from collections.abc import Iterator

from pvemu.errors import InputError
from pvemu.model import core
from pvemu.model.core import Diode, KeyPoints
from pvemu.model.curve import Curve
from pvemu.model.datasheet import Datasheet, RatedPoint, rated_conditions, rated_power_w


def most_ideality_v(rated: KeyPoints) -> float:
    most_v = core.max_ideality_v(rated)
    if not most_v:
        raise InputError(
            "no diode curve has this isc_a, voc_v, imp_a and vmp_v: imp_a or vmp_v is too near "
            "its end of the curve; check their digits"
        )
    return most_v


def exact_fit(rated: KeyPoints, ideality_v: float, cells_v: float, method: str) -> Diode:
    found = core.fit_exact(rated, (ideality_v, ideality_v))
    if found is None:
        raise InputError(
            f"method {method} has no fit with ideality {ideality_v / cells_v:.4g}: a resistance "
            f"would be negative. These ratings allow up to {most_ideality_v(rated) / cells_v:.3f}; "
            "method auto stays within that"
        )
    return found


def further_points(sheet: Datasheet) -> list[RatedPoint]:
    rated = rated_conditions(sheet)
    return [point for point in sheet.points if (point.irradiance_w_m2, point.cell_temp_c) != rated]


def misses(curve: Curve, point: RatedPoint, sheet: Datasheet) -> Iterator[tuple[str, float]]:
    """The log of rated over modelled, for each value that the point gives."""
    for key in (*KeyPoints._fields, "pmp_w"):
        rated = rated_power_w(point, sheet) if key == "pmp_w" else getattr(point, key)
        if rated:
            yield key, math.log(rated / max(getattr(curve, key), 1e-300))
