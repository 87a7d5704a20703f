from types import SimpleNamespace

import pytest

import pvemu
from experiments import KC200GT
from experiments.benches import served, wait_until
from experiments.panels import panel, true_output, write_live_bench
from pvemu_sim.devices.loads import Resistor

LOAD_OHM = 5.0


@pytest.fixture(scope="session")
def shared_session(tmp_path_factory, kc200gt):
    folder, array = tmp_path_factory.mktemp("panel"), pvemu.Array(kc200gt, series=2)
    name = '<img src="x" onerror="window.broken = 1"><b>KC200GT</b> & co'
    load = Resistor(resistance_ohm=LOAD_OHM)
    with served(load, max_voltage_v=100, max_current_a=12) as supply:
        bench = write_live_bench(
            supply,
            folder / "bench.toml",
            module={**KC200GT, "name": name},
            array={"series": 2},
            limits={"voltage_v": 70, "current_a": 9},
            profile={"segments": [{"irradiance_w_m2": 400, "ramp_s": 600}]},
        )

        def wait_for_curve(irradiance_w_m2):
            """Until the supply's true output is where the load meets the curve for that light."""
            curve = array.curve(irradiance_w_m2, 25)

            def is_there():
                voltage_v, current_a = true_output(supply)
                return abs(curve.current(voltage_v) - current_a) < 0.1

            wait_until(is_there)

        with panel("panel", bench, cwd=folder) as client:
            yield SimpleNamespace(
                client=client, supply=supply, name=name, array=array, wait_for_curve=wait_for_curve
            )


@pytest.fixture
def session(shared_session):
    """One hands-on session for many tests: two modules in series, in full sun, switched off."""
    yield shared_session
    shared_session.client.do("off")
    shared_session.client.do("rewind")
