import pytest

import pvemu
from support import KC200GT


@pytest.fixture(scope="session")
def kc200gt():
    return pvemu.fit(pvemu.Datasheet(**KC200GT))


@pytest.fixture(autouse=True)
def _scratch_directory(tmp_path, monkeypatch):
    """Runs record into the working directory by default."""
    monkeypatch.chdir(tmp_path)
