"""Benches, profiles and curves from Python objects, and their samples as frames."""

import runpy
import shutil
from pathlib import Path

import matplotlib
import numpy as np
import pytest

import pvemu
from experiments import CONFIGS, KC200GT
from experiments.benches import device_of, pvemu_json, read_manifest, write_bench

matplotlib.use("agg")
VIRTUAL = {"time": "simulated", "load": {"kind": "constant-voltage", "voltage_v": 20}}
RAMP = {"irradiance_w_m2": 200, "segments": [{"irradiance_w_m2": np.float32(800), "ramp_s": 2}]}


def bench(module=KC200GT, resource="virtual", **tables):
    limits = {"voltage_v": 70, "current_a": 10}
    return {
        "module": module,
        "supply": {"resource": resource},
        "limits": limits,
        "virtual": VIRTUAL,
        **tables,
    }


@pytest.mark.parametrize("resource", ["virtual", "ideal"])
def test_each_call_has_its_own_samples_and_the_run_has_all(kc200gt, resource):
    with pvemu.open_bench(bench(kc200gt, resource)) as emulator:
        first, second = emulator.hold(1), emulator.run(profile=RAMP)
        early = first.to_frame()
        assert emulator.measure().current_a == pytest.approx(
            kc200gt.curve(800).current(20), rel=0.01
        )
    frames = [first.to_frame(), second.to_frame(), pvemu.read_run(first.run_dir).to_frame()]
    assert [len(each) for each in frames] == [
        first.samples,
        second.samples,
        first.samples + second.samples,
    ]
    assert early.equals(frames[0])
    assert ",".join(frames[2]) == (first.run_dir / "samples.csv").read_text().partition("\n")[0]
    assert frames[1].power_w @ frames[1].interval_s / 3600 == pytest.approx(
        second.energy_wh, rel=1e-5
    )
    assert frames[1].irradiance_w_m2.iloc[[0, -1]].tolist() == pytest.approx([200, 800], abs=10)
    assert read_manifest(first.run_dir)["holds"][1]["profile"]["irradiance_w_m2"] == 200


def test_a_run_from_objects_can_be_moved_and_reported_and_its_bench_opened_again(kc200gt):
    array = pvemu.Array(kc200gt, 2, mismatch=0.05, seed=3)
    with pvemu.open_bench(bench(array)) as emulator:
        result = emulator.hold(1)
    shutil.move(result.run_dir, "moved")
    Path("moved/report.html").unlink()
    assert pvemu_json("report", "moved")["energy_wh"] == result.energy_wh
    with pvemu.open_bench(read_manifest("moved")["bench"]) as again:
        assert again.curve.pmp_w == pytest.approx(array.curve().pmp_w, rel=1e-9)


@pytest.mark.parametrize(
    "supply",
    [
        {"resource": "ideal"},
        {"resource": "virtual"},
        {"resource": "virtual", "driver": "keysight-e4360"},
    ],
)
def test_any_curve_on_a_live_bench(kc200gt, supply):
    shaded, small = (
        pvemu.Array(kc200gt, 2).curve([400, 200]),
        pvemu.DiodeCurve(3, 1e-9, 0.2, 300, 1.3),
    )
    with pvemu.open_bench(bench(supply=supply, profile={"irradiance_w_m2": 500})) as emulator:
        for curve in (shaded, small):
            emulator.set_curve(curve)
            emulator.hold(1)
            assert emulator.curve is curve
            assert emulator.measure().current_a == pytest.approx(curve.current(20), rel=0.01)
        with pytest.raises(pvemu.InputError, match=r"limits\.voltage_v"):
            emulator.set_curve(pvemu.Array(kc200gt, 3).curve())
        assert emulator.curve is small
        emulator.set_conditions(irradiance_w_m2=300)
        assert emulator.curve.pmp_w == pytest.approx(kc200gt.curve(300).pmp_w)
    stored = [each["vmp_v"] for each in read_manifest(emulator.run_dir)["curves"]]
    assert sorted(stored) == pytest.approx(sorted([shaded.vmp_v, small.vmp_v]))


def test_measuring_and_a_refused_profile_switch_nothing_on():
    with pvemu.open_bench(bench()) as emulator:
        assert emulator.measure().power_w == pytest.approx(0, abs=0.01)
        for profile, cause in (
            ({"duration_s": 1, "irradiance_w_m2": 1400}, "limits"),
            ({"duration": 1}, "did you mean"),
            ([], "dict"),
        ):
            with pytest.raises(pvemu.InputError, match=cause):
                emulator.run(profile=profile)
        assert not device_of(emulator).stage.on and "output off" in repr(emulator)


def test_several_inputs():
    with pvemu.open_bench(
        bench(resource="ideal", inputs=[{"name": "a"}, {"name": "b"}])
    ) as emulator:
        frame = emulator.run(profile=RAMP, input="b").to_frame()
        assert emulator.measure("b").power_w == pytest.approx(
            0.8 * emulator.measure("a").power_w, rel=0.02
        )
    assert frame.groupby("input").irradiance_w_m2.mean().to_dict() == pytest.approx(
        {"a": 1000, "b": 500}
    )


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (bench(resource="COM99", limits=None), r"needs \[limits\]"),
        (bench(limit={}), "did you mean limits"),
        (bench(loop={"rate_hz": float("nan")}), "finite"),
        (bench(module=3), "module"),
        (42, "must be a dict"),
    ],
)
def test_objects_meet_the_checks_of_files(given, cause):
    with pytest.raises(pvemu.InputError, match=cause):
        pvemu.open_bench(given)


def test_a_curve_is_plotted_and_objects_say_what_they_are(kc200gt):
    array = pvemu.Array(kc200gt, 2)
    axes = array.curve([1000, 300]).plot(quantity="power", label="shaded")
    assert kc200gt.curve().plot(axes, "power") is axes and len(axes.lines) == 5
    assert axes.lines[3].get_ydata().max() == pytest.approx(26.3 * 7.61, rel=1e-4)
    assert "2 in series" in repr(array) and "256 points" in repr(array.curve().table())


def test_the_worked_script(capsys):
    runpy.run_path(str(CONFIGS / "ramp_script.py"))
    assert Path("ramp.png").stat().st_size > 10_000 and ", valid>" in capsys.readouterr().out


@pytest.mark.parametrize(
    "call",
    [
        lambda emulator: emulator.set_conditions(shade=10**400),
        lambda emulator: emulator.set_conditions([10**400]),
        lambda emulator: emulator.curve.current(10**400),
        lambda emulator: emulator.set_curve(pvemu.DiodeCurve(1, 1e-9, 1e300, 300, 1)),
    ],
)
def test_an_absurd_number_is_bad_input_and_leaves_the_bench_as_it_was(call):
    with pvemu.open_bench(write_bench()) as emulator:
        emulator.hold(0.1)
        with pytest.raises(pvemu.InputError):
            call(emulator)
        assert emulator.hold(0.1).mean_power_w > 190
