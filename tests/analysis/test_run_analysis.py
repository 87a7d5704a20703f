"""From samples and events to results, with figures that can be added up by hand."""

import math
from pathlib import Path

import pytest

from pvemu.analysis.criteria import BenchProperties, ValidityCriteria
from pvemu.analysis.device import DeviceStates, combined_summary, describe_device
from pvemu.analysis.result import combined, result_keys, stored_result
from pvemu.analysis.run import Subject, analyse
from pvemu.record import journal
from pvemu.record.columns import Sample
from pvemu.record.manifest import Accuracy
from pvemu.routes.ideal import IDEAL_SOURCE
from pvemu.routes.loop import CONTROL_LOOP

NAN = math.nan
approx = pytest.approx


def sample(voltage_v=20.0, current_a=4.5, interval_s=0.25, **columns):
    read = voltage_v, current_a, voltage_v * current_a
    return Sample(0, interval_s, 1000, 25, *read, 100, 0.003, 20, 5, NAN, 1, 0, 0)._replace(
        **columns
    )


def hold_ended(inputs=1, label="", **ranges):
    return journal.HoldEnded(label, [{"duration_s": 1}] * inputs, [ranges] * inputs)


def analysed(*inputs, events=(), route=CONTROL_LOOP, **criteria):
    criteria = ValidityCriteria(route, 4, 0.01, **criteria)
    subjects = [Subject(criteria, Path(f"in{n}"), f"supply {n}") for n in range(len(inputs))]
    return analyse(subjects, inputs, events)


def result_of(samples, **keys):
    return analysed(samples, **keys).totals()[0]


def test_every_mean_is_weighted_by_time_and_leaves_out_what_is_not_scored():
    result = result_of(
        [
            sample(10, 1, scored=0),
            sample(20, 4, 0.1, curve_error=0.001, overrun=1, output_power_w=76),
            sample(24, 2, 0.3, curve_error=0.005, output_power_w=44),
            sample(20, 5, 0.1, curve_error=NAN, overrun=1, output_power_w=96),
        ],
        accuracy=Accuracy(
            voltage_ratio=0.001, current_ratio=0.002, voltage_offset_v=0.1, current_offset_a=0.01
        ),
    )
    taken_j, output_j = 8 + 14.4 + 10, 7.6 + 13.2 + 9.6
    wanted = {
        "mppt_efficiency": taken_j / 50,
        "mppt_efficiency_uncertainty": (0.003 * taken_j + 0.1 * 1.5 + 0.01 * 11.2) / 50,
        "energy_wh": taken_j / 3600,
        "available_energy_wh": 50 / 3600,
        "curve_error_rms": math.sqrt((0.1 * 0.001**2 + 0.3 * 0.005**2) / 0.4),
        "curve_error_max": 0.005,
        "loop_rate_hz": 6,
        "overruns": 2,
        "samples": 3,
        "duration_s": 0.5,
        "mean_voltage_v": 22.4,
        "mean_current_a": 3,
        "mean_power_w": taken_j / 0.5,
        "output_energy_wh": output_j / 3600,
        "conversion_efficiency": output_j / taken_j,
        "overall_efficiency": output_j / 50,
    }
    assert {key: getattr(result, key) for key in wanted} == approx(wanted)
    assert result.mppt_efficiency_total_uncertainty > result.mppt_efficiency_uncertainty
    assert (result.run_dir, result.instrument, result.hold) == (Path("in0"), "supply 0", None)
    exact = result_of([sample()] * 2)
    assert repr(exact) == "<Result: MPPT efficiency 90.00 %, 90 W at 20 V for 0.5 s, valid>"


def test_darkness_and_an_empty_run_have_no_efficiency():
    dark = result_of([sample(0, 0, available_power_w=0, curve_error=NAN, output_power_w=-1)] * 4)
    assert (dark.mppt_efficiency, dark.curve_error_rms, dark.curve_error_max) == (None, None, None)
    assert (dark.conversion_efficiency, dark.output_energy_wh) == (None, approx(-1 / 3600))
    for route in (CONTROL_LOOP, IDEAL_SOURCE):
        empty = result_of([], route=route)
        assert empty.invalid_reasons == ("no samples were scored",) and empty.mean_power_w == 0
    assert repr(empty).endswith("not valid: no samples were scored>")


