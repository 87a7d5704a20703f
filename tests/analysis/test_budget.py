"""The properties of the interval, and the terms that can be checked against a curve."""

import math
import random
import re

import numpy as np
import pytest

from pvemu.analysis.budget import budget_of
from pvemu.analysis.criteria import BenchProperties, Evidence, ValidityCriteria
from pvemu.analysis.diagnostics import TickDiagnostics
from pvemu.analysis.remedies import remedy_for
from pvemu.analysis.totals import Totals
from pvemu.control.curve_point import Surveyor
from pvemu.model.array import Array
from pvemu.record.manifest import Accuracy
from pvemu.routes.covered import COVERED_MODULE
from pvemu.routes.loop import CONTROL_LOOP
from pvemu.routes.simulator import SIMULATOR
from pvemu.scenario.profile import STC
from pvemu.scenario.timeline import make_frame
from support.straight_curve import dwell, result_of, tick

approx = pytest.approx
ROUTES = CONTROL_LOOP, SIMULATOR, COVERED_MODULE
USUAL = {"hill_loss_j": 20, "curvature_j": 9000, "shift_j_k": 4, "peak_ohm_j": 5000}


def evidence(route=CONTROL_LOOP, accuracy=None, observed_hz=None, **keys):
    """Of 1000 samples in 10 s that offer 1000 J. A key is a property of the bench, or a sum."""
    known = {"tracker_rate_hz": 1.0, "capacitance_f": 1e-4, "served_rate_hz": 25.0}
    known |= {key: keys.pop(key) for key in BenchProperties._fields if key in keys}
    seen = TickDiagnostics(**USUAL | keys)
    taken_j = 1000 - seen.hill_loss_j - seen.to_highest_j + seen.off_curve_j
    criteria = ValidityCriteria(route, 100, 0.01, accuracy, BenchProperties(**known))
    return Evidence(Totals(1000, 0, 10.0, 0.1, taken_j, 1000.0), criteria, seen, observed_hz)


def interval(*route, **keys):
    found = budget_of(evidence(*route, **keys))
    return found.low, found.high


def term(name, *route, **keys):
    (found,) = (each for each in budget_of(evidence(*route, **keys)).terms if each.name == name)
    return found.below, found.above


def remedy(*route, **keys):
    found = budget_of(own := evidence(*route, **keys))
    return remedy_for(max(found.terms, key=lambda each: max(each[1:3])), found, own)


def drawn(rng):
    loss_j, gap_j = rng.choice([0.5, 20, 300]) * rng.random(), rng.choice([0, 300])
    keys = {name: rng.choice([0, 0.1, 1]) * rng.random() * loss_j for name in HARMS}
    keys |= {"hill_loss_j": loss_j, "to_highest_j": gap_j, "spoiled_up_j": rng.choice([0, gap_j])}
    keys |= {"ramp_j": (ramp_j := rng.choice([0, 500])), "ramp_w": ramp_j * rng.random() / 10}
    keys |= {"ramp_squared_moves_j": ramp_j * 1e-4 * rng.random(), "off_curve_j": rng.gauss(0, 2)}
    keys |= {"tracker_rate_hz": rng.choice([None, 0, 1, 30, 500]), "moves": rng.choice([0, 500])}
    keys |= {"delay_s": rng.choice([0, 0.02]), "commands": 10, "stale_s": 0.0}
    keys |= dict.fromkeys(("gain_sensitivity_j", "ohm_sensitivity_a2_s"), rng.gauss(0, 500))
    return keys | {"lead_resistance_ohm": 0.01, "squared_swings_j2": rng.random()}


HARMS = "disturbed_loss_j", "coarse_loss_j", "astray_loss_j", "idle_loss_j"
WORSE = *HARMS, "delay_s", "stale_s", "lead_resistance_ohm", "squared_swings_j2", "spoiled_down_j"


@pytest.mark.parametrize("route", ROUTES, ids=lambda each: each.name)
def test_the_interval_holds_the_figure_and_a_worse_bench_never_narrows_it(route):
    rng = random.Random(route.name)
    for _ in range(300):
        keys, name = drawn(rng), rng.choice(WORSE)
        found = budget_of(evidence(route, **keys))
        assert 0 <= found.low <= found.efficiency <= found.high <= max(1, found.efficiency)
        most = keys["hill_loss_j"] if name in HARMS else math.inf
        low, high = interval(route, **keys | {name: min(most, 2 * keys.get(name, 0) + 0.05)})
        assert low <= found.low + 1e-12 and high >= found.high - 1e-12, (name, keys)


@pytest.mark.parametrize("route", ROUTES, ids=lambda each: each.name)
def test_in_steady_light_a_quicker_tracker_never_narrows_it(route):
    found = [interval(route, tracker_rate_hz=hz, to_highest_j=300) for hz in np.geomspace(0.1, 1e5)]
    lows, highs = zip(*found, strict=True)
    assert list(lows) == sorted(lows, reverse=True) and list(highs) == sorted(highs)
    assert (highs[-1] == 1) == (route is not SIMULATOR) and highs[0] < 0.7


