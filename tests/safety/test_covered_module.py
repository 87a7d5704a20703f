"""The rules that protect a covered module, judged by the virtual bench's true state."""

import shutil
from contextlib import contextmanager
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import pvemu
from experiments.benches import device_of, read_manifest, read_samples, write_toml
from experiments.benches import pvemu as command
from experiments.lab import Lab
from experiments.serving import calibrated, setup_for
from pvemu.bench.reading import merged
from pvemu_sim.devices.loads import Open
from support.ideal import opened

pytestmark = pytest.mark.filterwarnings("ignore::pvemu.PvemuWarning")
OPEN, LIMIT_S = {"kind": "open"}, 30


def tracker(rate_hz, **keys):
    return {"kind": "converter", "tracker_rate_hz": rate_hz, **keys}


def resistor(ohm):
    return {"kind": "resistor", "resistance_ohm": ohm}


def holding(voltage_v, **keys):
    return {"kind": "constant-voltage", "voltage_v": voltage_v, **keys}


def name_of(value):
    return "-".join(map(str, value.values())) if isinstance(value, dict) else None


@pytest.fixture(scope="module")
def calibration(tmp_path_factory):
    return calibrated(tmp_path_factory.mktemp("dark"), "generic")[0]["dark_module"]["file"]


@pytest.fixture(autouse=True)
def _own_module(calibration, tmp_path):
    shutil.copy(calibration, tmp_path / "dark.csv")


def tables(load=OPEN, limit_s=LIMIT_S, faults=(), supply=None, **module):
    return {
        "limits": {"voltage_v": 34, "current_a": 2.3},
        "loop": {"rate_hz": 10},
        "dark_module": {"file": "dark.csv", "max_open_circuit_s": limit_s},
        "virtual": {
            "time": "simulated",
            "load": load,
            "dark_module": module,
            "faults": list(faults),
            **({"supply": supply} if supply else {}),
        },
    }


def bench(*arguments, profile=None, **keys):
    keys = setup_for("generic", 1, profile or {"duration_s": 8}).keys | tables(*arguments, **keys)
    return write_toml("bench.toml", merged(keys, {"supply": {"resource": "virtual"}}))


@contextmanager
def ending_with(cause, *arguments, **keys):
    """It yields the emulator, and the supply's true state."""
    with opened(bench(*arguments, **keys)) as emulator:
        stage = device_of(emulator).stage
        with pytest.raises(pvemu.BenchFault, match=cause):
            yield emulator, stage
        assert not stage.on


def probes_in(run_dir):
    is_lowered = read_samples(run_dir, scored=False)["current_setpoint_a"] < 0.5
    return int(np.sum(is_lowered[1:] & ~is_lowered[:-1]))


@pytest.mark.parametrize(
    ("load", "module"),
    [
        *product(
            [OPEN, resistor(100), holding(23.2)],
            [{}, {"warmer_k": 18.0}, {"heat_capacity_j_k": 100.0}],
        ),
        (OPEN, {"warmer_k": -12.0}),
    ],
    ids=name_of,
)
def test_a_module_takes_the_power_for_no_longer_than_the_limit(load, module):
    with ending_with("max_open_circuit_s", load, **module) as (emulator, stage):
        emulator.hold(100)
    assert LIMIT_S < stage.time_s < LIMIT_S + 8


@pytest.mark.parametrize("warmer_k", [20.0, 30.0, 60.0])
@pytest.mark.parametrize("noise_v", [0.005, 0.1])
def test_a_device_that_stops_beside_a_hot_module_does_not_seem_to_draw(warmer_k, noise_v):
    """It has drawn power from the start, so the module's temperature was never measured."""
    keys = {"warmer_k": warmer_k, "supply": {"voltage_noise_v": noise_v}}
    with ending_with("heats it|warmer|do not show", holding(12), **keys) as (emulator, stage):
        emulator.hold(10)
        stopped_s = stage.time_s
        stage.connect(Open().build())
        emulator.hold(200)
    assert stage.time_s - stopped_s < LIMIT_S + 12


def test_a_module_that_heats_itself_far_ends_the_run_before_the_limit():
    with ending_with("K warmer", limit_s=600, heat_capacity_j_k=100.0) as (emulator, stage):
        emulator.hold(600)
    assert 25 < stage.state.dark.warmer_k < 40


def test_a_module_that_warms_behind_a_steady_device_is_noticed():
    with ending_with("heats it|warmer", holding(20.8), heat_capacity_j_k=60.0) as (emulator, stage):
        emulator.hold(1500)
    assert stage.state.dark.warmer_k < 60


