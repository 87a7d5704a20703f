"""An array's diode parameters over light and heat, as tables of one variable each.

No method has closed formulas for them all. So each parameter is worked out on a grid, and written
as a short sum of products: a table over ln(irradiance), times one over the cell temperature. The
singular value decomposition gives the shortest such sum (Eckart and Young, 1936).
"""

import math
from contextlib import suppress
from itertools import product, takewhile
from typing import NamedTuple

import numpy as np

from pvemu.errors import InputError
from pvemu.model.array import Array
from pvemu.model.core import Diode, Floats
from pvemu.model.curve import DiodeCurve, diode_curve
from pvemu.model.physics import MAX_IRRADIANCE_W_M2, MAX_TEMP_C, MIN_TEMP_C, STC_TEMP_C

USUAL_W_M2, USUAL_C = (20.0, 1500.0), (-20.0, 85.0)  # where the error is measured
_LIGHTS_W_M2 = np.union1d([1, 2, 3.5, 6, 1000], np.geomspace(10, MAX_IRRADIANCE_W_M2, 66))
_STEP_K = 5.0
_TOLERANCE, _MOST_TERMS = 3e-5, 8  # the first is of Voc and Isc
_UNUSUAL_WEIGHT = 0.05


class Parameters(NamedTuple):
    """Each diode takes the array's rated Isc at its knee. These change slowly, unlike I0."""

    photocurrent_a_per_w_m2: float
    series_ohm: float
    shunt_s: float
    knee_v: float
    sharpness_per_v: float  # one over the modified ideality
    second_knee_v: float
    second_sharpness_per_v: float


class ParameterMaps:
    """`terms` has each parameter's pairs of tables, which are over `log_lights` and `heats_c`."""

    def __init__(self, array: Array) -> None:
        self._array, rated = array, array.curve()
        self.rated_a, self.log_lights = rated.isc_a, np.log(_LIGHTS_W_M2)
        self.has_second_diode = bool(self._true(1000.0, STC_TEMP_C).second_saturation_current_a)
        colder, warmer = (
            list(takewhile(lambda each: each[1], map(self._column, heats_c.tolist())))
            for heats_c in (
                np.arange(STC_TEMP_C - _STEP_K, MIN_TEMP_C - 1, -_STEP_K),
                np.arange(STC_TEMP_C, MAX_TEMP_C + 1, _STEP_K),
            )
        )
        columns = dict(colder[::-1] + warmer)
        if len(columns) < 2:
            raise InputError("this module's method gives no curves over a range of conditions")
        self.heats_c, grids = np.array(list(columns)), np.array(list(columns.values())).T
        ohm, sharpness = rated.voc_v / rated.isc_a, grids[4].mean()
        diode_sizes = 2 * [rated.voc_v, 10 * sharpness]
        sizes = [rated.isc_a / 1000, ohm, 0.1 / ohm, *diode_sizes]  # that would matter wholly
        self.terms = dict(zip(Parameters._fields, map(self._terms, grids, sizes), strict=True))

    def curve(self, irradiance_w_m2: float, cell_temp_c: float) -> DiodeCurve:
        """Return the curve that the tables give."""
        light = math.log(irradiance_w_m2)
        per_light, series_ohm, shunt_s, *diodes = (
            sum(
                np.interp(light, self.log_lights, one) * np.interp(cell_temp_c, self.heats_c, other)
                for one, other in own
            )
            for own in self.terms.values()
        )
        first_a, second_a = (self.rated_a * math.exp(-diodes[n] * diodes[n + 1]) for n in (0, 2))
        saturation_a = first_a, second_a * self.has_second_diode
        resistors = max(0.0, series_ohm), max(0.0, shunt_s)
        idealities_v = 1 / diodes[1], 1 / diodes[3]
        return diode_curve(
            Diode(per_light * irradiance_w_m2, saturation_a, idealities_v, *resistors)
        )

    def max_error(self) -> float:
        """Return the largest curve error between the lines of the grid, in the usual conditions."""
        lights = np.exp((self.log_lights[1:] + self.log_lights[:-1]) / 2)
        heats_c, errors = self.heats_c[1:] - _STEP_K / 2, [0.0]
        for light, heat_c in product(
            lights[_within(lights, USUAL_W_M2)], heats_c[_within(heats_c, USUAL_C)]
        ):
            true, own = self._true(light, heat_c), self.curve(light, heat_c)
            voltage_v = np.linspace(0, true.voc_v, 50)
            off = (own.current(voltage_v) - true.current(voltage_v)) / true.isc_a
            errors.append(
                max(abs(off) / np.hypot(1, true.slope(voltage_v) * true.voc_v / true.isc_a))
            )
        return float(max(errors))

    def _true(self, irradiance_w_m2: float, cell_temp_c: float) -> DiodeCurve:
        curve = self._array.curve(float(irradiance_w_m2), float(cell_temp_c))
        assert isinstance(curve, DiodeCurve)
        return curve

    def _column(self, cell_temp_c: float) -> tuple[float, list[Parameters]]:
        """The list is empty where the module's method has no curve."""
        with suppress(InputError):
            return cell_temp_c, [self._parameters(light, cell_temp_c) for light in _LIGHTS_W_M2]
        return cell_temp_c, []

    def _parameters(self, irradiance_w_m2: float, cell_temp_c: float) -> Parameters:
        photocurrent_a, saturation_a, ideality_v, *resistors = self._true(
            irradiance_w_m2, cell_temp_c
        )._diode
        diodes: list[float] = []
        for n in (0, int(self.has_second_diode)):
            knee = math.log(self.rated_a) - math.log(max(saturation_a[n], 1e-300))
            diodes += ideality_v[n] * knee, 1 / ideality_v[n]
        return Parameters(photocurrent_a / irradiance_w_m2, *resistors, *diodes)

    def _terms(self, grid: Floats, size: float) -> list[tuple[Floats, Floats]]:
        by_light, by_heat = (
            np.where(_within(axis, usual), 1.0, _UNUSUAL_WEIGHT)
            for axis, usual in ((_LIGHTS_W_M2, USUAL_W_M2), (self.heats_c, USUAL_C))
        )
        left = grid * np.outer(by_light, by_heat)
        ones, strengths, others = np.linalg.svd(left, full_matrices=False)
        terms: list[tuple[Floats, Floats]] = []
        for one, other in list(zip(ones.T * strengths[:, None], others, strict=True))[:_MOST_TERMS]:
            if abs(left).max() <= _TOLERANCE * size:
                break
            terms.append((one / by_light, other / by_heat))
            left = left - np.outer(one, other)
        return terms


def _within(values: Floats, ends: tuple[float, float]) -> np.ndarray:
    return (ends[0] <= values) & (values <= ends[1])
