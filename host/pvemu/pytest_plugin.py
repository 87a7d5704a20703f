"""The pytest plugin: an `emulator` fixture on the virtual bench, or on the bench named."""

import os
import re
import shutil
import sys
from collections.abc import Generator, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

from pvemu.errors import BenchFault, InputError, OutputUnconfirmed, located, unconfirmed_behind
from pvemu.safety.signals import signals

if TYPE_CHECKING:
    from pvemu.bench.config import Bench
    from pvemu.bench.emulator import Emulator
    from pvemu.bench.session import Session

_SESSION: "pytest.StashKey[Session]" = pytest.StashKey()
_SIGNALS_BEFORE = pytest.StashKey[int]()
_PASSED = pytest.StashKey[bool]()
_BENCH_ERROR = pytest.StashKey[str]()
_FAULT = pytest.StashKey[str]()
_UNCONFIRMED = pytest.StashKey[OutputUnconfirmed]()
_RESERVATION = pytest.StashKey[ExitStack]()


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
        "pvemu(tracker, load): put this tracker in the virtual converter, and change these keys "
        "of [virtual.load]; no effect on hardware",
    )


def _bench_path(config: pytest.Config) -> Path:
    from pvemu.bench.reading import DEFAULT_BENCH

    if option := config.getoption("--pvemu-bench"):
        return config.invocation_params.dir / str(option)
    named = config.getini("pvemu_bench")
    return config.rootpath / str(named) if named else DEFAULT_BENCH


def _marker_keys(node: pytest.Item) -> dict[str, Any]:
    marker = node.get_closest_marker("pvemu")
    keys = dict(marker.kwargs) if marker else {}
    if marker and marker.args:
        if len(marker.args) > 1 or "tracker" in keys:
            raise InputError("the pvemu marker takes one tracker")
        keys["tracker"] = marker.args[0]
    if unknown := sorted(set(keys) - {"tracker", "load"}):
        raise InputError(
            f"the pvemu marker has no key {unknown[0]}. It takes tracker and load; keys of "
            f'[virtual.load] go in load={{"{unknown[0]}": ...}}'
        )
    if not isinstance(keys.get("load", {}), dict):
        raise InputError("the pvemu marker's load must be a dict of keys of [virtual.load]")
    return keys


def _read_bench(config: pytest.Config, node: pytest.Item) -> "Bench":
    from pvemu.bench.reading import parse_bench, with_load
    from pvemu.bench.virtual.own_tracker import rooted, rooted_tables
    from pvemu.files.toml import read_toml

    marker, path, folder = _marker_keys(node), _bench_path(config), node.path.parent
    with located(path):
        keys = with_load(read_toml(path), rooted_tables(marker.get("load", {}), folder))
    tracker = marker.get("tracker")
    resource = config.getoption("--pvemu-resource")
    return parse_bench(keys, path, resource, tracker and rooted(tracker, folder))


def _reserve(config: pytest.Config, bench: "Bench") -> None:
    """Claim the channels for the whole test run, so that no program gets in between two tests."""
    from pvemu.bench.connect import reserve_channels

    if int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 1)) > 1:
        raise InputError("a real bench cannot be shared between parallel workers")
    if _RESERVATION not in config.stash:
        reservation = ExitStack()
        reservation.enter_context(reserve_channels(bench))
        config.stash[_RESERVATION] = reservation
        config.add_cleanup(reservation.close)


def _open(config: pytest.Config, node: pytest.Item, run_dir: Path) -> "Emulator":
    from pvemu.bench.emulator import emulator_of
    from pvemu.bench.session import Session

    is_real = False
    try:
        bench = _read_bench(config, node)
        if is_real := bench.is_real:
            _reserve(config, bench)
        session = node.stash[_SESSION] = Session(bench, run_dir)
        return emulator_of(session)
    except (InputError, BenchFault) as error:
        _note_unconfirmed(config, error if is_real else None)
        raise pytest.fail.Exception(f"bench error: {error}", pytrace=False) from None


def _note_unconfirmed(config: pytest.Config, error: BaseException | None) -> None:
    if warning := unconfirmed_behind(error):
        config.stash[_UNCONFIRMED], config.stash[_FAULT] = warning, str(warning)


@pytest.fixture
def emulator(request: pytest.FixtureRequest) -> Iterator["Emulator"]:
    """An open pvemu.Emulator. Its output is off before and after the test, whatever happens."""
    config, node = request.config, request.node
    if fault := config.stash.get(_FAULT, ""):
        pytest.fail(
            f"bench error: not switched on again after an earlier fault: {fault}", pytrace=False
        )
    out = config.invocation_params.dir / config.getoption("--pvemu-out")
    node.stash[_SIGNALS_BEFORE] = len(signals.received)
    opened = _open(config, node, out / re.sub(r"[^\w.-]+", "-", node.name)[:80])
    yield opened

    passed, controller = node.stash.get(_PASSED, False), node.stash[_SESSION].controller
    controller.writes_report = not passed
    try:
        opened.close()
    except BenchFault as error:
        node.stash[_BENCH_ERROR] = str(error)
        _note_unconfirmed(config, error if controller.bench.is_real else None)
    finally:
        if controller.bench.is_real and controller.fault:
            config.stash[_FAULT] = str(controller.fault)
    if problem := node.stash.get(_BENCH_ERROR, ""):
        pytest.fail(f"bench error: {problem}\nThe run is in {opened.run_dir}", pytrace=False)
    if passed:
        shutil.rmtree(opened.run_dir, ignore_errors=True)
        with suppress(OSError):
            out.rmdir()


def _was_told_to_stop(item: pytest.Item, call: pytest.CallInfo[None]) -> bool:
    """pytest takes the SystemExit that a signal becomes for an ordinary failure."""
    session = item.stash.get(_SESSION, None)
    # The program's own handler of a signal shows only in this way.
    exited = call.excinfo is not None and call.excinfo.errisinstance(SystemExit)
    harmless = min(signals.count_of_harmless(), item.stash.get(_SIGNALS_BEFORE, sys.maxsize))
    return len(signals.received) > harmless or bool(exited and session and session.bench.is_real)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(
    item: pytest.Item, call: pytest.CallInfo[None]
) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    report = yield
    if _was_told_to_stop(item, call):
        item.session.shouldstop = item.config.stash[_FAULT] = "pvemu: the run was told to stop"
    session = item.stash.get(_SESSION, None)
    if session is None or call.when != "call":
        return report
    controller = session.controller
    if report.failed and not controller.closed:  # now: a debugger may come before the teardown
        with suppress(BenchFault):
            controller.switch_off()
    if problem := str(controller.fault or "") or "; ".join(controller.invalid_reasons):
        # Neither a pass nor a failure of the device. The teardown turns it into an error.
        item.stash[_BENCH_ERROR] = problem
        report.outcome = "skipped"
        report.longrepr = (str(item.path), item.location[1] or 0, "bench error")
    elif report.failed:
        report.sections.append(("pvemu", f"The run is in {controller.run_dir}"))
    item.stash[_PASSED] = not (problem or report.failed)
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_sessionfinish(session: pytest.Session) -> Generator[None, None, None]:
    """The warning comes last, whatever options trim the report."""
    try:
        return (yield)
    except pytest.fail.Exception:  # from the teardown of an interrupted test
        if _UNCONFIRMED not in session.config.stash:
            raise
    finally:
        if warning := session.config.stash.get(_UNCONFIRMED, None):
            print(f"\npvemu: {warning}", file=sys.stderr)
            session.exitstatus = warning.exit_status
