"""A charger's battery, events, processor and ADC, on the ideal source and on a virtual supply."""

import warnings
from pathlib import Path

import numpy as np
import pytest

import pvemu
from experiments import KC200GT, program
from experiments.benches import pvemu as command
from experiments.benches import pvemu_json, read_manifest, write_bench, write_toml
from pvemu.bench.reading import read_bench
from pvemu.bench.session import Session
from pvemu.errors import InputError
from pvemu.record.reader import read_values
from support.ideal import opened, run_ideal, write_ideal_bench
from support.reports import read_report

BOTH = pytest.mark.parametrize("resource", ["ideal", "virtual"])
ADC = {"input_range_v": 55, "input_range_a": 20}


class Resting:
    """It takes no power, and records what it is told."""

    def step(self, inputs, outputs):
        outputs.enable = 0
        for name in ("temperature_c", "input_v", "battery_v"):
            outputs.record(f"read_{name}", getattr(inputs, name))


def holding(duty):
    return lambda voltage_v, current_a: duty


def run(load, tracker, duration_s, resource="ideal", **profile):
    keys = {"profile": {"duration_s": duration_s, **profile}}
    with opened(write_bench(resource, {"kind": "buck", **load}, **keys), tracker) as emulator:
        return emulator.run()


def value_at(result, name, *times_s):
    """The times are those of the profile, which a supply begins a little after switch-on."""
    first = result.to_frame().iloc[0]
    rows = np.array([(t, v) for t, own, v in read_values(result.run_dir) if own == name])
    places = np.searchsorted(rows[:, 0], np.add(times_s, first.time_s - first.interval_s + 1e-6))
    return rows[places - 1, 1].tolist()


@BOTH
def test_events_step_and_ramp_on_the_profiles_clock(resource):
    events = [
        {"at_s": 3, "ramp_s": 2, "battery_v": 11},
        {"at_s": 1, "load_a": 4, "temperature_c": 60},
        {"at_s": 2, "ramp_s": 1, "load_a": 0, "temperature_c": 80},
    ]
    load = {"battery_resistance_ohm": 0.1, "events": events, "tracker_rate_hz": 1000}
    result = run(load, Resting, 6, resource)
    found_v = value_at(result, "battery_v", 0.9, 1.1, 2.5, 4, 5.5)
    assert found_v == pytest.approx([12.8, 12.4, 12.6, 11.9, 11], abs=0.02)
    found_c = value_at(result, "read_temperature_c", 0.9, 1.1, 2.5, 5)
    assert found_c == pytest.approx([25, 60, 70, 80], abs=0.4)
    assert result.values["battery_a"] == {"min": 0, "max": 0, "last": 0}


@BOTH
def test_that_clock_counts_scored_time_and_starts_again_with_each_profile(resource):
    load = {"kind": "buck", "tracker_rate_hz": 100, "events": [{"at_s": 1.5, "battery_v": 11}]}
    with opened(write_bench(resource, load, profile={"duration_s": 2}), Resting) as emulator:
        emulator.switch_on()
        assert emulator.hold(1).values["battery_v"]["min"] == 12.8
        assert emulator.hold(1).values["battery_v"]["last"] == 11
        again = emulator.run()
    assert value_at(again, "battery_v", 0.1, 1.4, 1.6) == [12.8, 12.8, 11]


@BOTH
def test_a_load_drains_the_capacitor_of_a_pulled_battery_down_to_zero(resource):
    events = [{"at_s": 1, "battery_connected": False}, {"at_s": 4, "battery_connected": True}]
    load = {"output_capacitance_f": 0.01, "load_a": 0.1, "events": events, "tracker_rate_hz": 500}
    result = run(load, Resting, 5, resource)
    found_v = value_at(result, "battery_v", 0.9, 1.5, 3.9, 4.1)
    assert found_v == pytest.approx([12.8, 12.8 - 0.5 * 0.1 / 0.01, 0, 12.8], abs=0.15)
    assert result.values["battery_v"]["min"] >= 0 and not result.notes


def test_an_absent_battery_and_what_was_assumed_or_not_played_are_in_the_result():
    events = [{"at_s": 0, "battery_connected": False}, {"at_s": 7, "load_a": 1}]
    result = run({"events": events}, Resting, 1)
    assert result.values["battery_v"]["max"] == 0
    assert "470 µF" in result.notes["output_capacitor"] and "at 7 s" in result.notes["late_event"]


