import numpy as np
import pytest

import pvemu
from experiments import KC200GT
from experiments.oracles import pvlib_key_values as key_values
from pvemu.model import core

CELLS_V = 54 * 1.380649e-23 * 298.15 / 1.602176634e-19
RATED = core.KeyPoints(8.21, 32.9, 7.61, 26.3)


@pytest.mark.parametrize(
    ("ideality", "rs", "rsh", "i0", "iph"),
    [
        (1.0, 0.33637, 159.15, 4.0327e-10, 8.22735),
        (1.2, 0.26472, 312.60, 2.1229e-8, 8.21695),
        (1.3, 0.23077, 597.37, 9.7629e-8, 8.21317),
    ],
)
def test_the_family_of_exact_fits(ideality, rs, rsh, i0, iph):
    found = core.fit_exact(RATED, (ideality * CELLS_V,) * 2)
    ours = (found[3], 1 / found[4], found[1][0], found[0])
    assert ours == pytest.approx((rs, rsh, i0, iph), rel=5e-5, abs=0)


def test_no_fit_has_a_negative_resistance():
    assert core.fit_exact(RATED, (1.45 * CELLS_V,) * 2) is None
    assert 1.3 < core.max_ideality_v(RATED) / CELLS_V < 1.45


@pytest.mark.parametrize("seed", range(40))
def test_any_sound_datasheet_is_met_exactly(seed):
    rng = np.random.default_rng(seed)
    cells, isc_a = round(10 ** rng.uniform(0, 3.3)), 10 ** rng.uniform(-2, 1.5)
    voc_v = cells * rng.uniform(0.4, 1.2)
    rated = [isc_a, voc_v, isc_a * rng.uniform(0.7, 0.98), voc_v * rng.uniform(0.65, 0.88)]
    keys = dict(zip(core.KeyPoints._fields, rated, strict=True))
    coefficients = {"isc_coeff": "0.05 %/K", "voc_coeff": "-0.3 %/K", "pmp_coeff": "-0.4 %/K"}
    module = pvemu.fit(pvemu.Datasheet(cells_in_series=cells, **keys, **coefficients))
    assert key_values(module.curve()) == pytest.approx(rated, rel=1e-8)
    for conditions in ((0, 25), (1e-17, 13.7), (1500, -40), (3000, 150), (1, -100)):
        table = module.curve(*conditions).table()
        assert (np.diff(table.current_a) <= 0).all()
        assert (np.diff(table.voltage_v) >= 0).all()


def test_temperature_coefficients_are_met():
    module = pvemu.fit(pvemu.Datasheet(**KC200GT, pmp_coeff="-0.48 %/K"))
    cold, hot = (key_values(module.curve(1000, temp_c)) for temp_c in (24, 26))
    assert (hot - cold)[:2] / 2 == pytest.approx([0.00318, -0.123], rel=1e-6)
    pmp_per_k = (hot[2] * hot[3] - cold[2] * cold[3]) / 2 / (26.3 * 7.61)
    assert pmp_per_k == pytest.approx(-0.0048, rel=1e-3)


@pytest.mark.parametrize(
    "text", ["-123 mV/K", "−0,123 V/°C", "-0.123V/℃", "-0.37386 %/K", "-1.23e-1 v per degC"]
)
def test_spellings_of_a_coefficient(text):
    module = pvemu.fit(pvemu.Datasheet(**{**KC200GT, "voc_coeff": text}))
    assert module.curve(1000, 35).voc_v == pytest.approx(32.9 - 1.23, rel=1e-6)


def test_arrays_scale_voltage_and_current(kc200gt):
    one, array = kc200gt.curve(700, 50), pvemu.Array(kc200gt, series=45, parallel=3).curve(700, 50)
    voltage_v = np.linspace(-5, 35, 50)
    np.testing.assert_allclose(
        array.current(45 * voltage_v), 3 * one.current(voltage_v), atol=1e-11
    )
    assert array.pmp_w == pytest.approx(135 * one.pmp_w, rel=1e-13)
