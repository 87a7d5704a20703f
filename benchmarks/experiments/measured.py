"""The measured modules, as datasheets with the truth beside them."""

import csv
import io
import re

import numpy as np
import pandas as pd

import pvemu
from experiments import shared_data

VALUES = ["isc_a", "voc_v", "imp_a", "vmp_v"]
COLUMNS = ["irradiance_w_m2", "cell_temp_c", *VALUES]
_TECHNOLOGIES = {
    "mSi": "multi-si",
    "xSi": "mono-si",
    "HIT": "hjt",
    "CdTe": "cdte",
    "CIGS": "cigs",
    "aSi": "a-si",
}
SILICON = ("multi-si", "mono-si", "hjt")


def row_at(matrix, irradiance_w_m2):
    at = (matrix.irradiance_w_m2 == irradiance_w_m2) & (matrix.cell_temp_c == 25)
    return {key: float(value) for key, value in matrix[at].iloc[0].items()}


def _stc(matrix):
    return {key: row_at(matrix, 1000)[key] for key in VALUES}


def mpert(paths=None):
    for path in paths or sorted(shared_data("matrices/nrel_mpert").iterdir()):
        text = path.read_text(encoding="utf-8-sig")
        matrix = pd.read_csv(io.StringIO(text.split("\n\n\n")[2]))
        matrix = matrix[["irradiance", "temperature", "i_sc", "v_oc", "i_mp", "v_mp"]]
        matrix.columns = COLUMNS
        keys = {
            "name": path.stem,
            "technology": next(v for k, v in _TECHNOLOGIES.items() if path.name.startswith(k)),
            "cells_in_series": int(re.search(r"Cells_in_Series: (\d+)", text)[1]),
            **_stc(matrix),
        }
        for ours, theirs in (("isc", "alpha_sc"), ("voc", "beta_oc"), ("pmp", "gamma_mp")):
            keys[f"{ours}_coeff"] = re.search(rf"{theirs}: (\S+)", text)[1] + " %/K"
        yield keys, matrix


def mission_solar(path=None):
    matrix = pd.read_csv(path or shared_data("matrices/sandia/MSE300SQ5T_19074-007.csv"))
    matrix = matrix.iloc[:, [1, 0, 2, 3, 4, 5]].set_axis(COLUMNS, axis=1)
    coefficients = {
        "isc_coeff": "0.00314 A/K",
        "voc_coeff": "-0.1125 V/K",
        "pmp_coeff": "-1.1417 W/K",
    }
    keys = {"name": "MSE300SQ5T", "technology": "mono-si", "cells_in_series": 60, **_stc(matrix)}
    return keys | coefficients, matrix


def rms_errors(pmp_w, vmp_v, matrix):
    misses = np.array([pmp_w / (matrix.imp_a * matrix.vmp_v), vmp_v / matrix.vmp_v]) - 1
    return np.sqrt(np.mean(misses**2, axis=1))


def our_errors(keys, matrix, method="auto", **more):
    """RMS relative errors of Pmp and Vmp."""
    module = pvemu.fit(pvemu.Datasheet(**keys, **more), method)
    curves = [module.curve(row.irradiance_w_m2, row.cell_temp_c) for row in matrix.itertuples()]
    return rms_errors([c.pmp_w for c in curves], [c.vmp_v for c in curves], matrix)


def modern_datasheets():
    with shared_data("modern_datasheets.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    theirs = dict(zip(VALUES, ["i_sc_A", "v_oc_V", "i_mp_A", "v_mp_V"], strict=True))
    for row in rows:
        keys = {key: row[key] for key in ("technology", "cells_in_series")}
        keys |= {key: float(row[name]) for key, name in theirs.items()}
        for ours, name in (("isc", "alpha_isc"), ("voc", "beta_voc"), ("pmp", "gamma_pmp")):
            if row[f"{name}_pct_per_K"]:
                keys[f"{ours}_coeff"] = row[f"{name}_pct_per_K"] + " %/K"
        noct = []
        if row["noct_i_sc_A"]:
            point = {key: float(row[f"noct_{name}"]) for key, name in theirs.items()}
            noct = [{"irradiance_w_m2": 800, "cell_temp_c": float(row["noct_C"]), **point}]
        yield {"name": row["model"], **keys}, noct


def check_sound(sheet, module, conditions):
    """Exact at STC by pvlib's solver; finite, physical and monotone elsewhere."""
    from experiments.oracles import pvlib_key_values

    rated = [getattr(sheet, key) for key in VALUES]
    np.testing.assert_allclose(pvlib_key_values(module.curve()), rated, rtol=1e-6)
    for each in conditions:
        curve = module.curve(*each)
        assert curve.series_resistance_ohm >= 0
        assert curve.shunt_resistance_ohm > 0
        current_a = curve.current(np.linspace(0, curve.voc_v, 50))
        assert np.isfinite(current_a).all()
        assert (np.diff(current_a) <= 1e-14 * curve.isc_a).all()
