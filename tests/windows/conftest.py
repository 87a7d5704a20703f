import os
import shutil
import subprocess

import pytest
from filelock import FileLock

from experiments import ROOT, program, skip_or_fail

BUILD = ROOT / "build" / "wine"
WINE_SETTINGS = {
    "WINEPREFIX": str(BUILD / "prefix"),
    "WINEDEBUG": "-all,err+module",
    # No Mono or Gecko to download, no menu entries in the user's home, no debugger after a crash.
    "WINEDLLOVERRIDES": "mscoree,mshtml,winemenubuilder.exe,winedbg.exe=",
}


def quietly(*command):
    """Wine's services would inherit a pipe, and hold it open."""
    nowhere = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    return subprocess.run(command, env=os.environ | WINE_SETTINGS, timeout=300, **nowhere)


@pytest.fixture(scope="session")
def _windows_install():
    program("wine")
    if not (BUILD / ".built").exists():
        skip_or_fail("needs the Windows Python that `make test-wine` builds")
    with FileLock(BUILD / "lock"):  # each test ends every process of the prefix
        project, litter = BUILD / "project", shutil.ignore_patterns("*.so", "*.pyd", "__pycache__")
        shutil.rmtree(project, ignore_errors=True)
        shutil.copytree(BUILD / "extensions", project)
        for package in (ROOT / "host" / "pvemu", ROOT / "firmware_model" / "pvemu_sim"):
            shutil.copytree(package, project / package.name, ignore=litter, dirs_exist_ok=True)
        (BUILD / "prefix").mkdir(exist_ok=True)
        yield


@pytest.fixture
def python(_windows_install, claims_folder, monkeypatch):
    """The command that starts the Windows Python. Nothing that it starts outlives the test."""
    # The shared fixture would take the Windows process IDs in a claim for those of Linux.
    monkeypatch.delenv("PVEMU_CLAIMS_DIR")
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    for name, value in WINE_SETTINGS.items():
        monkeypatch.setenv(name, value)
    try:
        quietly("wineserver", "--persistent").check_returncode()
        quietly("wine", "winecfg", "-v", "win10").check_returncode()  # it also makes the prefix
        yield ["wine", str(BUILD / "python" / "python.exe")]
    finally:
        quietly("wineserver", "--kill")
        quietly("wineserver", "--wait")
