import math
import re
from pathlib import Path

import numpy as np
import pvlib
import pytest

import pvemu
from experiments import CONFIGS, measured, shared_data
from experiments.benches import pvemu as command
from experiments.benches import pvemu_json, write_bench, write_toml
from pvemu.model.pvsyst import LowLight, low_light_points


@pytest.mark.filterwarnings("ignore::pvemu.PvemuWarning")
def test_every_pan_file_gives_its_own_power():
    paths = sorted(shared_data("pan").iterdir())
    assert len(paths) > 20
    for path in paths:
        fields = dict(re.findall(r"(\w+)=(\S*)", path.read_text(encoding="latin-1")))
        sheet = pvemu.read_datasheet(path)
        module = pvemu.fit(sheet)
        measured.check_sound(sheet, module, [(0, 25), (30, -40), (1500, 90)])
        pmp_w = float(fields["Vmp"]) * float(fields["Imp"])
        assert module.curve().pmp_w == pytest.approx(pmp_w, rel=1e-9)
        assert module.curve(100).isc_a == pytest.approx(sheet.isc_a / 10, rel=1e-3), path.name
        share = 5 * module.curve(200).pmp_w / pmp_w
        assert 0.85 < share < 1.02, path.name
        if "RelEffic200" in fields:
            assert share == pytest.approx(1 + float(fields["RelEffic200"]) / 100, abs=1e-4)
        assert -0.0045 < module.curve(1000, 26).voc_v / sheet.voc_v - 1 < -0.002, path.name


@pytest.mark.parametrize(
    ("shunt", "recombination_v"),
    [((350, 1400, 5.5), 0), ((900, 960_000, 1.1), 0), ((4000, 12000, 5.5), 0.9)],
)
def test_low_light_agrees_with_pvlibs_pvsyst_model(shunt, recombination_v):
    def solve(light):
        parameters = pvlib.pvsystem.calcparams_pvsyst(
            light, 25, 0, 1.05, 0, 9.3, 4e-10, shunt[0], shunt[1], 0.3, 72, shunt[2]
        )
        more = {"d2mutau": recombination_v, "NsVbi": 72 * 0.9}
        return (
            pvlib.singlediode.bishop88_i_from_v(0.0, *parameters, **more),
            pvlib.singlediode.bishop88_v_from_i(0.0, *parameters, **more),
            pvlib.singlediode.bishop88_mpp(*parameters, **more)[2],
        )

    isc_a, voc_v, pmp_w = solve(1000.0)
    for point in low_light_points(LowLight(isc_a, voc_v, 72, 1.05, 0.3, *shunt, recombination_v)):
        light = point["irradiance_w_m2"]
        _, dim_v, dim_w = solve(light)
        wanted = (dim_v, dim_w / pmp_w * 1000 / light)
        assert (point["voc_v"], point["relative_efficiency"]) == pytest.approx(wanted, rel=2e-5)


def test_a_pan_files_measured_points_outrank_its_model():
    text = (
        "PVObject_=pvModule\nNCelS=60\nIsc=10\nVoc=41\nImp=9.5\nVmp=34\nmuISC=4\nmuVocSpec=-110\n"
        "RShunt=400\nRSerie=0.1\nGamma=1.3\nRelEffic400=-0.5\nPoint_1=0.0,1.0\n"
        "OperPoints, list of=3 tOperPoint\nPoint_1=False,400,25.0,-0.5,0.00,0.000,0.000,0.00\n"
        "Point_2=True,200,25.0,-3,38.5,2.02,1.9,33.0,62.7\nPoint_3=True,600,25,0,40,60,57,34\n"
        "End of List OperPoints\n"
    )
    Path("a.pan").write_text(text)
    with pytest.warns(pvemu.PvemuWarning, match="True,600.* is ignored") as said:
        module = pvemu.fit(pvemu.read_datasheet("a.pan"))
    dim, half = module.curve(200), module.curve(400)
    assert (dim.voc_v, dim.isc_a, dim.pmp_w) == pytest.approx((38.5, 2.02, 62.7), rel=1e-4)
    assert (half.isc_a, half.pmp_w) == pytest.approx((4, 0.995 * 0.4 * 323), rel=1e-4)
    assert len(said) == 1


