"""Space cells, indoor cells, the coefficients of the peak, and bifacial modules."""

import math
import random

import pytest

import pvemu
from experiments import shared_data
from experiments.benches import pvemu_json

# The Azur 3G30A, at second hand.
SPACE = {"isc_a": 0.515, "voc_v": 2.7, "imp_a": 0.499, "vmp_v": 2.411, "cells_in_series": 1}
SPACE |= {"irradiance_w_m2": 1367, "cell_temp_c": 28}
SPACE |= {"isc_coeff": "0.36 mA/K", "voc_coeff": "-6.2 mV/K"}
INDOOR = {"isc_a": 47e-6, "voc_v": 2.4, "imp_a": 42e-6, "vmp_v": 1.9, "cells_in_series": 4}
INDOOR |= {"irradiance_w_m2": 0.6, "technology": "a-Si"}
POINTS = ("isc_a", "voc_v", "imp_a", "vmp_v")


def fit(keys, method=None):
    return pvemu.fit(pvemu.Datasheet(**keys), method)


@pytest.mark.parametrize("keys", [SPACE, INDOOR], ids=["space", "indoor"])
def test_the_ratings_hold_at_their_own_conditions_also_once_saved(keys):
    pvemu.save_module(fit(keys), "saved.toml")
    light, heat = keys["irradiance_w_m2"], keys.get("cell_temp_c", 25)
    for module in (fit(keys), pvemu.fit(pvemu.read_datasheet("saved.toml"))):
        curve = module.curve(light, heat)
        assert [getattr(curve, key) for key in POINTS] == pytest.approx(
            [keys[key] for key in POINTS]
        )
        assert module.curve(light / 2, heat).isc_a == pytest.approx(keys["isc_a"] / 2, rel=0.01)
        assert module.curve().pmp_w > 0
        assert not [each for each in module.warnings if "cells_in_series" in each]


def test_a_further_point_is_met_beside_ratings_at_am0():
    point = {"irradiance_w_m2": 1000, "cell_temp_c": 25, "voc_v": 2.68, "pmp_w": 0.87}
    curve = fit(SPACE | {"points": [point]}).curve()
    assert (curve.voc_v, curve.pmp_w) == pytest.approx((2.68, 0.87), rel=1e-4)


def test_the_methods_of_the_papers_need_stc():
    with pytest.raises(pvemu.InputError, match="method auto does not"):
        fit(SPACE, "tellegen")


@pytest.mark.parametrize("technology", [None, "triple junction", "GaInP/GaAs/Ge"])
def test_a_space_cell_is_known_as_multi_junction(technology):
    module = fit(SPACE | {"technology": technology})
    assert (module.warnings, "multi-junction" in " ".join(module.assumptions)) == ((), True)


@pytest.mark.parametrize("cell_temp_c", [-45, 0, 60, 83])
def test_the_peak_follows_its_coefficients(cell_temp_c):
    module = fit(SPACE | {"vmp_coeff": "-6.7 mV/K", "imp_coeff": "0.24 mA/K"})
    curve, warmer_k = module.curve(1367, cell_temp_c), cell_temp_c - 28
    wanted = (2.411 - 0.0067 * warmer_k, 0.499 + 0.00024 * warmer_k)
    assert (curve.vmp_v, curve.imp_a) == pytest.approx(wanted, rel=0.003)


def test_coefficients_that_disagree_get_a_warning():
    given = {"vmp_coeff": "-6.7 mV/K", "imp_coeff": "0.24 mA/K", "pmp_coeff": "-0.04 %/K"}
    assert "not the sum" in " ".join(fit(SPACE | given).warnings)
    with pytest.raises(pvemu.InputError, match="minus sign"):
        fit(SPACE | {"vmp_coeff": "6.7 mV/K"})


def test_no_guessed_coefficient_gives_an_impossible_fill_factor_in_the_cold():
    """The bound is Green's (1981) for a cell with no losses, at its ideality under the ratings."""
    rng = random.Random(5)
    for _ in range(60):
        technology = rng.choice(["thin-film", "cdte", "cigs", "a-si", "multi-junction", "mono-si"])
        keys = {
            "isc_a": 2,
            "voc_v": 50,
            "imp_a": rng.uniform(1.7, 1.94),
            "vmp_v": rng.uniform(38, 44.5),
        }
        keys |= {"technology": technology, "voc_coeff": f"{rng.uniform(-0.35, -0.15)} %/K"}
        module, cell_temp_c = fit(keys), rng.uniform(-100, 0)
        curve = module.curve(1000, cell_temp_c)
        ideality_v = module.curve().modified_ideality_v * (273.15 + cell_temp_c) / 298.15
        voc = curve.voc_v / ideality_v
        most = (voc - math.log(voc + 0.72)) / (voc + 1)
        assert curve.pmp_w / (curve.isc_a * curve.voc_v) < most + 1e-3


def test_a_pan_file_gives_its_bifaciality():
    path = shared_data("pan/ET-M772BH550GL.PAN")
    both = pvemu_json("curve", path, "--rear-irradiance", 135)
    assert both["isc_a"] == pytest.approx(
        pvemu.read_datasheet(path).isc_a * (1 + 0.7 * 0.135), rel=1e-3
    )
