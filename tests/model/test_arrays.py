import subprocess
from pathlib import Path

import numpy as np
import pvlib
import pytest
from scipy.signal import find_peaks

import pvemu
from experiments import CONFIGS, program
from experiments.benches import pvemu_json, write_bench
from experiments.oracles import curve_errors, pvlib_parameters
from experiments.rig import Rig, load_at
from pvemu import Array

THREE_PEAKS = [[1000, 600, 300]]


def brute_force(module, light, heat, bypass_v=0.5, blocking_v=None):
    """Dense sweeps through pvlib's solver. `light` and `heat` are (parallel, series, 3, 2)."""
    own_v = np.linspace(-bypass_v, 16, 6000)
    strings = []
    for string_light, string_heat in zip(light, heat, strict=True):
        current_a, voltage_v = np.linspace(-30, 12, 84_001), -(blocking_v or 0)
        for lights, heats in zip(
            string_light.reshape(-1, 2), string_heat.reshape(-1, 2), strict=True
        ):
            own_a = sum(
                pvlib.pvsystem.i_from_v(3 * own_v, *pvlib_parameters(module.curve(g, t))) / 2
                for g, t in zip(lights, heats, strict=True)
            )
            voltage_v = voltage_v + np.interp(current_a, own_a[::-1], own_v[::-1])
        strings.append((voltage_v[::-1], current_a[::-1].clip(None if blocking_v is None else 0)))
    voltage_v = np.linspace(0, 36 * light.shape[1], 40_000)
    current_a = sum(np.interp(voltage_v, *string) for string in strings)
    return voltage_v[current_a > 0], current_a[current_a > 0]


@pytest.mark.parametrize("seed", range(12))
def test_uneven_arrays_match_a_brute_force_solution(kc200gt, seed):
    rng = np.random.default_rng(seed)
    shape = (int(rng.integers(1, 4)), int(rng.integers(2, 5)), 3, 2)
    given = shape[: 2 + seed % 3]
    light, heat = rng.choice([0, 150, 400, 730, 1000, 1000], given), rng.uniform(10, 60, given[:2])
    blocking_v = 0.7 if seed % 4 == 1 else None
    curve = Array(kc200gt, shape[1], shape[0], half_cut=True, blocking_drop_v=blocking_v).curve(
        light, heat
    )
    whole = [
        np.broadcast_to(a.reshape(a.shape + (1,) * (4 - a.ndim)), shape) for a in (light, heat)
    ]
    voltage_v, current_a = brute_force(kc200gt, *whole, blocking_v=blocking_v)
    power_w = voltage_v * current_a

    assert curve.pmp_w == pytest.approx(power_w.max(), rel=1e-4)
    assert curve.voc_v == pytest.approx(voltage_v[-1], abs=0.01)
    np.testing.assert_allclose(curve.current(voltage_v[::40]), current_a[::40], atol=2e-3)
    some_a = np.linspace(0.01, 0.99, 7) * curve.isc_a
    np.testing.assert_allclose(curve.current(curve.voltage(some_a)), some_a, atol=1e-9)
    table = curve.table()
    assert (
        curve_errors(table.voltage_v, table.current_a, voltage_v[::200], current_a[::200]).max()
        < 5e-4
    )
    assert table.max_error < 5e-4

    assert max(peak.power_w for peak in curve.peaks) == pytest.approx(curve.pmp_w, rel=1e-12)
    for index in find_peaks(power_w, prominence=0.05)[0]:
        assert min(abs(peak.power_w - power_w[index]) for peak in curve.peaks) < 0.1
    for peak in curve.peaks:
        near_v = peak.voltage_v + np.array([-1e-4, 1e-4])
        assert (near_v * curve.current(near_v) < peak.power_w + 1e-9).all()


def test_a_shaded_string_matches_ngspice(kc200gt):
    light = [500, 1000, 1000, 500, 1000, 1000]  # the case that puzzled a PVMismatch user
    lines = ["* two modules of three substrings", ".options temp=25 tnom=25 reltol=1e-6"]
    for n, g in enumerate(light):
        iph, i0, rs, rsh, a = pvlib_parameters(kc200gt.curve(g))
        low, high = f"n{n}" if n else "0", f"n{n + 1}"
        lines += [
            f"I{n} {low} j{n} {iph}",
            f"D{n} j{n} {low} cell{n}",
            f".model cell{n} D(IS={i0} N={a / 3 / 0.025692579})",
            f"Rp{n} j{n} {low} {rsh / 3}",
            f"Rs{n} j{n} {high} {rs / 3}",
            f"Bbypass{n} {low} {high} I = 1e4 * uramp(V({low}) - V({high}) - 0.5)",
        ]
    lines += ["Vout n6 0 0", ".control", "dc Vout 0 64 0.02"]
    Path("string.cir").write_text(
        "\n".join([*lines, "wrdata out.txt i(Vout)", "quit", ".endc", ".end"])
    )
    subprocess.run(
        [program("ngspice"), "string.cir"],
        check=True,
        capture_output=True,
        stdin=subprocess.DEVNULL,
    )
    voltage_v, current_a = np.loadtxt("out.txt").T
    curve = Array(kc200gt, 2).curve(np.reshape(light, (1, 2, 3)))
    assert curve.pmp_w == pytest.approx((voltage_v * current_a).max(), rel=5e-5)
    np.testing.assert_allclose(curve.current(voltage_v), current_a, atol=2e-3)
    assert len(curve.peaks) == 2