def test_a_gap_of_the_meter_is_filled_in_proportion_to_the_power():
    read = [sample(output_power_w=81, metered_input_power_w=91)] * 39
    result = result_of([*read, sample(current_a=2.25)])
    assert result.conversion_efficiency == approx(81 / 91)
    assert result.metered_input_energy_wh == approx(91 * 39.5 * 0.25 / 3600)
    idle = result_of([sample(current_a=0, output_power_w=-2)] * 3 + [sample(current_a=0)])
    assert idle.output_energy_wh == approx(-2 / 3600)  # by time, since nothing was taken


def test_a_meters_dc_channel_can_take_the_place_of_the_supplys_readings():
    samples = [sample(metered_input_power_w=90.1)] * 40
    result = result_of(samples, mppt_from_dc=True, meter_accuracy_ratio=0.001)
    assert (result.mppt_efficiency, result.mppt_efficiency_uncertainty) == approx((0.901, 0.000901))
    own = result_of(samples)
    assert (own.mppt_efficiency, own.mppt_efficiency_uncertainty) == (approx(0.9), None)
    more = result.mppt_efficiency_total_uncertainty - own.mppt_efficiency_total_uncertainty
    assert more == approx(0.001 + 0.000901)  # what it read in addition was off the curve
    assert result_of(samples, mppt_from_dc=True).mppt_efficiency_uncertainty is None


def test_the_ideal_source_has_no_rules_no_assumptions_and_no_uncertainty():
    impossible = [sample(current_a=6, output_power_w=200)] * 4
    run = analysed(impossible, events=[(4, hold_ended())], route=IDEAL_SOURCE, accuracy=Accuracy())
    (result,) = run.totals()
    assert (result.valid, result.assumptions, result.mppt_efficiency_total_uncertainty) == (
        True,
        (),
        0,
    )
    assert run.inputs[0].concluded.reading_faults(True) == []
    (stopped,) = run.totals("a trip")
    assert stopped.invalid_reasons == ("the run did not finish: a trip",)
    both = {"a": result, "b": result_of([sample(current_a=0)] * 4, route=IDEAL_SOURCE)}
    assert combined(both, Path(), has_supply=False).valid and not combined(both, Path()).valid


def test_a_search_may_leave_the_curve_error_and_the_conversion_to_itself():
    samples = [sample(curve_error=0.05, output_power_w=200)] * 4
    concluded = analysed(samples, events=[(4, hold_ended())]).inputs[0].concluded
    assert len(concluded.reading_faults(of_power=True)) == 2
    assert concluded.reading_faults(of_power=False) == []


def test_events_fall_between_the_samples_that_they_are_counted_after():
    samples = [sample(scored=0)] + [sample()] * 2 + [sample(current_a=4, curve_error=0.002)] * 3
    events = [
        (1, hold_ended(label="settling", duty={"min": 0, "max": 1})),
        (3, hold_ended(label="first", duty={"min": 0.2, "max": 0.4})),
        (6, hold_ended(label="second", duty={"min": 0.3, "max": 0.6})),
        (7, hold_ended(label="its samples were lost")),
    ]
    (own,) = analysed(samples, events=events).inputs
    holds = [(h.label, h.result.hold, h.result.samples, h.result.mean_power_w) for h in own.holds]
    assert holds == [("first", 1, 2, 90), ("second", 2, 3, 80)]
    assert own.holds[0].profile == {"duration_s": 1} and own.last_result is own.holds[1].result
    assert own.holds[0].result.values == {"duty": {"min": 0.2, "max": 0.4}}
    total = own.total()
    assert (total.samples, total.mean_power_w, total.curve_error_max) == (5, 84, 0.003)
    assert total.values == {"duty": {"min": 0.2, "max": 0.6}} and total.valid