@pytest.mark.parametrize(
    ("chemistry", "battery_v", "charge", "resting_v"),
    [
        ("lead-acid", 12, 1, 12.73),
        ("lead-acid", 48, 0.5, 4 * 12.10),
        ("lead-acid", 6, 0, 5.25),
        ("LiFePO4", 27, 0.2, 8 * 3.213),
        ("lifepo4", 19.2, 1, 6 * 3.392),
    ],
)
def test_a_battery_rests_at_its_makers_voltage(chemistry, battery_v, charge, resting_v):
    load = {"chemistry": chemistry, "battery_v": battery_v, "state_of_charge": charge}
    assert run(load, Resting, 1).values["battery_v"]["max"] == pytest.approx(resting_v, rel=1e-3)


class ThreeStages:
    def __init__(self):
        self.stage, self.duty = 0, 0.4

    def step(self, inputs, outputs):
        limit_v = (14.4, 14.4, 13.6)[self.stage]
        is_over = inputs.battery_v > limit_v
        self.stage += is_over and (self.stage == 0 or (self.stage == 1 and inputs.battery_a < 1))
        self.duty += -2e-4 if is_over or inputs.input_v < 26.5 else 2e-4
        outputs.duty = self.duty = max(self.duty, 0.3)
        outputs.record("stage", self.stage)


@pytest.mark.parametrize(
    ("chemistry", "capacity_ah", "knee"),
    [("lead-acid", 0.1, (0.7, 0.9)), ("lifepo4", 1, (0.95, 1))],
)
def test_bulk_absorption_and_float_occur(chemistry, capacity_ah, knee):
    load = {"chemistry": chemistry, "capacity_ah": capacity_ah, "tracker_rate_hz": 500}
    result = run(load | {"state_of_charge": knee[0] - 0.1}, ThreeStages, 90)
    began_s = {v: t for t, name, v in reversed([*read_values(result.run_dir)]) if name == "stage"}
    absorption_s, float_s = began_s[1], began_s[2]
    assert knee[0] < value_at(result, "state_of_charge", absorption_s)[0] < knee[1]
    assert value_at(result, "battery_a", absorption_s - 2)[0] > 12
    times_s = np.linspace(absorption_s + 0.1, float_s - 0.1, 4)
    assert np.all(np.diff(value_at(result, "battery_a", *times_s)) < 0)
    assert value_at(result, "battery_v", *times_s) == pytest.approx([14.4] * 4, abs=0.15)
    assert 0.98 < result.values["state_of_charge"]["last"] <= 1
    assert result.values["battery_v"]["last"] == pytest.approx(13.6, abs=0.25)


@BOTH
@pytest.mark.parametrize(
    ("lights", "duty"), [((1000, 300), 0.52), ((1000, 1000, 0, 900, 1000), 0.45)]
)
def test_inputs_that_share_a_battery_raise_its_voltage_and_its_charge_together(
    resource, lights, duty
):
    load = {"kind": "buck", "shared_battery": True, "battery_resistance_ohm": 0.2}
    load |= {"capacity_ah": 1, "load_a": 3, "tracker_rate_hz": 20}
    inputs = [
        {"profile": {"irradiance_w_m2": each}, "supply": {"resource": f"virtual:{number}"}}
        for number, each in enumerate(lights)
    ]
    bench = write_bench("virtual", load, inputs=inputs, profile={"duration_s": 10})
    with opened(bench, holding(duty), resource if resource == "ideal" else None) as emulator:
        emulator.hold(2)
        own = [each.values for each in emulator.hold(8).inputs.values()]
    net_a = sum(each["battery_a"]["last"] for each in own) - 3
    assert net_a > 5
    for each in own:
        assert each["battery_v"]["last"] == pytest.approx(12.8 + 0.2 * net_a, abs=0.02)
        gained = each["state_of_charge"]["max"] - each["state_of_charge"]["min"]
        assert gained == pytest.approx(net_a * 8 / 3600, rel=0.02)


COUNTERS = {
    "count.c": '#include "pvemu_tracker.h"\nstatic int calls = 100;\n'
    'PVEMU_TRACKER(step) { out->enable = 0; pvemu_record(out, "calls", ++calls); }',
    "count.cpp": '#include <string>\n#include <iostream>\n#include "pvemu_tracker.h"\n'
    "inline std::string &calls() { static std::string text(100, 'x'); return text; }\n"
    "PVEMU_TRACKER(step) { out->enable = 0; calls() += 'x'; std::cout << std::string();\n"
    'pvemu_record(out, "calls", double(calls().size())); }',
    "count.py": "import counter\nclass step:\n    def step(self, inputs, outputs):\n"
    "        counter.calls += 1\n        outputs.enable = 0\n"
    '        outputs.record("calls", counter.calls)',
}


