"""Nothing past the limits is admitted or sent."""

import random
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest

import pvemu
from experiments.benches import LIMITS, device_of, write_bench
from experiments.benches import pvemu as command
from experiments.supplies import NATIVE
from pvemu.bench.reading import read_bench
from pvemu.instruments.supplies.driver import Rating
from pvemu.model.array import spread
from pvemu.model.polyline import PolylineCurve
from pvemu.safety.limits import Limits, check_limits, check_rating
from pvemu.scenario.envelope import Envelope
from pvemu.scenario.profile import Conditions, constant, curve_under
from pvemu.scenario.shade import Shade
from pvemu.scenario.timeline import Timeline, make_frame
from pvemu_sim.devices.loads import Resistor
from support.outputs import Simulated, interlocked, raises

REACHES = "the nearest curve that this simulator can hold reaches"


def test_the_two_setpoints_are_within_the_power_limit_after_every_command():
    chance, products_w = random.Random(1), []
    with pvemu.open_bench(write_bench(limits={**LIMITS, "power_w": 205})) as emulator:
        device = device_of(emulator)
        channel = device.firmware.channels[0]
        channel.stage.program = lambda v, a, program=channel.stage.program: (
            products_w.append(v * a),
            program(v, a),
        )
        for _ in range(40):
            device.stage.connect(Resistor(resistance_ohm=10 ** chance.uniform(-1.5, 2.5)).build())
            emulator.hold(0.05)
    assert 200 < max(products_w) <= 205


@pytest.mark.parametrize("driver", NATIVE)
@pytest.mark.parametrize(
    ("limit", "excess"),
    [
        ({"voltage_v": 32}, "32.9 V, above the limit (32 V)"),
        ({"current_a": 8}, "8.21 A, above the limit (8 A)"),
        ({"power_w": 190}, "200.1 W, above the limit (190 W)"),
    ],
)
def test_a_curve_past_the_limits_is_never_uploaded(kc200gt, driver, limit, excess):
    interlocked(supply := Simulated(driver, LIMITS | limit))
    with raises(pvemu.BenchFault, f"refused to send a curve past the limits: {REACHES} {excess}"):
        supply.output.upload(make_frame(pvemu.Array(kc200gt), Conditions(1000, 25)))
    assert supply.sent == []


@pytest.mark.parametrize("driver", NATIVE)
def test_a_curve_at_the_limits_and_darkness_are_uploaded(kc200gt, driver):
    curve = kc200gt.curve()
    interlocked(supply := Simulated(driver, {"voltage_v": curve.voc_v, "current_a": curve.isc_a}))
    supply.stage.switch(driver == "chroma-62000h-s")  # it takes a new curve only while it is on
    for light in (0, 0.5, 1.3, 3, 30, 1000):
        supply.output.upload(make_frame(pvemu.Array(kc200gt), Conditions(light, 25)))
    assert supply.channel.highest_a == pytest.approx(curve.isc_a, abs=1e-3)


@pytest.mark.parametrize(
    ("limit", "excess"),
    [({"power_w": 210}, "the limit (210 W)"), ({}, "1.1 times the true curve's Pmp (182... W)")],
)
def test_what_a_four_point_simulator_would_draw_is_checked(kc200gt, limit, excess):
    """Its formula cannot draw so low a fill factor: a 166 W curve would come out far higher."""
    array = pvemu.Array(kc200gt, series=4)
    shade = Shade(spread("shade", [1, 0.15, 0.15, 0.15], array, 0, 1))
    timeline = Timeline(array, constant(Conditions(1000, 25, shade), 1))
    timeline.envelope = timeline.envelope._replace(pmp_w=timeline.first.pmp_w)  # as if traced
    limits = {"voltage_v": 135, "current_a": 9, **limit}
    interlocked(supply := Simulated("chroma-62000h-s", limits))
    with raises(pvemu.InputError, f"{REACHES} ... W, above {excess}"):
        supply.output.admit(timeline)
    with pytest.raises(pvemu.BenchFault, match="refused to send a curve"):
        supply.output.upload(timeline.first)