def test_a_watch_has_the_extremes_of_each_input_and_of_the_same_moments_added_up():
    east = [sample(30, 9), sample(25, 9, scored=0), sample(20, 4), sample(22, 1)]
    west = [sample(30, 9), sample(25, 9, scored=0), sample(18, 1), sample(19, 3)]

    def battery(index, least_a, most_a):
        extremes = {"battery_a": (least_a, 0.1, 2 * most_a, 0.2)}
        return journal.SeenInside(index, extremes=extremes, lasting_a=(most_a, 0.2))

    events = [
        *((1, each) for each in (battery(0, 0, 99), hold_ended(2), journal.WatchBegan())),
        *((2, each) for each in (battery(0, -2, 7), hold_ended(2), journal.ProfileBegan())),
        *((4, each) for each in (battery(0, 0, 5), battery(1, 0, 5), hold_ended(2))),
        (4, journal.WatchEnded()),
    ]
    keys = "peak_power_w", "peak_voltage_v", "peak_current_a", "battery_a", "least_battery_a"
    (watched,) = analysed(east, west, events=events).watched
    assert [tuple(each[key] for key in keys) for each in watched] == [
        (98, 22, 5, 7, -2),
        (80, 22, 4, 7, -2),
        (57, 19, 3, 5, 0),
    ]

    simulated = [*events[:-1], (4, journal.WatchEnded([{"peak_power_w": w} for w in (3, 2, 1)]))]
    (found,) = analysed(east, west, events=simulated, route=IDEAL_SOURCE).watched
    assert [(each["peak_power_w"], each["battery_a"]) for each in found] == [(3, 7), (2, 7), (1, 5)]


@pytest.mark.parametrize("ends_hold", [False, True])
@pytest.mark.parametrize("is_frozen", [False, True])
def test_the_meter_is_checked_against_all_inputs_and_its_fault_goes_with_the_first(
    ends_hold, is_frozen
):
    powers_w = [90] * 40 + [40] * 40
    east = [sample(output_power_w=0.95 * (90 + (90 if is_frozen else w))) for w in powers_w]
    west = [sample(current_a=w / 20) for w in powers_w]
    events = [(0, journal.MeterStarted((1,), (), (0.0,), (), (100, 100), 0.25))]
    run = analysed(
        east, west, events=events + [(80, hold_ended(2))] * ends_hold, meter_is_own=False
    )
    first, second = run.totals()
    assert first.valid != is_frozen and second.valid
    assert not ends_hold or run.inputs[0].holds[0].result.valid != is_frozen


def test_several_inputs_add_up():
    accuracy = Accuracy(current_ratio=0.001)
    east = result_of(
        [sample(20, 4.5, output_power_w=135, metered_input_power_w=89)] * 40,
        meter_is_own=False,
        accuracy=accuracy,
    )
    west = result_of(
        [sample(30, 2, curve_error=0.004, metered_input_power_w=61)] * 40, accuracy=accuracy
    )
    whole = combined({"east": east, "west": west}, Path("run"))
    wanted = {
        "mppt_efficiency": 0.75,
        "mppt_efficiency_uncertainty": 0.0009,
        "mppt_efficiency_high": (east.mppt_efficiency_high + west.mppt_efficiency_high) / 2,
        "energy_wh": 1500 / 3600,
        "available_energy_wh": 2000 / 3600,
        "metered_input_energy_wh": 1500 / 3600,
        "conversion_efficiency": 0.9,
        "overall_efficiency": 0.675,
        "curve_error_rms": 0.004,
        "curve_error_max": 0.004,
        "mean_voltage_v": 25,
        "mean_current_a": 6.5,
        "mean_power_w": 150,
    }
    assert {key: getattr(whole, key) for key in wanted} == approx(wanted)
    assert (whole.valid, whole.instrument, whole.assumptions) == (True, "", east.assumptions)
    assert combined({"": east}, Path("run")) is east
    keys = result_keys(whole)
    assert keys["run_dir"] == "run" and keys["inputs"]["east"]["conversion_efficiency"] is None
    assert keys["inputs"]["west"]["instrument"] == "supply 0"
    plain = stored_result(result_of([sample()], route=IDEAL_SOURCE))
    assert plain.keys().isdisjoint(
        {"run_dir", "inputs", "hold", "values", "assumptions", "device", "metered_input_energy_wh"}
    )
    assert "instrument" not in stored_result(whole) and "output_energy_wh" in plain


def states_of(*stretches):
    """Each stretch is a state, a number of samples of 0.25 s, and their columns."""
    states = DeviceStates()
    for state, count, *columns in stretches:
        states.told = journal.DeviceTold(0, state, (21.0, NAN, 88.0, 80.0), 1.0)
        for _ in range(count):
            states.add(sample(**dict(*columns)))
    return states


