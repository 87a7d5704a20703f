import random
from collections import Counter
from pathlib import Path
from typing import get_args

import pytest

from experiments.benches import pvemu, pvemu_json, read_manifest, write_bench
from experiments.supplies import DRIVERS, SMALL_LIMITS, tables_for
from pvemu import BenchFault, OutputUnconfirmed
from pvemu.bench.reading import parse_bench
from pvemu.bench.supply_channel import SupplyChannel
from pvemu.bench.supply_controller import SupplyController
from pvemu.bench.virtual.simulated import SimulatedLink
from pvemu_sim.supplies.channel import Channel
from pvemu_sim.supplies.faults import Kind

TIMEOUT_S = 0.5


def random_bench(rng, driver):
    faults = [
        {
            "kind": rng.choice(get_args(Kind)),
            "at_s": rng.uniform(0, 3),
            "duration_s": rng.choice([0, 0.2, 1.2, 1.2, 3, 100])
            * TIMEOUT_S
            * rng.uniform(0.9, 1.1),
            "after": rng.choice(["switch-on"] * 5 + ["start"]),
        }
        for _ in range(rng.choice([1, 1, 2, 4]))
    ]
    keys = tables_for(driver, resource="virtual", timeout_s=TIMEOUT_S)
    keys["loop"] = {"rate_hz": 2 if driver in ("korad", "rs-hmp", "tdk-genesys") else 4}
    keys["profile"] = {"segments": [{"hold_s": 1}, {"irradiance_w_m2": 600, "hold_s": 1.5}]}
    keys["virtual"] = {
        "time": "simulated",
        "seed": rng.randrange(1000),
        "load": {"kind": "resistor", "resistance_ohm": 12},
        "faults": faults,
        **({"link": "pty"} if rng.random() < 0.3 else {}),
    }
    return parse_bench(keys, Path("bench.toml"))


@pytest.mark.slow
@pytest.mark.parametrize("driver", DRIVERS)
def test_sixty_fault_runs_each_end_safely(driver, monkeypatch):
    links, readings, init, sample = [], [], SimulatedLink.__init__, SupplyChannel.sample
    monkeypatch.setattr(SimulatedLink, "__init__", lambda *a: links.append(a[0]) or init(*a))

    def watched(channel, *arguments):
        """Each value is one that the supply took during this very call, and of its own kind."""
        for values in taken.values():
            values.clear()
        sample(channel, *arguments)
        readings.append(latest := channel.latest)
        if latest.current_inferred:
            taken["read_current_a"].append(latest.current_a)
        for value, values in zip((latest.voltage_v, latest.current_a), taken.values(), strict=True):
            assert any(max(0, value) == pytest.approx(max(0, each), abs=0.0051) for each in values)

    def note_what_is_read(name):
        original = getattr(Channel, name)

        def read(channel):
            taken[name].append(original(channel))
            return taken[name][-1]

        monkeypatch.setattr(Channel, name, read)

    taken = {"read_voltage_v": [], "read_current_a": []}
    for name in taken:
        note_what_is_read(name)

    monkeypatch.setattr(SupplyChannel, "sample", watched)
    endings = Counter()
    for seed in range(60):
        bench, controller, ending = (
            random_bench(random.Random(f"{driver} {seed}"), driver),
            None,
            None,
        )
        readings.clear()
        try:
            timelines = bench.timelines()
            controller = SupplyController(bench, timelines, Path(f"run-{seed}"))
            monkeypatch.setattr("pvemu.reports.run_report.write_report", lambda directory: None)
            with controller:
                controller.play(timelines)
        except BenchFault as fault:
            ending = fault
        endings[type(ending).__name__] += 1

        device = links[-1].device
        if isinstance(ending, OutputUnconfirmed):
            assert ending.exit_status == 3
        else:
            assert not any(stage.on for stage in device.stages), seed
        for channel in device.firmware.channels:
            assert channel.highest_v <= SMALL_LIMITS["voltage_v"], seed
            assert channel.highest_a <= SMALL_LIMITS["current_a"], seed
            assert channel.stage is device.stage or channel.highest_v == 0, seed
        if controller:
            rows = Path(controller.run_dir, "samples.csv").read_text().count("\n") - 1
            assert rows == len(readings), seed
            confirmed = read_manifest(controller.run_dir)["output_confirmed_off"]
            assert confirmed != isinstance(ending, OutputUnconfirmed), seed
    assert len(endings) >= 3, endings


@pytest.mark.parametrize("link", ["tcp", "pty"])
@pytest.mark.parametrize(
    ("kind", "duration_s"),
    [
        ("late", 0.15),
        ("split", 0.15),
        ("split", 0.01),
        ("empty", 0),
        ("garbled", 0),
        ("overflow", 0),
        ("silence", 0.05),
        ("drop", 0),
    ],
)
def test_a_passing_fault_leaves_no_false_reading(kind, duration_s, link):
    faults = [{"kind": kind, "at_s": 0.5 + 0.313 * n, "duration_s": duration_s} for n in range(8)]
    virtual = {"faults": faults, "link": link}
    bench = write_bench(virtual=virtual, supply={"timeout_s": 0.1}, profile={"duration_s": 4})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("pvemu.reports.run_report.write_report", lambda directory: None)
        result = pvemu_json("run", bench)
    assert result["curve_error_max"] < 0.002
    recoveries = read_manifest(result["run_dir"])["link_recoveries"]
    # A serial line that drops for an instant loses only a command that was under way.
    assert recoveries == (0 if duration_s == 0.01 else 8) or (kind, link) == ("drop", "pty")


@pytest.mark.parametrize(
    ("driver", "fault", "said"),
    [
        ("rigol-dp800", {"kind": "trip"}, "over-voltage trip"),
        ("generic", {"kind": "reboot"}, "output is off"),
        ("ea-ps", {"kind": "local"}, "the supply"),
        ("magna-power", {"kind": "local"}, "the supply"),
        ("korad", {"kind": "unplug"}, "MAY STILL BE ON"),
        ("generic", {"kind": "hang", "duration_s": 99}, "MAY STILL BE ON"),
    ],
)
def test_a_lasting_fault_exits_3_and_says_why(driver, fault, said):
    profile = {"segments": [{"irradiance_w_m2": 500, "ramp_s": 10}]}
    virtual = {"faults": [{**fault, "at_s": 3}]}
    outcome = pvemu("run", write_bench(virtual=virtual, profile=profile, **tables_for(driver)))
    assert outcome.exit_code == 3
    assert said in outcome.stderr
    assert ("MAY STILL BE ON" in outcome.stderr) == (said == "MAY STILL BE ON")


def test_a_stalled_loop_switches_off_and_a_long_gap_spoils_the_result():
    late = {"faults": [{"kind": "late", "at_s": 1, "duration_s": 1.5}]}
    result = pvemu_json("run", write_bench(virtual=late, profile={"duration_s": 30}))
    assert "the loop paused" in result["invalid_reasons"][0]
    bench = write_bench(virtual=late, profile={"duration_s": 5}, loop={"stall_s": 1})
    outcome = pvemu("run", bench, "--out", "out")
    assert outcome.exit_code == 3
    assert "stalled" in outcome.stderr
    assert read_manifest("out")["output_confirmed_off"]