@pytest.mark.parametrize(
    "more", [{"delay_s": 1}, {"stale_s": 10, "commands": 10}, {"tracker_rate_hz": 100}]
)
def test_a_late_bench_may_have_cost_the_whole_loss_and_flatters_less(more):
    below, above = term("misled tracker", **more)
    assert above == approx(0.02) and 0 < below < above and term("misled tracker") == (0, 0)


@pytest.mark.parametrize("harm", HARMS)
def test_each_harm_counts_but_not_for_a_load_that_does_not_track(harm):
    assert term("misled tracker", tracker_rate_hz=None, **{harm: 20})[1] == approx(0.02)
    assert term("misled tracker", tracker_rate_hz=0, **{harm: 20}) == (0, 0)


def test_a_simulator_is_never_late_or_coarse():
    assert term("misled tracker", SIMULATOR, tracker_rate_hz=1000, coarse_loss_j=20) == (0, 0)


def test_an_observed_rate_takes_the_place_of_a_stated_one():
    unknown = {"tracker_rate_hz": None, "moves": 50}
    assert interval(**unknown, observed_hz=5) == interval(tracker_rate_hz=5)
    assert interval(**unknown)[1] == 1 > interval(**unknown | {"moves": 1})[1]
    assert interval(tracker_rate_hz=500, observed_hz=5)[1] == 1  # it may have a second rate


def test_power_off_the_curve_counts_on_one_side_only():
    assert term("off the curve", off_curve_j=5) == (0.005, 0)
    assert term("off the curve", off_curve_j=-5) == (0, 0.005)


def test_a_stated_accuracy_counts_towards_valid():
    exact, rough = (
        result_of(dwell(20), accuracy=Accuracy(current_ratio=each)) for each in (0, 0.02)
    )
    assert exact.valid and exact.mppt_efficiency_total_uncertainty > 0
    assert not rough.valid and "stated accuracy" in rough.invalid_reasons[0]
    assert rough.mppt_efficiency_low == approx(exact.mppt_efficiency_low - 0.02)


def test_the_voltage_counts_by_the_slope_of_the_power():
    """At 30 V the power falls by 5 W for each volt, and 2.5 A flow."""
    stated = Accuracy(voltage_offset_v=0.01, voltage_ratio=0.001)
    found = result_of(dwell(30), accuracy=stated, lead_resistance_ohm=0.02).budget["voltage"]
    assert found == approx([0.05 * (0.01 + 0.03 + 0.05)] * 2)
    assert (
        result_of(dwell(30)).budget["voltage"][0] > 0
        and "voltage" not in result_of(dwell(20)).budget
    )


def test_the_sampling_term_covers_swings_that_come_at_any_moment():
    rng, levels_v = np.random.default_rng(1), [20, 30] * 50
    result = result_of([each for v in levels_v for each in dwell(v, 3)], tracker_rate_hz=0)
    errors = (rng.uniform(-0.5, 0.5, (2000, 99)) * 0.25).sum(axis=1) / 300
    assert 0.99 < np.mean(abs(errors) < result.budget["sampling"][0]) < 1


RAMP = {"ramp_j": 500, "ramp_w": 4, "ramp_squared_moves_j": 500 * 0.001**2}


def test_a_steeper_ramp_or_smaller_steps_never_narrow_the_interval():
    for rate_hz in (10, 200):
        usual = term("ramp", SIMULATOR, **RAMP, tracker_rate_hz=rate_hz)
        for worse in ({"ramp_w": 8}, {"ramp_squared_moves_j": 1e-4}):
            assert term("ramp", SIMULATOR, **RAMP | worse, tracker_rate_hz=rate_hz) > usual > (0, 0)


def test_a_stair_can_spare_only_a_quick_tracker_more_than_it_has_lost():
    steep = RAMP | {"ramp_w": 1000, "hill_loss_j": 1}
    assert interval(SIMULATOR, **steep, tracker_rate_hz=200)[0] < 0.9
    assert interval(SIMULATOR, **steep, tracker_rate_hz=10)[0] > 0.997
    assert interval(SIMULATOR, **RAMP, tracker_rate_hz=200)[1] == 1


def test_the_same_loss_is_not_counted_twice():
    found = budget_of(evidence(**RAMP, tracker_rate_hz=200, to_highest_j=0, astray_loss_j=20))
    assert sum(each.above for each in found.terms if each.is_of_path) == approx(0.02)


def test_the_curvature_gives_the_loss_from_ripple_on_a_real_curve(kc200gt):
    frame = make_frame(Array(kc200gt), STC)
    voltage_v = frame.vmp_v * (1 + 0.03 * np.sin(np.linspace(0, 2 * np.pi, 100, endpoint=False)))
    loss = 1 - np.mean(voltage_v * frame.curve.current(voltage_v)) / frame.pmp_w
    point = Surveyor().point(frame, frame.vmp_v, frame.pmp_w / frame.vmp_v, frame.vmp_v)
    assert point.curvature * 0.03**2 / 2 == approx(loss, rel=0.03)