def test_time_that_the_device_reports_as_limited_does_not_count_against_its_tracker():
    states = states_of(
        ("tracking", 4, {"scored": 0}), ("tracking", 8), ("throttled", 4, {"current_a": 1.5})
    )
    summary = states.total()
    assert summary == {
        "states_s": {"tracking": 2, "throttled": 1},
        "state_is_known": True,
        "limited_s": 1,
        "tracking_energy_wh": approx(180 / 3600),
        "tracking_available_energy_wh": approx(200 / 3600),
        "tracking_efficiency": approx(0.9),
        "readings": {
            "voltage_v": {"device": 21, "bench": 20},
            "power_w": {"device": 88, "bench": 70},
        },
    }
    assert states.conclude() == summary and states.conclude() == {}
    states.add(sample())
    assert states.total()["limited_s"] == 1.25 == states.conclude()["limited_s"] + 1
    assert states.total()["limited_s"] == 1.25

    other = states_of(("tracking", 24, {"current_a": 5})).total()
    both = combined_summary([other, {}, summary])
    assert (both["states_s"], both["tracking_efficiency"]) == (summary["states_s"], approx(0.975))
    silent = states_of(("silent", 4)).total()
    assert combined_summary([other, silent])["tracking_efficiency"] is None
    assert combined_summary([{}]) == DeviceStates().total() == {}


@pytest.mark.parametrize(("silent", "is_known"), [(10, True), (12, True), (16, False)])
def test_a_state_stands_for_a_few_lost_answers_and_little_energy_may_go_untold(silent, is_known):
    summary = states_of(("tracking", 20), ("silent", silent)).total()
    assert summary["state_is_known"] == is_known == (summary["tracking_efficiency"] is not None)


@pytest.mark.parametrize(
    ("stretches", "has_run"),
    [
        ([("off", 4), ("tracking", 8)], True),
        ([("tracking", 4), ("silent", 4)], True),
        ([("tracking", 8), ("off", 1), ("tracking", 7)], False),
        ([("off", 4), ("silent", 4)], False),
        ([("off", 4), ("silent", 8)], None),
        ([("tracking", 4)], None),
    ],
)
def test_whether_the_device_says_that_it_ran_for_two_seconds(stretches, has_run):
    assert states_of(*stretches).has_run_for(2) is has_run


def test_a_device_is_described_with_what_it_reports_otherwise():
    identity = {"name": "A", "serial": "7", "firmware": "1.0", "reported_firmware": "1.1"}
    assert describe_device(identity) == "A, serial number 7, firmware 1.0 (it reports 1.1)"
    assert (describe_device({"serial": "7", "name": ""}), describe_device(None)) == (
        "serial number 7",
        "",
    )


def on_a_curve(voltage_v, off_a=0.0, **columns):
    """On a straight line from 10 A to 40 V."""
    true_a = 10 - voltage_v / 4
    curve = {"voc_v": 40, "isc_a": 10, "vmp_v": 20, "slope_a_v": -0.25, "curvature": 1}
    curve |= {"hill_power_w": 100, "lowest_peak_w": 100}
    load = {"true_voltage_v": voltage_v, "true_current_a": true_a, "line_v": 0, "line_a": 1}
    bench = dict.fromkeys(("resolution_v", "resolution_a", "command_v", "command_a"), 0)
    return sample(voltage_v, true_a + off_a, **curve | load | bench | columns)


@pytest.mark.parametrize(("rate_hz", "is_valid"), [(None, False), (0, True)])
def test_the_diagnostics_of_every_hold_count_and_know_the_trackers_rate(rate_hz, is_valid):
    samples = [*[on_a_curve(20)] * 8, *[on_a_curve(22, 1.0)] * 4, *[on_a_curve(24)] * 4000]
    known = BenchProperties(tracker_rate_hz=rate_hz)
    (result,) = analysed(samples, events=[(20, hold_ended())], properties=known).totals()
    assert result.valid == is_valid and (is_valid or result.mppt_efficiency_high == 1)


def test_only_a_sample_with_a_curve_is_diagnosed():
    run = analysed([])
    (own,) = run.inputs
    assert own.is_catching_up is False
    assert run.add(0, on_a_curve(20)) and own.is_catching_up is False
    assert run.add(0, on_a_curve(20, 0.5)).sums.off_curve_j == 2.5 and own.is_catching_up is True
    assert run.add(0, on_a_curve(20, available_power_w=0.5))
    for blind in (sample(), on_a_curve(20, available_power_w=0)):
        assert run.add(0, blind) is None and not own.is_catching_up


