"""The CEC efficiency test, against pvlib and a measured record."""

import csv
import random
from pathlib import Path

import pandas as pd
import pytest
from pvlib.inverter import fit_sandia, sandia

from experiments import CONFIGS, shared_data
from experiments.benches import pvemu, pvemu_json
from pvemu.suites.kinds import cec
from support.inverters import (
    MICRO,
    listed,
    pvlibs_weighted_efficiency,
    run_case,
    write_inverter_suite,
)

KEY = "cec_conversion_efficiency"
CASE = {"kind": "cec-efficiency", "settle_s": 14, "measure_s": 4, "readings": 1}
SMALL = CASE | {"rated_ac_power_w": 240, "vmp_v": [27, 32, 37], "settle_s": 6}


def case_for(model):
    voltages_v = [float(model[key]) for key in ("Mppt_low", "Vdco", "Mppt_high")]
    return CASE | {"rated_ac_power_w": float(model["Paco"]), "vmp_v": voltages_v}


@pytest.mark.parametrize(
    "seed", [pytest.param(n, marks=[pytest.mark.slow] * (n > 3)) for n in range(20)]
)
def test_a_listed_inverter_gives_pvlibs_weighted_efficiency(seed):
    name = random.Random(seed).choice(list(listed()))
    case = case_for(listed()[name]) | {"settle_s": 60}
    found = run_case(case, load={"kind": "inverter", "cec": name}, loop={"record_hz": 1})
    wanted = pvlibs_weighted_efficiency(listed()[name], case["vmp_v"])
    assert found.outcome == "pass" and found.measures[KEY] == pytest.approx(wanted, abs=0.0003)
    for point in found.points[:-1]:
        assert point.figures["readings"][0][0] / case["rated_ac_power_w"] == pytest.approx(
            point.setting, rel=0.01
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    "meter",
    [{}, {"driver": "zes-lmg", "dc_channels": 2}],
    ids=["plain", "analyser"],
)
def test_the_same_holds_through_a_virtual_supply(meter):
    name = "Enphase_Energy_Inc___IQ7_60_x_US__240V_"
    case, load = case_for(listed()[name]), {"kind": "inverter", "cec": name, "start_delay_s": 1}
    found = run_case(
        case | {"settle_s": 4, "measure_s": 4 if meter else 20},
        load=load,
        resource="virtual",
        meter=meter,
    )
    assert found.outcome == "pass", found.reasons
    wanted = pvlibs_weighted_efficiency(listed()[name], case["vmp_v"])
    assert found.measures[KEY] == pytest.approx(wanted, abs=0.001)
    assert found.measures["night_power_w"] == pytest.approx(0.072, rel=0.01)


def test_the_csv_is_pvlibs_and_the_fit_gives_the_inverter_back():
    name = "SMA_America__SB5_0_1SP_US_40__240V_"
    case, model = case_for(listed()[name]) | {"readings": 2, "settle_s": 20}, listed()[name]
    record = pvemu_json("test", write_inverter_suite(case, load={"kind": "inverter", "cec": name}))
    rows = pd.read_csv(Path(record["run_dir"], "01-cec-efficiency.csv"))
    assert (
        list(rows)
        == "fraction_of_rated_power dc_voltage_level ac_power dc_voltage efficiency".split()
    )
    assert len(rows) == 36 and record["cases"][0]["shortened"]
    dc_w, fitted = rows.ac_power / rows.efficiency, record["cases"][0]["measures"]["sandia_model"]
    again = fit_sandia(rows.ac_power, dc_w, rows.dc_voltage, rows.dc_voltage_level, 5050, 1.515)
    assert fitted == pytest.approx(again, rel=1e-3)
    for place in ((230, 600), (470, 4000)):
        assert sandia(*place, fitted) == pytest.approx(sandia(*place, model), rel=2e-4)
    page = Path(record["run_dir"], "report.html").read_text()
    assert "claims no conformity with that protocol" in page and "CEC-weighted" in page


def test_the_measured_record_gives_the_references_figures():
    with shared_data("inverters/inverter_fit_snl_meas.csv").open() as file:
        rows = [
            cec.Row(float(row[0]), row[1], *map(float, row[2:]))
            for row in list(csv.reader(file))[1:]
        ]
    weighted = [cec.weighted_efficiency(rows, name) for name in ("Vmin", "Vnom", "Vmax")]
    assert weighted == pytest.approx([0.97651, 0.97363, 0.96473], abs=6e-6)
    wanted = {"Pdco": 343251.10, "Vdco": 740.1769, "Pso": 1427.746, "C0": -5.76809e-8}
    wanted |= {"C1": 3.59612e-5, "C2": 1.03770e-3, "C3": 2.97805e-5, "Paco": 333000, "Pnt": 1}
    assert cec.fit_rows(rows, 333000, 1) == pytest.approx(wanted, rel=1e-5)


@pytest.mark.parametrize(
    ("case", "tables", "outcome", "cause"),
    [
        ({"rated_ac_power_w": 280}, {}, "fail", "where 280 W was wanted"),
        ({"vmp_v": [22, 32, 37]}, {}, "fail", "and not at 22 V"),
        ({"settle_s": 0, "measure_s": 1}, {}, "fail", "start delay"),
        ({"expect": {f"min_{KEY}": 0.97}}, {}, "fail", "wanted at least 97.00 %"),
        (
            {},
            {
                "load": MICRO | {"rated_dc_power_w": 290},
                "limits": {"voltage_v": 60, "current_a": 20, "power_w": 255},
            },
            "bench error",
            "allow no more DC power",
        ),
    ],
)
def test_what_goes_wrong_is_laid_to_the_device_or_the_bench(case, tables, outcome, cause):
    found = run_case(SMALL | case, **tables)
    assert found.outcome == outcome and cause in " ".join(found.reasons)


@pytest.mark.parametrize(
    ("case", "tables", "cause"),
    [
        ({}, {"meter": None}, "needs a [meter]"),
        ({"vmp_v": [27, 32]}, {}, "three voltages"),
        ({}, {"limits": {"voltage_v": 60, "current_a": 10}}, "limits.current_a"),
        ({"expect": {"min_mppt_efficiency": 0.9}}, {}, "needs a profile case"),
    ],
)
def test_bad_cases_are_refused_before_anything_runs(case, tables, cause):
    outcome = pvemu("test", write_inverter_suite(SMALL | case, **tables))
    assert outcome.exit_code == 2 and cause in outcome.stderr and not Path("pvemu-runs").exists()


@pytest.mark.slow
@pytest.mark.parametrize("resource", ["ideal", "virtual"])
def test_the_acceptance_suite_passes(resource):
    record = pvemu_json("test", CONFIGS / "inverter" / "acceptance.toml", "--resource", resource)
    found = {key: value for case in record["cases"][:3] for key, value in case["measures"].items()}
    wanted = {"start_voltage_v": 125, "stop_voltage_v": 100, "mpp_low_v": 220, "mpp_high_v": 480}
    assert {key: found[key] for key in wanted} == pytest.approx(wanted, rel=0.01)
    page = Path(record["run_dir"], "report.html").read_text()
    for text in ("V-0001", "Grid on for the suite", "limiting its power", "Approved by"):
        assert text in page