def test_a_brief_shadow_that_a_simulator_cannot_hold_is_refused_beforehand():
    shade = [{"modules": [2, 3, 4], "transmittance": 0.15, "start_s": 100, "end_s": 100.5}]
    tables = {"array": {"series": 4}, "limits": {"voltage_v": 135, "current_a": 9}}
    profile, supply = {"duration_s": 600, "shade": shade}, {"driver": "chroma-62000h-s"}
    outcome = command("run", write_bench(profile=profile, supply=supply, **tables))
    assert outcome.exit_code == 2 and REACHES in outcome.stderr


@pytest.mark.parametrize("seed", range(10))
def test_the_peak_of_a_table_may_lie_between_its_points(seed):
    chance = np.random.default_rng(seed)
    voltage_v, current_a = np.sort(chance.uniform(0, 50, 4)), -np.sort(-chance.uniform(0, 9, 4))
    fine_v = np.linspace(voltage_v[0], voltage_v[-1], 200_001)
    wanted_w = (fine_v * np.interp(fine_v, voltage_v, current_a)).max()
    assert PolylineCurve(voltage_v, current_a).pmp_w == pytest.approx(wanted_w, rel=1e-4)


def test_a_scenario_is_checked_against_each_limit_and_each_rating():
    envelope = Envelope(voc_v=32.123456, isc_a=8.2, pmp_w=200)
    check_limits(envelope, Limits(voltage_v=32.123456 - 1e-9, current_a=8.2))
    check_rating(envelope, Rating(33, 8.2, 200))
    lines = (
        "the highest Voc, 32.123 V, is above {} (32 V)\n"
        "the highest Isc, 8.2 A, is above {} (8 A)\n"
        "the highest power, 200 W, is above {} (199 W)"
    )
    names = (f"limits.{key}" for key in ("voltage_v", "current_a", "power_w"))
    with raises(pvemu.InputError, lines.format(*names)):
        check_limits(envelope, Limits(voltage_v=32, current_a=8, power_w=199))
    names = (f"the supply's {what} rating" for what in ("voltage", "current", "power"))
    with raises(pvemu.InputError, lines.format(*names)):
        check_rating(envelope, Rating(32, 8, 199))


@pytest.mark.parametrize(
    ("driver", "limits", "refusal"),
    [
        ("generic", {"voltage_v": 32.9, "current_a": 9}, None),
        ("generic", {"voltage_v": 32, "current_a": 9}, "...above limits.voltage_v (32 V)"),
        ("korad", {"voltage_v": 40, "current_a": 9}, "...above the supply's current rating (5 A)"),
        ("keysight-n5700", {"voltage_v": 34.6, "current_a": 9}, None),
        (
            "keysight-n5700",
            {"voltage_v": 34.5, "current_a": 9},
            "this supply needs its trip level 5% above the highest Voc, 32.9 V; "
            "limits.voltage_v gives it only 34.5 V",
        ),
    ],
)
def test_what_an_output_admits(kc200gt, driver, limits, refusal):
    interlocked(supply := Simulated(driver, limits))
    timeline = Timeline(pvemu.Array(kc200gt), constant(Conditions(1000, 25), 1))
    with raises(pvemu.InputError, refusal) if refusal else nullcontext():
        supply.output.admit(timeline)


@pytest.mark.parametrize(("limit_v", "is_refused"), [(34, False), (33.8, True)])
def test_a_supply_that_needs_a_volt_below_its_trip_admits_no_higher_voc(
    kc200gt, limit_v, is_refused
):
    limits, array = {"voltage_v": limit_v, "current_a": 5}, pvemu.Array(kc200gt)
    interlocked(supply := Simulated("owon-spe", limits, identity="KIPRIM,DC605S,1,FV:V4.1.0"))
    timeline = Timeline(array, constant(Conditions(1000, 25), 1))
    timeline.envelope = timeline.envelope._replace(isc_a=4)  # within this unit's rating
    refusal = "this supply needs its trip level 1 V above the highest Voc, 32.9 V; ...only 33.8 V"
    with raises(pvemu.InputError, refusal) if is_refused else nullcontext():
        supply.output.admit(timeline)


