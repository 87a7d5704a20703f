import math
import os

import pytest

import pvemu
from experiments.benches import is_on, read_manifest, served, wait_until, write_bench
from pvemu_sim.devices.loads import Resistor


def test_conditions_and_holds():
    with pvemu.open_bench(write_bench(profile=None)) as emulator:
        bright = emulator.hold(duration_s=1)
        emulator.set_conditions(irradiance_w_m2=500, cell_temp_c=40)
        dim = emulator.hold(duration_s=2)
        emulator.set_conditions(cell_temp_c=25)
        assert emulator.curve.isc_a == pytest.approx(8.21 / 2, rel=1e-3)
    assert bright.mppt_efficiency == pytest.approx(1, abs=0.001)
    assert (bright.mean_voltage_v, bright.mean_current_a) == pytest.approx((26.3, 7.61), rel=1e-3)
    assert (dim.valid, dim.samples, dim.duration_s) == (True, 200, pytest.approx(2))
    assert dim.mean_current_a == pytest.approx(4.1, abs=0.05)
    manifest = read_manifest(dim.run_dir)
    assert len(manifest["holds"]) == 2
    assert manifest["results"]["energy_wh"] == pytest.approx(bright.energy_wh + dim.energy_wh)
    assert (dim.run_dir / "report.html").exists()
    with pytest.raises(pvemu.BenchFault, match="closed"):
        emulator.hold(1)


@pytest.mark.parametrize(
    ("conditions", "cause"),
    [
        ({"irradiance_w_m2": 1400}, "limits.current_a"),
        ({"cell_temp_c": -40}, "limits.voltage_v"),
        ({"irradiance_w_m2": math.nan}, "irradiance_w_m2"),
        ({"cell_temp_c": 298.15}, "cell_temp_c"),
        ({"cell_temp_c": "hot"}, "cell_temp_c"),
    ],
)
def test_refused_conditions_change_nothing(conditions, cause):
    with pvemu.open_bench(write_bench()) as emulator:
        with pytest.raises(pvemu.InputError, match=cause):
            emulator.set_conditions(**conditions)
        assert emulator.hold(0.1).mean_power_w == pytest.approx(200, abs=0.5)


def test_the_curve_is_held_between_calls():
    def truth():
        with server.paused() as device:
            return device.stage.voltage_v, device.stage.current_a

    with served() as server, pvemu.open_bench(write_bench(server.resource)) as emulator:
        assert not is_on(server)
        emulator.switch_on()
        emulator.set_conditions(irradiance_w_m2=500)
        wait_until(lambda: truth()[1] == pytest.approx(4.08, abs=0.05))
        with server.paused() as device:
            device.stage.connect(Resistor(resistance_ohm=1e4).build())
        wait_until(lambda: truth()[0] == pytest.approx(emulator.curve.voc_v, abs=0.05))
        emulator.switch_off()
        assert not is_on(server)
        assert emulator.hold(0.1).mean_voltage_v > 31


@pytest.mark.parametrize("link", ["tcp", "pty"] if os.name == "posix" else ["tcp"])
def test_the_virtual_bench_in_real_time(link):
    bench = write_bench(virtual={"time": "real", "link": link}, loop={"rate_hz": 50})
    with pvemu.open_bench(bench) as emulator:
        result = emulator.hold(0.5)
    assert result.mppt_efficiency == pytest.approx(1, abs=0.002)
    assert result.curve_error_rms < 0.003
    resource = read_manifest(result.run_dir)["instrument"]["resource"]
    assert resource.startswith({"tcp": "TCPIP::127.0.0.1", "pty": "ASRL"}[link])


def test_every_public_name_loads():
    assert all(getattr(pvemu, name).__name__ == name for name in pvemu.__all__)
