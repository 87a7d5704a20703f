"""The demo runs from an installed copy, away from the checkout."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from experiments import CONFIGS, ROOT, program
from experiments.benches import help_examples
from pvemu.cli.main import cli

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module", autouse=True)
def _quick_compiler():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CFLAGS", "-O0 -g0")
        yield


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    git, copy = program("git"), tmp_path_factory.mktemp("checkout")
    litter = shutil.ignore_patterns(".*", "*.so", "*.egg-info", "build", "dist", "pvemu-runs")
    shutil.copytree(ROOT, copy, ignore=litter, dirs_exist_ok=True)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for command in (["init"], ["add", "."], [*identity, "commit", "--no-gpg-sign", "-m", "copy"]):
        run(git, *command, cwd=copy)
    run(sys.executable, "-m", "build", "--no-isolation", cwd=copy)
    return {
        "wheel": next(copy.glob("dist/*.whl")),
        "sdist": next(copy.glob("dist/*.tar.gz")),
        "git": f"git+{copy.as_uri()}",
    }


def install(source):
    site = Path("site").resolve()
    options = [
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "--no-cache-dir",
        "--target",
        site,
    ]
    run(sys.executable, "-m", "pip", "install", *options, source)
    return site


def test_a_project_elsewhere_uses_the_pytest_plugin_of_the_wheel(sources):
    site = install(sources["wheel"])
    shutil.copytree(CONFIGS / "trackers", "project")
    Path("project/test_origin.py").write_text(
        f"def test_origin(emulator):\n    import pvemu\n    assert {str(site)!r} in pvemu.__file__"
    )
    env = {**os.environ, "PYTHONPATH": str(site)}
    assert (site / "pvemu_sim/include/pvemu_tracker.h").exists()
    built, own = site / "pvemu_sim/boards/runtime", ROOT / "firmware_model/pvemu_sim/boards/runtime"
    assert {each.name for each in built.rglob("*")} == {each.name for each in own.rglob("*")}
    assert "3 passed" in run(sys.executable, "-m", "pytest", cwd="project", env=env)


@pytest.mark.parametrize("source", ["wheel", "sdist", "git"])
def test_demo_from_an_installed_copy(sources, source):
    site = install(sources[source])
    script = (
        "import sys, pvemu.cli.main as m\n"
        "m.cli(['demo', '--json', '--simulated-time'], standalone_mode=False)\n"
        "ours = [getattr(m, '__file__', '') for n, m in sys.modules.items() if n[:5] == 'pvemu']\n"
        f"assert all(path.startswith({str(site)!r}) for path in ours if path), ours"
    )
    result = json.loads(
        run(sys.executable, "-c", script, env={**os.environ, "PYTHONPATH": str(site)})
    )
    assert result["valid"]
    assert 0.9 < result["mppt_efficiency"] < 1
    assert Path(result["run_dir"], "report.html").stat().st_size > 10_000


def test_a_guide_and_every_help_example_work_outside_the_checkout(sources):
    env = {**os.environ, "PYTHONPATH": str(install(sources["wheel"]))}
    text = (ROOT / "docs/guides/run-in-ci.md").read_text()
    guide = re.findall(r"(?m)^pvemu .*", "".join(re.findall(r"(?s)```sh\n(.*?)```", text)))
    scripts = [guide, *map(help_examples, sorted(cli.commands))]

    def follow(number):
        Path(folder := f"user-{number}").mkdir()
        for line in scripts[number]:
            words = shlex.split(line, comments=True)
            if words[1] not in ("sim", "panel", "serve", "resources"):  # they wait, or use a LAN
                run(sys.executable, "-m", *words, cwd=folder, env=env)

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(follow, range(len(scripts))))
    run(sys.executable, "hil_configs/ramp_script.py", cwd="user-0", env=env)
    assert Path("user-0/ramp.png").exists()