@pytest.mark.parametrize(
    ("file", "resource"), [*((each, "ideal") for each in COUNTERS), ("count.c", "virtual")]
)
def test_a_processor_that_the_module_feeds_starts_afresh_after_darkness(file, resource):
    program("c++")
    Path(file).write_text(COUNTERS[file])
    Path("counter.py").write_text("calls = 100")
    night = [{"hold_s": 2}, {"irradiance_w_m2": 0, "hold_s": 5}, {"irradiance_w_m2": 1000}]
    profile = {"segments": [*night, *night, {"hold_s": 1}]}
    load = {"tracker": f"{file}:step", "standby_w": 0.2}
    fed = run(load | {"brownout_v": 9}, None, 15, resource, **profile)
    assert 105 < fed.values["calls"]["last"] <= 111 and fed.measures["resets"] == 2
    assert fed.values["battery_a"]["min"] == 0
    assert run(load, None, 15, resource, **profile).values["calls"]["last"] > 240


def test_a_sag_between_two_calls_resets_it_too():
    load = {"kind": "boost", "brownout_v": 12, "tracker_rate_hz": 1, "resistance_ohm": 0.01}
    result = run(load | {"reverse_current": True}, holding(0.65), 2.5)
    assert result.measures["resets"] == 3 and result.measures["restarts"] == 2
    safe = run(load | {"reverse_current": True}, holding(0.45), 2.5)
    assert "resets" not in safe.measures and safe.measures["restarts"] == 0


class Reading:
    def step(self, inputs, outputs):
        outputs.duty = 0.37
        for name in ("input_v", "input_a", "battery_v", "battery_a", "battery_a_counts"):
            outputs.record(f"read_{name}", getattr(inputs, name))


@BOTH
def test_a_signed_channel_reads_a_reverse_current_and_another_is_reported(resource):
    load = {"reverse_current": True, "battery_v": 12.3, "resistance_ohm": 0.5}
    load |= {"events": [{"at_s": 0.68, "battery_v": 14}], "input_capacitance_f": 0.05}
    load |= {"tracker_rate_hz": 5000}
    blind = run(load | {"adc": ADC}, Reading, 0.7, resource)
    assert blind.values["battery_a"]["last"] < -0.3 and blind.values["read_battery_a"]["last"] == 0
    assert "adc.signed" in blind.notes["clipped_battery_a"] and "fed_back" in blind.notes
    seeing = run(load | {"adc": ADC | {"signed": True}}, Reading, 0.7, resource)
    last = {name: each["last"] for name, each in seeing.values.items()}
    assert last["read_battery_a"] == pytest.approx(last["battery_a"], abs=0.02)
    assert last["read_battery_a_counts"] == round(last["read_battery_a"] / 20 * 2047) < 0
    assert list(seeing.notes) == ["fed_back"]


def test_a_reading_past_its_range_is_reported_everywhere_but_noise_around_zero_is_not():
    load = {"kind": "buck", "switching_hz": 1e5, "adc": ADC | {"noise_counts": 30}}
    assert not run_ideal(load, Resting).notes
    load["adc"] = ADC | {"input_range_v": 30}
    outcome = command("run", write_ideal_bench(load), "--out", "run")
    stored = read_manifest("run")["results"]["notes"]["clipped_input_v"]
    assert "it read 30 V, and the true value was 32.9 V. Check adc.input_range_v" in stored
    assert stored in outcome.stderr and stored in read_report("run").text
    assert pvemu.read_run("run").notes == pvemu_json("score", "run")["notes"] != {}


@pytest.mark.parametrize(
    ("error", "ratios"), [(0.02, (1.02, 1.02)), ({"battery_v": -0.025}, (1, 0.975))]
)
def test_errors_of_gain(error, ratios):
    values = run({"adc": ADC | {"bits": 20, "gain_error": error}}, Resting, 1).values
    found = values["read_input_v"]["last"] / 32.9, values["read_battery_v"]["last"] / 12.8
    assert found == pytest.approx(ratios, abs=2e-4)