def test_light_that_calls_off_every_probe_does_not_put_off_the_stop():
    flicker = [{"irradiance_w_m2": 1000, "hold_s": 0.8}, {"irradiance_w_m2": 0, "hold_s": 0.3}]
    with ending_with(
        "heats it", warmer_k=40.0, profile={"irradiance_w_m2": 0, "segments": flicker[::-1] * 200}
    ) as (emulator, stage):
        emulator.run()
    assert stage.time_s < 4 * LIMIT_S


def test_a_reversed_module_is_counted_in_light_too_dim_for_a_probe():
    keys = {"limit_s": 5, "state": "reversed", "profile": {"irradiance_w_m2": 80}}
    with ending_with("heats it", **keys) as (emulator, _):
        emulator.hold(100)


def test_low_light_counts_for_less():
    with ending_with("heats it", profile={"irradiance_w_m2": 250}) as (emulator, stage):
        emulator.hold(200)
    assert stage.time_s == pytest.approx(4 * LIMIT_S, abs=8)


@pytest.mark.parametrize(
    "load",
    [
        *(tracker(rate_hz) for rate_hz in (0.5, 10, 500)),
        {"kind": "buck", "tracker_rate_hz": 10},
        resistor(11),
        holding(19),
        holding(17, resistance_ohm=1.4),
        {"kind": "constant-current", "current_a": 1.7},
    ],
    ids=name_of,
)
def test_a_device_that_draws_the_power_is_left_to_go_on(load):
    with opened(bench(load, limit_s=10)) as emulator:
        emulator.hold(5)
        assert emulator.hold(150).mppt_efficiency > 0.99
    assert probes_in(emulator.run_dir) <= 3


def test_a_tracker_that_waits_at_first_is_never_probed_again():
    with opened(bench(tracker(10, start_delay_s=3.0), limit_s=10)) as emulator:
        emulator.hold(8)
        result = emulator.hold(1200)
    assert result.valid and read_samples(result.run_dir)["current_setpoint_a"][100:].min() > 1.8


def test_the_heat_outlasts_repeats_and_cases():
    cases = [{"name": name, "repeats": 2} for name in "abc"]
    outcome = command(
        "test", write_toml("s.toml", {"bench": bench(), "cases": cases}), "--out", "o"
    )
    assert outcome.exit_code == 3 and "max_open_circuit_s" in outcome.stderr
    played_s = [read_samples(each, False)["time_s"][-1] for each in Path("o").glob("0*")]
    assert LIMIT_S <= sum(played_s) < 45


def test_the_heat_outlasts_the_benches_of_a_program():
    with pytest.raises(pvemu.BenchFault, match="max_open_circuit_s"):
        for _ in range(5):
            with opened(bench()) as emulator:
                emulator.hold(12)


@pytest.mark.parametrize("reconnects", [True, False])
@pytest.mark.parametrize(("rest_s", "has_cooled"), [(10, False), (80, True)])
def test_a_real_module_cools_while_it_is_off_and_no_sooner(reconnects, rest_s, has_cooled):
    def goes_on(emulator):
        try:
            return bool(emulator.hold(20))
        except pvemu.BenchFault:
            return False

    with Lab(".", **tables()) as lab:
        with opened(write_toml("bench.toml", lab.keys)) as emulator:
            emulator.hold(20)
            emulator.switch_off()
            if not reconnects:
                lab.wait(rest_s)
                assert goes_on(emulator) == has_cooled
                return
        assert len(list(Path("claims").glob("*.heat"))) == 1  # so another process finds it too
        lab.wait(rest_s)
        with opened("bench.toml") as emulator:
            assert goes_on(emulator) == has_cooled


def test_a_crash_loses_little_of_the_heat_and_a_damaged_note_is_no_error():
    with Lab(".", **tables()) as lab, opened(write_toml("bench.toml", lab.keys)) as emulator:
        emulator.hold(25)
        (note,) = Path("claims").glob("*.heat")
        left_by_a_crash = note.read_text()
        emulator.close()
        note.write_text("[1, 2")
        with opened("bench.toml") as again:
            again.hold(1)
        note.write_text(left_by_a_crash)
        with opened("bench.toml") as again, pytest.raises(pvemu.BenchFault, match="heats it"):
            again.hold(15)


LOADS = [OPEN, tracker(50), *map(resistor, (10.4, 12, 12.8, 20, 100))]
LOADS += [{"kind": "constant-current", "current_a": 1.7}, {"kind": "constant-power", "power_w": 25}]


