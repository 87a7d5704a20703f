import shutil
from pathlib import Path

import numpy as np
import pvlib
import pytest

from experiments import CONFIGS
from experiments.benches import pvemu, pvemu_json

SHEET = CONFIGS / "kc200gt.toml"


def test_fitted_parameters_give_the_datasheet_in_pvlib():
    p = pvemu_json("fit", SHEET)
    assert (p["method"], p["cells_in_series"], p["warnings"]) == ("auto", 54, [])
    found = pvlib.pvsystem.singlediode(
        p["photocurrent_a"],
        p["saturation_current_a"],
        p["series_resistance_ohm"],
        p["shunt_resistance_ohm"],
        p["ideality"] * 54 * 0.02569257912,
    )
    rated = [found[key] for key in ("i_sc", "v_oc", "i_mp", "v_mp")]
    assert rated == pytest.approx([8.21, 32.9, 7.61, 26.3], rel=1e-6)


def test_curve_and_plot():
    keys = pvemu_json("curve", SHEET, "--series", 10, "--parallel", 2, "--plot", "iv.png")
    assert keys["pmp_w"] == pytest.approx(20 * 26.3 * 7.61)
    assert (keys["voltage_v"][-1], keys["current_a"][0]) == pytest.approx((329, 16.42))
    assert Path("iv.png").read_bytes().startswith(b"\x89PNG")
    assert pvemu_json("curve", SHEET, "--irradiance", 0, "--plot", "dark.svg")["pmp_w"] == 0


def test_table():
    keys = pvemu_json("table", SHEET, "-o", "table.csv")
    rows = np.loadtxt("table.csv", delimiter=",", skiprows=1)
    assert keys["points"] == len(rows) == 256
    assert 0 < keys["max_error"] < 1e-4
    assert rows.prod(axis=1).max() == pytest.approx(26.3 * 7.61)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["curve", "--irradiance", "-1"], "irradiance"),
        (["curve", "--cell-temp", "nan"], "cell_temp"),
        (["curve", "--series", "0"], "series"),
        (["curve", "--plot", "no/such/iv.png"], "cannot be written"),
        (["curve", "--plot", "iv.doc"], "must end in"),
        (["table", "-o", "sheet.toml"], "is the input"),
        (["table", "-o", "."], "cannot be written"),
    ],
)
def test_bad_options(arguments, cause):
    outcome = pvemu(*arguments, shutil.copy(SHEET, "sheet.toml"))
    assert outcome.exit_code == 2
    assert cause in outcome.stderr
