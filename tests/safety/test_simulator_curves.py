"""What a simulator with the curve of EN 50530 built in is given, and what it is refused."""

from contextlib import nullcontext

import numpy as np
import pytest

import pvemu
from experiments.supplies import SMALL_MODULE
from pvemu.files.modules import description_from
from pvemu.scenario.building import build_profile
from pvemu.scenario.profile import Conditions
from pvemu.scenario.settings import ProfileSettings
from pvemu.scenario.timeline import Timeline, make_frame
from support.outputs import Simulated, interlocked, raises

EA, TERRASAS = "ea-pv", "elgar-terrasas"
STANDARD = {"en50530": "c-si", "pmp_w": 36, "vmp_v": 20}  # Voc 25 V, Isc 2 A
WIDE = {"voltage_v": 50, "current_a": 5}
SHADE, RAMP = {"shade": [{"transmittance": 0.5}]}, {"segments": [{"cell_temp_c": 30, "ramp_s": 1}]}
OTHER_WAY = 'Describe the module with en50530 = "c-si", pmp_w and vmp_v, or use another supply'
CANNOT_SHOW = "driver ea-pv plays the curve of EN 50530, and cannot show {}. " + OTHER_WAY


def timeline_of(module=STANDARD, **profile):
    array = pvemu.Array(pvemu.fit(description_from(module, None)))
    settings = ProfileSettings.parse({"duration_s": 1, **profile})
    return Timeline(array, build_profile(settings, array, None))


def prepared(driver, limits=WIDE):
    interlocked(supply := Simulated(driver, limits))
    return supply, supply.output.simulator


@pytest.mark.parametrize(
    ("driver", "module", "profile", "refusal"),
    [
        (EA, STANDARD, RAMP | {"irradiance_w_m2": 1500}, None),
        (EA, STANDARD, {"irradiance_w_m2": 1501}, "driver ea-pv takes up to 1500 W/m², not 1501"),
        (EA, STANDARD, SHADE, CANNOT_SHOW.format("shade")),
        (EA, STANDARD, {"vmp_v": 18}, CANNOT_SHOW.format("a profile's own vmp_v and pmp_w")),
        (EA, SMALL_MODULE, {}, CANNOT_SHOW.format("other curves")),
        (TERRASAS, STANDARD, {"cell_temp_c": 25.04}, None),
        (TERRASAS, STANDARD, {"cell_temp_c": 24.9}, "...has no command for a temperature; set..."),
        (TERRASAS, SMALL_MODULE, {"cell_temp_c": 40}, None),
        (TERRASAS, SMALL_MODULE, RAMP, f"...plays steps but no ramps. {OTHER_WAY}"),
        ("keysight-pv8900", SMALL_MODULE, RAMP, None),
    ],
)
def test_what_a_simulator_admits(driver, module, profile, refusal):
    _, curves = prepared(driver)
    with raises(pvemu.InputError, refusal) if refusal else nullcontext():
        curves.admit(timeline_of(module, **profile))


@pytest.mark.parametrize(
    ("module", "profile"), [(SMALL_MODULE, {}), (STANDARD, SHADE), (STANDARD, {"vmp_v": 18})]
)
def test_a_curve_that_it_cannot_show_is_not_sent_as_another(module, profile):
    supply, curves = prepared(EA)
    with raises(pvemu.BenchFault, "driver ea-pv cannot show this curve"):
        curves.upload(timeline_of(module, **profile).first)
    assert supply.sent == []


@pytest.mark.parametrize(("limit_a", "sent_w_m2"), [(1.01, 501), (1.0013, 500), (0.999, None)])
def test_the_irradiance_is_rounded_within_the_limits(limit_a, sent_w_m2):
    supply, curves = prepared(EA, WIDE | {"current_a": limit_a})
    frame = make_frame(timeline_of().array, Conditions(500.6, 25.04))
    if sent_w_m2:
        assert curves.upload(frame).conditions == Conditions(sent_w_m2, 25)
        assert f"FUNC:PHOT:IRR {sent_w_m2}" in supply.sent
    else:
        with raises(pvemu.BenchFault, "refused to send a curve past the limits: ...(0.999 A)"):
            curves.upload(frame)
        assert supply.sent == []


@pytest.mark.parametrize(
    ("limits", "tops"),
    [(WIDE, (32.5, 3.2)), ({"voltage_v": 26, "current_a": 2.2}, (26 / 1.01, 2.2))],
)
def test_its_own_voltage_and_current_are_set_within_the_limits(limits, tops):
    supply, curves = prepared(EA, limits)
    curves.upload(timeline_of().first)
    supply.stage.switch(True)
    curves.note_switched_on()
    settings = dict(line.split() for line in supply.sent if line.startswith(("VOLT ", "CURR ")))
    assert np.array([settings["VOLT"], settings["CURR"]], float) == pytest.approx(tops, abs=0.011)


@pytest.mark.parametrize(
    ("conditions", "is_held"),
    [((500.4, 25.04), True), ((499.6, 25), True), ((500.6, 25), False), ((500, 25.1), False)],
)
def test_a_change_below_its_steps_is_not_sent(conditions, is_held):
    _, curves = prepared(EA)
    array = timeline_of().array
    held = curves.upload(make_frame(array, Conditions(500, 25)))
    assert curves.would_hold(make_frame(array, Conditions(*conditions)), held) == is_held


def test_another_array_or_a_four_point_curve_is_always_sent():
    _, curves = prepared(TERRASAS)
    standard, other = timeline_of().first, timeline_of(SMALL_MODULE).first
    assert not curves.would_hold(timeline_of(STANDARD | {"vmp_v": 19}).first, standard)
    assert not curves.would_hold(other, other)
    assert curves.shape_error(standard) == 0 < curves.shape_error(other)