def rippling(current_a):
    """Readings of a 20 % ripple, which costs 2 points on this curve."""
    voltages_v = 20 + 4 * np.sin(2.4 * np.arange(1000))
    return [tick(v, current_a(v) - (10 - v / 4), line_a=1.0) for v in voltages_v.tolist()]


def test_ripple_that_a_plain_supply_does_not_follow_moves_the_interval():
    for samples in (rippling(lambda _: 5.0), dwell(20, 1000)):  # as read, and averaged
        found = result_of(samples, tracker_rate_hz=0, ripple_ratio=0.2)
        assert found.mppt_efficiency == approx(1, abs=0.001) and not found.valid
        assert 0.97 < found.mppt_efficiency_low < 0.98 < found.mppt_efficiency_high < 0.992


def test_a_simulator_follows_ripple_also_where_its_readings_average():
    averaged = dwell(20, 1000, off_a=-0.1)
    assert result_of(averaged, SIMULATOR, tracker_rate_hz=1, ripple_ratio=0.2).valid
    assert not result_of(averaged, SIMULATOR, tracker_rate_hz=1, ripple_ratio=0).valid


def test_ripple_can_mislead_a_tracker_on_a_plain_supply():
    assert term("misled tracker", ripple_ratio=0.03)[1] == approx(0.02)
    assert "ripple" in remedy(ripple_ratio=0.03) and "Use a simulator" in remedy(ripple_ratio=0.03)


def test_a_restless_device_may_have_ripple_unless_that_is_stated():
    restless = {"tracker_rate_hz": None, "moves": 500, "hill_loss_j": 0.1}
    assert term("ripple", **restless)[0] > 0.003 and "State device.ripple_ratio" in remedy(
        **restless
    )
    assert (
        term("ripple", **restless, ripple_ratio=0)
        == term("ripple", SIMULATOR, **restless)
        == (0, 0)
    )


def test_a_covered_module_has_its_own_terms():
    steady, changing = (term("shape", COVERED_MODULE, light_steps=each) for each in (0, 1))
    assert (0, 0) < steady < changing and "lost too much" in remedy(COVERED_MODULE)
    assert term("drift", COVERED_MODULE, unknown_k_j=5000) > term(
        "drift", COVERED_MODULE, unknown_k_j=1000
    )
    assert "Calibrate it again" in remedy(COVERED_MODULE, warming_j_k=3, hill_loss_j=1)
    assert "at most 600 times" in remedy(COVERED_MODULE, tracker_rate_hz=5000)
    assert "State device" in remedy(COVERED_MODULE, capacitance_f=None)


@pytest.mark.parametrize("can_be_covered", [False, True])
@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"tracker_rate_hz": 200}, "up to 25 Hz, and this one steps at 200 Hz"),
        ({"tracker_rate_hz": None, "observed_hz": 90}, "this one steps at 90 Hz"),
        ({"tracker_rate_hz": None, "moves": 90}, "quicker than it can see"),
        ({"tracker_rate_hz": None, "observed_hz": 5, "astray_loss_j": 20}, "check --energise"),
    ],
)
def test_a_remedy_offers_only_what_this_user_can_do(keys, words, can_be_covered):
    text, is_own = remedy(**keys, can_be_covered=can_be_covered), bool(keys["tracker_rate_hz"])
    assert words in text and ("covered module" in text) == can_be_covered
    assert ("slow the tracker" in text) == is_own != ("can still pass" in text)
    assert "ideal source" not in text


@pytest.mark.parametrize(
    ("route", "keys", "words"),
    [
        (CONTROL_LOOP, {"off_curve_j": 5}, "gave 0.50 points more.*5 times the current"),
        (CONTROL_LOOP, {"off_curve_j": 3, "squared_noise_s": 0.02}, "noise. Measure for"),
        (CONTROL_LOOP, {"off_curve_j": 30, "tracker_rate_hz": 30}, "steps at 30 Hz"),
        (CONTROL_LOOP, {"squared_swings_j2": 100}, "too few for how the power varied"),
        (CONTROL_LOOP, {"coarse_loss_j": 20}, "10 times finer steps"),
        (CONTROL_LOOP, {"gain_sensitivity_j": 1e4}, "steep part of the curve"),
        (CONTROL_LOOP, RAMP, "gentler ramp"),
        (SIMULATOR, {"off_curve_j": -5}, "simulator's curve gave 0.50 points less"),
        (SIMULATOR, {"astray_loss_j": 20}, "less capacitance"),
    ],
)
def test_the_remedy_names_the_largest_term(route, keys, words):
    assert re.search(words, remedy(route, **keys))
