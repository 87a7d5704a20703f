import os

import pytest

import pvemu
from support import KC200GT

# Child processes start sooner without a pool of threads that they never use.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_addoption(parser):
    parser.addoption(
        "--hardware-bench",
        metavar="FILE",
        help="Run the conformance test on this bench's real supply. It WILL switch on.",
    )


@pytest.fixture(scope="session")
def kc200gt():
    return pvemu.fit(pvemu.Datasheet(**KC200GT))


@pytest.fixture(autouse=True)
def _scratch_directory(tmp_path, monkeypatch):
    """Runs record into the working directory by default."""
    monkeypatch.chdir(tmp_path)
