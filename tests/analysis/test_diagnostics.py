"""What the readings show of the bench, on a curve whose figures can be worked out by hand.

The curve is a straight line from 10 A to 40 V, so its peak is 100 W at 20 V.
"""

import math
import random

import pytest

from pvemu.analysis.diagnostics import CoveredDiagnoser, LoadLineDiagnoser, TickDiagnostics
from pvemu.record.columns import Sample

TICK_S = 0.01


def on_curve_a(voltage_v, light=1.0):
    return light * (10 - voltage_v / 4)


def tick(voltage_v, off_a=0.0, light=1.0, **columns):
    """A load that holds a voltage, and gets `off_a` more than the curve would give it."""
    true_a = on_curve_a(voltage_v, light)
    current_a = true_a + off_a
    read = 0, TICK_S, 1000 * light, 25, voltage_v, current_a, voltage_v * current_a, 100 * light
    curve = {"voc_v": 40, "isc_a": 10 * light, "vmp_v": 20, "slope_a_v": -light / 4}
    load = {"true_voltage_v": voltage_v, "true_current_a": true_a, "line_v": 0.0, "line_a": 1.0}
    bench = dict.fromkeys(("resolution_v", "resolution_a", "command_v", "command_a"), 0.0)
    covered = {"vmp_fall_v_k": 0.08, "unknown_k": 2.0, "probed": 1}
    blank = Sample(*read, 0.0, 0, 0, math.nan, 1, 0, 0, has_one_peak=1)
    return blank._replace(**curve | load | bench | covered | columns)


def dwell(voltage_v, count=10, **keys):
    return [tick(voltage_v, **keys)] * count


def each_of(samples, rate_hz=None, diagnoser=None):
    diagnoser = diagnoser or LoadLineDiagnoser(rate_hz, most_noise_a=0.05)
    return [diagnoser.diagnose(each) for each in samples]


def sums(samples, **keys):
    return TickDiagnostics(*map(sum, zip(*each_of(samples, **keys), strict=True)))


def nonzero(seen):
    return {name: value for name, value in seen._asdict().items() if abs(value) > 1e-12}


BOTH = pytest.mark.parametrize("make", [lambda: None, CoveredDiagnoser], ids=["loop", "covered"])


@BOTH
@pytest.mark.parametrize(("voltage_v", "off_a"), [(12, 0.05), (20, -0.03), (30, 0.02)])
def test_energies_and_sensitivities_are_those_of_the_curve(make, voltage_v, off_a):
    def power_w(at_v):
        return at_v * on_curve_a(at_v)

    seen = each_of(dwell(voltage_v, off_a=off_a), diagnoser=make())[-1]
    per_volt_j = (power_w(voltage_v + 1e-4) - power_w(voltage_v - 1e-4)) / 2e-4 * TICK_S
    assert seen.off_curve_j == pytest.approx(voltage_v * off_a * TICK_S)
    assert seen.hill_loss_j == pytest.approx((100 - power_w(voltage_v)) * TICK_S)
    assert seen.voltage_sensitivity_a_s == pytest.approx(per_volt_j, abs=1e-9)
    assert seen.gain_sensitivity_j == pytest.approx(per_volt_j * voltage_v, abs=1e-9)
    wanted = per_volt_j * on_curve_a(voltage_v)
    assert seen.resistance_sensitivity_a2_s == pytest.approx(wanted, abs=1e-9)


def test_the_sensitivity_of_a_resistor_follows_its_own_line():
    """With the curve moved by d, a resistor sits at (40 + d) R / (R + 4), and gets d less."""

    def power_w(moved_v, ohm=6):
        voltage_v = (40 - moved_v) * ohm / (ohm + 4)
        return (voltage_v + moved_v) * voltage_v / ohm

    (seen,) = each_of([tick(24, line_v=24, line_a=4)])
    per_volt_w = (power_w(1e-4) - power_w(-1e-4)) / 2e-4
    assert seen.voltage_sensitivity_a_s == pytest.approx(per_volt_w * TICK_S)


def test_a_still_load_at_the_peak_shows_nothing():
    assert nonzero(sums(dwell(20, 50))) == {}


