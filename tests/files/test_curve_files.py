"""One curve, as tracers, spreadsheets and people write it."""

import gzip
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pvlib
import pytest

from experiments import shared_data
from pvemu import InputError, PvemuWarning, fit, read_datasheet
from pvemu.files.curves.columns import CurveOptions
from pvemu.files.curves.reader import read_curve

VOLTS = [0.0, 2.5, 5.125, 7.5, 10.0, 12.5, 15.25, 16.5, 17.5, 18.5, 19.5, 20.25, 21.125]
AMPS = [3.125, 3.12, 3.11, 3.1, 3.09, 3.07, 3.0, 2.875, 2.625, 2.25, 1.5, 0.875, -0.05]
POINTS = list(zip(VOLTS, AMPS, strict=True))


def rows(form="{v},{i}", points=POINTS):
    return "".join(
        form.format(n=n, v=v, i=i, mv=v * 1e3, ma=i * 1e3, j=i * 10, neg_v=-v, neg_i=-i) + "\n"
        for n, (v, i) in enumerate(points, start=1)
    )


def commas(text):
    return text.replace(".", ",")


def read(content, **options):
    if isinstance(content, dict):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, lines in content.items():
            sheet = book.create_sheet(title)
            for line in lines:
                sheet.append(line)
        book.save("curve")
    else:
        Path("curve").write_bytes(content.encode() if isinstance(content, str) else content)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", PvemuWarning)
        found = read_curve(Path("curve"), CurveOptions.parse(options))
    return np.array(found[:2]), " ".join(str(each.message) for each in caught)


MILLIAMPS = rows("{v},{ma}")
SAME = {
    "comments": "# Tracer 3, bay 2\n# V at terminals, I by shunt\nV,I\n" + rows(),
    "commented header": "% sweep 1\n# Voltage Current\n" + rows("{v} {i}"),
    "comment under the header": "V,I\n# forward, fast\n" + rows(),
    "summary above": "Module,KC50\nIsc,3.12\nVoc,21.1\nDate,2024-06-01\n\nV,I\n" + rows(),
    "summary table above": "Isc,Voc\n3.12,21.1\n\nV,I\n" + rows(),
    "summary below": "V,I\n" + rows() + "\nIsc,3.12,A\nVoc,21.1,V\nEnd of data\n",
    "totals below": "V,I,P\n" + rows("{v},{i},1.5") + "Average,2.5,1.5\n",
    "count of points": "V,I\n13\n" + rows(),
    "extra columns": "No,Time,Current (A),Power (W),Voltage (V)\n" + rows("{n},12:00:01,{i},1,{v}"),
    "constant columns": "Voc,Isc,Set voltage,Voltage,Current\n" + rows("21.1,3.1,{n},{v},{i}"),
    "a remark beside a row": "V,I\n" + rows().replace("2.875", "2.875,MPP"),
    "row numbers of R": '"V","I"\n' + rows('"{n}",{v},{i}'),
    "dark and light": "Dark V,Dark I,Light V,Light I\n" + rows("{n},{n},{v},{neg_i}"),
    "current beside density": "V,J (mA/cm2),I (A)\n" + rows("{v},{j},{i}"),
    "generated current negative": "V,I\n" + rows("{v},{neg_i}"),
    "voltage negative": "V,I\n" + rows("{neg_v},{i}"),
    "both negative": "V,I\n" + rows("{neg_v},{neg_i}"),
    "from Voc down": "V,I\n" + rows(points=POINTS[::-1]),
    "buffer of zeros": "V,I\n0,0\n" + rows("{v},{neg_i}") + "0,0\n" * 30,
    "current first": "Strom [A];Spannung [V]\n" + commas(rows("{i};{v}")),
    "source meter": "Volts,Amps,Status\n" + rows("{v:+.6E},{i:+.6E},x"),
    **{
        title: f"{title}\n{MILLIAMPS}"
        for title in (
            "V,I (mA)",
            "U/V,I/mA",
            "voltage_V,current_mA",
            "Voltage,Current in mA",
            "Voltage,Current-mA",
            "Voltage,CurrentmA",
            "Voltage,Current (mA) avg",
            "Voltage,Current (meas) [mA]",
            "volts,current_milliamps",
            'Voltage,"Current, mA"',
            '"Voltage\n(V)","Current\n(mA)"',
            "Voltage,Current\nV,mA",
            "Voltage,Current\n,mA",
            "Voltage,Current\nVolts,Milliamps",
            "V,mA",
            "CH1 (V),CH2 (mA)",
        )
    },
    "millivolts": "U (mV)\tI (A)\n" + rows("{mv}\t{i}"),
    "units in the cells": "Voltage,Current\n" + rows("{v} V,{ma}mA"),
    "units in the cells, with commas": "U;I\n" + commas(rows("{v} V;{ma} mA")),
    "spaces and units": "Voltage (V) Current (mA)\n" + rows("{v} {ma}"),
    "spaces and bare units": "U / V I / mA\n" + rows("{v} {ma}"),
    "aligned columns": "Module Voltage   Module Current\n" + rows("{v:14}   {i:14}"),
    "aligned by tabs": "Number\tVoltage\tCurrent\n" + rows("{n}\t\t{v}\t\t{i}"),
    "spaces and stamps": "Time Voltage Current\n" + rows("2024-06-01 12:00:01 {v} {i}"),
    "spaces and decimal commas": "V I\n" + commas(rows("{v} {i}")),
    "tabs and decimal commas": "V\tI\n" + commas(rows("{v}\t{i}")),
    "quoted decimal commas": "V,I\n" + commas(rows('"{v}"|"{i}"')).replace("|", ","),
    "grouped thousands": "V;I (mA)\n" + rows("{v};{ma:_.1f}").replace(".", ",").replace("_", "."),
    "Markdown": "| V | I |\n|---|---|\n" + rows("| {v} | {i} |"),
    "typographic minus": "V,I\n" + rows("{v},{neg_i}").replace("-", "−"),
    "joined files": "\ufeffV,I\n"
    + rows(points=POINTS[:6])
    + "\ufeffV,I\n"
    + rows(points=POINTS[6:]),
    "zeros after a loss of power": "V,I\n" + rows() + "\0" * 500,
    "a stray quote": "V,I,Note\n" + rows("{v},{i},").replace("3.1,", '3.1,"6 inch'),
    "Mac Roman": ("V,I (µA),T (°C)\n" + rows("{v},{ma}e3,25")).encode("mac-roman"),
    "DOS": ("V,I (µA),T (°C)\n" + rows("{v},{ma}e3,25")).encode("cp850"),
    "workbook": {"IV": [["Sweep 1"], [], ["V", "I"], *POINTS]},
    "workbook with a summary": {
        "Summary": [["Isc", 3.1], ["Voc", 21.1], ["Pmp", 47.4], ["FF", 0.7]],
        "IV": [["Voltage\n(V)", "Current\n(mA)"], *([v, 1000 * i] for v, i in POINTS)],
    },
    "workbook of text": {"IV": [["V", "I"], *([commas(str(x)) for x in row] for row in POINTS)]},
}


