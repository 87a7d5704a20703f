"""Firmware in C or C++ with its own main loop."""

import re
from pathlib import Path

import pytest

from experiments import program
from experiments.benches import write_bench
from pvemu.errors import InputError, TrackerFailed
from support.boards import duties
from support.ideal import opened


def run(body, duration_s=1, resource="ideal", name="main.c", profile=(), **load):
    program("c++")
    Path(name).write_text(f'#include "pvemu_tracker.h"\nPVEMU_MAIN(main)\n{{\n{body}\n}}\n')
    load = {"kind": "buck", "switching_hz": 5e4, "tracker": f"{name}:main", **load}
    bench = write_bench(resource, load, profile={"duration_s": duration_s, **dict(profile)})
    with opened(bench) as emulator:
        return emulator.run()


@pytest.mark.parametrize(("resource", "name"), [("ideal", "main.c"), ("virtual", "main.cpp")])
def test_time_passes_in_a_wait_and_the_readings_are_fresh_after_it(resource, name):
    body = """out->duty = 0.5; pvemu_record(out, "before_v", in->input_v); pvemu_wait(0.25);
        pvemu_record(out, "after_v", in->input_v); pvemu_record(out, "after_s", in->time_s);
        for (int n = 1;; n++) { pvemu_wait(0.125); pvemu_record(out, "waits", n); }"""
    result = run(body, 0.95, resource, name)
    last = {name: each["last"] for name, each in result.values.items()}
    assert (last["after_s"], last["waits"]) == (pytest.approx(0.25), 5 + (resource == "virtual"))
    assert last["before_v"] > 32.5 and last["after_v"] == pytest.approx(27.07, abs=0.2)
    assert resource == "ideal" or "tracker_rate_hz" in "".join(result.assumptions)


@pytest.mark.parametrize("clock", ["in->time_ms", "1000 * in->time_s", "1000 * pvemu_time_s()"])
def test_a_loop_that_only_polls_the_clock_moves_on(clock):
    body = (
        f"for (unsigned due = 200;; due += 200) {{ while ({clock} < due) {{}} out->duty += 0.1; }}"
    )
    times_s, values = duties(run(body, 0.95, tracker_timeout_s=0.5))
    assert times_s[1:] == pytest.approx([0.2, 0.4, 0.6, 0.8], abs=0.0101)
    assert values[-1] == pytest.approx(0.4)


def test_work_between_two_waits_takes_no_time_and_a_night_is_no_hang():
    work = "for (volatile int k = 0; k < 5000; k++) {}"
    body = f'{work} pvemu_wait(0.1); {work} pvemu_record(out, "at_s", in->time_s);'
    body += "while (in->input_v < 50) {}"
    assert run(body, 2, tracker_timeout_s=0.5).values["at_s"]["last"] == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (
            "*(volatile int *)0 = 1;",
            r"0\.3 s after its start: it crashed with SIGSEGV.*, at address",
        ),
        ("for (;;) {}", r"0\.3 s after its start: it hung.*, at address 0x\w+ of its library"),
        ("volatile int busy = 1; while (busy) {}", r"0\.8\d* s after its start: it hung"),
    ],
)
def test_a_crash_or_a_hang_has_its_time_and_its_place(fault, words):
    with pytest.raises(TrackerFailed, match=words) as failed:
        run(f"pvemu_wait(0.3);\n{fault}", tracker_timeout_s=0.5)
    assert re.search(r"\(main\.c:5\)", str(failed.value))


def test_it_must_not_return_and_only_a_main_loop_can_wait():
    with pytest.raises(TrackerFailed, match="its main function returned"):
        run("pvemu_wait(0.1);")
    Path("step.c").write_text('#include "pvemu_tracker.h"\nPVEMU_TRACKER(step) { pvemu_wait(1); }')
    with pytest.raises(InputError, match=r"PVEMU_MAIN\(step\)"):
        run("", tracker="step.c:step")


def test_a_reset_ends_a_long_wait_and_starts_it_from_the_top():
    body = 'static int boots; pvemu_record(out, "boots", ++boots); out->duty = 0.5; pvemu_wait(99);'
    night = [
        {"hold_s": 1},
        {"irradiance_w_m2": 0, "hold_s": 2},
        {"irradiance_w_m2": 1000, "hold_s": 1},
    ]
    result = run(body, 4, profile={"segments": night}, brownout_v=12, standby_w=0.5)
    assert result.values["boots"]["max"] == 1 and result.measures["restarts"] == 1
    assert result.measures["resume_s"] < 0.1
