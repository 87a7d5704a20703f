"""Irradiance and cell temperature over time."""

from collections.abc import Sequence
from typing import NamedTuple


class Conditions(NamedTuple):
    irradiance_w_m2: float
    cell_temp_c: float


class Corner(NamedTuple):
    time_s: float
    conditions: Conditions


# Straight lines between corners, from time zero. Two corners at one time make a step.
Profile = Sequence[Corner]


def constant(conditions: Conditions, duration_s: float) -> Profile:
    return [Corner(0.0, conditions), Corner(duration_s, conditions)]


def between(start: Conditions, end: Conditions, weight: float) -> Conditions:
    return Conditions(
        start.irradiance_w_m2 + weight * (end.irradiance_w_m2 - start.irradiance_w_m2),
        start.cell_temp_c + weight * (end.cell_temp_c - start.cell_temp_c),
    )