def test_a_covered_modules_terms():
    seen = each_of(dwell(15, probed=0), diagnoser=CoveredDiagnoser())[-1]

    def efficiency(warmer_k):
        voc_v = 40 - 0.08 * warmer_k  # the whole line moves, by the fall that is stated
        return 15 * (voc_v - 15) / (voc_v / 2) ** 2

    per_k = (efficiency(1e-3) - efficiency(-1e-3)) / 2e-3
    assert seen.warming_j_k == pytest.approx(per_k * 100 * TICK_S)
    assert (seen.unprobed_j, seen.unknown_k_j, seen.peak_ohm_j) == pytest.approx((1, 2, 4))
    assert seen.shift_j_k == pytest.approx(0.08 / 20)
    assert sums(dwell(15), diagnoser=CoveredDiagnoser()).unprobed_j == 0


@BOTH
def test_a_ramp_is_counted_with_the_moves_on_it_and_a_step_of_light_is_no_ramp(make):
    ramp = [tick(20 + n % 2, light=0.5 + 0.002 * n) for n in range(1, 11)]
    seen = sums([*dwell(20, light=0.5), *ramp], diagnoser=make())
    offered_j = sum(each.available_power_w for each in ramp) * TICK_S
    assert (seen.ramp_w, seen.ramp_j) == pytest.approx((2, offered_j))
    assert seen.ramp_squared_moves_j == pytest.approx(offered_j / 20**2)

    for light in (0.5001, 1.0):  # too slight to count, and a step
        seen = sums([*dwell(20, light=0.5), *dwell(21, light=light)], diagnoser=make())
        assert (seen.ramp_w, seen.ramp_j, seen.ramp_squared_moves_j) == (0, 0, 0)


def test_steps_of_light_are_counted_on_a_covered_module():
    lights = [tick(20, light=light) for light in (1, 1, 0.5, 0.5, 0.52, 1)]
    assert [each.light_steps for each in each_of(lights, diagnoser=CoveredDiagnoser())] == [
        1,
        0,
        1,
        0,
        0,
        1,
    ]


@BOTH
def test_a_swing_is_the_change_of_the_loss_through_a_move(make):
    before, moved, after = each_of([*dwell(22), *dwell(24, 2)], diagnoser=make())[-3:]
    assert moved.squared_swings_j2 == pytest.approx(((4 - 1) * TICK_S) ** 2)
    assert before.squared_swings_j2 == after.squared_swings_j2 == 0


def test_light_that_changes_faster_than_the_ticks_makes_jumps():
    seen = each_of([*dwell(24), tick(24, light=0.5), tick(24), *dwell(24, 2), tick(24, light=0.5)])
    jumps = [each.squared_jumps_j2 for each in seen[-5:]]
    assert jumps == pytest.approx([0, (2 * TICK_S) ** 2, 0, 0, 0])
    assert [each.ramp_w for each in seen[-5:]] == pytest.approx([0, 50, 0, 0, 0])