def test_uniform_arrays_follow_the_papers_equations(kc200gt):
    iph, i0, rs, rsh, a = pvlib_parameters(kc200gt.curve(700, 40))
    wanted = pvlib.pvsystem.singlediode(
        3 * iph, 3 * i0, rs * 20 / 3, rsh * 20 / 3, 20 * a, method="brentq"
    )
    nearly = np.full((3, 20), 700.0)
    nearly[0, 0] += 1e-9  # which takes the way through the composition
    for light in (700, np.full((3, 20, 3), 700), nearly):
        curve = Array(kc200gt, 20, 3).curve(light, 40)
        assert (curve.isc_a, curve.voc_v, curve.pmp_w) == pytest.approx(
            [wanted[k] for k in ("i_sc", "v_oc", "p_mp")]
        )


def test_ideal_cells_darkness_and_no_bypass_diodes(kc200gt):
    keys = {"photocurrent_a": 8, "saturation_current_a": 1e-9, "ideality": 1, "cells_in_series": 54}
    Path("m.toml").write_text(
        "series_resistance_ohm = 0\nshunt_resistance_ohm = inf\n"
        + "".join(f"{k} = {v}\n" for k, v in keys.items())
    )
    ideal = pvemu.fit(pvemu.read_datasheet("m.toml"))
    curve = Array(ideal, 2).curve([1000, 300])
    assert curve.current([5.0, 45.0]) == pytest.approx([8, 2.4], rel=1e-4)
    assert len(curve.peaks) == 2
    for module in (ideal, kc200gt):
        weak = Array(module, 2, bypass_diodes=0).curve([1000, 300])
        assert (len(weak.peaks), weak.isc_a) == (1, pytest.approx(2.45, abs=0.15))
        dark = Array(module, 2, 2, blocking_drop_v=0.7).curve(0)
        assert (dark.pmp_w, dark.peaks, dark.table().current_a.max()) == (0, (), 0)
        assert 0 < Array(module, 2).curve([1e-6, 1e-17]).table().voltage_v[-1] < 10


def test_mismatch_is_seeded_and_costs_a_little(kc200gt):
    first, again, other = (
        Array(kc200gt, 20, 10, mismatch=0.03, seed=seed).curve().pmp_w for seed in (1, 1, 2)
    )
    assert first == again != other
    assert 0.97 < first / (200 * 26.3 * 7.61) < 0.999


@pytest.mark.parametrize(
    "light", [np.ones((20, 3)), np.ones((3, 20, 3, 2)), [[1, 2], [3]], np.full((3, 20), np.nan)]
)
def test_light_of_the_wrong_shape(kc200gt, light):
    with pytest.raises(pvemu.InputError, match="irradiance_w_m2"):
        Array(kc200gt, 20, 3).curve(light)


@pytest.mark.parametrize("kind", ["resistor", "voltage"])
def test_the_loop_holds_every_branch_of_a_three_peak_curve(kc200gt, kind):
    curve = Array(kc200gt, 3).curve(THREE_PEAKS)
    assert len(curve.peaks) == 3
    light = np.broadcast_to(np.reshape(THREE_PEAKS, (1, 3, 1, 1)), (1, 3, 3, 2))
    line = tuple(
        each[::-30][::-1] for each in brute_force(kc200gt, light, np.full(light.shape, 25))
    )
    shares = np.linspace(0.03, 0.98, 40)
    moved = Rig(curve, load_at(kind, 0.5, curve), line=line, max_voltage_v=150.0)
    for share, jump in zip(shares, np.random.default_rng(0).permutation(shares), strict=True):
        rig = Rig(curve, load_at(kind, share, curve), line=line, max_voltage_v=150.0)
        rig.run(20)
        assert rig.rms_error(15) <= 0.005, share
        moved.connect(load_at(kind, jump, curve))
        assert moved.ticks_to_recover() <= 10, jump


def test_shade_from_python_and_the_command_line(kc200gt):
    load = {"kind": "constant-voltage", "voltage_v": 50}
    bench = write_bench(
        load=load, limits=None, array={"series": 3}, virtual={"supply": {"max_voltage_v": 150.0}}
    )
    wanted = Array(kc200gt, 3).curve(THREE_PEAKS)
    with pvemu.open_bench(bench) as emulator:
        emulator.set_conditions(irradiance_w_m2=THREE_PEAKS)
        assert emulator.hold(1).mean_current_a == pytest.approx(wanted.current(50.0), rel=0.005)
        emulator.set_conditions(irradiance_w_m2=500, cell_temp_c=[[25, 25, 50]])
        assert emulator.curve.pmp_w == pytest.approx(
            Array(kc200gt, 3).curve([500, 300, 150], [25, 25, 50]).pmp_w
        )
        emulator.set_conditions(cell_temp_c=25, shade=1)
        assert len(emulator.curve.peaks) == 1
    assert (
        len(
            pvemu_json(
                "curve", CONFIGS / "kc200gt.toml", "--series", 3, "--irradiance", "1000;600;300"
            )["peaks"]
        )
        == 3
    )


def test_a_single_cell_has_a_single_bypass_diode():
    ratings = {"voc_v": 2.7, "isc_a": 0.515, "vmp_v": 2.411, "imp_a": 0.499}
    cell = pvemu.fit(pvemu.Datasheet(technology="multi-junction", cells_in_series=1, **ratings))
    # The lit cell's voltage, less one diode's drop, at about Imp
    half_dark = pvemu.Array(cell, 2).curve([1000, 0])
    assert half_dark.pmp_w == pytest.approx((2.411 - 0.5) * 0.499, rel=0.01)
    with pytest.warns(pvemu.PvemuWarning, match="can have only 1"):
        assert pvemu.Array(cell, bypass_diodes=3).bypass_diodes == 1
