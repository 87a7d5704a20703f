"""Each rule by which a result is not valid."""

import re
from pathlib import Path

import pytest

from pvemu.analysis.criteria import BenchProperties, ValidityCriteria
from pvemu.analysis.diagnostics import TickDiagnostics
from pvemu.analysis.result import combined
from pvemu.analysis.tally import Tally
from pvemu.record.columns import Sample
from pvemu.record.manifest import Accuracy
from pvemu.routes.covered import COVERED_MODULE
from pvemu.routes.loop import CONTROL_LOOP
from pvemu.routes.simulator import SIMULATOR

GOOD = Sample(0, 0.01, 1000, 25, 20, 5, 100, 100, 0.001, 20, 5, float("nan"), 1, 0, 0)


def result_of(*stretches, rate_hz=100, route=CONTROL_LOOP, **criteria):
    """Each stretch is a number of samples, and how they differ from a good one."""
    tally = Tally(ValidityCriteria(route, rate_hz, 0.01, **criteria))
    for count, changes in stretches:
        for _ in range(count):
            own = dict(changes)
            seen = own.pop("evidence", None)
            tally.add(GOOD._replace(**own), seen)
    return tally.result(Path())


@pytest.mark.parametrize(("power_w", "valid"), [(100.4, True), (100.6, False)])
def test_more_energy_than_the_curve_offers(power_w, valid):
    result = result_of((100, {"power_w": power_w}))
    assert result.valid == valid
    assert result.mppt_efficiency == pytest.approx(power_w / 100)


def test_several_inputs_are_valid_only_if_all_are():
    good, bad = result_of((100, {})), result_of((100, {"power_w": 110}))
    assert combined({"east": good, "west": good}, Path()).valid
    both = combined({"east": good, "west": bad}, Path())
    assert not both.valid
    assert both.invalid_reasons == (
        "west: the load took 110.0% of the energy that the curve offers. Check the supply's "
        "calibration",
    )


def seen(**sums):
    """1000 samples, which offer 1000 J and show this evidence in all."""
    return [(999, {}), (1, {"evidence": TickDiagnostics(**sums)})]


def ramp(change_w, step):
    """Over half of the energy, with a tracker whose step is that share of Vmp."""
    return seen(ramp_j=500, ramp_w=change_w, ramp_squared_moves_j=500 * step**2)


def covered(**sums):
    """A module of 5 ohm at its MPP, whose Vmp falls 0.4 % per kelvin, and may be 1 K off."""
    return seen(peak_ohm_j=5000, shift_j_k=4, unknown_k_j=1000, **sums)


def with_module(tracker_rate_hz, capacitance_f=1e-3):
    return known(route=COVERED_MODULE, tracker_rate_hz=tracker_rate_hz, capacitance_f=capacitance_f)


def known(route=CONTROL_LOOP, **keys):
    return {"route": route, "properties": BenchProperties(**keys)}


LOSS = {"hill_loss_j": 10}  # one point
CLIMBING = {**LOSS, "steps": 1}
NOISY = {"curve_error": 0.02, "evidence": TickDiagnostics(squared_noise_s=0.02**2 * 0.01)}
METERED = {"output_power_w": 95}
LATE = {"interval_s": 0.0125, "overrun": 1}
STEEP = {"accuracy": Accuracy(voltage_ratio=0.001, voltage_offset_v=0.01)}


