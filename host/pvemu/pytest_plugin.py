"""The pytest plugin: an `emulator` fixture on the virtual bench, or on the bench named."""

import os
import re
import shutil
from collections.abc import Generator, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

from pvemu.errors import BenchFault, InputError

if TYPE_CHECKING:
    from pvemu.bench.emulator import Emulator

_EMULATOR = pytest.StashKey["Emulator"]()
_PASSED = pytest.StashKey[bool]()
_BENCH_ERROR = pytest.StashKey[str]()
_FAULT = pytest.StashKey[str]()


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("pvemu")
    group.addoption("--pvemu-bench", metavar="FILE", help="The bench [default: a virtual one].")
    group.addoption("--pvemu-resource", metavar="NAME", help="In place of the bench's resource.")
    group.addoption(
        "--pvemu-out",
        metavar="DIR",
        default="pvemu-runs",
        help="Where failed tests' runs are kept.",
    )
    parser.addini("pvemu_bench", "The bench, unless --pvemu-bench names another.")


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers",
        "pvemu(tracker): put this tracker in the virtual converter; no effect on hardware",
    )


def _bench_path(config: pytest.Config) -> Path:
    from pvemu.bench.config import DEFAULT_BENCH

    if option := config.getoption("--pvemu-bench"):
        return config.invocation_params.dir / str(option)
    named = config.getini("pvemu_bench")
    return config.rootpath / str(named) if named else DEFAULT_BENCH


@pytest.fixture
def emulator(request: pytest.FixtureRequest) -> Iterator["Emulator"]:
    """An open pvemu.Emulator. Its output is off before and after the test, whatever happens."""
    from pvemu.bench.config import read_bench
    from pvemu.bench.emulator import Emulator
    from pvemu.bench.virtual.own_tracker import rooted

    config, node = request.config, request.node
    if fault := config.stash.get(_FAULT, ""):
        pytest.fail(
            f"bench error: not switched on again after an earlier fault: {fault}", pytrace=False
        )
    marker = node.get_closest_marker("pvemu")
    tracker = marker.kwargs.get("tracker") if marker else None
    out = config.invocation_params.dir / config.getoption("--pvemu-out")
    try:
        resource = config.getoption("--pvemu-resource")
        bench = read_bench(
            _bench_path(config), resource, tracker and rooted(tracker, node.path.parent)
        )
        real = not all(each.is_virtual for each in bench.inputs)
        if real and int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 1)) > 1:
            raise InputError("a real bench cannot be shared between parallel workers")
        opened = Emulator(bench, out / re.sub(r"[^\w.-]+", "-", node.name)[:80])
    except (InputError, BenchFault) as error:
        raise pytest.fail.Exception(f"bench error: {error}", pytrace=False) from None

    node.stash[_EMULATOR] = opened
    yield opened
    passed, controller = node.stash.get(_PASSED, False), opened._controller
    controller.report = not passed
    try:
        opened.close()
    except BenchFault as error:
        node.stash[_BENCH_ERROR] = str(error)
    if real and controller.fault:
        config.stash[_FAULT] = str(controller.fault)
    if problem := node.stash.get(_BENCH_ERROR, ""):
        pytest.fail(f"bench error: {problem}\nThe run is in {opened.run_dir}", pytrace=False)
    if passed:
        shutil.rmtree(opened.run_dir, ignore_errors=True)
        with suppress(OSError):
            out.rmdir()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(
    item: pytest.Item, call: pytest.CallInfo[None]
) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    report = yield
    opened = item.stash.get(_EMULATOR, None)
    if opened is None or call.when != "call":
        return report
    controller = opened._controller
    if (
        report.failed and not controller.closed
    ):  # now, since a debugger may come before the teardown
        with suppress(BenchFault):
            opened.switch_off()
    if problem := str(controller.fault or "") or "; ".join(controller.doubts):
        # Neither a pass nor a failure of the device. The teardown turns it into an error.
        item.stash[_BENCH_ERROR] = problem
        report.outcome, report.longrepr = (
            "skipped",
            (str(item.path), item.location[1] or 0, "bench error"),
        )
    elif report.failed:
        report.sections.append(("pvemu", f"The run is in {opened.run_dir}"))
    item.stash[_PASSED] = not (problem or report.failed)
    return report
