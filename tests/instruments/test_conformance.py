"""What every driver must do, in real time over TCP or a pty.

    pytest tests/instruments/test_conformance.py --hardware-bench my-bench.toml

runs it on a real supply instead. Connect a resistor that can take the bench's module in full sun.
"""

from contextlib import contextmanager, nullcontext
from pathlib import Path

import pytest

import pvemu
from experiments.benches import make_device, read_manifest, write_bench
from experiments.supplies import CHANNELS, DRIVERS, SERIAL, VXI11, tables_for
from pvemu.bench.reading import read_bench
from pvemu.commission.qualification.conformance import check_conformance
from pvemu_sim.devices.loads import Resistor
from pvemu_sim.servers import PtyServer, TcpServer
from support.vxi11 import vxi11_to

pytestmark = pytest.mark.slow


def pytest_generate_tests(metafunc):
    path = metafunc.config.getoption("--hardware-bench")
    hardware = [metafunc.config.invocation_params.dir / path] if path else None
    if "subject" in metafunc.fixturenames:
        metafunc.parametrize("subject", hardware or DRIVERS, ids=str)


@contextmanager
def bench_for(subject, left_over=(), over_vxi11=False):
    if isinstance(subject, Path):
        yield subject
        return
    channel = CHANNELS.get(subject, 1)
    device = make_device(Resistor(resistance_ohm=12), channel, model=subject, left_over=left_over)
    others = [each for each in device.firmware.channels if each.stage is not device.stage]
    for other in others:
        other.set_both("1.5", "0.25")
    with (
        (PtyServer if subject in SERIAL else TcpServer)(device) as server,
        vxi11_to(server) if over_vxi11 else nullcontext(server) as front,
    ):
        yield write_bench(front.resource, **tables_for(subject))
    assert not device.stage.on
    assert not device.firmware.status.errors
    for other in others:
        assert (other.voltage.value, other.current.value, other.stage.energy_j) == (1.5, 0.25, 0)
        assert other.over_voltage.value == other.over_voltage.default


def test_conformance(subject):
    with bench_for(subject) as bench, pvemu.open_bench(bench, transcript="wire.txt") as emulator:
        controller = emulator._controller
        supply = controller.channels[0].supply
        assert not supply.is_on()

        for irradiance_w_m2 in (1000, 500):
            emulator.set_conditions(irradiance_w_m2=irradiance_w_m2)
            settle_s, steps = max(0.3, 2 / controller.rate_hz), 0
            while steps < round(settle_s * controller.rate_hz):  # a busy machine makes fewer
                steps += emulator.hold(settle_s).samples
            result = emulator.hold(1 / controller.rate_hz)
            meter_error = supply.dialect.numbers.reading_error_a / emulator.curve.isc_a
            assert result.curve_error_max < 0.02 + meter_error
            assert result.mean_power_w > 0.05 * emulator.curve.pmp_w

        emulator.switch_off()
        assert not supply.is_on()
        supply.session.recover()
        assert supply.errors() == []
    assert read_manifest(result.run_dir)["output_confirmed_off"]


@pytest.mark.parametrize(
    ("driver", "over_vxi11", "left_over"),
    [
        *((driver, driver in VXI11, ("settings", "errors", "delay")) for driver in DRIVERS),
        *((driver, True, ()) for driver in VXI11),
    ],
    ids=str,
)
def test_twice_running_on_its_own_link(driver, over_vxi11, left_over):
    checks = []
    with bench_for(driver, left_over, over_vxi11) as bench:
        check_conformance(read_bench(Path(bench)), checks)
    assert [each for each in checks if not each.passed] == [] and len(checks) >= 8
