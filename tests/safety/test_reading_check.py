"""A lasting reading past the limits ends the run."""

from contextlib import nullcontext

import pytest

import pvemu
from experiments.benches import device_of, write_bench
from experiments.benches import pvemu as command
from experiments.supplies import tables_for
from pvemu.instruments.supplies.driver import Rating
from pvemu.safety.limits import ReadingCheck
from pvemu_sim.supplies.faults import Fault
from support.outputs import Simulated, interlocked


@pytest.mark.parametrize(("setpoint_error", "exit_code"), [(0.06, 0), (0.1, 3)])
def test_a_voltage_five_percent_past_the_limit_ends_the_run(setpoint_error, exit_code):
    """This supply has no trip, so nothing else would."""
    tables = tables_for("siglent-spd3303x") | {"limits": {"voltage_v": 22.5, "current_a": 2}}
    virtual = {"supply": {"setpoint_error": setpoint_error}}
    outcome = command("run", write_bench(load={"kind": "open"}, virtual=virtual, **tables))
    assert outcome.exit_code == exit_code
    assert ("past the limit of 22.5 V" in outcome.stderr) == bool(exit_code)


def first_fault(readings, period_s=0.125):
    """When readings at that period end a run with limits of 40 V, 10 A and 200 W, and why."""
    check = ReadingCheck(Rating(40, 10, 200), current_offset_a=0.1, now_s=100.0)
    for tick, reading in enumerate(readings, start=1):
        try:
            check.check(100 + tick * period_s, *reading)
        except pvemu.BenchFault as fault:
            return tick, str(fault).removeprefix("the output ")
    return None


@pytest.mark.parametrize(
    ("reading", "fault"),
    [
        ((42.05, 1), None),
        ((42.15, 1), (1, "is at 42.15 V, past the limit of 40 V")),
        ((-42.15, 0), (1, "is at -42.15 V, past the limit of 40 V")),
        ((5, 10.39), None),
        ((5, 10.41), (5, "stays at 10.41 A, past the limit of 10 A")),
        ((5, -10.41), (5, "stays at -10.41 A, past the limit of 10 A")),
        ((25, 8.33), None),
        ((25, 8.35), (5, "stays at 208.8 W, past the limit of 200 W")),
        ((25, -8.35), (5, "stays at -208.8 W, past the limit of 200 W")),
    ],
)
def test_a_reading_that_stays(reading, fault):
    assert first_fault([reading] * 50) == fault


@pytest.mark.parametrize("period_s", [0.001, 0.01, 0.1, 0.19, 0.29, 0.3, 0.5, 2, 10])
def test_a_lasting_excess_ends_the_run_in_time_and_a_discharge_does_not(period_s):
    good, bad = (20, 5), (20, 30)
    ticks = first_fault([good] * 3 + [bad] * 1000, period_s)[0] - 3
    assert ticks * period_s <= max(0.9, 2 * period_s)
    burst = [bad] * max(1, int(0.5 / period_s))
    assert first_fault((burst + [good] * 2 * len(burst)) * 4, period_s) is None


def test_the_current_goes_unread_only_briefly_and_never_after_an_excess():
    check = ReadingCheck(Rating(40, 10, 200), current_offset_a=0.1, now_s=100.0)
    assert check.skip_current(100.29) and not check.skip_current(100.31)
    check.check(100.31, 20, 5)
    assert check.skip_current(100.4)
    check.check(100.4, 20, 30)
    assert not check.skip_current(100.41)


@pytest.mark.parametrize("has_skipped", [False, True])
def test_an_excess_may_have_lasted_for_as_long_as_the_current_went_unread(has_skipped):
    check = ReadingCheck(Rating(40, 10, 200), current_offset_a=0.1, now_s=100.0)
    if has_skipped:
        assert check.skip_current(100.25)
    assert not check.skip_current(100.5)
    check.check(100.5, 20, 30)
    with pytest.raises(pvemu.BenchFault) if has_skipped else nullcontext():
        check.check(100.75, 20, 30)


def test_the_current_is_read_when_it_is_due_and_after_the_link_has_failed():
    interlocked(supply := Simulated(), on=True)
    supply.wait(0.4)
    assert not supply.output.skip_current()
    supply.output.measure()
    assert supply.output.skip_current()
    supply.supply.session.recover()
    assert not supply.output.skip_current()


def test_an_excess_that_comes_and_goes_ends_the_run_too():
    assert first_fault(([(20, 30)] * 3 + [(20, 5)]) * 10)[0] == 7


@pytest.mark.parametrize(
    ("driver", "spec", "offset_a"),
    [("generic", {"max_current_a": 100.0}, 0.1), ("siglent-spd3303x", {}, 0.01)],
)
@pytest.mark.parametrize("past", [False, True])
def test_a_readings_own_error_is_allowed_for(driver, spec, offset_a, past):
    bench = interlocked(supply := Simulated(driver, **spec))
    supply.wait(100)
    bench.switch_on()
    supply.supply.measure = lambda: (10, 2.06 + offset_a * (1.1 if past else 0.9))
    with pytest.raises(pvemu.BenchFault) if past else nullcontext():
        for _ in range(3):
            supply.wait()
            supply.output.measure()


@pytest.mark.parametrize("driver", ["generic", "korad", "keysight-pv8900"])
def test_a_supply_that_stops_limiting_its_current_is_switched_off_in_time(driver):
    load = {"kind": "resistor", "resistance_ohm": 4}
    with pvemu.open_bench(write_bench(load=load, **tables_for(driver))) as emulator:
        emulator.hold(3)
        device = device_of(emulator)
        device.inject(Fault(kind="unlimited"))
        failed_s, switch, off_s = device.time_s, device.stage.switch, []
        device.stage.switch = lambda on: (off_s.append(device.time_s), switch(on))
        with pytest.raises(pvemu.BenchFault, match="past the limit of 2 A"):
            emulator.hold(30)
    assert off_s[0] - failed_s <= max(1, 3 / emulator._controller.rate_hz)


def test_an_overload_in_every_other_reading_is_lasting():
    readings = ReadingCheck(Rating(25, 2), 0.0, 0.0)
    with pytest.raises(pvemu.BenchFault, match="stays at 9 A"):
        for tick in range(1, 30):
            readings.check(0.1 * tick, 18.0, 9.0 if tick % 2 else 1.0)
