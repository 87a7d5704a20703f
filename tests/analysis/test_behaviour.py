"""The times, extremes and resting place of scripted devices."""

import math
import random

import numpy as np
import pytest

import pvemu
from pvemu.analysis.behaviour import Watch, hills_of
from pvemu.analysis.trace import Trace, time_to_peak_s
from pvemu.record.columns import REQUIRED, Sample
from pvemu.record.journal import Goal

STEP_S = 0.01
BLANK = Sample(*[0.0] * len(REQUIRED))._replace(interval_s=STEP_S, scored=1)


def trace(*stretches):
    """Each is a duration, the share of the power that is taken, and the power on offer."""
    samples = []
    for duration_s, share, offered_w, *voltage_v in stretches:
        own = BLANK._replace(power_w=share * offered_w, available_power_w=offered_w)
        samples += [own._replace(voltage_v=(*voltage_v, 20)[0])] * round(duration_s / STEP_S)
    return Trace.of(samples)


def found(whole, steps_s=(), hills=(), pieces=1, lit_until_s=None):
    watch = Watch(1, [Goal(0.98, steps_s, lit_until_s or STEP_S * len(whole[0]), hills)])
    watch.begin_profile()
    for part in np.array_split(np.arange(len(whole[0])), pieces):
        watch.add([whole.where(part)])
    return watch.found()[0]


def slowly(whole, threshold):
    """The definition, one sample at a time."""
    start, surplus_j = 0, 0.0
    for index, (power_w, offered_w) in enumerate(zip(whole.power_w, whole.available_power_w)):  # noqa: B905
        surplus_j += power_w - threshold * offered_w
        if surplus_j < 0:
            start, surplus_j = index + 1, 0.0
        elif index + 1 - start >= 100:
            return STEP_S * start
    return math.inf


@pytest.mark.parametrize("seed", range(30))
def test_the_time_to_the_peak_meets_its_definition_however_the_samples_are_split(seed):
    chance = random.Random(seed)
    stretches = [(chance.uniform(0.05, 0.9), chance.uniform(0.955, 1), 100) for _ in range(12)]
    whole = trace(*stretches, (0.7, 0, 100))
    wanted_s = slowly(whole, 0.98)
    assert time_to_peak_s(whole, 0.98) == pytest.approx(wanted_s)
    for pieces in (1, 7, 200):
        time_s = found(whole, pieces=pieces)["time_to_mpp_s"]
        assert time_s == ("never" if wanted_s == math.inf else pytest.approx(wanted_s))


def test_passing_through_the_peak_is_not_reaching_it():
    whole = trace((1, 0.5, 100), (0.9, 1, 100), (1, 0.5, 100), (2, 1, 100))
    assert found(whole)["time_to_mpp_s"] == pytest.approx(2.9)


def test_times_and_oscillation_of_a_tracker_that_a_step_knocks_off(kc200gt):
    top_w, swing = kc200gt.curve().pmp_w, [(0.1, 1, 200.1, v) for v in (26.1, 26.5)]
    whole = trace((2, 0.4, top_w), *swing * 20, (1.5, 0.4, top_w), *swing * 60)
    wanted = {"time_to_mpp_s": 2, "recovery_s": 1.5, "oscillation": 0.4 / 26.3, "global_peak": True}
    measures = found(whole, (6.0,), hills_of(kc200gt.curve()), pieces=9)
    assert {key: measures[key] for key in wanted} == pytest.approx(wanted)
    assert "settled_on" not in measures and "bounds" not in measures


