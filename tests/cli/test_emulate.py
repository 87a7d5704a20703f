"""`pvemu emulate`, and its modules of four numbers."""

import json
import random
import signal
from pathlib import Path

import pytest

import pvemu as package
from experiments.benches import (
    is_on,
    process,
    pvemu,
    pvemu_json,
    read_manifest,
    served,
    wait_until,
    write_toml,
)
from experiments.panels import true_output
from pvemu_sim.devices.loads import ConstantVoltage

FOUR = ("--voc", 40, "--isc", 9, "--vmp", 33, "--imp", 8.4)


def test_any_four_numbers_give_a_curve_exactly_through_them():
    rng = random.Random(1)
    for _ in range(300):
        voc_v, isc_a = 10 ** rng.uniform(-0.5, 3.2), 10 ** rng.uniform(-3, 3)
        keys = {"voc_v": voc_v, "isc_a": isc_a}
        keys |= {"vmp_v": rng.uniform(0.55, 0.96) * voc_v, "imp_a": rng.uniform(0.55, 0.99) * isc_a}
        module = package.fit(package.Datasheet(**keys))
        assert {key: getattr(module.curve(), key) for key in keys} == pytest.approx(keys, rel=1e-6)
        assert not module.warnings and 0 < module.curve(200, 60).pmp_w < module.curve().pmp_w


def test_four_numbers_are_a_module_in_a_file_and_stay_the_same_when_saved():
    path = write_toml("four.toml", {"voc_v": 40, "isc_a": 9, "vmp_v": 33, "imp_a": 8.4})
    assert not pvemu("fit", path, "-o", "saved.toml").stderr.count("warning")
    found = [
        pvemu_json("curve", each, "--irradiance", 300, "--cell-temp", 60)
        for each in (path, "saved.toml")
    ]
    assert found[0]["pmp_w"] == pytest.approx(found[1]["pmp_w"], rel=1e-9)
    assert "this method needs it" in pvemu("fit", path, "--method", "tellegen").stderr


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_it_holds_the_curve_until_a_signal_which_is_a_normal_end(number):
    with served(ConstantVoltage(voltage_v=33)) as supply:
        words = map(str, (*FOUR, "--resource", supply.resource, "--driver", "generic", "--json"))
        with process("-m", "pvemu", "emulate", *words) as child:
            assert child.stderr.readline().startswith("Limits: 43.9 V (the trip level), 9.45 A")
            wait_until(lambda: true_output(supply)[1] == pytest.approx(8.4, abs=0.02))
            with supply.paused() as device:
                assert 40 < device.firmware.channels[0].over_voltage.value <= 44
            while "277." not in child.stderr.readline():
                assert child.poll() is None
            child.send_signal(number)
            printed, said = child.communicate(timeout=60)
        assert child.returncode == 0 and not is_on(supply)
    assert "The output is off." in said and "error" not in said
    assert read_manifest(json.loads(printed)["run_dir"])["status"] == "complete"


@pytest.mark.parametrize("resource", ["virtual", "ideal"])
def test_a_module_for_a_time(resource):
    options = "--series", 2, "--irradiance", 800, "--cell-temp", 47, "--load", "resistor:8"
    found = pvemu_json(
        "emulate", "cec:KC200GT", *options, "--resource", resource, "--duration", 0.5
    )
    assert found["duration_s"] == pytest.approx(0.5, abs=0.3)
    assert 3600 * found["available_energy_wh"] / found["duration_s"] == pytest.approx(
        2 * 142, rel=0.02
    )
    assert "resistance_ohm = 8" in Path(found["run_dir"], "report.html").read_text()


def test_the_virtual_device_of_a_rehearsal_tracks_at_the_stated_rate():
    options = "--resource", "virtual", "--tracker-rate", 1.5, "--duration", 0.2
    assert "perturb-and-observe at 1.5 Hz" in pvemu("emulate", *FOUR, *options).stderr


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("cec:KC200GT",), "give --max-voltage and --max-current"),
        (("cec:KC200GT", "--max-voltage", 40), "give --max-voltage and --max-current"),
        (("cec:KC200GT", "--max-voltage", 30, "--max-current", 9), "limits.voltage_v"),
        ((*FOUR, "--max-power", 200), "limits.power_w"),
        (FOUR[:6], "missing: --imp"),
        (("cec:KC200GT", *FOUR), "either a MODULE"),
        ((*FOUR, "--series", 2), "go with a MODULE"),
        ((*FOUR, "--vmp", 41), "swapped"),
        ((*FOUR, "--voc", "nan"), "finite"),
        ((*FOUR, "--duration", 0), "--duration"),
    ],
)
def test_bad_options_are_refused_before_a_supply_is_opened(words, cause):
    outcome = pvemu("emulate", *words, "--resource", "COM99")
    assert outcome.exit_code == 2 and cause in outcome.stderr