@pytest.mark.parametrize("name", SAME)
def test_ordinary_forms_give_the_same_curve(name):
    found, warned = read(SAME[name])
    np.testing.assert_allclose(found, [VOLTS, AMPS], atol=1e-12)
    assert not warned


WARNED = {
    "no header": (rows(), "has no header"),
    "a title and no header": ("Curve of module seven\n" + rows("{v} {i}"), "has no header"),
    "a date and no header": ("2024-06-01,bay 2\n" + rows(), "has no header"),
    "a unit in a comment": ("# Isc was 3125 mA\nV,I\n" + rows(), "mentions mA"),
    "an error in the first row": ("V,I\n#DIV/0!,3.2\n" + rows(), "left out 1 rows"),
    "a signed first row": ("V,I\nn/a,+3.2E+00\n" + rows(), "left out 1 rows"),
    "an overflow": ("V,I\n" + rows() + "22,9.91E+37\n", "left out 1 rows"),
    "Chinese": (("电压(V),电流(A),温度(℃)\n" + rows("{v},{i},25")).encode("gbk"), "read as gbk"),
    "two sheets": ({"A": [["V", "I"], *POINTS], "B": [["V", "I"], *POINTS[1:]]}, "A is read"),
}


@pytest.mark.parametrize("name", WARNED)
def test_what_is_assumed_is_said(name):
    found, warned = read(WARNED[name][0])
    np.testing.assert_allclose(found, [VOLTS, AMPS], atol=1e-12)
    assert WARNED[name][1] in warned