@pytest.mark.parametrize(
    ("move_v", "resolution_v", "moves", "large_moves"),
    [(0.03, 0, 0, 0), (0.05, 0, 1, 0), (0.2, 0, 1, 1), (0.2, 0.1, 1, 0), (0.2, 0.25, 0, 0)],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_move_must_stand_out_from_the_readings(move_v, resolution_v, moves, large_moves, sign):
    keys = {"resolution_v": resolution_v}
    seen = sums([*dwell(20, **keys), *dwell(20 + sign * move_v, **keys)])
    assert (seen.moves, seen.large_moves, seen.consecutive_moves) == (moves, large_moves, 0)


def test_a_change_along_the_loads_own_line_is_the_benchs_and_no_move():
    assert sums([*dwell(20), *dwell(20, off_a=0.1)]).moves == 0
    resistor = {"line_v": 4.0, "line_a": 1.0}
    assert sums([*dwell(20, **resistor), *dwell(20.4, off_a=0.2, **resistor)]).moves == 0
    assert sums([*dwell(20, **resistor), *dwell(20.4, **resistor)]).moves == 1
    sink = {"line_v": 1.0, "line_a": 0.0}
    for resolution_a, off_a, moves in ((0, 0.02, 0), (0, 0.04, 1), (0.05, 0.04, 0)):
        keys = sink | {"resolution_a": resolution_a}
        assert sums([*dwell(20, **keys), *dwell(20, off_a=off_a, **keys)]).moves == moves


def test_moves_in_the_dark_and_those_that_follow_a_step_of_light_are_not_the_devices_own():
    dark = sums([each for v in (20, 20.2, 20) for each in dwell(v, curve_error=math.nan)])
    assert nonzero(dark).keys() <= {"hill_loss_j", "squared_swings_j2"} | {
        n for n in nonzero(dark) if "sensitivity" in n
    }
    assert sums([*dwell(20), tick(21, light=0.5), *dwell(22, light=0.5)]).moves == 0


def test_a_loss_counts_as_stranded_only_after_several_consecutive_moves():
    def after(moves):
        return sums([*dwell(20), *(tick(30 - n) for n in range(moves, 0, -1)), *dwell(30, 12)])

    assert (after(3).consecutive_moves, after(2).consecutive_moves) == (3, 2)
    assert after(3).stranded_loss_j == pytest.approx(25 * 10 * TICK_S)
    assert after(2).stranded_loss_j == 0


@pytest.mark.parametrize("command", [{"command_v": -0.5}, {"command_a": 0.5}])
def test_readings_that_stay_the_same_after_a_command_are_stale(command):
    seen = sums([*dwell(20), *dwell(20, 2, **command), tick(20), *dwell(20, off_a=0.01)])
    assert (seen.commands, seen.stale_s) == (1, pytest.approx(3 * TICK_S))
    slight = dict.fromkeys(command, 0.02)
    assert sums([*dwell(20), *dwell(20, **slight)]).commands == 0
    prompt = sums([*dwell(20), *dwell(20.01, 1, **command), *dwell(20.01)])
    assert (prompt.commands, prompt.stale_s) == (1, 0)


def test_the_noise_of_the_readings_is_estimated_up_to_what_the_bench_may_have():
    def estimate_a(sigma_a):
        chance = random.Random(1)
        seen = each_of([tick(20, off_a=chance.gauss(0, sigma_a)) for _ in range(3000)])[1000:]
        return 10 * math.sqrt(sum(each.squared_noise_s for each in seen) / (2000 * TICK_S))

    assert estimate_a(0.01) == pytest.approx(0.01, rel=0.08)
    assert estimate_a(0.1) == pytest.approx(0.05, rel=0.01)


def climbing(step_v=0.2, off_a=0.0, light=1.0, **keys):
    """One step from 20 V, which the next move ends."""
    stepped = dwell(20 + step_v, off_a=off_a, light=light, **keys)
    return [*dwell(20, **keys), *stepped, tick(25, light=light, **keys)]


def test_a_step_is_weighed_against_the_change_of_the_benchs_error_and_its_least_current():
    plain = sums(climbing())
    assert plain.steps == pytest.approx(0.2 / 20.2, rel=1e-3) and plain.error_changes == 0
    assert plain.coarseness == pytest.approx(20.2 * 0.05 / 100)  # the current changed by 50 mA
    assert sums(climbing(current_inferred=1)).coarseness == 0
    assert sums(climbing(off_a=0.01)).error_changes == pytest.approx(20.2 * 0.01 / 100)
    swamped = sums(climbing(off_a=-0.13))
    assert swamped.error_changes == swamped.coarseness == pytest.approx(2 * swamped.steps)


def test_a_step_of_current_or_resistance_counts_as_its_share():
    assert sums(climbing(line_v=1.0, line_a=0.0)).steps == pytest.approx(0.05 / 4.95, rel=1e-3)
    assert sums(climbing(line_v=20.2, line_a=4.95)).steps == pytest.approx(0.01, rel=1e-3)


def test_only_a_step_on_a_ramp_can_be_tied_by_the_supplys_step_of_current():
    assert sums(climbing()).tied_steps == 0
    on_ramp = sums(climbing(light=1.005))
    assert on_ramp.tied_steps == on_ramp.steps > 0
    assert sums(climbing(light=1.001)).tied_steps == 0
    assert sums(climbing(light=1.005, current_inferred=1)).tied_steps == 0


def test_what_is_no_step_of_hill_climbing():
    assert sums(climbing(step_v=1.2)).steps > 0 == sums(climbing(step_v=1.4)).steps
    assert sums(climbing(light=0.7)).steps == 0 < sums(climbing(light=0.8)).steps
    assert sums([*dwell(39.4), *dwell(39.2), tick(30)]).steps == 0  # next to no power
    slewing = [*dwell(20), tick(20.1), *dwell(20.2), tick(25)]
    assert sums(slewing).steps == pytest.approx(sums(climbing()).steps)


def sweep(ticks, far_v=30, off_a=1.0, light=1.0):
    """It leaves the peak and comes back, while the bench is off the curve."""
    return [*dwell(20), *dwell(far_v, ticks, off_a=off_a, light=light), *dwell(20, light=light)]


@pytest.mark.parametrize(
    ("samples", "rate_hz", "count"),
    [
        (sweep(3), None, 1),
        (sweep(3, far_v=10), None, 1),
        (sweep(3) + sweep(3), None, 2),
        (sweep(3, far_v=22), None, 1),
        (sweep(3, far_v=21), None, 0),  # not far
        (sweep(1, off_a=0.05), None, 0),  # the bench followed
        (sweep(3, light=0.5), None, 0),  # the light caused it
        (sweep(3), 0, 0),  # a plain load decides nothing
        (sweep(3), 10, 0),  # over before the tracker looks again
        (sweep(9), 10, 1),
        (sweep(30), 10, 1),
        (sweep(30, far_v=21), 10, 0),
        ([*dwell(20), *dwell(30, 3, off_a=1.0), *dwell(30)], None, 0),  # it did not come back
        ([*dwell(20), *dwell(30, 12, off_a=1.0), *dwell(30)], 10, 1),  # but it looked meanwhile
        ([*dwell(40), *dwell(20, 12, off_a=1.0), *dwell(20)], 10, 0),  # the first move
    ],
)
def test_an_excursion_is_one_in_which_the_tracker_may_have_read_a_wrong_curve(
    samples, rate_hz, count
):
    assert sums(samples, rate_hz=rate_hz).excursions == count


def test_the_bench_is_catching_up_while_it_is_far_off_or_the_device_moves():
    diagnoser, states = LoadLineDiagnoser(None, 0.05), []
    for sample in [*dwell(20, 2), tick(20, off_a=0.1), tick(20, off_a=-0.9), tick(20), tick(21)]:
        diagnoser.diagnose(sample)
        states.append(diagnoser.is_catching_up)
    assert states == [False, False, False, True, False, True]


def test_energy_is_lost_only_by_a_device_that_has_drawn_power():
    assert sums([*dwell(20), *dwell(39.5)]).lost_j == pytest.approx(100 * 10 * TICK_S)
    assert sums([*dwell(20), *dwell(38.5)]).lost_j == 0  # it still takes 14 %
    assert sums([*dwell(38.5), *dwell(39.5)]).lost_j == 0
    charging_its_capacitor = [tick(voltage_v) for voltage_v in (5, 15, 25, 35)]
    assert sums([*charging_its_capacitor, *dwell(39.9)]).lost_j == 0


def test_on_a_lower_peak_only_the_loss_against_that_peak_counts():
    def loss_w(voltage_v):
        sample = tick(voltage_v, has_one_peak=0, available_power_w=200)
        return each_of([sample])[0].hill_loss_j / TICK_S

    assert loss_w(20) == 0 < loss_w(21) < loss_w(22) < loss_w(24) < 100
    assert loss_w(22) == pytest.approx(loss_w(21) * (2 / 18) ** 2 / (1 / 19) ** 2)
    assert loss_w(18) > loss_w(19) > 0 and loss_w(39.9) == pytest.approx(200 - 39.9 * 0.025)


def test_a_covered_modules_means_are_weighted_by_the_energy_on_offer():
    bright, dim = (sums(dwell(15, light=light), diagnoser=CoveredDiagnoser()) for light in (1, 0.5))
    assert (dim.shift_j_k, dim.unknown_k_j) == pytest.approx(
        (bright.shift_j_k / 2, bright.unknown_k_j / 2)
    )
    assert dim.peak_ohm_j == pytest.approx(bright.peak_ohm_j)  # twice the resistance


def test_noise_alone_is_seldom_taken_for_a_change_of_the_benchs_error():
    def changes(offset_a):
        chance = random.Random(2)
        samples = [
            tick(20 + 0.2 * (step % 2), off_a=0.02 + offset_a * (step % 2) + chance.gauss(0, 0.002))
            for step in range(200)
            for _ in range(30)
        ]
        return sums(samples).error_changes / 198

    of_one_reading = 20 * 0.002 / 100
    assert changes(0) < 0.05 * of_one_reading
    assert 2.3 * of_one_reading < changes(0.006) < 3 * of_one_reading