@pytest.mark.parametrize(
    ("stretches", "criteria", "words"),
    [
        ([], {}, "no samples were scored"),
        ([(100, {"interval_s": 0.011, "overrun": 1})], {}, ""),
        ([(100, {"interval_s": 0.0125})], {}, ""),
        ([(100, LATE)], {}, "ran at 80 Hz, not the 100 Hz asked.*Set it to 72"),
        ([(100, LATE)], {"rate_was_asked": False}, ""),
        ([(1000, {}), (1, {"interval_s": 0.5})], {}, ""),
        ([(1000, {}), (1, {"interval_s": 0.6})], {}, "paused for 0.6 s"),
        ([(6000, {}), (1, {"interval_s": 0.6})], {}, ""),
        ([(100, {"interval_s": 0.5}), (1, {"interval_s": 2.5})], {"rate_hz": 2}, ""),
        ([(100, {"interval_s": 0.5}), (1, {"interval_s": 2.6})], {"rate_hz": 2}, "paused"),
        ([(50, {}), (50, {"curve_error": 0.014})], {}, ""),
        ([(96, {}), (4, {"curve_error": 0.06})], {}, "1.20%, where 1.00% is allowed.*= 0.016"),
        ([(100, NOISY)], {"curve_error_was_asked": False}, ""),
        ([(100, NOISY)], {}, "off the curve"),
        ([(100, {"curve_error": 0.02})], {"curve_error_was_asked": False}, "off the curve"),
        ([(100, {"available_power_w": 0})], {}, ""),
        ([(100, {"output_power_w": 101})], {}, ""),
        ([(100, {"output_power_w": 102})], {}, "meter read 102.0%"),
        ([(100, {"output_power_w": 102})], {"meter_is_own": False}, ""),
        (seen(off_curve_j=2.2), {}, ""),
        (seen(off_curve_j=2.5), {}, "0.32 points.*gave 0.25 points more.*3 times the current"),
        (seen(off_curve_j=-2.5), known(route=SIMULATOR), "simulator's curve gave 0.25 points less"),
        (seen(**LOSS, moves=220, steps=1), {}, ""),
        (seen(**LOSS, moves=300, steps=1), {}, "not yet followed.*Slow the tracker to 15 Hz"),
        (seen(hill_loss_j=3, moves=1000, consecutive_moves=1000), {}, ""),
        (seen(hill_loss_j=3.5, moves=1000, consecutive_moves=1000), {}, "to 20 Hz or less"),
        (seen(hill_loss_j=2, off_curve_j=-1.1, moves=1000), {}, "not yet followed"),
        (seen(hill_loss_j=2, off_curve_j=1, moves=1000), {}, ""),
        (seen(**LOSS, moves=190, consecutive_moves=90, steps=1), {}, "not yet followed"),
        (seen(**LOSS, moves=1000, steps=1), known(route=SIMULATOR), ""),
        (seen(**LOSS, moves=1000), known(tracker_rate_hz=0), ""),
        (seen(**LOSS), known(tracker_rate_hz=50), ""),
        (seen(**LOSS), known(tracker_rate_hz=80), "not yet followed"),
        (seen(**LOSS), known(tracker_rate_hz=10, delay_s=0.07), "to 2.5 Hz or less"),
        (seen(**LOSS, moves=50, steps=1, commands=10, stale_s=0.6), {}, "not yet followed"),
        (seen(**LOSS, stranded_loss_j=8), {}, "tracker_rate_hz = 0"),
        (seen(**LOSS, stranded_loss_j=8), known(tracker_rate_hz=1), ""),
        (seen(**CLIMBING, error_changes=0.65), {}, ""),
        (seen(**CLIMBING, error_changes=0.8), {}, "not yet followed"),
        (seen(**CLIMBING, coarseness=0.2), {}, ""),
        (seen(**CLIMBING, coarseness=0.3), {}, "too coarse"),
        (seen(**CLIMBING, tied_steps=0.45), {}, ""),
        (seen(**CLIMBING, tied_steps=0.6), {}, "too coarse"),
        (seen(squared_swings_j2=69), {}, ""),
        (seen(squared_swings_j2=71), {}, "1000 samples are too few.*Measure for 90 s"),
        (seen(squared_jumps_j2=100), {}, "too few"),
        ([(52, {})], known(tracker_rate_hz=1000), ""),
        ([(51, {})], known(tracker_rate_hz=1000), "too few"),
        (seen(), known(ripple_ratio=0.023), ""),
        (seen(), known(ripple_ratio=0.025), "ripple_ratio is 0.003"),
        (seen(voltage_sensitivity_a_s=-100, gain_sensitivity_j=-1800), STEEP, ""),
        (seen(voltage_sensitivity_a_s=-100, gain_sensitivity_j=-2000), STEEP, "steep part"),
        (seen(resistance_sensitivity_a2_s=-100), known(lead_resistance_ohm=0.03), "steep part"),
        (seen(excursions=1), {}, "once, the device swept"),
        (seen(excursions=1), known(route=SIMULATOR), ""),
        (seen(off_curve_j=2.5, squared_noise_s=0.01), {}, "noise. Measure for 20 s"),
        (seen(**LOSS, large_moves=2), {}, "not yet followed"),
        (seen(**LOSS, large_moves=2), known(tracker_rate_hz=1), ""),
        (seen(**LOSS), known(ripple_ratio=0.003), ""),
        (seen(**LOSS), known(ripple_ratio=0.006), "ripple"),
        ([(9, {"power_w": 1})], {}, "open circuit.*tracker_rate_hz = 0"),
        ([(9, {"power_w": 1})], known(tracker_rate_hz=1), ""),
        (seen(**CLIMBING, moves=900, ramp_j=200), known(route=SIMULATOR), "not yet followed"),
        (ramp(390, step=0.02), known(tracker_rate_hz=200), ""),
        (ramp(410, step=0.02), known(tracker_rate_hz=200), "not yet followed"),
        (ramp(100, step=0.0027), known(tracker_rate_hz=200), ""),
        (ramp(100, step=0.0024), known(tracker_rate_hz=200), "0.31 points.*steps are so small"),
        (ramp(100, step=0), known(tracker_rate_hz=69), ""),
        (ramp(100, step=0), known(tracker_rate_hz=71), "10.07 points.*steps are so small"),
        (seen(ramp_j=90, ramp_w=18), known(tracker_rate_hz=200), ""),
        (covered(**LOSS), with_module(50), ""),
        (
            covered(hill_loss_j=17),
            with_module(50),
            "^[^:]*: the device lost too much for a covered",
        ),
        (covered(**LOSS), with_module(90), "capacitor lets a tracker step at most 60 times a"),
        (covered(**LOSS), with_module(None), "capacitor may have misled.*State device.tracker"),
        (covered(**LOSS), with_module(50, None), "State .* and dark_module.capacitance_f$"),
        (covered(**LOSS, ramp_j=500), with_module(10), "plays the ramp in small steps.*gentler"),
        (covered(warming_j_k=1), with_module(10), ""),
        (covered(warming_j_k=1.3), with_module(10), "temperature has changed. Calibrate it again"),
        (covered(off_curve_j=2.5), with_module(10), "the supply gave 0.25 points more"),
        ([(910, METERED), (90, {})], {"has_output_meter": True}, ""),
        ([(890, METERED), (110, {})], {"has_output_meter": True}, "no value for 1.1 s of 10 s"),
        ([(100, {"metered_input_power_w": 91})], {}, ""),
        ([(100, {"metered_input_power_w": 89})], {}, "read 89 W, but the supply 100 W"),
        (seen(excursions=2), {}, "^2 times, the device swept"),
        (
            seen(off_curve_j=2.5, consecutive_moves=190),
            {},
            "where 0.3 are allowed: the supply gave",
        ),
        (seen(off_curve_j=2.5, consecutive_moves=210), {}, "not yet followed"),
        (
            seen(off_curve_j=2.5, consecutive_moves=210),
            known(route=SIMULATOR),
            "simulator's curve gave",
        ),
        (seen(**CLIMBING, coarseness=0.3), {}, "0.33 points.*a supply with 3 times finer steps"),
        (seen(**LOSS), known(tracker_rate_hz=80), "to 20 Hz or less, .* or the ideal source$"),
        (seen(lost_j=290), {}, ""),
        (seen(lost_j=310), {}, "open circuit or collapsed"),
        (seen(lost_j=310), known(tracker_rate_hz=0), ""),
    ],
)
def test_each_rule_on_both_sides_of_its_threshold(stretches, criteria, words):
    result = result_of(*stretches, **criteria)
    assert result.valid == (not words) and len(result.invalid_reasons) == bool(words)
    assert re.search(words, "".join(result.invalid_reasons))