DIMMER = [(v, 0.9 * i) for v, i in POINTS]
SETTLED = {
    "density": ("V,J (mA/cm²)\n" + rows("{v},{j}"), {"area_cm2": 100}),
    "density with a power": ("V,J / mA cm⁻²\n" + rows("{v},{j}"), {"area_cm2": 100}),
    "two currents": ("V,I1,I2\n" + rows("{v},1,{i}"), {"current_column": "i2"}),
    "density with no unit": (
        "V,J\n" + rows("{v},{j}"),
        {"area_cm2": 100, "current_unit": "mA/cm²"},
    ),
    "side by side": ("V1,I1,V2,I2\n" + rows("{n},1,{v},{i}"), {"sweep": 2}),
    "labelled": ("Run,V,I\n" + rows("a,{v},{i}", DIMMER) + rows("b,{v},{i}"), {"sweep": "B"}),
    "labelled once": (
        "Run,V,I\n" + "a" + rows(",{v},{i}", DIMMER) + "b" + rows(",{v},{i}"),
        {"sweep": "b"},
    ),
    "interleaved": (
        "Run,V,I\n" + "".join(f"7,{v},{i}\n8,{v},{i / 2}\n" for v, i in POINTS),
        {"sweep": 7},
    ),
    "under each other": ("V,I\n" + rows(points=DIMMER) + "V,I\n" + rows(), {"sweep": 2}),
    "forward and back": ("V,I\n" + rows() + rows(points=DIMMER[::-1]), {"sweep": 1}),
    "unknown title": ("x,I\n" + rows(), {"voltage_column": 1}),
    "thousands": (
        "V (mV)\tI (mA)\n" + rows("{mv:,.0f}\t{ma:,.0f}"),
        {"decimal": "Point"},
    ),
    "thousands with points": (
        "V (mV);I (mA)\n" + rows("{mv:,.0f};{ma:,.0f}").replace(",", "."),
        {"decimal": "comma"},
    ),
}


@pytest.mark.parametrize("name", SETTLED)
def test_the_option_that_a_refusal_names_settles_it(name):
    content, options = SETTLED[name]
    with pytest.raises(InputError, match=next(iter(options))):
        read(content)
    np.testing.assert_allclose(read(content, **options)[0], [VOLTS, AMPS], atol=1e-12)


REFUSED = {
    "commas for both jobs": ("V,I\n" + commas(rows()), "decimal commas"),
    "one row with a decimal comma": ("V,I\n" + rows().replace("2.875", "2,875"), "line 9 has more"),
    "two curves": (
        "V,I\n" + rows() + "V,I\n" + rows(points=[(v, i / 2) for v, i in POINTS]),
        "several different curves",
    ),
    "a dark curve": ("V,I\n" + rows(points=[(v, 2 ** (v - 20)) for v in VOLTS]), "rises"),
    "changing units": ("V,I\n" + rows("{v},{i} A").replace("0.875 A", "875 mV"), "line 13"),
    "a spoilt first row": ("V,I\n(0.1),3.2\n" + rows(), "line 2"),
    "an unknown unit": ("V,I (pA)\n" + rows(), "the unit pa"),
    "words that do not line up": ("Step No Voltage Current(mA)\n" + rows("{n} {v} {ma}"), "quotes"),
    "gzip": (b"\x1f\x8b\x08\0" + bytes(20), "damaged or unfinished gzip"),
    "xz": (b"\xfd7zXZ\0" + bytes(20), "unpack it"),
    "xls": (b"\xd0\xcf\x11\xe0" + bytes(20), "save it as .xlsx"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_refusal_names_its_cause(name):
    with pytest.raises(InputError, match=REFUSED[name][1]):
        read(REFUSED[name][0])


def test_repeated_points_and_a_return_sweep_are_kept():
    found, warned = read("V,I\n" + rows(points=POINTS + POINTS[::-1]))
    np.testing.assert_array_equal(found, np.repeat([VOLTS, AMPS], 2, axis=1))
    assert not warned


@pytest.mark.parametrize(
    ("flaw", "said"),
    [
        ("waiting", ""),
        ("inrush", "left out 3 points"),
        ("spike", "left out 1 points"),
        ("-9999", "left out 1 points"),
        ("past Voc", "stays at zero"),
    ],
)
def test_what_a_tracer_records_beside_the_curve_does_not_bend_it(flaw, said):
    diode, rng = (5.3, 3e-9, 0.4, 250, 2.1), np.random.default_rng(1)
    truth = pvlib.pvsystem.singlediode(*diode)
    voltage_v = np.linspace(0, truth["v_oc"] * (1.25 if flaw == "past Voc" else 1), 400)
    current_a = pvlib.pvsystem.i_from_v(voltage_v, *diode).clip(0) + rng.normal(0, 0.002, 400)
    points = np.column_stack([voltage_v, current_a])
    if flaw == "waiting":
        points = np.concatenate([rng.normal(0, 0.002, (200, 2)), points])
    elif flaw == "inrush":
        points[:3, 1] = 0.5, 2.5, 4.5
    elif flaw != "past Voc":
        points[300, 1] = 50 if flaw == "spike" else -9999
    np.savetxt("curve.csv", points, delimiter=",", header="V,I", comments="")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", PvemuWarning)
        curve = fit(read_datasheet("curve.csv")).curve()
    wanted = [truth[key] for key in ("i_sc", "v_oc", "p_mp")]
    assert [curve.isc_a, curve.voc_v, curve.pmp_w] == pytest.approx(wanted, rel=0.004)
    assert [said in str(each.message) for each in caught] == [True] * bool(said)


@pytest.mark.filterwarnings("error::pvemu.PvemuWarning")
@pytest.mark.parametrize(
    ("name", "columns", "sign"),
    [
        ("ISFH_32-14", (3, 4), -1),
        *((f"ddiv/IV_{name}", (0, 1), 1) for name in ("4K", "5M_1", "step3")),
    ],
)
def test_real_tracers(name, columns, sign):
    path = shared_data(f"iv_tracers/{name}.csv")
    wanted = np.genfromtxt(path, delimiter=",", skip_header=1, usecols=columns, encoding="utf-8")
    wanted = wanted[~np.isnan(wanted[:, 0])] * (1, sign)
    found = np.transpose(read_curve(path, CurveOptions())[:2])
    assert sorted(found.tolist()) == sorted(wanted.tolist())


def in_rows(separator=","):
    return "".join(
        separator.join(map(str, line)) + "\n" for line in (["U (V)", *VOLTS], ["I (A)", *AMPS])
    )


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (in_rows(), {}),
        ("Tracer 3\nSerial;77\n" + commas(in_rows(";")), {}),
        (gzip.compress(("V,I\n" + rows()).encode()), {}),
        ("V,I\n" + rows("{mv},{ma}"), {"voltage_unit": "mV", "current_unit": "mA"}),
        ({"sum": [["Voc", 21, "Isc", 3]] * 2, "data": [["V", *VOLTS], ["I", *AMPS]]}, {}),
        ({"a": [["V", "I"], *DIMMER], "b": [["V", "I"], *POINTS]}, {"sheet": "B"}),
    ],
    ids=["rows", "rows under a title", "gzip", "units", "another sheet", "a named sheet"],
)
def test_other_layouts_give_the_same_curve(content, options):
    found, warned = read(content, **options)
    np.testing.assert_allclose(found, [VOLTS, AMPS])
    assert not warned


