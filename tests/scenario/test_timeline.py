import time
import tracemalloc

import numpy as np
import pvlib
import pytest

from experiments.oracles import curve_errors, pvlib_parameters, pvlib_points
from pvemu import Array, InputError
from pvemu.model.table import gap, paired, scratch_table
from pvemu.scenario.building import build_profile
from pvemu.scenario.playhead import Playhead
from pvemu.scenario.profile import Profile, curve_under
from pvemu.scenario.settings import ProfileSettings
from pvemu.scenario.timeline import Timeline, mix


def timeline_of(array, **keys):
    return Timeline(array, build_profile(ProfileSettings.parse(keys), array, None))


@pytest.mark.parametrize("ahead", [False, True])
@pytest.mark.parametrize(("start", "end"), [((0, 25), (1000, 25)), ((1200, 80), (50, -30))])
def test_a_ramp_matches_the_true_curve_between_its_tables(kc200gt, start, end, ahead):
    ramp = {"irradiance_w_m2": end[0], "cell_temp_c": end[1], "ramp_s": 100}
    timeline = timeline_of(
        Array(kc200gt), irradiance_w_m2=start[0], cell_temp_c=start[1], segments=[ramp]
    )
    playhead = Playhead(timeline, 0.01, ahead)
    for weight in np.sort(np.random.default_rng(0).uniform(0.005, 1, 12)):
        conditions = np.add(start, weight * np.subtract(end, start))
        frame, curve = playhead.frame_at(100 * weight), kc200gt.curve(*conditions)
        assert (frame.irradiance_w_m2, frame.cell_temp_c) == pytest.approx(conditions)
        pmp_w = pvlib.pvsystem.singlediode(*pvlib_parameters(curve))["p_mp"]
        assert frame.pmp_w == pytest.approx(pmp_w, rel=2e-5)
        table = frame.table
        assert (
            curve_errors(table.voltage_v, table.current_a, *pvlib_points(curve, 200)).max() < 1e-4
        )
    playhead.close()


def test_a_moving_shadow_in_changing_light_matches_its_true_curves(kc200gt):
    array = Array(kc200gt, 4, 2)
    shadow = {
        "transmittance": 0.3,
        "speed_modules_s": 0.5,
        "width_modules": 2,
        "direction_deg": 20,
        "start_s": 1,
    }
    timeline = timeline_of(array, segments=[{"irradiance_w_m2": 600, "ramp_s": 20}], shade=[shadow])
    playhead = Playhead(timeline, 0.002, ahead=False)
    for time_s in np.arange(0.3, 20, 0.7):
        frame, curve = playhead.frame_at(time_s), curve_under(array, timeline.profile.at(time_s))
        voltage_v = np.linspace(0, curve.voc_v, 150)
        assert (
            curve_errors(
                frame.table.voltage_v, frame.table.current_a, voltage_v, curve.current(voltage_v)
            ).max()
            < 0.002
        )
        assert frame.pmp_w == pytest.approx(curve.pmp_w, rel=5e-4)


def test_a_shadow_needs_far_fewer_curves_than_time_steps_and_no_mix_has_a_false_peak(kc200gt):
    shadow = {"transmittance": 0.3, "speed_modules_s": 0.1, "width_modules": 2}
    timeline = timeline_of(array := Array(kc200gt, 6), duration_s=100, shade=[shadow])
    spans = list(timeline.spans(0.01))
    assert len(spans) < 100 / 0.01 / 3
    for span in spans[:-1:7]:
        table = mix(span.start, span.end, 0.5, scratch_table(len(span.start.table))).table
        assert (np.diff(table.voltage_v) > 0).all() and (np.diff(table.current_a) <= 0).all()
        true = curve_under(array, timeline.profile.at((span.start_s + span.end_s) / 2)).table()
        assert gap(table, true) < 0.001


def test_paired_tables_keep_every_corner_of_both(kc200gt):
    chance = np.random.default_rng(2)
    for top_w_m2 in (1000, 1000, 1e-3, 0):
        lights = chance.uniform(0, 1, (2, 2, 5)) * [[[1000]], [[top_w_m2]]]
        tables = [Array(kc200gt, 5, 2).curve(each).table() for each in lights]
        for table, longer in zip(tables, paired(*tables), strict=True):
            assert longer.current(table.voltage_v) == pytest.approx(table.current_a, abs=1e-6)
            assert table.current(longer.voltage_v) == pytest.approx(longer.current_a, abs=1e-6)


