"""The datasheet methods side by side."""

import math
from typing import NamedTuple

from pvemu.errors import InputError
from pvemu.model.datasheet import Datasheet, RatedPoint, rated_conditions, rated_points
from pvemu.model.methods import DATASHEET_METHODS, fit
from pvemu.model.methods.family import further_points, misses
from pvemu.model.module import Module


class Entry(NamedTuple):
    method: str
    module: Module | None
    refusal: str
    errors: list[dict[str, float]]  # for each rated point: modelled over rated, less one


def all_points(sheet: Datasheet) -> list[RatedPoint]:
    light, heat = rated_conditions(sheet)
    rated = RatedPoint(irradiance_w_m2=light, cell_temp_c=heat, **rated_points(sheet)._asdict())
    return [rated, *further_points(sheet)]


def compare(sheet: Datasheet, m: float | None = None) -> list[Entry]:
    entries = []
    for method in DATASHEET_METHODS:
        try:
            module = fit(sheet, method, **({"m": m} if m and method == "fantini" else {}))
            errors = [
                {
                    key: math.expm1(-miss)
                    for key, miss in misses(
                        module.curve(p.irradiance_w_m2, p.cell_temp_c), p, sheet
                    )
                }
                for p in all_points(sheet)
            ]
        except InputError as refusal:
            entries.append(Entry(method, None, str(refusal), []))
        else:
            entries.append(Entry(method, module, "", errors))
    return entries