def test_a_unit_given_by_option_cannot_overrule_the_file():
    with pytest.raises(InputError, match="states its own unit"):
        read("V,I (A)\n" + rows(), current_unit="mA")


@pytest.mark.parametrize(
    "content",
    [
        "Run,V,I\n" + rows("roof,{v},{i}") + "Max,21.125,3.125\nMean,12,2.5\n",
        "Run,V,I\nAverage,12,2.5\n" + rows("roof,{v},{i}"),
        "V,I\n" + rows() + f"{sum(VOLTS)},{sum(AMPS)}\n",
        "V,I\n" + rows() + f"{max(VOLTS)},{max(AMPS)}\n",
    ],
    ids=["below", "above", "an unlabelled sum", "an unlabelled maximum"],
)
def test_rows_that_sum_up_are_left_out(content):
    found, warned = read(content)
    np.testing.assert_allclose(found, [VOLTS, AMPS])
    assert "sum up the others" in warned


@pytest.mark.parametrize(
    ("content", "wanted"),
    [
        ("# G=850 T=50\nV,I\n" + rows(), (850, 50)),
        ("Irradiance: 85 mW/cm2\nModule temperature: 122 °F\nV,I\n" + rows(), (850, 50)),
        ("Irradiance (W/m²);850,5\nTemp. (K);323,15\nV;I\n" + commas(rows("{v};{i}")), (850.5, 50)),
        ("Irradiance,Cell temp\n850,50\n\nV,I\n" + rows(), (850, 50)),
        ("V,I,Irradiance,Tmod (°C)\n" + rows("{v},{i},850,50"), (850, 50)),
        ("Ambient temperature: 20\nSTC irradiance: 1000\nV,I\n" + rows(), (None, None)),
        ("t,V,I\n" + rows("{n},{v},{i}"), (None, None)),
    ],
    ids=range(7),
)
def test_the_conditions_that_a_file_states_are_used(content, wanted):
    Path("trace.dat").write_text(content, encoding="utf-8")
    sheet = read_datasheet("trace.dat")
    assert (sheet.irradiance_w_m2, sheet.cell_temp_c) == pytest.approx(
        (wanted[0] or 1000, wanted[1] or 25)
    )
    assert any("taken as measured" in each for each in fit(sheet).warnings) == (not wanted[0])


def test_a_missing_value_in_the_first_row_beside_a_label():
    found, warned = read("Run,V,I\nroof,NaN,3.2\n" + rows("roof,{v},{i}"))
    np.testing.assert_allclose(found, [VOLTS, AMPS])
    assert "with a value missing" in warned