def test_pan_files_that_cannot_be_used():
    for content, cause in (
        (bytes(range(256)) * 4, "binary PAN"),
        (b"PVObject_=pvGInverter\n", "not a PVsyst module"),
        (b"PVObject_=pvModule\nNCelS=60\nIsc=x", "Isc=x is not a number"),
        (b"PVObject_=pvModule\nNCelS=60\n", "has no Isc"),
    ):
        Path("m.PAN").write_bytes(content)
        with pytest.raises(pvemu.InputError, match=cause):
            pvemu.read_datasheet("m.PAN")


def test_cec_names():
    wanted = pvlib.pvsystem.retrieve_sam("CECMod")["Kyocera_Solar_KC200GT"]
    for name in ("Kyocera Solar KC200GT", "Kyocera_Solar_KC200GT", "kc200gt"):
        sheet = pvemu.read_datasheet(f"cec:{name}")
        assert (sheet.vmp_v, sheet.cells_in_series) == (wanted.V_mp_ref, wanted.N_s)
    assert pvemu_json("run", write_bench(module={"cec": "KC200GT"}))["valid"]
    for name, cause in (
        ("Kyocera KC200TG", "did you mean Kyocera Solar KC200GT"),
        ("kyocera", "modules match"),
    ):
        outcome = command("fit", f"cec:{name}")
        assert outcome.exit_code == 2
        assert cause in outcome.stderr


def test_search():
    assert "Kyocera Solar KC200GT" in [
        m["name"] for m in pvemu_json("search", "kc200", "KYOCERA")["modules"]
    ]
    assert "Kyocera Solar KC200GT" in pvemu_json("search", "KC200TG")["near_misses"]
    assert command("search", "zzzzzzzz").stdout == ""


@pytest.mark.parametrize(("series_ohm", "shunt_ohm"), [(0.26472, 312.6), (0, math.inf)])
def test_raw_diode_parameters(series_ohm, shunt_ohm):
    keys = {
        "photocurrent_a": 8.21695,
        "saturation_current_a": 2.1229e-8,
        "series_resistance_ohm": series_ohm,
        "shunt_resistance_ohm": shunt_ohm,
        "ideality": 1.2,
        "cells_in_series": 54,
        "voc_coeff": "-0.123 V/K",
    }
    wanted = pvlib.pvsystem.singlediode(*list(keys.values())[:4], 1.2 * 54 * 0.02569257912)
    pvemu_json("fit", write_toml("raw.toml", keys), "-o", "saved.toml")
    assert pvemu_json("curve", "saved.toml")["pmp_w"] == pytest.approx(wanted["p_mp"])
    assert pvemu_json("curve", "saved.toml", "--cell-temp", 35)["voc_v"] == pytest.approx(
        wanted["v_oc"] - 1.23
    )
    assert pvemu_json("run", write_bench(module=keys))["valid"]
    assert "does not apply" in command("fit", "raw.toml", "--method", "carrero").stderr


def test_a_matrix_file_is_a_whole_datasheet():
    pairs = [measured.mission_solar(), *measured.mpert()]
    paths = [
        *shared_data("matrices/sandia").iterdir(),
        *sorted(shared_data("matrices/nrel_mpert").iterdir()),
    ]
    for (keys, matrix), path in zip(pairs, paths, strict=True):
        given = {"cells_in_series": keys["cells_in_series"], "technology": keys["technology"]}
        module = pvemu.fit(
            pvemu.read_datasheet(write_toml("m.toml", {**given, "matrix": str(path)}))
        )
        ours = [
            module.curve(row.irradiance_w_m2, row.cell_temp_c).pmp_w for row in matrix.itertuples()
        ]
        np.testing.assert_allclose(ours, matrix.imp_a * matrix.vmp_v, rtol=0.005, err_msg=path.name)


def test_compare():
    found = pvemu_json("compare", CONFIGS / "kc200gt.toml", "--plot", "methods.png")
    assert len(found["methods"]) == 5
    assert found["methods"]["carrero"]["errors"][1]["vmp_v"] == pytest.approx(0.02, abs=0.01)
    outcome = command("compare", "cec:KC200GT")
    assert "fantini needs" in outcome.stderr
    assert "tellegen-double" in outcome.stdout
