"""The benches, oracles and seeded runs that the tests and the benchmarks share."""

import os
import shutil
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
CONFIGS = ROOT / "hil_configs"

KC200GT = {
    "name": "Kyocera KC200GT",
    "cells_in_series": 54,
    "isc_a": 8.21,
    "voc_v": 32.9,
    "imp_a": 7.61,
    "vmp_v": 26.3,
    "isc_coeff": "3.18 mA/K",
    "voc_coeff": "-0.123 V/K",
}
OUTDOOR_MODULE = {**KC200GT, "technology": "multi-si", "noct_c": 47}


def skip_or_fail(reason):
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def shared_data(name):
    """A path in the measured data, which lies beside the checkout."""
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        skip_or_fail(f"needs ../shared/data/{name}")
    return path


def program(name):
    return shutil.which(name) or skip_or_fail(f"needs the program {name}")


def require(*packages):
    """End a benchmark whose peers are missing."""
    if missing := [name for name in packages if find_spec(name) is None]:
        sys.exit(f'{missing[0]} is not installed. Run: pip install -e ".[dev,benchmarks]"')
