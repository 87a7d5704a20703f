"""Clients written by others drive the virtual supplies."""

import re
import subprocess

import pytest

from experiments import program
from experiments.benches import is_on, served, wait_until
from pvemu_sim.devices.loads import Resistor

LOAD = Resistor(resistance_ohm=10)
VISA = {"visa_library": "@py", "read_termination": "\n", "write_termination": "\n"}


def test_pymeasure_on_the_generic_supply():
    from pymeasure.instruments.keithley import Keithley2260B

    with served(LOAD) as server:
        supply = Keithley2260B(server.resource, **VISA)
        supply.applied = (12, 0.5)
        supply.output_enabled = True
        wait_until(lambda: supply.voltage == pytest.approx(5, abs=0.05))
        supply.current_limit = 3
        wait_until(lambda: supply.power == pytest.approx(14.4, abs=0.1))
        assert supply.check_errors() == []
        supply.adapter.close()


def test_pymeasure_on_the_keysight_and_the_hmp():
    from pymeasure.instruments.keysight import KeysightE36312A
    from pymeasure.instruments.rohdeschwarz.hmp import HMP4040

    with served(LOAD, channel=2, model="keysight-e36300") as server:
        supply = KeysightE36312A(server.resource, **VISA)
        output = supply.ch_2
        output.voltage_setpoint, output.current_limit, output.output_enabled = 8, 1, True
        wait_until(lambda: output.current == pytest.approx(0.8, abs=0.01))
        assert not supply.ch_1.output_enabled
        supply.adapter.close()
    with served(LOAD, channel=2, model="rs-hmp") as server:
        supply = HMP4040(server.resource, **VISA)
        supply.selected_channel, supply.voltage, supply.current = 2, 8, 1
        supply.selected_channel_active = supply.output_enabled = True
        wait_until(lambda: supply.measured_current == pytest.approx(0.8, abs=0.01))
        assert supply.check_errors() == []
        supply.adapter.close()


@pytest.mark.parametrize("model", ["keysight-n5700", "rigol-dp800"])
def test_sigrok(model):
    def sigrok(*options):
        driver = f"scpi-pps:conn=tcp-raw/127.0.0.1/{server.port}"
        command = [program("sigrok-cli"), "--driver", driver, *options]
        return subprocess.run(
            command, capture_output=True, text=True, check=True, timeout=60
        ).stdout

    with served(LOAD, model=model) as server:
        with server.paused() as device:  # sigrok 0.5 cannot set the N5767A's current
            device.firmware.selected.set_both("0", "1")
        for setting in ("voltage_target=5", "enabled=on"):
            sigrok("--channel-group", "1", "--config", setting, "--set")
        wait_until(lambda: is_on(server))
        readings = sigrok("--channels", "V1,I1", "--samples", "4")
    assert float(re.findall(r"V1: ([\d.]+) V", readings)[-1]) == pytest.approx(5, abs=0.1)


def test_lxi_tools():
    def lxi(line):
        command = [
            program("lxi"),
            "scpi",
            "--raw",
            "--address",
            "127.0.0.1",
            "--port",
            str(server.port),
            line,
        ]
        return subprocess.run(
            command, capture_output=True, text=True, check=True, timeout=60
        ).stdout

    with served(LOAD) as server:
        lxi("VOLTage 7.5")
        assert float(lxi("SOUR:VOLT?")) == 7.5
