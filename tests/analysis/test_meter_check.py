"""What separates a faulty meter from a coarse or slow one, and from a device that is off."""

import math
import random
from pathlib import Path

import pytest

from pvemu.analysis.criteria import ValidityCriteria
from pvemu.analysis.meter_check import MeterCheck
from pvemu.analysis.tally import Tally
from pvemu.instruments.meters.power_meter import MeterReading
from pvemu.record.columns import Sample
from pvemu.routes.loop import CONTROL_LOOP

STEP_S, RATED_W = 0.05, 300
BLANK = Sample(0, STEP_S, 1000, 25, 20, 5, 100, 100, 0.001, 20, 5, math.nan, 1, 0, 0)


def faults(taken_w, shown_w, before_w, offered_w=None, duration_s=20, interval_s=0.1):
    """The first two are functions of time. The meter shows a tuple, with a power a channel."""
    numbers = range(1, len(before_w) + 1)
    check = MeterCheck(numbers, (), MeterReading(before_w, ()), [RATED_W], interval_s)
    for time_s in (STEP_S * step for step in range(round(duration_s / STEP_S))):
        power_w = taken_w(time_s)
        sample = BLANK._replace(power_w=power_w, available_power_w=offered_w or power_w)
        check.add(MeterReading(shown_w(time_s), ()), [sample])
    return " ".join(check.conclude())


def step_at_10_s(before_w, after_w):
    return lambda time_s: before_w if time_s < 10 else after_w


