"""Seeded shade patterns."""

from collections import Counter

import numpy as np
import pytest
from scipy.signal import find_peaks

import pvemu
from pvemu.model.datasheet import DiodeSheet
from pvemu.scenario.patterns import PatternSettings, shade_pattern
from support.circuits import PANEL, PanelCurve


def patterns(array, count, seed=0):
    settings = PatternSettings(count=count, seed=seed)
    return [shade_pattern(array, settings, number, "") for number in range(1, count + 1)]


@pytest.mark.parametrize("series", [1, 4])
def test_each_kind_has_its_peak_where_pvlib_finds_it(series):
    array, kinds = pvemu.Array(pvemu.fit(DiodeSheet(**PANEL)), series), []
    for pattern in patterns(array, 8, seed=series):
        suns = np.ravel(pattern.shade.transmittance)
        true = PanelCurve(*np.repeat(suns, 3 * series // len(suns)))
        power_w = (true.voltage_v * true.current_a).clip(0)
        second_w, best_w = np.sort(power_w[find_peaks(power_w, prominence=1e-3)[0]])[-2:]
        third = int(3 * true.voltage_v[power_w.argmax()] / true.voc_v)
        is_close = second_w > 0.95 * best_w
        assert pattern.kind == ("close rivals" if is_close else ["left", "middle", "right"][third])
        kinds.append(pattern.kind)
    assert kinds == 2 * ["left", "middle", "right", "close rivals"]


@pytest.mark.parametrize("wiring", [{"series": 14, "parallel": 2}, {"series": 5, "half_cut": True}])
def test_they_all_differ_and_follow_from_their_seed_alone(kc200gt, wiring):
    many = patterns(pvemu.Array(kc200gt, **wiring), 40)
    assert set(Counter(each.kind for each in many).values()) == {10}
    assert len({each.text for each in many}) == 40
    assert patterns(pvemu.Array(kc200gt, **wiring), 3) == many[:3]
    assert not {e.text for e in patterns(pvemu.Array(kc200gt, **wiring), 3, 1)} & {
        e.text for e in many
    }


def test_a_published_seed_keeps_its_patterns(kc200gt):
    found = [each.text for each in patterns(pvemu.Array(kc200gt, 4), 2, seed=1)]
    assert found == ["0.14;1;0.197;0.174", "1;0.215;1;1"]


def test_an_array_with_one_bypass_diode_is_refused(kc200gt):
    for array in pvemu.Array(kc200gt, bypass_diodes=1), pvemu.Array(kc200gt, 4, bypass_diodes=0):
        with pytest.raises(pvemu.InputError, match="two or more bypass diodes"):
            patterns(array, 1)