@pytest.mark.parametrize(
    ("stretches", "recovery_s", "is_bound"),
    [
        ([(0.5, 1, 30), (3, 1, 100)], 0, False),  # a brief cloud, and a perfect device
        ([(0.5, 1, 30)], 0, False),  # the end comes soon after
        ([(0.5, 0.5, 30), (0.2, 0.5, 100), (3, 1, 100)], 0.7, False),  # the time goes on
        ([(3, 0.5, 30), (3, 1, 100)], "never", False),
        ([(0.8, 0.5, 30), (0.7, 1, 30), (3, 1, 100)], 0.8, False),
        ([(1.4, 0.5, 30), (0.1, 1, 30), (3, 1, 100)], "never", False),
        ([(0.5, 0.5, 30)], 0.5, True),
        ([(5, 0, 0), (3, 1, 100)], 0, False),
        ([(5, 0, 0), (0.3, 0.5, 100), (3, 1, 100)], 0.3, False),
    ],
)
def test_recovery_counts_only_time_in_which_the_device_could_have_recovered(
    stretches, recovery_s, is_bound
):
    ends_s = 2 + np.cumsum([0] + [each[0] for each in stretches])
    offers_w = [100] + [each[2] for each in stretches]
    steps_s = [ends_s[n] for n in range(len(stretches)) if offers_w[n] != offers_w[n + 1]]
    measures = found(trace((2, 1, 100), *stretches), tuple(steps_s), pieces=3)
    assert measures["recovery_s"] == (
        recovery_s if recovery_s == "never" else pytest.approx(recovery_s)
    )
    assert ("bounds" in measures) == is_bound and measures["time_to_mpp_s"] == 0


def test_darkness_before_a_ramp_is_not_counted():
    ramp = [(0.1, 1, offered_w) for offered_w in range(10, 101, 10)]
    assert found(trace((2, 1, 100), (5, 0, 0), *ramp, (2, 1, 100)), (2.0,))["recovery_s"] == 0
    assert found(trace((5, 0, 0), (1, 0.5, 100), (2, 1, 100)))["time_to_mpp_s"] == pytest.approx(1)


def test_darkness_does_not_complete_a_stay():
    assert found(trace((2, 0.5, 100), (0.2, 1, 100), (3, 0, 0)))["time_to_mpp_s"] == "never"


@pytest.fixture(scope="module")
def shaded(kc200gt):
    return pvemu.Array(kc200gt, series=2).curve([[1000, 300]])


def settled_at(curve, voltage_v, *reach_v):
    share = voltage_v * curve.current(voltage_v) / curve.pmp_w
    whole = trace((6, 0.1, curve.pmp_w, 1), (6, share, curve.pmp_w, voltage_v), (2, 0, 0, 0))
    return found(whole, hills=hills_of(curve, *reach_v), lit_until_s=12)


def test_the_resting_place_is_named_from_the_last_light(shaded):
    first, second = shaded.peaks
    assert settled_at(shaded, first.voltage_v)["global_peak"] is True
    other = settled_at(shaded, second.voltage_v)
    assert other["global_peak"] is False and other["oscillation"] == 0
    assert other["settled_on"].startswith(f"peak 2 of 2, {second.power_w:.4g} W")
    astray = settled_at(shaded, first.voltage_v / 2)
    assert astray["global_peak"] is False and astray["settled_on"].startswith("no peak")


def test_a_peak_out_of_reach_is_named_as_such_and_not_demanded(shaded):
    first, second = shaded.peaks
    best = settled_at(shaded, second.voltage_v, 40)
    assert best["global_peak"] is True
    assert f"cannot reach. It took 100.0% of the {second.power_w:.4g} W" in best["settled_on"]
    # From just above the first peak, the edge of its reach is still better than the second.
    assert settled_at(shaded, second.voltage_v, first.voltage_v + 1)["global_peak"] is False
    assert settled_at(shaded, first.voltage_v + 1, first.voltage_v + 1)["global_peak"] is True
    assert settled_at(shaded, first.voltage_v, 0, 40)["settled_on"].count("reach") == 0


