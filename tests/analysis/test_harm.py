"""What counts as harm to a tracker, also from before the scoring began."""

import random

import pytest

from support.straight_curve import dwell, result_of, started, tick

BESIDE = 26, 26.2, 26, 25.8  # a tracker that loses 9 points
HIGH = {"available_power_w": 200, "hill_power_w": 200, "lowest_peak_w": 100}
LOW = HIGH | {"hill_power_w": 100}


def stepping(voltages_v=BESIDE, off_a=0.0, count=40, **keys):
    """The bench's error comes and goes with the steps."""
    return [
        each
        for n in range(count)
        for each in dwell(voltages_v[n % len(voltages_v)], off_a=off_a * (n % 2), **keys)
    ]


def above(samples, term="misled tracker", **known):
    return result_of(samples, **{"tracker_rate_hz": 10} | known).budget.get(term, [0, 0])[1]


def exact(samples):
    """Its currents are not read, so no step of the supply shows in them."""
    return [each._replace(current_inferred=1) for each in samples]


def test_larger_errors_at_the_trackers_looks_never_mislead_it_less():
    found = [above(exact(started(stepping(off_a=off_a)))) for off_a in (0, 0.005, 0.01, 0.1, 0.4)]
    assert found == sorted(found) and found[0] == 0 < found[1]
    assert found[-1] == pytest.approx(0.09, abs=0.002)  # the whole loss, and no more


def test_an_error_that_stays_the_same_or_is_gone_before_the_next_look_misleads_no_one():
    steady = [each._replace(current_a=each.current_a + 0.02) for each in stepping()]
    brief = [
        each._replace(current_a=each.current_a + (n % 10 == 0)) for n, each in enumerate(stepping())
    ]
    assert above(exact(started(steady))) == 0 == above(exact(started(brief)))


def test_noise_of_the_readings_is_not_taken_for_an_error_of_the_bench():
    rng = random.Random(1)
    noisy = [each._replace(current_a=each.current_a + rng.gauss(0, 0.01)) for each in stepping()]
    assert above(exact(started(noisy))) < 0.2 * above(exact(started(stepping(off_a=0.02))))


def test_coarse_steps_of_current_count_against_the_trackers_step():
    result = result_of(started(stepping()), tracker_rate_hz=10)  # whose least change is 50 mA
    assert "too coarse" in result.invalid_reasons[0]
    fine = [tick(40, off_a=0.0001, scored=0), *started(stepping())]
    assert result_of(fine, tracker_rate_hz=10).valid


@pytest.mark.parametrize("rate_hz", [None, 10])
def test_a_device_that_read_a_wrong_curve_while_it_settled_is_astray_until_it_finds_a_peak(rate_hz):
    spoiled = started(dwell(24, scored=0) + dwell(28, off_a=1, scored=0))
    well = stepping(count=100, scored=0)
    at_peak = dwell(20, scored=0)
    assert above(exact(spoiled + well + stepping()), tracker_rate_hz=rate_hz) > 0.08
    assert above(exact(spoiled + at_peak + well + stepping()), tracker_rate_hz=rate_hz) == 0


def test_the_rise_of_the_output_and_the_first_move_are_no_harm():
    rise = [tick(v, off_a=3, scored=0) for v in (10, 20, 30)]
    first = [tick(40, scored=0), tick(30, off_a=2, scored=0), tick(27, off_a=1, scored=0)]
    assert above(exact(rise + first + dwell(26, 400)), tracker_rate_hz=None) == 0


def test_a_device_of_no_stated_rate_may_have_been_driven_to_open_circuit():
    assert above(dwell(40), tracker_rate_hz=None) == pytest.approx(1)
    assert above(dwell(40)) == 0


def swept(off_a, **keys):
    """It looks at the high hill while it settles, and then sits on the low one."""
    there = dwell(32, scored=0, **LOW) + dwell(12, off_a=off_a, scored=0, **HIGH)
    return exact(started(there + dwell(20, scored=0, **LOW) + dwell(20, 100, **LOW | keys)))


def test_a_sweep_that_was_spoiled_while_the_device_settled_may_have_cost_the_whole_gap():
    sound, spoiled = (result_of(swept(off_a), tracker_rate_hz=10) for off_a in (0, -3))
    assert sound.valid and sound.mppt_efficiency_high < 0.51
    assert not spoiled.valid and spoiled.mppt_efficiency_high == 1
    assert "as it chose its peak" in spoiled.invalid_reasons[0]
    assert result_of(swept(-3), tracker_rate_hz=0).valid


def test_a_result_says_when_the_bench_lost_the_device():
    samples = [each._replace(time_s=(n + 1) / 100) for n, each in enumerate(swept(-3))]
    spoiled_s = [each.time_s for each in samples if each.voltage_v == 12]
    result = result_of(samples, tracker_rate_hz=10)
    (lost_at_s,) = result.lost_at_s
    assert spoiled_s[0] <= lost_at_s <= spoiled_s[-1] + 0.011
    assert f"its peak ({lost_at_s:.2f} s after switch-on)" in result.invalid_reasons[0]
    assert not result_of(samples, tracker_rate_hz=0).lost_at_s


def test_a_spoiled_sweep_may_also_have_found_the_highest_peak_by_luck():
    lucky = swept(-3, available_power_w=100, lowest_peak_w=40)
    assert result_of(lucky, tracker_rate_hz=10).mppt_efficiency_low < 0.4


def test_a_device_that_never_left_its_hill_has_made_no_choice():
    stuck = started(dwell(32, scored=0, **LOW) + dwell(31, off_a=3, **LOW) + dwell(30, **LOW))
    assert above(stuck, "other peak") == 0
    assert above(stuck, "other peak", tracker_rate_hz=1000) == pytest.approx(0.5)  # or not seen


def test_an_earlier_choice_ends_with_the_shade():
    clear = dwell(20, scored=0)
    settling = [each._replace(scored=0) for each in swept(-3)]
    assert above(settling + clear + dwell(20, **LOW), "other peak") == 0


def test_a_device_that_started_before_the_output_was_up_may_be_on_another_hill():
    assert above(dwell(20, 100, **LOW), "other peak") == pytest.approx(0.5)
    assert above(dwell(32, 100, **LOW), "other peak") == 0


def test_a_change_of_hill_in_the_first_readings_is_a_sweep_that_was_not_seen():
    quick = [*dwell(40, scored=0, **LOW), tick(12, scored=0, **HIGH), *dwell(20, 100, **LOW)]
    assert above(quick, "other peak") == pytest.approx(0.5)
