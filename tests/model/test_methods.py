"""The papers' methods, against values that were recomputed independently."""

import itertools
import random
import warnings

import numpy as np
import pytest

import pvemu
from experiments import KC200GT
from experiments.benches import pvemu_json, write_bench
from experiments.oracles import THERMAL_V, ExactCurve
from pvemu.files import cec
from pvemu.model.methods import DATASHEET_METHODS

NOCT = {
    "irradiance_w_m2": 800,
    "cell_temp_c": 47,
    "isc_a": 6.62,
    "voc_v": 29.9,
    "imp_a": 6.13,
    "vmp_v": 23.2,
}
WITH_NOCT = {**KC200GT, "points": [NOCT]}


def sheet_of(cells, voc_v, isc_a, vmp_v, imp_a):
    ratings = {"voc_v": voc_v, "isc_a": isc_a, "vmp_v": vmp_v, "imp_a": imp_a}
    return pvemu.Datasheet(cells_in_series=cells, **ratings)


def test_tellegen_at_noct():
    curve = pvemu.fit(pvemu.Datasheet(**KC200GT), "tellegen", ideality=1.2).curve(800, 47)
    ours = (curve.isc_a, curve.voc_v, curve.pmp_w, curve.current(23.2))
    assert ours == pytest.approx((6.624, 29.790, 142.72, 6.143), rel=1e-4)


def test_tellegen_takes_its_ideality_from_the_user_the_points_or_the_default():
    truth = pvemu.fit(pvemu.Datasheet(**KC200GT), "tellegen", ideality=1.31).curve(200, 25)
    point = {"irradiance_w_m2": 200, "voc_v": truth.voc_v, "pmp_w": truth.pmp_w}
    for points, ideality in (([], 1.2), ([point], 1.31)):
        module = pvemu.fit(pvemu.Datasheet(**KC200GT, points=points), "tellegen")
        assert module.curve().modified_ideality_v / 54 / THERMAL_V == pytest.approx(
            ideality, abs=1e-3
        )
        assert "ideality" in module.assumptions[-1]
    with pytest.raises(pvemu.InputError, match="would be negative"):
        pvemu.fit(pvemu.Datasheet(**KC200GT), "tellegen", ideality=1.45)


def test_tellegen_double_is_exact_and_near_the_papers_row():
    module = pvemu.fit(pvemu.Datasheet(**KC200GT), "tellegen-double")
    stc, hot = module.curve(), module.curve(1000, 75)
    exact = ExactCurve(
        *(stc.photocurrent_a, stc.saturation_current_a, stc.series_resistance_ohm),
        *(stc.shunt_resistance_ohm, stc.modified_ideality_v),
        *(stc.second_saturation_current_a, stc.second_modified_ideality_v),
    )
    assert (exact.current(0), exact.voltage(0), *exact.mpp()) == pytest.approx(
        (8.21, 32.9, 26.3, 7.61), rel=1e-12
    )
    ours = (stc.series_resistance_ohm, stc.shunt_resistance_ohm, stc.saturation_current_a)
    assert ours == pytest.approx((0.3045, 196.89, 2.2446e-9), rel=0.05)  # that row misses Voc
    assert hot.voc_v == pytest.approx(32.9 - 50 * 0.123)
    ratios = [c.second_saturation_current_a / c.saturation_current_a for c in (stc, hot)]
    law = np.exp(1.12 / 8.617333e-5 * (1 / 298.15 - 1 / 348.15) * (1 / 1.32 - 1 / 1.08))
    assert ratios[1] / ratios[0] == pytest.approx(law, rel=1e-5)


def test_fantini_kc200gt():
    sheet = pvemu.Datasheet(**WITH_NOCT)
    p = pvemu.fit(sheet, "fantini")._parameters()
    assert p["m"] == 4
    assert (p["delta"], p["noct_ideality"]) == pytest.approx((0.04364, 0.9496), rel=1e-4)
    ours = [
        p[key]
        for key in ("series_resistance_ohm", "shunt_resistance_ohm", "ideality", "photocurrent_a")
    ]
    assert ours == pytest.approx([0.3228, 175.01, 1.0367, 8.2251], rel=2e-4)
    for m, ideality in ((2, 0.669), (3, 0.906), (4, 1.027)):
        curve = pvemu.fit(sheet, "fantini", m=m).curve(800, 25)
        assert curve.modified_ideality_v / 54 / THERMAL_V == pytest.approx(ideality, abs=6e-4)


@pytest.mark.parametrize(
    ("irradiance_w_m2", "row"),
    [
        (1000, (0.313, 380.94, 0.9122, 8.527)),
        (800, (0.388, 472.20, 0.9046, 6.822)),
        (600, (0.512, 622.90, 0.8950, 5.116)),
        (400, (0.756, 920.54, 0.8817, 3.412)),
        (200, (1.475, 1795.7, 0.8600, 1.705)),
    ],
)
def test_fantini_table_3(irradiance_w_m2, row):
    curve = pvemu.fit(sheet_of(60, 37.3, 8.52, 30.5, 8.04), "fantini", m=6).curve(irradiance_w_m2)
    ideality = curve.modified_ideality_v / 60 / THERMAL_V
    ours = (curve.series_resistance_ohm, curve.shunt_resistance_ohm, ideality, curve.photocurrent_a)
    assert ours == pytest.approx(row, rel=0.002)