def test_telemetry_and_values_belong_to_their_input_and_their_hold():
    def told(state):
        return journal.DeviceTold(1, state, (NAN,) * 4, 1.0)

    ended = journal.HoldEnded("", [{}, {}], [{}, {"duty": {"min": 0.1, "max": 0.2}}])
    events = [(0, told("throttled")), (4, ended), (4, told("tracking"))]
    run = analysed([sample()] * 12, [sample(current_a=4)] * 12, events=events)
    assert run.inputs[1].holds[0].result.device["states_s"] == {"throttled": 1}
    east, west = run.totals("a trip")
    assert (east.device, west.device["states_s"]) == ({}, {"tracking": 2, "throttled": 1})
    assert west.invalid_reasons == ("the run did not finish: a trip",)
    whole = combined({"east": east, "west": west}, Path())
    assert (whole.device["tracking_efficiency"], whole.values) == (approx(0.8), west.values)
    assert whole.metered_input_energy_wh is None


def test_the_whole_has_the_intervals_and_the_assumptions_of_its_inputs():
    stated = BenchProperties(tracker_rate_hz=0, lead_resistance_ohm=0)
    sure = result_of([sample()] * 40, accuracy=Accuracy(), properties=stated)
    unsure = result_of([sample()] * 40, accuracy=Accuracy(current_ratio=0.01))
    whole = combined({"a": sure, "b": unsure}, Path())
    assert whole.mppt_efficiency_uncertainty == unsure.mppt_efficiency_uncertainty
    assert whole.mppt_efficiency_low == approx(
        (sure.mppt_efficiency_low + unsure.mppt_efficiency_low) / 2
    )
    assert whole.budget["readings"] == approx([0.0045, 0.0045]) and not whole.valid
    assert whole.remedies["low"].startswith("on input b, the stated accuracy")
    assert set(whole.assumptions) == set(unsure.assumptions) > set(sure.assumptions)
    dark = result_of([sample(0, 0, available_power_w=0)])
    assert combined({"a": dark, "b": dark}, Path()).mppt_efficiency is None


def test_a_meter_with_several_channels_is_checked_channel_by_channel():
    started = journal.MeterStarted((1, 2), (), (0.0, 0.0), (), (100,), 0.25)
    events = [(0, started), (0, journal.MeterRead((43.0, 0.0)))]
    (result,) = analysed([sample(output_power_w=43)] * 40, events=events).totals("a trip")
    assert (
        "a trip" in result.invalid_reasons[0] and "channel 2 read 0 W" in result.invalid_reasons[1]
    )


def test_the_steps_of_a_profile_count_from_its_beginning_and_not_from_the_settling():
    samples = [sample(current_a=5, scored=0)] * 8 + [sample(current_a=5)] * 8
    samples += [sample(current_a=1)] * 2 + [sample(current_a=5)] * 8
    goal = journal.Goal(0.98, (2.0,), 4.5, ())
    events = [
        (0, journal.WatchBegan((goal,))),
        (8, journal.ProfileBegan()),
        (26, journal.WatchEnded()),
    ]
    ((whole, _),) = analysed(samples, events=events).watched
    assert (whole["time_to_mpp_s"], whole["recovery_s"]) == (0, 0.5)


def test_a_result_gives_the_samples_of_its_own_hold(monkeypatch):
    monkeypatch.setattr("pvemu.record.reader.samples_frame", lambda *asked: asked)
    (own,) = analysed([sample()], events=[(1, hold_ended())]).inputs
    assert own.holds[0].result.to_frame() == ({"": Path("in0")}, 1, True)
    both = combined({"a": own.total(), "b": own.total()}, Path("run"))
    assert both.to_frame(False) == ({"a": Path("in0"), "b": Path("in0")}, None, False)


def test_pauses_add_up():
    paused = [sample()] * 1000 + [sample(interval_s=2)] * 2
    assert "the loop paused for 4 s" in result_of(paused).invalid_reasons[0]


def test_a_meter_that_was_never_read_beside_the_device_is_filled_in_by_time():
    samples = [sample(current_a=0, metered_input_power_w=2)] * 2 + [sample()] * 2
    assert result_of(samples).metered_input_energy_wh == approx(2 / 3600)
    assert result_of([sample()] * 4, mppt_from_dc=True).mppt_efficiency == approx(0.9)


def test_a_current_that_a_supply_reads_as_flowing_back_is_noted_unless_it_is_noise():
    def notes(current_a):
        samples = [sample(), sample(20, current_a, time_s=0.5), sample(20, current_a / 2)]
        return result_of(samples, most_noise_a=0.01).notes

    assert notes(-0.02) == {} and "7.5 J in all, and 20 W at 0.5 s" in notes(-1)["fed_back"]
