import numpy as np
import pvlib
import pytest

from pvemu.hil.profile_settings import ProfileSettings
from pvemu.scenario.timeline import Timeline
from support.oracles import curve_errors, pvlib_parameters, pvlib_points


def timeline_of(module, **keys):
    return Timeline(module.curve, ProfileSettings.parse(keys).profile())


@pytest.mark.parametrize(("start", "end"), [((0, 25), (1000, 25)), ((1200, 80), (50, -30))])
def test_a_ramp_matches_the_true_curve_between_its_tables(kc200gt, start, end):
    ramp = {"irradiance_w_m2": end[0], "cell_temp_c": end[1], "ramp_s": 10}
    timeline = timeline_of(kc200gt, irradiance_w_m2=start[0], cell_temp_c=start[1], segments=[ramp])
    for weight in np.random.default_rng(0).uniform(0.005, 1, 15):
        conditions = np.add(start, weight * np.subtract(end, start))
        frame, curve = timeline.frame_at(10 * weight), kc200gt.curve(*conditions)
        assert (frame.irradiance_w_m2, frame.cell_temp_c) == pytest.approx(conditions)
        pmp_w = pvlib.pvsystem.singlediode(*pvlib_parameters(curve))["p_mp"]
        assert frame.pmp_w == pytest.approx(pmp_w, rel=2e-5)
        table = frame.table
        assert (
            curve_errors(table.voltage_v, table.current_a, *pvlib_points(curve, 200)).max() < 1e-4
        )


def test_steps_and_duration(kc200gt):
    segments = [
        {"hold_s": 1},
        {"irradiance_w_m2": 200, "hold_s": 1},
        {"cell_temp_c": 65, "ramp_s": 4},
    ]
    timeline = timeline_of(kc200gt, segments=segments)
    assert timeline.duration_s == 6
    assert [timeline.frame_at(t).irradiance_w_m2 for t in (0.999, 1, 9, 0)] == [
        1000,
        200,
        200,
        1000,
    ]
    for duration_s, last_c in ((3, 35), (20, 65)):
        timeline = timeline_of(kc200gt, segments=segments, duration_s=duration_s)
        assert (timeline.duration_s, timeline.frames[-1].cell_temp_c) == (duration_s, last_c)


def test_the_envelope_finds_a_peak_inside_a_ramp(kc200gt):
    ramp = {"irradiance_w_m2": 1000, "cell_temp_c": 70, "ramp_s": 1}
    timeline = timeline_of(kc200gt, irradiance_w_m2=1, cell_temp_c=-10, segments=[ramp])
    voc_v = [kc200gt.curve(1 + 999 * w, -10 + 80 * w).voc_v for w in np.linspace(0, 1, 1000)]
    assert max(voc_v) > max(voc_v[0], voc_v[-1]) + 1
    assert timeline.envelope.voc_v == pytest.approx(max(voc_v), rel=2e-4)