def test_fantini_has_a_continuous_curve_at_every_temperature_and_warns_once():
    entries, eased = cec.MODULES.entries, 0
    sheets = [
        pvemu.Datasheet(**cec.datasheet_keys(e)) for e in random.Random(2).sample(entries, 30)
    ]
    sheets += [pvemu.Datasheet(**KC200GT, pmp_coeff=f"{each} %/K") for each in (-1.1, 0.05)]
    for sheet in sheets:
        with warnings.catch_warnings(record=True, action="always") as said:
            try:
                module = pvemu.fit(sheet, "fantini", m=4)
            except pvemu.InputError:
                continue
            assert not said
            curves = [module.curve(1000, temp_c) for temp_c in range(-40, 86)]
        assert len(said) <= 1
        eased += len(said)
        assert all(c.series_resistance_ohm >= 0 < c.shunt_resistance_ohm for c in curves)
        per_k = float(sheet.voc_coeff.split()[0])
        assert np.diff([c.voc_v for c in curves]) == pytest.approx(per_k, rel=1e-4)
        for share in (0.5, 0.95):
            steps_a = np.abs(np.diff([c.current(share * c.voc_v) for c in curves]))
            # A jump would stay as large when its kelvin is divided.
            finer = [module.curve(1000, steps_a.argmax() - 40 + n / 50) for n in range(51)]
            finer_a = np.abs(np.diff([c.current(share * c.voc_v) for c in finer]))
            assert finer_a.max() < 0.2 * steps_a.max()
    assert eased >= 5


def test_fantini_needs_noct_or_m():
    with pytest.raises(pvemu.InputError, match="NOCT"):
        pvemu.fit(pvemu.Datasheet(**KC200GT), "fantini")


@pytest.mark.parametrize(
    ("ratings", "paper", "checked"),
    [
        ((54, 32.0, 7.40, 25.0, 6.60), (0.4676, 61.8), (0.4578, 60.64)),
        ((36, 21.0, 7.70, 16.9, 7.10), (0.2030, 91.2), (0.2004, 90.24)),
        ((72, 43.2, 3.38, 34.8, 3.16), (0.9608, 916), (0.9552, 907.7)),
        ((72, 44.2, 5.00, 36.0, 4.72), (0.5840, 1965), (0.5827, 1953)),
    ],
)
def test_carrero(ratings, paper, checked):
    module = pvemu.fit(sheet_of(*ratings), "carrero")
    stc, other = module.curve(), module.curve(300, 60)
    for curve in (stc, other):
        ours = (curve.series_resistance_ohm, curve.shunt_resistance_ohm)
        assert ours == pytest.approx(checked, rel=3e-4)
        assert ours == pytest.approx(paper, rel=0.025)
    per_unit = checked[0] * ratings[2] / ratings[1]
    assert module._parameters()["series_resistance_pu"] == pytest.approx(per_unit, rel=3e-4)
    law = (333.15 / 298.15) ** 3 * np.exp(1.206 / 8.617333e-5 * (1 / 298.15 - 1 / 333.15))
    assert other.saturation_current_a / stc.saturation_current_a == pytest.approx(law, rel=1e-5)


@pytest.mark.parametrize("method", DATASHEET_METHODS[1:])
@pytest.mark.filterwarnings("ignore:method fantini")
def test_a_physical_fit_or_a_clear_refusal(method):
    def unless_refused(make, *arguments, **settings):
        try:
            return make(*arguments, **settings)
        except pvemu.InputError as refusal:
            assert f"method {method}" in str(refusal)

    fitted = 0
    for entry in random.Random(1).sample(cec.MODULES.entries, 60):
        sheet = pvemu.Datasheet(**cec.datasheet_keys(entry))
        module = unless_refused(
            pvemu.fit, sheet, method, **({"m": 4} if method == "fantini" else {})
        )
        if module is None:
            continue
        fitted += 1
        stc = module.curve()
        rated = (sheet.isc_a, sheet.voc_v, sheet.imp_a, sheet.vmp_v)
        assert (stc.isc_a, stc.voc_v, stc.imp_a, stc.vmp_v) == pytest.approx(rated, rel=1e-6)
        for conditions in itertools.product((0, 0.1, 1000, 1500), (-40, 25, 90)):
            if curve := unless_refused(module.curve, *conditions):
                assert curve.series_resistance_ohm >= 0 < curve.shunt_resistance_ohm
                assert np.isfinite(curve.pmp_w)
    assert fitted > 30


@pytest.mark.parametrize("method", DATASHEET_METHODS)
def test_each_method_runs_a_bench_and_survives_saving(method):
    ramp = {
        "irradiance_w_m2": 0,
        "segments": [{"irradiance_w_m2": 900, "cell_temp_c": 60, "ramp_s": 2}],
    }
    result = pvemu_json("run", write_bench(module={**WITH_NOCT, "method": method}, profile=ramp))
    assert (result["valid"], result["overruns"]) == (True, 0)

    module = pvemu.fit(pvemu.Datasheet(**WITH_NOCT), method)
    pvemu.save_module(module, "saved.toml")
    again = pvemu.fit(pvemu.read_datasheet("saved.toml"))
    assert again.method == method
    assert again.curve(345, 56)._diode == module.curve(345, 56)._diode
