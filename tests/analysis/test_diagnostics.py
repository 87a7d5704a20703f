"""What each reading shows of the bench."""

import random

import pytest

from support.straight_curve import TICK_S, dwell, each_of, on_curve_a, sums, tick

approx = pytest.approx


@pytest.mark.parametrize(("voltage_v", "off_a"), [(12, 0.05), (20, -0.03), (30, 0.02)])
def test_energies_and_sensitivities_are_those_of_the_curve(voltage_v, off_a):
    def power_w(at_v):
        return at_v * on_curve_a(at_v)

    seen = each_of(dwell(voltage_v, off_a=off_a))[-1]
    per_volt_j = (power_w(voltage_v + 0.5) - power_w(voltage_v - 0.5)) * TICK_S
    assert seen.off_curve_j == approx(voltage_v * off_a * TICK_S)
    assert seen.hill_loss_j == approx((100 - power_w(voltage_v)) * TICK_S)
    assert seen.volt_sensitivity_a_s == approx(per_volt_j)
    assert seen.gain_sensitivity_j == approx(per_volt_j * voltage_v)
    assert seen.ohm_sensitivity_a2_s == approx(per_volt_j * on_curve_a(voltage_v))


def test_the_sensitivity_of_a_resistor_follows_its_own_line():
    """A volt that is lost before 6 ohm lowers the current by 0.1 A, on this source of 4 ohm."""
    seen = each_of([tick(24, line_v=6.0, line_a=1.0)])[0]
    assert abs(seen.volt_sensitivity_a_s) == approx(0.8 * TICK_S)


def test_a_still_load_at_the_peak_shows_nothing():
    assert {name for name, value in sums(dwell(20))._asdict().items() if value} == {"curvature_j"}


def test_a_lower_hill_splits_the_loss_in_two():
    seen = each_of([tick(30, available_power_w=200, hill_power_w=100)])[0]
    assert (seen.hill_loss_j, seen.to_highest_j) == approx((25 * TICK_S, 100 * TICK_S))


def test_a_ramp_is_counted_with_the_moves_on_it_and_a_step_of_light_is_no_ramp():
    ramp = sums([tick(20 + n % 2, light=1 + n / 100) for n in range(11)])
    assert ramp.ramp_w == approx(10) and ramp.ramp_j == approx(10 * 105.5 * TICK_S)
    assert ramp.ramp_squared_moves_j == ramp.squared_moves_j == approx(ramp.ramp_j / 20**2)
    step = sums(dwell(30) + dwell(30, light=0.5))
    assert (step.ramp_j, step.light_steps, step.squared_swings_j2) == (0, 1, 0)


def test_a_swing_is_the_change_of_the_loss_through_a_move_or_through_quick_light():
    assert sums(dwell(20) + dwell(24)).squared_swings_j2 == approx((4 * TICK_S) ** 2)
    flicker = sums([tick(30, light=light) for light in (1, 0.5, 1, 0.5)])
    assert flicker.squared_swings_j2 == approx(3 * (12.5 * TICK_S) ** 2)


@pytest.mark.parametrize("sign", [-1, 1])
@pytest.mark.parametrize(
    ("move_v", "resolution_v", "moves"), [(0.02, 0, 0), (0.2, 0, 1), (0.2, 0.3, 0)]
)
def test_a_move_must_stand_out_from_the_readings(move_v, resolution_v, moves, sign):
    samples = dwell(20) + dwell(20 + sign * move_v, resolution_v=resolution_v)
    assert sums(samples).moves == moves


def test_what_the_bench_does_is_no_move_of_the_device():
    assert sums(dwell(20) + dwell(20, off_a=1)).moves == 0
    assert sums(dwell(20) + dwell(22, light=0.5)).moves == 0
    assert sums(dwell(20) + dwell(22, curve_error=float("nan"))).moves == 0


@pytest.mark.parametrize("command", [{"command_v": 1.0}, {"command_a": -1.0}])
def test_readings_that_stay_the_same_after_a_command_are_stale(command):
    seen = sums([tick(20), tick(20, **command), tick(20, **command), tick(20), *dwell(21)])
    assert (seen.commands, seen.stale_s) == (1, approx(3 * TICK_S))


@pytest.mark.parametrize(("noise_a", "found_a"), [(0.01, 0.01), (1.0, 0.05)])
def test_the_noise_of_the_readings_is_estimated_up_to_what_the_bench_may_have(noise_a, found_a):
    rng = random.Random(1)
    seen = each_of([tick(20, rng.gauss(0, noise_a)) for _ in range(1000)])[-1]
    assert 10 * (seen.squared_noise_s / TICK_S) ** 0.5 == approx(found_a, rel=0.2)


def test_a_covered_modules_terms():
    covered = {"vmp_fall_v_k": 0.08, "unknown_k": 2.0}
    seen = sums([tick(24, probed=1, **covered), tick(24, probed=0, **covered)])
    offered_j = 200 * TICK_S
    assert (seen.unprobed_j, seen.unknown_k_j) == approx((offered_j / 2, 2 * offered_j))
    assert (seen.shift_j_k, seen.peak_ohm_j) == approx((0.004 * offered_j, 4 * offered_j))
    assert seen.warming_j_k < 0 == sums([tick(20, probed=1, **covered)]).warming_j_k