def test_the_total_uncertainty_adds_the_readback_to_the_bench():
    result = result_of(*seen(off_curve_j=1), accuracy=Accuracy(current_ratio=0.004))
    assert result.valid and result.mppt_efficiency_uncertainty == pytest.approx(0.004)
    assert result.mppt_efficiency_total_uncertainty == pytest.approx(0.004 + 0.001 + 0.0007)
    assert result_of(*seen(excursions=1)).mppt_efficiency_total_uncertainty is None


def test_a_result_says_what_had_to_be_assumed():
    assert len(result_of((9, {})).assumptions) == 4
    stated = known(tracker_rate_hz=5, ripple_ratio=0, lead_resistance_ohm=0.01)
    assert len(result_of((9, {}), **stated).assumptions) == 1
    assert len(result_of((9, {}), **known(tracker_rate_hz=0)).assumptions) == 2


def test_faults_of_the_readings_count_even_where_tracking_is_of_no_interest():
    tally = Tally(ValidityCriteria(CONTROL_LOOP, 100, 0.01))
    tally.add(GOOD, TickDiagnostics(excursions=1))
    assert tally.reading_faults(of_power=True) == []
    tally.add(GOOD._replace(power_w=120))
    assert "the load took 110.0%" in "".join(tally.reading_faults(of_power=True))