@pytest.mark.parametrize(
    ("driver", "spec", "highest_v"),
    [
        ("korad", {}, 25),
        ("generic", {}, 24.75),
        ("keysight-n5700", {}, 23.57),
        ("owon-spe", {"identity": "KIPRIM,DC310S,1,FV:V4.1.0"}, 23.75),
    ],
)
def test_the_highest_setpoint_stays_clear_of_the_trip(driver, spec, highest_v):
    """By 1 %, and by what the supply itself demands: 5 % for the N5700, and 1 V for the Kiprim."""
    interlocked(supply := Simulated(driver, **spec))
    assert supply.output.highest_setpoint_v() == pytest.approx(highest_v, abs=0.01)


def test_one_power_limit_for_several_inputs_is_warned_of():
    inputs = [{"name": name, "supply": {"resource": f"virtual:{name}"}} for name in "ab"]
    bench = write_bench(limits={**LIMITS, "power_w": 250}, inputs=inputs)
    assert "together they may give 500 W" in command("preview", bench).stderr
    inputs = [each | {"limits": {"power_w": 250}} for each in inputs]
    assert command("preview", write_bench(inputs=inputs)).stderr == ""


@pytest.mark.parametrize("technology", ["c-si", "thin-film"])
@pytest.mark.parametrize("seed", range(8))
def test_no_curve_that_is_played_passes_what_was_checked(technology, seed):
    """The EN 50530 model's Voc peaks below full sun, so shade and ramps can raise it."""
    chance = random.Random(seed)
    shade = [{"transmittance": chance.uniform(0.1, 0.7), "start_s": 0.5, "fade_s": 1}]
    shade[0] |= chance.choice([{}, {"modules": [1]}])
    profile = {
        "irradiance_w_m2": chance.uniform(900, 1500),
        "cell_temp_c": chance.uniform(-20, 60),
        "segments": [{"irradiance_w_m2": chance.choice([100, 1400]), "ramp_s": 2}],
        "shade": shade if seed % 4 else [],
    }
    module = {"en50530": technology, "pmp_w": 200, "vmp_v": 26}
    array = {"series": 2, "mismatch": chance.choice([0, 0.1]) if seed % 4 else 0}
    (timeline,) = read_bench(
        Path(write_bench(module=module, array=array, profile=profile))
    ).timelines()
    curves = [curve_under(timeline.array, timeline.profile.at(t)) for t in np.linspace(0, 2, 150)]
    for key, checked in timeline.envelope._asdict().items():
        assert max(getattr(curve, key) for curve in curves) <= checked * (1 + 1e-9), key
    assert timeline.envelope.voc_v < 1.05 * max(curve.voc_v for curve in curves)


def test_shade_that_would_raise_voc_past_the_limit_is_refused_beforehand():
    module = {"en50530": "thin-film", "pmp_w": 200, "vmp_v": 26}
    profile = {"irradiance_w_m2": 1400, "duration_s": 3}
    tables = {"module": module, "limits": {"voltage_v": 35.5, "current_a": 15}}
    assert command("preview", write_bench(profile=profile, **tables)).exit_code == 0
    profile["shade"] = [{"transmittance": 0.35, "start_s": 1}]
    outcome = command("run", write_bench(profile=profile, **tables))
    assert outcome.exit_code == 2 and "limits.voltage_v" in outcome.stderr


@pytest.mark.parametrize(
    ("warmer_k", "limits", "cause"),
    [
        (-40, {"voltage_v": 35, "current_a": 10}, "limits.voltage_v"),
        (60, {"voltage_v": 40, "current_a": 8.3}, "limits.current_a"),
    ],
)
def test_the_temperature_of_shaded_cells_counts_against_the_limits(warmer_k, limits, cause):
    """By its datasheet the module gives 37.8 V at -15 °C, and 8.40 A at 85 °C."""
    shade = [{"transmittance": 1, "warmer_k": warmer_k, "start_s": 0.5}]
    outcome = command("run", write_bench(limits=limits, profile={"duration_s": 1, "shade": shade}))
    assert outcome.exit_code == 2
    assert cause in outcome.stderr
