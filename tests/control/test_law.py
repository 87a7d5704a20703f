import itertools

import numpy as np
import pytest

from experiments.rig import Rig, load_at
from pvemu import Array, DiodeCurve
from pvemu.safety.limits import Limits
from pvemu_sim.devices.loads import Open, Resistor

SHARES = np.linspace(0.03, 0.98, 40)
KINDS = ("resistor", "voltage", "current", "power")
AWKWARD = {
    "no capacitor": {"response_time_s": 0.0, "output_capacitance_f": 0.0},
    "large capacitor": {"output_capacitance_f": 2e-3},
    "slow": {"response_time_s": 0.03, "output_capacitance_f": 470e-6},
}


@pytest.mark.parametrize("kind", [*KINDS, "battery"])
@pytest.mark.parametrize("irradiance_w_m2", [1000, 200])
def test_holds_forty_points_without_being_told_the_load(kc200gt, kind, irradiance_w_m2):
    curve = kc200gt.curve(irradiance_w_m2)
    for share in SHARES:
        rig = Rig(curve, load_at(kind, share, curve))
        rig.run(20)
        assert rig.rms_error() <= 0.003, share
        assert kind != "power" or rig.samples[-1].voltage_v > curve.vmp_v


@pytest.mark.parametrize("supply", AWKWARD)
@pytest.mark.parametrize("kind", KINDS)
def test_holds_on_awkward_supplies(kc200gt, supply, kind):
    curve = kc200gt.curve()
    for share in SHARES[::-5]:
        rig = Rig(curve, load_at(kind, share, curve), **AWKWARD[supply])
        rig.run(80)
        assert rig.rms_error() <= 0.003, share


@pytest.mark.parametrize("kind", KINDS[:3])
def test_holds_other_curves_and_loads_with_capacitors(kc200gt, kind):
    ideal = DiodeCurve(15, 1e-11, 0, np.inf, 1.8)
    thin_film = DiodeCurve(2.8, 1e-5, 3, 300, 5)
    string = Array(kc200gt, series=40).curve()
    for curve, share in itertools.product((ideal, thin_film, string), SHARES[::-6]):
        load = load_at(kind, share, curve, input_capacitance_f=10e-3 / curve.voc_v)
        rig = Rig(curve, load, max_voltage_v=1.2 * curve.voc_v, output_capacitance_f=5e-6)
        rig.run(60)
        assert rig.rms_error() <= 0.003, (curve, share)


def test_recovers_from_any_load_step_within_ten_ticks(kc200gt):
    curve, rng = kc200gt.curve(), np.random.default_rng(2)
    rig = Rig(curve, Open())
    for _ in range(200):
        kind, share = rng.choice(KINDS), rng.choice(SHARES)
        rig.connect(load_at(kind, share, curve))
        assert rig.ticks_to_recover() <= 10, (kind, share)


@pytest.mark.parametrize("kind", KINDS)
def test_recovers_from_a_step_in_light_within_ten_ticks(kc200gt, kind):
    bright, dim = kc200gt.curve(1000), kc200gt.curve(200)
    # A constant current set for full sun is past the dim Isc, and shorts the module.
    rated_for = (bright, dim) if kind in ("resistor", "current") else (dim,)
    for curve, share in itertools.product(rated_for, SHARES[::-2]):
        rig = Rig(bright, load_at(kind, share, curve))
        rig.run(10)
        for lit in (dim, bright):
            rig.set_curve(lit)
            assert rig.ticks_to_recover() <= 10, (share, lit)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("extreme", ["open", "short", "dark"])
def test_never_latches(kc200gt, kind, extreme):
    curve = kc200gt.curve()
    for share in (0.1, 0.5, 0.8, 0.97):
        load = load_at(kind, share, curve)
        rig = Rig(curve, {"open": Open(), "short": Resistor(resistance_ohm=0)}.get(extreme, load))
        if extreme == "dark":
            rig.set_curve(kc200gt.curve(0))
            rig.run(20)
            assert rig.samples[-1].voltage_setpoint_v == rig.samples[-1].current_setpoint_a == 0
        else:
            assert rig.rms_error() <= 0.003
        rig.set_curve(curve)
        rig.connect(load)
        assert rig.ticks_to_recover() <= 10
        voltage_v, current_a = rig.run(1)[0]
        reached = {"current": current_a / curve.isc_a, "power": voltage_v * current_a / curve.pmp_w}
        assert reached.get(kind, voltage_v / curve.voc_v) == pytest.approx(share, abs=0.005)


@pytest.mark.parametrize("power_w", [None, 205.0])
def test_setpoints_never_offer_much_more_than_the_module(kc200gt, power_w):
    curve, rng = kc200gt.curve(), np.random.default_rng(3)
    rig = Rig(curve, Open(), limits=Limits(voltage_v=33, current_a=8.21, power_w=power_w))
    for _ in range(300):
        rig.connect(load_at(rng.choice(KINDS), rng.uniform(0, 0.999), curve))
        rig.run(int(rng.integers(1, 4)))
    set_v, set_a = np.array([(s.voltage_setpoint_v, s.current_setpoint_a) for s in rig.samples]).T
    assert set_v.max() <= 32.9 + 1e-9
    assert set_a.max() <= 8.21 + 1e-9
    assert (set_v * set_a).max() <= (power_w or 1.1 * 26.3 * 7.61) + 1e-6
