"""Simulators that work out the curve of EN 50530 themselves."""

import pytest

import pvemu
from experiments.benches import (
    device_of,
    make_device,
    overhear,
    pvemu_json,
    read_samples,
    simulated_supply,
    write_bench,
    write_toml,
)
from experiments.benches import pvemu as command
from experiments.oracles import curve_errors
from experiments.supplies import BUILT_IN, SMALL_MODULE, tables_for
from pvemu.files.modules import description_from
from pvemu.safety.output import Output
from pvemu.scenario.profile import Conditions
from pvemu.scenario.timeline import make_frame
from pvemu_sim.devices.loads import Resistor
from support.ideal import opened
from support.suites import run_suite

STRING = {"en50530": "c-si", "pmp_w": 3000, "vmp_v": 400}
LIMITS = {"voltage_v": 590, "current_a": 12}
RESISTOR = {"kind": "resistor", "resistance_ohm": 60}


def bench(driver, load=RESISTOR, **tables):
    return write_bench(
        load=load, **tables_for(driver) | {"module": STRING, "limits": LIMITS} | tables
    )


QUICK = {"kind": "converter", "tracker_rate_hz": 200, "input_capacitance_f": 100e-6}
STATIC = {"name": "s", "kind": "en50530-static", "vmp_v": [320, 400, 450], "measure_s": 5}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("driver", "step_v", "levels", "sequences"),
    [
        ("elgar-terrasas", 1, {}, {}),
        ("ea-pv", 0.5, {"levels": [0.5, 0.75, 1]}, {"sequences": "30-100"}),  # see the next test
    ],
)
def test_the_shortened_suite_passes_with_a_200_hz_tracker(driver, step_v, levels, sequences):
    static = STATIC | levels | {"expect": {"min_mppt_efficiency": 0.995}}
    dynamic = {"name": "d", "kind": "en50530-dynamic", "max_repetitions": 1, "min_slope_w_m2_s": 20}
    dynamic |= sequences | {"expect": {"min_mppt_efficiency": 0.99}}
    cases = [each | {"settle_s": 4} for each in (static, dynamic)]
    load = QUICK | {"step_v": step_v}
    suite = write_toml("suite.toml", {"bench": bench(driver, load), "cases": cases})
    record, truth = run_suite(suite), run_suite(suite, resource="ideal")
    for case, true in zip(record.cases, truth.cases, strict=True):
        assert case.outcome == "pass", case.reasons
        assert case.measures["mppt_efficiency"] == pytest.approx(
            true.measures["mppt_efficiency"], abs=0.002
        )


def test_at_low_power_the_eas_capacitor_misleads_that_tracker_and_the_result_is_refused():
    case = STATIC | {"vmp_v": 320, "levels": 0.05, "settle_s": 4}
    load = QUICK | {"step_v": 0.5}
    suite = write_toml("suite.toml", {"bench": bench("ea-pv", load), "cases": [case]})
    (found,), (true,) = run_suite(suite).cases, run_suite(suite, resource="ideal").cases
    assert true.measures["mppt_efficiency"] - found.points[0].figures["mppt_efficiency"] > 0.003
    assert found.outcome == "bench error"


@pytest.mark.parametrize("technology", ["c-si", "thin-film"])
@pytest.mark.parametrize("driver", BUILT_IN)
def test_the_instrument_holds_the_curve_that_is_scored(driver, technology):
    module = {"en50530": technology, "pmp_w": 750, "vmp_v": 180}
    with opened(bench(driver, module=module, array={"series": 2, "parallel": 2})) as emulator:
        for light_w_m2 in (1000, 333.4, 50):
            emulator.set_conditions(irradiance_w_m2=light_w_m2)
            result = emulator.hold(0.5)
            held_v, held_a = zip(*device_of(emulator).stage.curve, strict=True)
            emulator.set_conditions(irradiance_w_m2=round(light_w_m2))
            table = emulator.curve.table()
            assert curve_errors(table.voltage_v, table.current_a, held_v, held_a).max() < 5e-4
    assert set(read_samples(result.run_dir)["irradiance_w_m2"]) == {1000, 333, 50}


@pytest.mark.parametrize("driver", BUILT_IN)
def test_a_ramp_sends_only_the_irradiance(driver):
    profile = {"segments": [{"irradiance_w_m2": 990, "ramp_s": 5}]}
    with opened(bench(driver, profile=profile)) as emulator:
        emulator.hold(0.1)
        sent = overhear(device_of(emulator))
        assert emulator.run().valid
    assert sum("IRR" in line for line in sent) == 10
    assert not any(word in line for line in sent for word in ("ADD", "OCV", "RUN"))


def test_the_ea_takes_a_temperature():
    result = pvemu_json("run", bench("ea-pv", profile={"cell_temp_c": 60, "duration_s": 2}))
    assert result["valid"] and result["curve_error_max"] < 0.003


def test_an_ea_whose_function_stops_ends_the_run():
    with opened(bench("ea-pv")) as emulator:
        emulator.hold(0.5)
        device_of(emulator).firmware._set_state("STOP")
        with pytest.raises(pvemu.BenchFault, match="not running"):
            emulator.hold(2)


