import gc
import math
import os
import signal
from contextlib import suppress

import pytest

import pvemu
from experiments import KC200GT
from pvemu.safety.signals import signals
from support.claims import guard_pids

# Child processes start sooner without a pool of threads that they never use.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_addoption(parser):
    parser.addoption(
        "--hardware-bench",
        metavar="FILE",
        help="Run the conformance test on this bench's real supply. It WILL switch on.",
    )


def pytest_configure():
    gc.set_threshold(100_000)  # a run makes millions of tuples, and hardly a circle


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(scope="session")
def kc200gt():
    return pvemu.fit(pvemu.Datasheet(**KC200GT))


@pytest.fixture(autouse=True)
def _scratch_directory(tmp_path, monkeypatch):
    """Runs record into the working directory by default."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def claims_folder(tmp_path, monkeypatch):
    """Each test has claims of its own. A guard that outlives the test is found by its claim."""
    (folder := tmp_path.with_name(f"claims-{tmp_path.name}")).mkdir()
    monkeypatch.setenv("PVEMU_CLAIMS_DIR", str(folder))
    yield folder
    for pid in guard_pids(folder):
        with suppress(OSError):
            os.kill(pid, getattr(signal, "SIGKILL", signal.SIGTERM))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """Some tests send themselves signals, which pvemu remembers and its plugin obeys."""
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job has none
    try:
        return (yield)
    finally:
        signals.received.clear()
        signals._raised_s = -math.inf
