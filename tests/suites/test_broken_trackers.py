"""A tracker that crashes, exits or hangs fails its own case, and takes nothing with it."""

import json
import signal
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest

import pvemu
from experiments import program
from experiments.benches import process, read_manifest, read_samples, wait_until, write_bench
from experiments.benches import pvemu as command
from support.ideal import opened, write_suite

C_SOURCE = """
#include <assert.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
static int calls;
static volatile int zero, *nowhere;
#define AT_CALL_20(name, act) double name(double v, double i) {if (++calls == 20) {act;} return 26;}
AT_CALL_20(gives_nan, return NAN)
AT_CALL_20(stray_pointer, printf("about to write"); *nowhere = 1)
AT_CALL_20(asserts, assert(zero))
AT_CALL_20(exits, exit(0))
AT_CALL_20(hangs, fclose(fopen("hung", "w")); while (!zero))
AT_CALL_20(logs, puts("tracking started"))
float single(float v, float i) { return 26.0f; }
"""
PYTHON_SOURCE = """import sys
class Raises:
    calls = 0
    def __call__(self, voltage_v, current_a):
        self.calls += 1
        return 26 if self.calls < 20 else self.stop()
    def stop(self):
        print("stopping")
        return 1 / 0
class Exits(Raises):
    def stop(self):
        sys.exit()
"""
LONG, SHORT = {"profile": {"duration_s": 3}}, {"profile": {"duration_s": 1}}


@pytest.fixture(autouse=True)
def _trackers():
    program("cc")
    Path("broken.c").write_text(C_SOURCE)
    Path("broken.py").write_text(PYTHON_SOURCE)


def tracker_processes():
    found = subprocess.run(
        [program("pgrep"), "-f", "pvemu-tracker$|multiprocessing"], capture_output=True
    )
    folders = (Path(f"/proc/{int(pid)}/cwd") for pid in found.stdout.split())
    return [each for each in folders if each.exists() and each.resolve() == Path.cwd()]


@pytest.mark.parametrize(
    ("tracker", "resource", "words"),
    [
        ("broken.c:gives_nan", "ideal", ["it gave nan"]),
        ("broken.c:stray_pointer", "ideal", ["SIGSEGV", "about to write"]),
        ("broken.c:asserts", "virtual", ["SIGABRT", "zero"]),
        ("broken.c:exits", "ideal", ["exit(0)"]),
        ("broken.c:exits", "virtual", ["exit(0)"]),
        ("broken.c:hangs", "ideal", ["it hung"]),
        ("broken.py:Raises", "virtual", ["ZeroDivisionError", "line 9", "stopping"]),
        ("broken.py:Exits", "ideal", ["sys.exit()"]),
    ],
)
def test_it_fails_its_case_and_the_suite_goes_on(tracker, resource, words):
    load = {"tracker_timeout_s": 2.0} if "hangs" in tracker else None
    options = ["--tracker", tracker, "--resource", resource, "--junit", "junit.xml", "--json"]
    outcome = command("test", write_suite(LONG, SHORT, load=load), *options)
    record = json.loads(outcome.stdout)
    assert outcome.exit_code == 1
    assert [case["outcome"] for case in record["cases"]] == ["fail", "pass"]
    (failure,) = ElementTree.parse("junit.xml").iter("failure")
    for word in (*words, "at 1.9247 s", "last readings were 26 V and 7.6"):
        assert word in failure.text.replace("25.999 V", "26 V").replace("26.001 V", "26 V")
    run_dir = Path(record["run_dir"], "01-case-1")
    assert read_manifest(run_dir)["output_confirmed_off"]
    assert 1.8 < read_samples(run_dir)["time_s"][-1] < 2.3
    assert tracker_processes() == []


@pytest.mark.slow
def test_what_it_prints_goes_to_a_file():
    arguments = ["test", write_suite(LONG), "--tracker", "broken.c:logs", "--json"]
    with process("-m", "pvemu", *arguments) as child:
        out, errors = child.communicate(timeout=120)
    assert child.returncode == 0 and "tracking started" not in errors
    log = Path(json.loads(out)["run_dir"], "01-case-1", "tracker.log")
    assert log.read_text() == "tracking started\n"


@pytest.mark.parametrize("file", ["broken.c", "built.so"])
def test_a_float_signature_is_named(file):
    subprocess.run(["cc", "-O2", "-shared", "-fPIC", "broken.c", "-o", "built.so"], check=True)
    outcome = command("test", write_suite(LONG), "--tracker", f"{file}:single")
    assert outcome.exit_code == 2 and "returns float" in outcome.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "stop"),
    [
        (["--resource=virtual"], signal.SIGINT),
        (["--jobs=1"], signal.SIGTERM),
        (["--jobs=2"], signal.SIGINT),
        (["--jobs=2"], signal.SIGKILL),
    ],
)
def test_a_signal_stops_a_hung_one_and_leaves_no_process(options, stop):
    suite = write_suite(LONG, LONG, load={"tracker_timeout_s": 600.0})
    with process("-m", "pvemu", "test", suite, "--tracker", "broken.c:hangs", *options) as child:
        wait_until(Path("hung").exists, 60)
        child.send_signal(stop)
        errors = child.communicate(timeout=60)[1]
    assert child.returncode in (128 + stop, -signal.SIGKILL) and "Traceback" not in errors
    wait_until(lambda: not tracker_processes())


@pytest.mark.slow
def test_a_worker_that_is_killed_ends_the_suite_with_a_bench_error():
    suite = write_suite(LONG, LONG, load={"tracker_timeout_s": 600.0})
    with process("-m", "pvemu", "test", suite, "--tracker=broken.c:hangs", "--jobs=2") as child:
        wait_until(Path("hung").exists, 60)
        subprocess.run([program("pkill"), "-9", "-n", "-P", str(child.pid)], check=True)
        errors = child.communicate(timeout=60)[1]
    assert child.returncode == 3 and "worker process has ended" in errors
    assert "Traceback" not in errors
    wait_until(lambda: not tracker_processes())


def test_in_real_time_a_hang_is_not_blamed_on_the_supply():
    tables = {"virtual": {"time": "real"}, "supply": {"timeout_s": 3}, "loop": {"rate_hz": 10}}
    bench = write_bench(load={"tracker_rate_hz": 100}, **tables)
    with (
        pytest.raises(pvemu.InputError, match="it hung") as raised,
        opened(bench, "broken.c:hangs") as emulator,
    ):
        emulator.hold(30)
    assert raised.value.exit_status == 1


def test_a_comparison_goes_on_past_a_broken_one():
    trackers = ["--tracker=broken.c:gives_nan", "--tracker=fractional-voc"]
    outcome = command("compare-trackers", write_suite(LONG), *trackers, "--out", "both", "--json")
    found = json.loads(outcome.stdout)["trackers"]
    assert [each["outcome"] for each in found.values()] == ["fail", "pass"]
    assert read_manifest("both/2-fractional-voc/01-case-1")["ideal"]
    Path("both/report.html").unlink()
    assert command("report", "both", "--json").stdout == outcome.stdout
    assert "2-fractional-voc/report.html" in Path("both/report.html").read_text()