def test_the_plain_ea_driver_leaves_the_function_mode():
    virtual = {"supply": {"model": "ea-pv", "left_over": ["settings"]}}
    assert "no PV function" in command("run", bench("ea-ps", virtual=virtual)).stderr


def test_two_channels_of_a_terrasas_keep_their_own_curves():
    inputs = [
        {"name": name, "supply": {"channel": channel}, "module": STRING | {"vmp_v": vmp_v}}
        for name, channel, vmp_v in (("a", 1, 300), ("b", 2, 450))
    ]
    profile = {"segments": [{"hold_s": 1}, {"irradiance_w_m2": 700, "hold_s": 1}]}
    result = pvemu_json("run", bench("elgar-terrasas", inputs=inputs, profile=profile))
    assert result["curve_error_max"] < 0.003


def test_a_terrasas_takes_four_point_curves_in_steps():
    profile = {"segments": [{"irradiance_w_m2": g, "hold_s": 1} for g in (1000, 600, 800, 300)]}
    load = {"kind": "constant-voltage", "voltage_v": 17.5}
    result = pvemu_json("run", bench("elgar-terrasas", load, module=SMALL_MODULE, profile=profile))
    assert result["mppt_efficiency"] > 0.98 and result["curve_error_max"] < 0.02


@pytest.mark.parametrize(
    ("driver", "tables", "cause"),
    [
        ("ea-pv", {"module": SMALL_MODULE}, "cannot show other curves"),
        ("ea-pv", {"array": {"series": 1, "mismatch": 0.02, "parallel": 1}}, "other curves"),
        ("ea-pv", {"profile": {"duration_s": 1, "shade": [{"transmittance": 0.5}]}}, "show shade"),
        ("ea-pv", {"profile": {"duration_s": 1, "irradiance_w_m2": 1600}, "limits": None}, "1500"),
        ("ea-pv", {"profile": {"duration_s": 1, "cell_temp_c": 85}}, "from -40 to 80, not 85"),
        (
            "ea-pv",
            {"profile": {"duration_s": 1, "cell_temp_c": -41}, "limits": None},
            "from -40 to 80, not -41",
        ),
        ("ea-pv", {"limits": LIMITS | {"voltage_v": 501}}, "only up to 496"),
        ("elgar-terrasas", {"profile": {"duration_s": 1, "cell_temp_c": 50}}, "temperature"),
        (
            "elgar-terrasas",
            {
                "module": SMALL_MODULE,
                "profile": {"segments": [{"irradiance_w_m2": 5, "ramp_s": 2}]},
            },
            "no ramps",
        ),
        (
            "elgar-terrasas",
            {"virtual": {"supply": {"identity": "CHROMA ATE,62150H-600S,1,1"}}},
            "not for",
        ),
    ],
)
def test_what_it_cannot_show_is_refused(driver, tables, cause):
    outcome = command("run", bench(driver, **tables))
    assert outcome.exit_code == 2 and cause in outcome.stderr


@pytest.mark.parametrize("cell_temp_c", [-40, 80])
def test_an_ea_plays_the_extremes_that_it_admits(cell_temp_c):
    profile = {"duration_s": 1, "cell_temp_c": cell_temp_c}
    load = RESISTOR | {"resistance_ohm": 10 if cell_temp_c > 0 else 500}
    result = pvemu_json("run", bench("ea-pv", load, profile=profile, limits=None))
    assert result["curve_error_max"] < 0.005


def test_a_terrasas_never_gets_a_name_twice_and_its_pool_stays_small():
    device = make_device(Resistor(resistance_ohm=12), model="elgar-terrasas")
    array = pvemu.Array(pvemu.fit(description_from(SMALL_MODULE, None)))
    for _ in range(2):  # as two runs would
        output = Output(simulated_supply(device, "elgar-terrasas"), None)
        output.prepare()
        for light_w_m2 in (1000, 600, 800, 1000):
            output.upload(make_frame(array, Conditions(light_w_m2, 25)))
    assert len(device.firmware.files) == 8 and len(device.firmware._stored) == 4


def test_a_terrasas_warns_of_its_files_only_where_it_writes_any():
    assert "pile up" in command("check", bench("elgar-terrasas", module=SMALL_MODULE)).stderr
    assert "pile up" not in command("check", bench("elgar-terrasas")).stderr


def test_a_qualification_with_four_point_curves_replays_despite_their_new_names():
    pvemu_json("qualify", bench("elgar-terrasas", module=SMALL_MODULE), "-o", "q.json")
    assert pvemu_json("qualify", "q.json", "--replay")["passed"]


def test_rounding_the_irradiance_never_passes_a_limit():
    limits = {"voltage_v": 590, "current_a": 3000 / 400 / 0.9 * 0.5006}
    profile = {"irradiance_w_m2": 500.6, "duration_s": 1}
    result = pvemu_json("run", bench("elgar-terrasas", limits=limits, profile=profile))
    assert set(read_samples(result["run_dir"])["irradiance_w_m2"]) == {500}