@pytest.mark.parametrize("seed", range(40))
def test_no_sound_meter_is_blamed_however_coarse(seed):
    rng = random.Random(seed)
    phases, step_w = rng.choice([1, 2, 3]), rng.choice([0.01, 0.1, 1, 2])
    lag_s, ratio, standby_w = rng.uniform(0, 1), rng.uniform(0.75, 0.99), rng.uniform(0, 3)
    levels_w = [rng.choice([0, rng.uniform(5, 300), rng.uniform(100, 110)]) for _ in range(5)]

    def true_w(time_s):
        return levels_w[int(time_s // 4)] if time_s >= 0 else 0

    def shown_w(time_s):
        total_w = ratio * true_w(time_s - lag_s) or -standby_w
        return (step_w * round(total_w / phases / step_w),) * phases

    assert not faults(lambda t: true_w(t) * rng.gauss(1, 0.01), shown_w, shown_w(-1), RATED_W)


@pytest.mark.parametrize(("after_w", "is_blamed"), [(196, False), (180, True), (220, True)])
def test_a_steady_reading_is_frozen_only_if_the_dc_power_has_moved(after_w, is_blamed):
    found = faults(step_at_10_s(200, after_w), lambda t: (190 + min(t, 1) / 100,), (0,))
    assert ("stayed at" in found) == is_blamed


def test_a_change_under_the_meters_own_step_is_no_evidence():
    assert not faults(step_at_10_s(104, 112), lambda t: (90 if t < 1 else 100,), (0,))


@pytest.mark.parametrize(("interval_s", "is_blamed"), [(0.1, True), (5, False)])
def test_a_slow_meter_has_the_time_that_the_bench_file_gives_it(interval_s, is_blamed):
    taken_w = step_at_10_s(200, 100)
    found = faults(taken_w, lambda t: (0.95 * taken_w(t - 4),), (0,), interval_s=interval_s)
    assert bool(found) == is_blamed


@pytest.mark.parametrize("standby_w", [0.5, 0, -0.5, -8])
def test_a_device_that_tries_to_start_takes_a_little_and_gives_nothing(standby_w):
    assert not faults(step_at_10_s(0, 10), lambda t: (standby_w,), (standby_w,), 10)


def test_so_may_one_that_is_far_larger_than_the_benchs_own_array():
    assert not faults(lambda t: 60, lambda t: (0,), (0,), offered_w=5000)


def test_noise_in_the_dark_is_no_evidence():
    assert not faults(lambda t: 0.3, lambda t: (0.04, -0.02), (0, 0), offered_w=1e-9)


def test_a_device_that_wakes_may_draw_from_both_sides():
    assert not faults(lambda t: 5, lambda t: (-4,), (0,), offered_w=200)


@pytest.mark.parametrize(
    "shown_w",
    [
        lambda power_w: (0.95 * power_w, 0, 0),
        lambda power_w: (0.85 * power_w - 60, 60),
        lambda power_w: (0.9 * power_w - 10, 10),
    ],
    ids=["unused phases", "a load that the battery also feeds", "a small steady load"],
)
@pytest.mark.parametrize("levels_w", [(200, 20), (20, 280)])
def test_outputs_that_add_up_need_not_be_alike(shown_w, levels_w):
    taken_w = step_at_10_s(*levels_w)
    assert not faults(taken_w, lambda t: shown_w(taken_w(t)), shown_w(0))


@pytest.mark.parametrize("share", [-1, 0])
@pytest.mark.parametrize("power_w", [15, 280])
@pytest.mark.parametrize("phases", [2, 3, 6])
def test_one_phase_is_missed_at_any_power(phases, power_w, share):
    each_w = 0.95 * power_w / phases
    shown_w = (*[each_w] * (phases - 1), share * each_w)
    assert f"channel {phases} read" in faults(lambda t: power_w, lambda t: shown_w, (0,) * phases)


def test_a_fault_belongs_to_the_time_in_which_it_was_scored():
    check = MeterCheck([1], (), MeterReading((0,), ()), [RATED_W], 0.1)
    found = []
    for scored, power_w in ((0, -95), (1, 95), (1, -95), (1, 95)):
        for _ in range(100):
            check.add(MeterReading((power_w,), ()), [BLANK._replace(scored=scored)])
        found.append(bool(check.conclude()))
    assert found == [False, False, True, False]


def with_a_gap(gap_w):
    tally = Tally(ValidityCriteria(CONTROL_LOOP, 20, 0.01, has_output_meter=True))
    for _ in range(92):
        tally.add(BLANK._replace(output_power_w=90, metered_input_power_w=100))
    for _ in range(8):
        tally.add(BLANK._replace(power_w=gap_w, available_power_w=max(gap_w, 100)))
    return tally.result(Path())


@pytest.mark.parametrize("gap_w", [0, 50, 100])
def test_a_gap_in_the_readings_does_not_move_the_efficiencies(gap_w):
    found = with_a_gap(gap_w)
    assert found.valid and found.output_energy_wh == pytest.approx(0.9 * found.energy_wh)
    assert found.conversion_efficiency == pytest.approx(0.9)


def test_a_short_gap_may_not_hold_much_of_the_energy():
    assert "no value for" in " ".join(with_a_gap(300).invalid_reasons)


def test_each_dc_channel_is_held_to_its_own_input_and_each_fault_is_told_once():
    check = MeterCheck((1,), (4, 5), MeterReading((0,), (0, 0)), [RATED_W] * 2, 0.1)
    for step in range(400):
        east_w, west_w = 100, 200 if step < 200 else 150
        samples = [
            BLANK._replace(power_w=each, available_power_w=each) for each in (east_w, west_w)
        ]
        check.add(MeterReading((0,), (east_w, 200)), samples)
    assert check.conclude() == [
        "the meter's channel 1 read 0 W while the device took 300 W. Check that it is not "
        "reversed, unplugged or in hold",
        "the meter's channel 5 stayed at 200 W although the DC power changed. Release its hold. "
        "If it is only slow, set meter.interval_s to the time between its updates",
    ]
    assert check.conclude() == []


@pytest.mark.parametrize(("from_s", "is_blamed"), [(0, True), (0.5, False)])
def test_in_a_short_time_a_contradiction_counts_only_if_it_fills_all_of_it(from_s, is_blamed):
    found = faults(lambda t: 200, lambda t: (0 if t >= from_s else 190,), (0,), duration_s=1.5)
    assert bool(found) == is_blamed


@pytest.mark.parametrize(
    ("shown_w", "before_w", "offered_w", "is_blamed"),
    [
        (-19, 0, 20, True),
        (-19, 30, 20, True),
        (-5, 0, 20, False),
        (-5, 30, 20, False),  # what it showed before switch-on is no standby power
        (-19, -15, 20, False),
        (-19, 0, 200, False),  # the device may only be trying to start
    ],
)
def test_at_low_power_a_reading_is_reversed_only_if_it_mirrors_the_dc_power(
    shown_w, before_w, offered_w, is_blamed
):
    assert bool(faults(lambda t: 20, lambda t: (shown_w,), (before_w,), offered_w)) == is_blamed


@pytest.mark.parametrize(("after_w", "is_blamed"), [(18.5, False), (17, True)])
def test_at_low_power_the_noise_of_the_supply_is_allowed_for(after_w, is_blamed):
    found = faults(step_at_10_s(20, after_w), lambda t: (19 + min(t, 1) / 1000,), (0,))
    assert bool(found) == is_blamed


@pytest.mark.parametrize(("after_w", "is_blamed"), [(180, False), (160, True)])
def test_each_coarse_channel_may_hide_its_own_step(after_w, is_blamed):
    found = faults(step_at_10_s(200, after_w), lambda t: (60 if t < 1 else 63,) * 3, (0, 0, 0))
    assert bool(found) == is_blamed