@pytest.mark.parametrize(
    ("keys", "light_w_m2", "is_warned"),
    [
        ({}, 50, True),
        ({}, 1000, False),
        ({"inductance_h": 1e-3}, 50, False),
        ({"switching_hz": 5e4}, 50, False),
        ({"reverse_current": True}, 50, False),
    ],
)
def test_a_light_load_is_warned_of_unless_it_is_simulated(keys, light_w_m2, is_warned):
    profile = {"irradiance_w_m2": light_w_m2, "duration_s": 3}
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        with pvemu.open_bench(write_ideal_bench({"kind": "buck", **keys}, profile=profile)) as own:
            notes = own.run().notes
    assert ("discontinuous" in notes) == is_warned
    assert any("switching_hz" in str(each.message) for each in warned) == is_warned


def test_the_highest_current_is_one_that_lasts_also_between_two_calls():
    profile = {"irradiance_w_m2": 300}
    profile["segments"] = [{"hold_s": 1.2}, {"irradiance_w_m2": 1000, "hold_s": 0.3}]
    profile["segments"] += [{"irradiance_w_m2": 300, "hold_s": 1}]
    result = run({"tracker_rate_hz": 1}, holding(0.6), 2.5, **profile)
    (lasting_a,) = value_at(run({}, holding(0.6), 1), "battery_a", 0.9)
    assert result.measures["battery_a"] == pytest.approx(lasting_a, rel=0.03)
    assert result.values["battery_a"]["max"] > 1.3 * lasting_a


@pytest.mark.parametrize(
    ("load", "words"),
    [
        ({"events": [{"at_s": 1, "load": 2}]}, r"events\[1\]: unknown key load; .*load_a"),
        ({"events": [{"at_s": 1}]}, "it sets nothing"),
        ({"events": [{"load_a": 1}]}, "at_s: this key is required"),
        ({"events": [3]}, "must be a table"),
        ({"events": {"at_s": 1, "load_a": 1}}, "must be a list"),
        ({"events": [{"at_s": 1, "ramp_s": 1, "battery_connected": True}]}, "cannot have a ramp"),
        ({"events": [{"at_s": 1, "load_a": 1}] * 101}, "limit of 100"),
        ({"kind": "converter", "events": [{"at_s": 1, "load_a": 1}]}, 'needs kind = "buck"'),
        ({"chemistry": "nickel"}, "lead-acid"),
        ({"adc": ADC | {"gain_error": {"input": 0.1}}}, "adc: gain_error: unknown key input"),
        ({"adc": ADC | {"gain_error": 2}}, "gain_error"),
        ({"capacity_ah": 1, "full_battery_v": 14, "state_of_charge": 1}, "must equal battery_v"),
    ],
)
def test_bad_keys_are_refused(load, words):
    with pytest.raises(InputError, match=words):
        pvemu.open_bench(write_ideal_bench({"kind": "buck", **load}))


def test_inputs_on_one_battery_must_describe_the_same_one():
    inputs = [{}, {"virtual": {"load": {"battery_v": 24}}}]
    bench = write_ideal_bench({"kind": "buck", "shared_battery": True}, inputs=inputs)
    with pytest.raises(InputError, match=r"need the same virtual\.load\.battery_v"):
        pvemu.open_bench(bench)


def test_events_are_refused_on_a_real_bench_before_it_is_connected():
    load = {"kind": "buck", "events": [{"at_s": 1, "load_a": 1}]}
    bench = write_bench("ASRL./no-such-port::INSTR", load, module=KC200GT)
    suite = write_toml("suite.toml", {"bench": bench, "cases": [{"name": "a"}]})
    for arguments in (("run", bench), ("test", suite)):
        outcome = command(*arguments)
        assert outcome.exit_code == 2 and "controls only the supply" in outcome.stderr
    assert "has none" in command("sim", "--bench", bench, "--port", 0).stderr
    assert command("run", bench, "--resource", "ideal").exit_code == 0


def test_in_hands_on_work_the_events_follow_the_profile_as_it_plays_and_rewinds():
    load = {"kind": "buck", "events": [{"at_s": 0.1, "battery_v": 11}]}
    with Session(read_bench(Path(write_ideal_bench(load, profile={"duration_s": 0.2})))) as session:
        player, inside = (
            session.begin_hands_on(),
            session.channels[0].device.telemetry,
        )

        def battery_v_after(act):
            act()
            session.hold_until_off(0.5)
            return inside.snapshot().battery_v

        assert battery_v_after(lambda: None) == 12.8
        assert battery_v_after(lambda: (session.switch_on(), player.play())) == 11
        assert battery_v_after(player.rewind) == 12.8
