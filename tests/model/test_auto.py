import itertools
import random

import numpy as np
import pytest

import pvemu
from experiments import CONFIGS, KC200GT, measured
from experiments.oracles import pvlib_key_values
from pvemu.files import cec
from pvemu.model import technology

EVERYWHERE = list(itertools.product((0, 1e-17, 1, 200, 800, 1500), (-40, 25, 47, 90)))


def test_a_sample_of_the_cec_list_and_its_extremes():
    sheets = [cec.datasheet_keys(entry) for entry in cec.MODULES.entries]
    assert len(sheets) >= 21_535
    chosen = random.Random(0).sample(sheets, 120)
    for over, under in (("imp_a", "isc_a"), ("vmp_v", "voc_v"), ("voc_v", "cells_in_series")):
        ranked = sorted(sheets, key=lambda keys: keys[over] / keys[under])
        chosen += ranked[:5] + ranked[-5:]
    for keys in chosen:
        sheet = pvemu.Datasheet(**keys)
        measured.check_sound(sheet, pvemu.fit(sheet), EVERYWHERE)


def test_modern_datasheets():
    for keys, noct in measured.modern_datasheets():
        for points in ([], noct):
            sheet = pvemu.Datasheet(**keys, points=points)
            module = pvemu.fit(sheet)
            measured.check_sound(sheet, module, EVERYWHERE)
            assert 0.92 < 5 * module.curve(200).pmp_w / module.curve().pmp_w < 1
            assert not [text for text in module.warnings if "technology" in text]
            power_w = [module.curve(light, 45).pmp_w for light in np.linspace(0, 1500, 100)]
            assert (np.diff(power_w) > 0).all()
        for point in noct:
            ours = pvlib_key_values(module.curve(800, point["cell_temp_c"]))
            assert ours == pytest.approx([point[key] for key in measured.VALUES], rel=0.005)


def test_measured_matrices():
    alone, helped = {True: [], False: []}, {True: [], False: []}
    for keys, matrix in measured.mpert():
        silicon = keys["technology"] in measured.SILICON
        alone[silicon].append(measured.our_errors(keys, matrix)[0])
        helped[silicon].append(
            measured.our_errors(keys, matrix, points=[measured.row_at(matrix, 200)])[0]
        )
    assert np.mean(alone[True]) <= 0.03
    assert np.mean(helped[True]) <= 0.012
    assert np.median(alone[False]) <= 0.15
    assert np.median(helped[False]) <= 0.05
    assert measured.our_errors(*measured.mission_solar())[0] <= 0.019  # SAM's


def test_a_matrix_is_met_and_predicts_a_row_that_is_left_out():
    keys, matrix = measured.mission_solar()
    points = matrix.to_dict("records")
    assert measured.our_errors(keys, matrix, points=points).max() < 1e-6
    assert measured.our_errors(keys, matrix[1::2], points=points[::2])[0] < 0.004


@pytest.mark.parametrize("pmp_per_k", [-0.0025, -0.0048, -0.007])
def test_all_three_coefficients_hold_beside_a_noct_row(pmp_per_k):
    noct = pvemu.read_datasheet(CONFIGS / "kc200gt.toml").points[0]
    sheet = pvemu.Datasheet(**KC200GT, pmp_coeff=f"{100 * pmp_per_k} %/K", points=[noct])
    module = pvemu.fit(sheet)
    assert pvlib_key_values(module.curve(800, 47)) == pytest.approx(
        [6.62, 29.9, 6.13, 23.2], rel=1e-6
    )
    for warmer_k in (-25, 1, 50):
        isc_a, voc_v, imp_a, vmp_v = pvlib_key_values(module.curve(1000, 25 + warmer_k))
        rated = (
            8.21 + 0.00318 * warmer_k,
            32.9 - 0.123 * warmer_k,
            26.3 * 7.61 * (1 + pmp_per_k * warmer_k),
        )
        assert (isc_a, voc_v, imp_a * vmp_v) == pytest.approx(rated, rel=1e-6)


