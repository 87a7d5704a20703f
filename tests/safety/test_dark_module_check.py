"""A covered module that has come loose, or that takes all the power, ends the run."""

import pytest

from pvemu import BenchFault
from pvemu.safety.dark_module_check import DarkModuleCheck
from support.outputs import raises

RATED_A, SETPOINTS = 2.0, (25.0, 2.0)
# Each is the voltage, the device's current, and the module's current by its calibration.
TRACKING = (19.0, 1.875, 0.125)
IDLE = (23.0, 0.0, 2.0)
LOOSE = (25.0, -3.0, 3.0)


def readings_survived(check, *readings, setpoints=SETPOINTS, interval_s=0.125, most=2000):
    """They are repeated in turn. None if it never raises."""
    for count in range(most):
        try:
            check.check(setpoints, *readings[count % len(readings)], interval_s)
        except BenchFault:
            return count
    return None


def patient_check():
    return DarkModuleCheck(RATED_A, max_open_circuit_s=1e9)


def test_a_supply_at_its_voltage_setpoint_with_no_current_shows_a_loose_module():
    check = patient_check()
    assert readings_survived(check, LOOSE) == 4  # the fifth passes 0.6 s
    message = (
        "the covered module takes far less than its 3 A at 25 V. It has come loose, light reaches "
        "it, or it is much colder than at its calibration"
    )
    with raises(BenchFault, message):
        check.check(SETPOINTS, *LOOSE, 0.125)


def test_one_reading_alone_is_never_enough():
    assert readings_survived(patient_check(), LOOSE, interval_s=5.0) in (2, 3)


@pytest.mark.parametrize(
    ("reading", "is_loose"),
    [
        (TRACKING, False),
        (IDLE, False),
        ((24.8, -3.0, 3.0), True),
        ((24.7, -3.0, 3.0), False),  # not at the setpoint, and holding still
        ((25.0, -1.6, 3.0), True),
        ((25.0, -1.4, 3.0), False),  # over half of its current still flows
        ((25.0, -0.7, 0.7), True),
        ((25.0, -0.5, 0.5), False),  # too little is expected of it to tell
    ],
)
def test_what_counts_as_loose_for_a_device_that_holds_still(reading, is_loose):
    assert (readings_survived(patient_check(), reading) is not None) == is_loose


@pytest.mark.parametrize(
    ("move_v", "current_a", "is_loose"),
    [(0.08, -0.07, True), (0.07, -0.07, False), (0.08, -0.05, False)],
)
def test_a_tracker_that_moves_about_above_voc_shows_it_too(move_v, current_a, is_loose):
    readings = (24.0, current_a, 2.5), (24.0 + move_v, current_a, 2.5)
    assert (readings_survived(patient_check(), *readings) is not None) == is_loose


def test_a_voltage_that_follows_a_changing_current_is_no_move_of_the_device():
    check = patient_check()
    for step in range(100):
        check.check((25.0, 2.0 - step / 1000), 24.0 - step % 2, -0.5, 2.5, 0.125)
    assert readings_survived(check, LOOSE) == 4


@pytest.mark.parametrize(("good_readings", "is_loose"), [(9, True), (11, False)])
def test_a_good_reading_undoes_a_tenth_of_a_bad_one(good_readings, is_loose):
    survived = readings_survived(patient_check(), LOOSE, *[TRACKING] * good_readings)
    assert (survived is not None) == is_loose


def test_switching_on_forgets_loose_readings_but_not_the_heat():
    check = DarkModuleCheck(RATED_A, max_open_circuit_s=1.5)
    assert readings_survived(check, LOOSE, most=4) is None
    check.note_switching_on()
    assert readings_survived(check, LOOSE, most=4) is None
    check.note_switching_on()
    assert readings_survived(check, IDLE) == 4


def test_a_device_that_leaves_the_power_to_the_module_ends_the_run():
    check = DarkModuleCheck(RATED_A, max_open_circuit_s=10)
    assert readings_survived(check, IDLE) == 80
    message = (
        "the device has left the power to the covered module for 10 s "
        "(dark_module.max_open_circuit_s), which heats it"
    )
    with raises(BenchFault, message):
        check.check(SETPOINTS, *IDLE, 0.125)


@pytest.mark.parametrize(
    ("set_a", "dark_a", "survived"),
    [(2.0, 1.1, 80), (2.0, 1.0, None), (0.5, 0.5, 320), (0.0, 0.1, None)],
)
def test_it_counts_while_the_module_takes_over_half_and_less_at_a_low_current(
    set_a, dark_a, survived
):
    check, reading = DarkModuleCheck(RATED_A, 10), (22.0, set_a - dark_a, dark_a)
    assert readings_survived(check, reading, setpoints=(25.0, set_a)) == survived


@pytest.mark.parametrize(("tracking_readings", "survived"), [(0, 20), (91, 50), (1000, 80)])
def test_the_count_falls_at_a_third_of_the_speed_and_never_below_zero(tracking_readings, survived):
    check = DarkModuleCheck(RATED_A, 10)
    assert readings_survived(check, IDLE, most=60) is None
    assert readings_survived(check, TRACKING, most=tracking_readings) is None
    assert readings_survived(check, IDLE) == survived