@pytest.mark.parametrize(("output_w", "valid"), [(195, True), (210, False)])
def test_one_meter_is_judged_against_all_inputs(output_w, valid):
    first = result_of((100, {"output_power_w": output_w}), meter_is_own=False)
    assert combined({"a": first, "b": result_of((100, {}))}, Path()).valid == valid


def test_each_assumption_names_the_key_that_removes_it():
    assert result_of(*covered(), **known(route=COVERED_MODULE)).assumptions == (
        "the tracker acts no faster than the readings show (state device.tracker_rate_hz)",
        "the device makes no ripple that the readings hide (state device.ripple_ratio)",
        "the leads have no resistance (state supply.lead_resistance_ohm)",
        "the supply's meter does not average, which would hide the loss from the tracker's "
        "oscillation",
        "the covered module's temperature stayed near the last one that was measured",
        "the supply's readings are right wherever they agree with its setpoints",
    )


@pytest.mark.parametrize(
    ("stretches", "criteria", "remedy"),
    [
        (
            ramp(100, step=0),
            known(tracker_rate_hz=200),
            "Use a gentler ramp, larger steps or the ideal source",
        ),
        (
            seen(),
            known(ripple_ratio=0.025),
            "Use the ideal source, or add capacitance until device.ripple_ratio is 0.003",
        ),
        (
            seen(resistance_sensitivity_a2_s=-100),
            known(lead_resistance_ohm=0.03),
            "Make supply.lead_resistance_ohm and the voltage error in supply.accuracy 3 "
            "times smaller",
        ),
        (
            seen(off_curve_j=-2.5),
            known(route=SIMULATOR),
            "Use a module whose curve it can hold, another simulator, or a plain supply. If the "
            "tracker is quick, the simulator's capacitor may be the cause: slow the tracker down",
        ),
        (
            seen(**LOSS, large_moves=2),
            {},
            "If the device does not track, set device.tracker_rate_hz = 0",
        ),
        (
            covered(**LOSS),
            with_module(90),
            "Use a supply with less capacitance, or the ideal source",
        ),
        (
            covered(**LOSS, ramp_j=500),
            with_module(10),
            "Use a gentler ramp, a quicker supply or the ideal source",
        ),
        (
            covered(hill_loss_j=17),
            with_module(50),
            "Use a simulator, the control loop or the ideal source",
        ),
        (
            covered(warming_j_k=1.3),
            with_module(10),
            "Calibrate it again, or let the device draw nothing for 2 s after switch-on, so that "
            "pvemu can measure that change",
        ),
    ],
)
def test_a_refusal_ends_with_its_remedy(stretches, criteria, remedy):
    (reason,) = result_of(*stretches, **criteria).invalid_reasons
    assert reason.endswith(f". {remedy}")
