"""The Riden's binary protocol."""

import tomllib
from pathlib import Path

import pymodbus
import pytest
from packaging.requirements import Requirement
from pymodbus.client import ModbusSerialClient

from experiments import ROOT
from experiments.benches import make_device, pvemu, pvemu_json, write_bench
from experiments.supplies import tables_for
from pvemu.instruments import dialect
from pvemu_sim.devices.loads import Resistor
from pvemu_sim.servers import PtyServer
from support.outputs import Simulated, interlocked

RIDEN = "riden-rd60xx"


def test_another_client_drives_the_virtual_riden():
    device = make_device(Resistor(resistance_ohm=10), model=RIDEN, command_time_s=0.05)
    with PtyServer(device) as server, ModbusSerialClient(server.path, timeout=30) as client:
        for register, value in ((8, 1200), (9, 2000), (18, 1)):
            assert not client.write_register(register, value).isError()
        assert client.write_register(8, 9000).exception_code == 3
        assert client.read_holding_registers(0).registers == [60062]
        assert client.read_holding_registers(10, count=2).registers == pytest.approx(
            [1200, 1200], abs=10
        )


@pytest.mark.parametrize(
    ("model", "frames"),
    [
        ("60062", ["0106000807d0", "0106000905dc"]),
        ("60065", ["010600084e20", "010600093a98"]),
        ("60125", ["010600084e20", "0106000905dc"]),
        ("60181", ["0106000807d0", "010600090096"]),
    ],
)
def test_each_model_gets_20_v_and_1500_ma_in_its_own_scale(model, frames):
    supply = Simulated(RIDEN, identity=model)
    encode = supply.supply.session.encode
    assert [encode(text)[:6].hex() for text in ("8V=20", "9A=1.5")] == frames
    interlocked(supply, on=True)
    supply.wait()
    assert (supply.channel.voltage.value, supply.channel.current.value) == (20, 1.5)
    assert supply.output.measure() == pytest.approx((18, 1.5), abs=0.05)


def test_the_checksum_is_that_of_the_modbus_specification():
    assert Simulated(RIDEN).supply.session.encode("0?").hex() == "010300000001840a"


@pytest.mark.parametrize("driver", ["auto", RIDEN])
def test_a_model_whose_scale_is_not_known_is_refused(driver):
    virtual = {"supply": {"model": RIDEN, "identity": "60301"}}
    outcome = pvemu("check", write_bench(virtual=virtual, **tables_for(driver)))
    assert outcome.exit_code == 2 and "Riden RD60xx,60301" in outcome.stderr


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"18=1"', '"OUTP ON"', "OUTP ON is not a Modbus request"),
        ('"10V,11A?"', '"10V,900A?"', "reaches past"),
        ('acknowledge = "OK"', "", "modbus-rtu needs"),
    ],
)
def test_a_wrong_modbus_dialect(old, new, cause):
    Path("own.toml").write_text((dialect._FOLDER / f"{RIDEN}.toml").read_text().replace(old, new))
    outcome = pvemu("check", write_bench(**tables_for("own.toml")))
    assert outcome.exit_code == 2 and cause in outcome.stderr


def test_a_trip_that_a_preset_can_override_is_never_reported_as_verified():
    supply = Simulated(RIDEN)
    supply.firmware.press_preset(1)
    interlocked(supply, on=True)
    assert supply.stage.trip_voltage_v > 60  # although 25 V was written, and read back
    assert "not verified" in supply.output.notes[-1] and "M0" in supply.output.notes[-1]
    supply.firmware.press_preset(0)
    assert supply.stage.trip_voltage_v == 25
    assert not pvemu_json("check", write_bench(**tables_for(RIDEN)))["trip_verified"]


@pytest.mark.parametrize("input_v", [23, 25, 26, 34])
def test_a_curve_is_admitted_only_if_the_input_can_give_it(input_v):
    virtual = {"supply": {"model": RIDEN, "input_voltage_v": input_v}}
    outcome = pvemu("run", write_bench(load={"kind": "open"}, virtual=virtual, **tables_for(RIDEN)))
    if input_v / 1.1 - 1 < 22:
        assert outcome.exit_code == 2 and f"its input is at {input_v} V" in outcome.stderr
    else:
        assert outcome.exit_code == 0 and "not valid" not in outcome.stderr


def charger_bench(isc_a, **load):
    return write_bench(
        load={"kind": "buck", "tracker_rate_hz": 1, **load},
        module={"voc_v": 22.0, "isc_a": isc_a, "vmp_v": 18.0, "imp_a": 0.927 * isc_a},
        supply={"driver": RIDEN},
        limits={"voltage_v": 26, "current_a": 6},
        loop=None,
        profile={"irradiance_w_m2": 800, "duration_s": 3},
    )


def test_a_trip_on_a_chargers_inrush_is_foreseen_and_explained_and_the_remedy_works():
    assert "little room" in pvemu("check", charger_bench(5.5)).stderr
    outcome = pvemu("run", charger_bench(5.5))
    assert outcome.exit_code == 3
    assert "output capacitor" in outcome.stderr and "start_fraction" in outcome.stderr
    assert pvemu("run", charger_bench(5.5, start_fraction=0.98)).exit_code == 0
    assert "little room" not in pvemu("check", charger_bench(3)).stderr
    assert pvemu("run", charger_bench(3)).exit_code == 0


def test_pymodbus_is_capped_below_its_next_minor_release():
    """Each of those may change the classes with which the guard switches a Riden off."""
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    (allowed,) = (each.specifier for each in map(Requirement, listed) if each.name == "pymodbus")
    assert pymodbus.__version__ in allowed and "3.999" not in allowed
