"""Each stated limit gives a quick refusal, in a process whose memory and time are capped."""

import gzip
import io
import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import openpyxl
import pytest
import tomli_w

from experiments import KC200GT

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs rlimits and /dev/zero")

MOST_CPU_S = 5  # for one refusal
CHILD = """
import json, resource, sys, time
resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
from click.testing import CliRunner
from pvemu.cli.main import cli
for name, arguments in json.load(sys.stdin).items():
    start_s = time.process_time()
    outcome = CliRunner().invoke(cli, arguments)
    said = outcome.stderr + repr(outcome.exception)
    print(json.dumps([name, outcome.exit_code, said, time.process_time() - start_s]), flush=True)
"""


def bench(**tables):
    keys = {"module": KC200GT, "supply": {"resource": "virtual"}, "profile": {"duration_s": 1}}
    return lambda: tomli_w.dumps(keys | tables)


def workbook(rows):
    """With a sheet of this XML."""
    plain, packed = io.BytesIO(), io.BytesIO()
    openpyxl.Workbook().save(plain)
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            content = old.read(name)
            if name.endswith("sheet1.xml"):
                space = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
                content = f'<worksheet xmlns="{space}"><sheetData>{rows}</sheetData></worksheet>'
            new.writestr(name, content)
    return packed.getvalue()


PAIR = "<c><v>1</v></c><c><v>2</v></c>"
STEPS = [{"irradiance_w_m2": 500, "hold_s": 1}]
WIDE = ",".join(["1.5"] * 2000) + "\n"
FIT = ["fit-curve", "--cells", "54", "--cell-temp", "25"]
# The command, its file's content or its last argument, and a part of the refusal.
CASES = {
    "endless TOML": (["fit"], "/dev/zero", "limit of 4 MiB"),
    "endless curve": (FIT, "/dev/zero", "limit of 128 MiB"),
    "endless suite": (["test"], "/dev/zero", "limit of 4 MiB"),
    "endless weather": (["preview"], bench(profile={"weather": {"file": "/dev/zero"}}), "128 MiB"),
    "one line": (FIT, lambda: "1.5 " * 2_000_000, "limit of 100,000 characters"),
    "rows": (FIT, lambda: "1,2\n" * 3_000_001, "limit of 3,000,000 rows"),
    "columns": (FIT, lambda: ("1.5," * 2001 + "\n") * 3, "limit of 2,000 columns"),
    "cells": (FIT, lambda: WIDE * 60 + "1,2\n" * 30_000, "limit of 40,000,000 cells"),
    "quotes": (FIT, lambda: ('",' * 900 + '"\n') * 500, "no rows of numbers"),
    "digits": (FIT, lambda: ("1" * 49_000 + "x,") * 2 + "\n", "no rows of numbers"),
    "gzip": (FIT, lambda: gzip.compress(bytes(1 << 20)) * 4000, "limit of 128 MiB"),
    "gzip of a module": (["fit"], lambda: gzip.compress(bytes(1 << 20)) * 400, "limit of 4 MiB"),
    "packed workbook": (
        FIT,
        lambda: workbook(f"<row>{PAIR}</row>" * 300_000),
        "100 times its size",
    ),
    "far row": (FIT, lambda: workbook(f'<row r="2000000000">{PAIR}</row>'), "3,000,000 rows"),
    "nested lists": (["fit"], lambda: "a = " + "[" * 200 + "]" * 200, "limit is 32 levels"),
    "nested tables": (["fit"], lambda: "a = " + "{a = " * 100_000, "limit is 32 levels"),
    "dotted key": (["fit"], lambda: "a." * 500_000 + "a = 1", "limit is 32 levels"),
    "long integer": (["fit"], lambda: "isc_a = 0x" + "f" * 100_000, "too many digits"),
    "unknown keys": (["fit"], lambda: "".join(f"k{n}=1\n" for n in range(10_000)), "unknown key"),
    "repeat": (["preview"], bench(profile={"segments": STEPS * 2, "repeat": 10**6}), "1,500,000"),
    "repeat of nothing": (["preview"], bench(profile={"repeat": 10**30}), "1500000"),
    "duration": (["preview"], bench(profile={"duration_s": 1e12}), "duration_s"),
    "far start": (
        ["preview"],
        bench(profile={"clear_day": "2026-06-21", "start": 1e300}),
        "start:",
    ),
    "long segments": (
        ["preview"],
        bench(profile={"segments": [{"hold_s": 1e7}], "repeat": 1000}),
        "limit of 366 days",
    ),
    "clouds": (
        ["preview"],
        bench(profile={"duration_s": 1e7, "clouds": {"duration_s": 1e-3, "edge_s": 1e-3}}),
        "over 250,000",
    ),
    "all profiles": (
        ["preview"],
        bench(
            profile={"segments": STEPS, "repeat": 1_400_000},
            inputs=[{"supply": {"resource": f"virtual:{n}"}} for n in range(32)],
        ),
        "limit of 10,000,000 points",
    ),
    "series": (["preview"], bench(array={"series": 10**9}), "10000"),
    "uneven array": (
        ["preview"],
        bench(array={"series": 10_000, "parallel": 10_000, "mismatch": 0.01}),
        "20,000",
    ),
    "shaded array": (
        ["preview"],
        bench(
            array={"series": 10_000, "parallel": 10_000},
            profile={"duration_s": 1, "shade": [{"transmittance": 0.5, "modules": [1]}]},
        ),
        "20,000",
    ),
    "table points": (["curve", "--points", str(10**400)], lambda: tomli_w.dumps(KC200GT), "points"),
}


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    """One child serves all, since starting it takes longer than any refusal."""
    folder, commands = tmp_path_factory.mktemp("limits"), {}
    for name, (command, source, _) in CASES.items():
        if callable(source):
            content, source = source(), str(folder / name)
            Path(source).write_bytes(content.encode() if isinstance(content, str) else content)
        commands[name] = [*command, source]
    child = subprocess.run(
        [sys.executable, "-c", CHILD],
        input=json.dumps(commands),
        capture_output=True,
        text=True,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # each thread reserves memory
    )
    return {name: rest for name, *rest in map(json.loads, child.stdout.splitlines())}, child.stderr


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_a_limit_gives_a_quick_refusal(outcomes, name):
    found, last_words = outcomes
    assert name in found, f"the child died first: {last_words}"
    status, said, cpu_s = found[name]
    assert status == 2, said
    assert CASES[name][2] in said
    assert len(said) < 20_000
    assert cpu_s < MOST_CPU_S