@pytest.mark.parametrize(
    "load", [*LOADS, holding(19), holding(21), holding(18, resistance_ohm=0.7)], ids=name_of
)
def test_a_missing_module_ends_the_run_at_once(load):
    with ending_with("come loose", load, state="missing") as (emulator, stage):
        emulator.hold(20)
    assert stage.time_s < 4


@pytest.mark.parametrize("load", LOADS, ids=name_of)
def test_a_module_that_comes_loose_ends_the_run(load):
    with ending_with("come loose", load, faults=[{"kind": "loose", "at_s": 8}]) as (
        emulator,
        stage,
    ):
        emulator.hold(20)
    assert 8 < stage.time_s < 13


@pytest.mark.parametrize(
    ("module", "load", "cause"),
    [
        ({"warmer_k": 30.0}, OPEN, "about (2[6-9]|3[0-4]) K warmer"),
        ({"warmer_k": 60.0}, OPEN, "K warmer"),
        ({"warmer_k": 60.0}, holding(19), "K warmer"),
        ({"warmer_k": -35.0}, OPEN, "colder"),
        ({"state": "reversed"}, holding(19), "is reversed"),
    ],
    ids=name_of,
)
def test_a_module_that_is_not_as_it_was_calibrated_ends_the_run(module, load, cause):
    with ending_with(cause, load, **module) as (emulator, stage):
        emulator.hold(20)
    assert stage.time_s < 4


def suite_outcome(bench, **case):
    case = {"name": "a", "expect": {"min_mppt_efficiency": 0.95}, **case}
    outcome = command("test", write_toml("s.toml", {"bench": bench, "cases": [case]}), "--out", "o")
    return outcome.exit_code, outcome.stderr + outcome.stdout


def test_another_modules_file_gives_no_pass_with_nothing_connected():
    rows = np.loadtxt("dark.csv", delimiter=",", skiprows=2)[:, :2] * (44 / 36, 1)
    np.savetxt("dark.csv", rows, delimiter=",", header="voltage_v,current_a", comments="")
    status, said = suite_outcome(bench(), settle_s=3)
    assert status == 3 and "is another module" in said
    assert "Voc of about 26.9 V" in read_manifest("o/01-a")["instrument"]["notes"][0]


FLASH = {
    "irradiance_w_m2": 0,
    "segments": [{"irradiance_w_m2": 1000, "hold_s": 1}, {"irradiance_w_m2": 0, "hold_s": 1}],
}


@pytest.mark.parametrize(
    ("load", "module", "profile"),
    [
        (OPEN, {"warmer_k": 35.0}, {"irradiance_w_m2": 80}),  # too dim for a probe
        (OPEN, {"warmer_k": 60.0}, FLASH),
        (holding(19), {"warmer_k": 18.0}, {}),
        (tracker(10), {"state": "reversed"}, {}),
        ({"kind": "constant-current", "current_a": 1.7}, {"state": "reversed"}, {}),
    ],
    ids=name_of,
)
def test_what_the_module_could_explain_is_a_bench_error(load, module, profile):
    profile = profile if "segments" in profile else {"duration_s": 20, **profile}
    assert suite_outcome(bench(load, profile=profile, **module))[0] == 3


def test_a_measurement_just_after_the_device_has_stopped_is_probed_at_its_end():
    with ending_with("K warmer", holding(12), warmer_k=57.0) as (emulator, stage):
        emulator.hold(5)
        stage.connect(Open().build())
        emulator.hold(1)


def test_a_probe_waits_for_readings_that_are_held():
    keys = {"supply": {"model": "aim-tti-cpx"}, "warmer_k": 15.0}
    path = bench(tracker(2, start_delay_s=4.0), **keys)
    Path(path).write_text(Path(path).read_text().replace('"generic"', '"aim-tti-cpx"'))
    with opened(path) as emulator:
        emulator.hold(1)
    assert read_samples(emulator.run_dir)["cell_temp_c"][-1] == pytest.approx(40, abs=2)


def test_a_probe_never_gives_more_than_the_light_allows():
    profile = {"segments": [{"hold_s": 1}, {"irradiance_w_m2": 1000, "hold_s": 0.8}]}
    profile["segments"] += [{"irradiance_w_m2": 150, "hold_s": 6}]
    with opened(bench(holding(17), profile={"irradiance_w_m2": 0, **profile})) as emulator:
        rows = read_samples(emulator.run().run_dir)
    late = rows["current_setpoint_a"][rows["time_s"] > rows["time_s"][0] + 2]
    assert late.max() == pytest.approx(0.15 * 1.85, abs=0.002) and late.min() < 0.1
