"""`pvemu table --format spice`, solved by ngspice."""

import subprocess
from pathlib import Path

import numpy as np
import pvlib
import pytest

import pvemu
from experiments import ROOT, program
from experiments.benches import pvemu as command
from experiments.benches import pvemu_json, write_toml
from experiments.oracles import pvlib_parameters
from support.circuits import PANEL, PanelCurve

KC200GT = str(ROOT / "hil_configs" / "kc200gt.toml")
CONDITIONS = (1000, 25), (800, 47), (137, 61.3), (23, -12), (1340, 3)


def ngspice(circuit, analysis, *vectors):
    """Return the swept value, and each vector."""
    program("ngspice")
    control = f".control\nset wr_singlescale\n{analysis}\nwrdata out.txt {' '.join(vectors)}\n.endc"
    Path("test.cir").write_text(f"test\n.include roof.lib\n{circuit}\n{control}\n.end\n")
    done = subprocess.run(["ngspice", "-b", "test.cir"], capture_output=True, text=True, timeout=60)
    assert "rror" not in done.stdout + done.stderr and "aborted" not in done.stderr, done.stderr
    return np.loadtxt("out.txt").T


def swept(pins, top_v, sources=""):
    circuit = f"X1 p 0 {pins} roof\nVload p 0 0\n{sources}\n.options reltol=1e-6"
    return ngspice(circuit, f"dc Vload 0 {top_v} {top_v / 100}", "i(Vload)")


def curve_error(curve, voltage_v, current_a, true_a):
    slope = curve.slope(voltage_v) * curve.voc_v / curve.isc_a
    return (np.abs(current_a - true_a) / curve.isc_a / np.hypot(1, slope)).max()


@pytest.mark.parametrize(
    ("source", "method"),
    [
        (KC200GT, "auto"),
        (KC200GT, "tellegen-double"),
        (KC200GT, "fantini"),
        ("cec:First Solar_ Inc. FS-6420", "auto"),
        ({"en50530": "c-si", "pmp_w": 3000, "vmp_v": 400}, None),
    ],
)
def test_the_pins_give_the_models_curve_within_the_stated_error(source, method):
    source = write_toml("module.toml", source) if isinstance(source, dict) else source
    options = ["--series", 3, "--parallel", 2, *(["--method", method] if method else [])]
    stated = pvemu_json("table", source, "--format", "spice", "-o", "roof.lib", *options)
    array = pvemu.Array(pvemu.fit(pvemu.read_datasheet(source), method), 3, 2)
    assert stated["max_error"] < 0.002
    for light, heat in CONDITIONS:
        curve = array.curve(light, heat)
        voltage_v, current_a = swept("g t", 1.03 * curve.voc_v, f"Vg g 0 {light}\nVt t 0 {heat}")
        true_a = curve.current(voltage_v)
        if not curve.second_saturation_current_a:
            true_a = pvlib.pvsystem.i_from_v(voltage_v, *pvlib_parameters(curve))
        assert curve_error(curve, voltage_v, current_a, true_a) < 1.5 * stated["max_error"] + 2e-5


def test_a_sunrise_into_a_capacitor_and_a_voltage_far_past_voc_converge():
    pvemu_json("table", KC200GT, "--format", "spice", "-o", "roof.lib")
    circuit = "X1 p 0 g t roof\nC1 p 0 470u\nR1 p 0 3.456\nVg g 0 pwl(0 0 1 1000)\nVt t 0 25"
    _, voltage_v = ngspice(circuit, "tran 1m 1.2", "v(p)")
    assert abs(voltage_v[0]) < 1e-3 and voltage_v[-1] == pytest.approx(26.3, rel=1e-3)  # datasheet
    no_resistor = write_toml("module.toml", {"en50530": "c-si", "pmp_w": 200, "vmp_v": 26})
    pvemu_json("table", no_resistor, "--format", "spice", "-o", "roof.lib")
    _, current_a = swept("g t", 3000, "Vg g 0 1000\nVt t 0 25")
    assert current_a[-1] > -1e6 and (np.diff(current_a) < 0).all()


def test_a_shaded_curve_is_a_table_that_goes_on_past_voc():
    module = write_toml("module.toml", PANEL | {"bypass_diodes": 3})
    options = "--series", 3, "--irradiance", "1000;600;300", "--format", "spice"
    pvemu_json("table", module, *options, "-o", "roof.lib")
    true = PanelCurve(*np.repeat([1, 0.6, 0.3], 3))
    voltage_v, current_a = swept("", 1.05 * true.voc_v)
    assert current_a == pytest.approx(true(voltage_v), abs=0.01) and current_a[-1] < -1


def test_an_option_that_the_pins_replace_is_not_passed_over_in_silence():
    module = write_toml("module.toml", PANEL | {"name": "a\n.control\nshell x"})
    outcome = command("table", module, "--format", "spice", "--cell-temp", 40, "-o", "2 é.lib")
    assert outcome.exit_code == 0 and "--cell-temp is not used" in outcome.stderr
    text = Path("2 é.lib").read_text(encoding="ascii")
    assert "\n.control" not in text and ".subckt pv_2 plus minus irradiance cell_temp" in text