def test_powers_and_currents_of_one_moment_add_up_and_settling_does_not_count():
    def input_with(*rows):
        keys = "voltage_v", "current_a", "power_w", "scored"
        return Trace.of([BLANK._replace(**dict(zip(keys, row, strict=True))) for row in rows])

    watch = Watch(2, ())
    east = input_with((99, 9, 999, 0), (10, 5, 50, 1), (12, 1, 12, 1))
    watch.add([east, input_with((0, 0, 0, 0), (30, 1, 30, 1), (20, 3, 60, 1))])
    assert [tuple(each.values()) for each in watch.found()] == [
        (80, 30, 6),
        (50, 12, 5),
        (60, 30, 3),
    ]


def test_the_whole_device_is_as_bad_as_its_worst_input(shaded):
    first, second = shaded.peaks
    share = second.power_w / first.power_w
    watch = Watch(2, [Goal(0.98, (3.5,), 4, hills_of(shaded))] * 2)
    watch.begin_profile()
    good = trace((4, 1, first.power_w, first.voltage_v))
    watch.add([good, trace((4, share, first.power_w, second.voltage_v))])
    whole, east, west = watch.found()
    assert (east["global_peak"], east["time_to_mpp_s"], east["recovery_s"]) == (True, 0, 0)
    assert (west["global_peak"], west["time_to_mpp_s"]) == (False, "never")
    assert (whole["global_peak"], whole["time_to_mpp_s"]) == (False, "never")
    assert (whole["recovery_s"], whole["bounds"]) == (0.5, {"recovery_s": "over"})
    assert whole["settled_on"] == f"{east['settled_on']}; {west['settled_on']}"


def test_a_simulations_own_extremes_count_in_place_of_its_means():
    flash = BLANK._replace(power_w=25, voltage_v=20, current_a=1, most_power_w=36)
    whole = Trace.joined([Trace.joined([]), Trace.of([flash]), Trace.of([BLANK])])
    assert whole.most_power_w.tolist() == [36, 0] and whole.most_voltage_v.tolist() == [20, 0]


@pytest.mark.parametrize(("moves_at_s", "oscillates"), [(1.9, False), (2.1, True)])
def test_in_a_short_case_the_second_half_shows_the_oscillation(kc200gt, moves_at_s, oscillates):
    whole = trace((moves_at_s, 1, 200, 20), (4 - moves_at_s, 1, 200, 26))
    assert (found(whole, hills=hills_of(kc200gt.curve()))["oscillation"] > 0) == oscillates


@pytest.mark.parametrize(("stay_s", "wanted"), [(0.55, 2), (0.4, "never")])
def test_a_stay_that_the_end_cuts_short_must_have_lasted_half_a_second(stay_s, wanted):
    assert found(trace((2, 0.5, 100), (stay_s, 1, 100)))["time_to_mpp_s"] == wanted


@pytest.mark.parametrize("scale", [0.001, 1, 1000])
def test_times_and_peaks_do_not_depend_on_the_size_of_the_source(kc200gt, scale):
    curve = pvemu.Array(kc200gt).curve(min(1000, 1000 * scale))
    hills, top_w = hills_of(curve), curve.pmp_w * max(1, scale)
    whole = trace((1, 0, 0.001 * top_w, 0), (0.5, 0.5, top_w, 9), (4, 1, top_w, curve.vmp_v))
    assert time_to_peak_s(whole, 0.98) == 1.5
    lit = found(whole.where(slice(100, None)), hills=hills, pieces=3)
    assert (lit["time_to_mpp_s"], lit["global_peak"]) == (0.5, True)


def test_a_device_that_is_never_lit_never_reaches_the_peak():
    assert found(trace((3, 0, 0)))["time_to_mpp_s"] == "never"


def test_a_hill_that_lies_wholly_out_of_reach_offers_nothing(shaded):
    first, second = hills_of(shaded, least_v=40)
    assert (first.reachable_w, second.reachable_w) == (0, second.power_w)
    assert settled_at(shaded, second.voltage_v, 40)["settled_on"].startswith("peak 2 of 2")