def test_steps_repeats_speed_and_duration(kc200gt):
    array = Array(kc200gt)
    segments = [
        {"hold_s": 1},
        {"irradiance_w_m2": 200, "hold_s": 1},
        {"cell_temp_c": 65, "ramp_s": 4},
    ]
    playhead = Playhead(timeline_of(array, segments=segments), 0.01, ahead=False)
    assert [playhead.frame_at(t).irradiance_w_m2 for t in (0, 0.999, 1, 9)] == [
        1000,
        1000,
        200,
        200,
    ]
    for duration_s, last_c in ((3, 35), (20, 65)):
        timeline = timeline_of(array, segments=segments, duration_s=duration_s)
        assert (timeline.duration_s, timeline.last.cell_temp_c) == (duration_s, last_c)
    square = [{"irradiance_w_m2": light, "hold_s": 2} for light in (900, 100)]
    profile = timeline_of(array, segments=square, repeat=3, speed=2).profile
    assert profile.duration_s == 6
    assert [profile.at(t + 0.5).irradiance_w_m2 for t in range(6)] == [900, 100] * 3


def test_the_envelope_finds_a_peak_inside_a_ramp(kc200gt):
    ramp = {"irradiance_w_m2": 1000, "cell_temp_c": 70, "ramp_s": 1}
    timeline = timeline_of(Array(kc200gt), irradiance_w_m2=1, cell_temp_c=-10, segments=[ramp])
    voc_v = [kc200gt.curve(1 + 999 * w, -10 + 80 * w).voc_v for w in np.linspace(0, 1, 1000)]
    assert max(voc_v) > max(voc_v[0], voc_v[-1]) + 1
    assert max(voc_v) <= timeline.envelope.voc_v <= 1.003 * max(voc_v)


def test_shade_comes_goes_and_moves_where_it_is_told(kc200gt):
    array = Array(kc200gt, 4, 2, half_cut=True)

    def light(time_s, *shades):
        shade = timeline_of(array, duration_s=99, shade=shades).profile.at(time_s).shade
        return np.ones((2, 4, 3, 2)) if shade is None else shade.transmittance

    timed = {
        "transmittance": 0.2,
        "strings": [2],
        "modules": [1, 4],
        "halves": [2],
        "start_s": 5,
        "end_s": 9,
        "fade_s": 2,
    }
    assert [light(t, timed)[1, 3, 0, 1] for t in (4, 6, 8, 10, 12)] == pytest.approx(
        [1, 0.6, 0.2, 0.6, 1]
    )
    assert (light(8, timed) < 1).sum() == 6
    assert light(8, timed, {"transmittance": [[1, 1, 1, 1], [1, 1, 1, 0.5]]})[
        1, 3, 0, 1
    ] == pytest.approx(0.1)
    edge = {"transmittance": 0, "speed_modules_s": 2, "edge_modules": 0.01}
    assert light(0.95, edge)[0, :, :, 0].ravel().tolist() == [0] * 6 + [1] * 6
    assert light(0.3, {**edge, "direction_deg": 270})[:, 0, 0].ravel().tolist() == [1, 1, 0, 0]
    with pytest.raises(InputError, match=r"shade\[1\]: modules: this array has only 4"):
        light(0, {"transmittance": 0, "modules": [5]})


def test_clouds_are_seeded_and_cover_what_they_should(kc200gt):
    def light(seed, duration_s):
        profile = timeline_of(
            Array(kc200gt), duration_s=duration_s, clouds={"seed": seed, "edge_s": 0.1}
        ).profile
        return np.interp(np.arange(0, duration_s, 5), profile.time_s, profile.irradiance_w_m2)

    long = light(1, 200_000)
    assert long[:200].tolist() == light(1, 1000).tolist() != light(2, 1000).tolist()
    assert (long < 999).mean() == pytest.approx(0.4, abs=0.03)
    assert long[long < 999].mean() == pytest.approx(300, abs=10)


def test_a_week_of_weather_takes_no_more_memory_than_an_hour(kc200gt):
    peaks = []
    for seconds in (3600, 7 * 86400):
        time_s = np.arange(seconds, dtype=float)
        timeline = Timeline(
            Array(kc200gt), Profile(time_s, 600 + 300 * np.sin(time_s / 7), 30 + time_s % 11)
        )
        tracemalloc.start()
        playhead = Playhead(timeline, 0.02, ahead=True)
        for moment_s in np.linspace(0, seconds - 400, 6):
            for tick in range(100):
                playhead.frame_at(moment_s + tick / 50)
            while not playhead._ready.full():
                time.sleep(0.001)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        playhead.close()
    assert peaks[1] < 1.2 * peaks[0] < 3e6