def test_an_efficiency_figure_is_met():
    point = {"irradiance_w_m2": 200, "relative_efficiency": 0.96}
    module = pvemu.fit(pvemu.Datasheet(**KC200GT, points=[point]))
    assert module.curve(200).pmp_w == pytest.approx(0.96 * 0.2 * 26.3 * 7.61)
    assert any("96.0%" in text for text in module.assumptions)


def test_a_saved_module_does_not_move_with_the_defaults(monkeypatch):
    keys = {key: value for key, value in KC200GT.items() if key != "voc_coeff"}
    module = pvemu.fit(pvemu.Datasheet(**keys))
    pvemu.save_module(module, "saved.toml")
    changed = technology.Typical(1.0, 0.8, 0.1, -0.002, -0.001)
    monkeypatch.setattr(technology, "typical", lambda *_: changed)
    again = pvemu.fit(pvemu.read_datasheet("saved.toml"))
    assert again.curve(150, 70).pmp_w == pytest.approx(module.curve(150, 70).pmp_w, rel=1e-12)


@pytest.mark.parametrize(
    ("change", "slip"),
    [
        ({"cells_in_series": 108}, "half-cut cells counted twice"),
        ({"pmp_w": 210}, "pmp_w (210) is not vmp_v x imp_a"),
        ({"pmp_coeff": "-0.0048 %/K"}, "100 times too small"),
        ({"isc_coeff": "0.039 A/K"}, "unusually large"),
        ({"isc_coeff": "-0.039 %/K"}, "check its sign"),
        ({"voc_coeff": None}, "voc_coeff is not given"),
        ({"technology": "unobtainium"}, "is not one of"),
        ({"points": [{"irradiance_w_m2": 800, "cell_temp_c": 20, "voc_v": 29.9}]}, "the cell's"),
    ],
)
def test_likely_slips_are_named_and_the_fit_goes_on(change, slip):
    sheet = pvemu.Datasheet(**{**KC200GT, **change})
    module = pvemu.fit(sheet)
    assert slip in " ".join(module.warnings)
    measured.check_sound(sheet, module, EVERYWHERE)


def test_cells_counted_twice_give_the_same_curves(kc200gt):
    twice = pvemu.fit(pvemu.Datasheet(**{**KC200GT, "cells_in_series": 108}))
    assert twice.curve(200, 50).pmp_w == pytest.approx(kc200gt.curve(200, 50).pmp_w)


@pytest.mark.parametrize(
    ("cells", "rated", "isc_coeff", "voc_coeff"),
    [
        (72, (13.84716319, 49.5, 12.96518607, 41.65), "0.0052619220122 A/K", "-0.13959 V/K"),
        (72, (5.99880, 46.26992, 5.65822, 39.06667), "0.003 A/K", "-0.35 %/K"),
        (216, (2.63, 215, 2.37, 179.4), "0.04 %/K", "-0.28 %/K"),
        (66, (23.1, 45.0, 21.9, 37.9), "0.05 %/K", "-0.26 %/K"),
        (1, (9.5, 0.68, 9.0, 0.575), "0.05 %/K", "-0.28 %/K"),
    ],
)
def test_datasheets_that_break_other_fitters(cells, rated, isc_coeff, voc_coeff):
    keys = dict(zip(measured.VALUES, rated, strict=True))
    sheet = pvemu.Datasheet(cells_in_series=cells, isc_coeff=isc_coeff, voc_coeff=voc_coeff, **keys)
    module = pvemu.fit(sheet)
    measured.check_sound(sheet, module, EVERYWHERE)
    voc_v = [module.curve(1000, temp_c).voc_v for temp_c in range(-60, 100, 10)]
    assert (np.diff(voc_v) < 0).all()


def test_starlight_on_the_module_that_broke_pvlib():
    module = pvemu.fit(pvemu.read_datasheet("cec:Trina_Solar_TSM_300DEG5C_07_II_"))
    for irradiance_w_m2 in (1.341083e-17, 1e-12, 1e-8, 1e-4):
        curve = module.curve(irradiance_w_m2, 13.7)
        assert 0 < curve.vmp_v < curve.voc_v < 25
