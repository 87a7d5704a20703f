"""pvemu beside its peers, in one run: the figures in docs/explanations/speed.md.

Needs `pip install -e ".[dev,benchmarks]"`. Name sections to run only those, such as `peers loop`.

Each time is the best of several rounds, which are taken in turn with the peer, on one thread. The
module is a KC200GT with its NOCT ratings.

- The 40 fits are drawn from the CEC list. SAM takes a few milliseconds for most and far longer for
  some, so both the mean and the median are given.
- For a time step, the loop runs as fast as it can. Its virtual supply answers at once, from another
  process on loopback. The peer sends the same lines, with Nagle's algorithm off.
- For that and for the jitter, processes of idle priority keep the cores from sleeping.
- Growth starts from a 3 x 20 array in which each module has its own light, and a run of 600 s.
"""

import subprocess
import sys
import tempfile
import time
import timeit
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pvlib

import pvemu
import ticks
from accuracy import sam_fit
from experiments import CONFIGS, require
from experiments.oracles import pvlib_parameters
from pvemu.files import cec
from pvemu.model import core

SHEET = pvemu.read_datasheet(CONFIGS / "kc200gt.toml")
MODULE = pvemu.fit(SHEET)
CHANCE = np.random.default_rng(0)


def best_s(*works, rounds=7):
    """The best of several for each, taken in turn so that all meet the same machine."""
    timers = [timeit.Timer(work) for work in works]
    counts = [max(1, round(0.05 / min(timer.repeat(2, 1)))) for timer in timers]
    pairs = list(zip(timers, counts, strict=True))
    return np.min([[timer.timeit(n) / n for timer, n in pairs] for _ in range(rounds)], axis=0)


def spell(time_s):
    unit, size = next(
        p for p in (("s", 1), ("ms", 1e-3), ("µs", 1e-6), ("ns", 0)) if time_s >= p[1]
    )
    return f"{time_s / (size or 1e-9):.3g} {unit}"


def show(work, peer, own_s, peer_s):
    ratio = peer_s / own_s
    verdict = f"{ratio:.0f}× faster" if ratio > 2 else f"{1 / ratio:.2f}× its time"
    print(f"| {work} | {spell(own_s)} | {peer} | {spell(peer_s)} | {verdict} |", flush=True)


def lights(parallel=3, series=20):
    return CHANCE.uniform(200, 1000, (parallel, series))


def vectors():
    print("| Work | pvemu | Peer | Its time | Ratio |\n|---|---|---|---|---|")
    one, two = MODULE.curve(), pvemu.fit(SHEET, "tellegen-double").curve()
    sweep_v = np.linspace(0, one.voc_v, 100_000)
    peer = partial(pvlib.pvsystem.i_from_v, sweep_v, *pvlib_parameters(one))
    assert np.abs(one.current(sweep_v) - peer()).max() < 1e-10
    works = {
        f"100,000 currents, {diodes}, `{path}`": partial(core.solve_by, path, c._handle, sweep_v)
        for diodes, c in (("one diode", one), ("two diodes", two))
        for path in core.PATHS[:0:-1]
    }
    peer_s, *times_s = best_s(peer, *works.values())
    for work, own_s in zip(works, times_s, strict=True):
        show(work, "pvlib, one diode", own_s, peer_s)


def peers():
    require("PySAM", "pvmismatch")
    from pvmismatch.pvmismatch_lib.pvsystem import PVsystem

    print("| Work | pvemu | Peer | Its time | Ratio |\n|---|---|---|---|---|")
    c = MODULE.curve()
    diode, i_from_v = pvlib_parameters(c), pvlib.pvsystem.i_from_v
    show("One current", "pvlib", *best_s(lambda: c.current(26.0), lambda: i_from_v(26.0, *diode)))

    entries = [cec.MODULES.entries[at] for at in CHANCE.choice(len(cec.MODULES.entries), 40)]
    sheets = [pvemu.Datasheet(**cec.datasheet_keys(entry)) for entry in entries]
    times_s = [best_s(partial(pvemu.fit, s), partial(sam_fit, s), rounds=2) for s in sheets]
    show("One datasheet fit, mean of 40", "SAM", *np.mean(times_s, axis=0))
    show("The same, median", "SAM", *np.median(times_s, axis=0))

    array, system = pvemu.Array(MODULE, 20, 3), PVsystem(numberStrs=3, numberMods=20)

    def mismatch():
        suns = (lights() / 1000).tolist()
        system.setSuns({string: dict(enumerate(row)) for string, row in enumerate(suns)})
        return system.Pmp

    both_s = best_s(lambda: array.curve(lights(), 25).pmp_w, mismatch)
    show("Curve and global MPP, 3 × 20 unevenly lit", "PVMismatch", *both_s)
    show(
        "One time step, with changing irradiance and recording",
        "bare pyvisa",
        *ticks.beside_pyvisa_s(),
    )

    def python(*arguments):
        return lambda: subprocess.run([sys.executable, *arguments], check=True, capture_output=True)

    numpy_s, help_s = best_s(python("-c", "import numpy"), python("-m", "pvemu", "--help"))
    show("`pvemu --help`", "`import numpy`", help_s, numpy_s)


@ticks.cores_awake()
def loop():
    print("| Loop | Held | Jitter: median | 99th percentile | Worst |\n|---|---|---|---|---|")
    for rate_hz in (100, 1000):
        for name, measure in (("pvemu", ticks.jitter_s), ("Only sleeping", ticks.idle_jitter_s)):
            held_hz, jitter_s = measure(rate_hz)
            spread = " | ".join(map(spell, np.percentile(jitter_s, [50, 99, 100])))
            print(f"| {name}, {rate_hz} Hz | {held_hz:.0f} Hz | {spread} |", flush=True)
    print(f"\nHighest rate held: {ticks.highest_rate_hz()} Hz")


def peak_bytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def growth():
    def composing(parallel, series):
        array, light = pvemu.Array(MODULE, series, parallel), lights(parallel, series)
        return lambda: array.curve(light, 25).pmp_w

    print("| Ten times the | Time | Peak memory |\n|---|---|---|")
    for name, shape in (("strings (30 × 20)", (30, 20)), ("series (3 × 200)", (3, 200))):
        works = composing(3, 20), composing(*shape)
        (small_s, large_s), (small, large) = best_s(*works), map(peak_bytes, works)
        print(f"| {name} | {large_s / small_s:.1f}× | {large / small:.1f}× |")
    short, long = ticks.whole_run(600), ticks.whole_run(6000)
    print(f"| run (6000 s at 100 Hz) | {long[0] / short[0]:.1f}× | {long[1] / short[1]:.2f}× |")
    print(f"\nThe two runs' reports: {short[2] / 1e3:.0f} kB and {long[2] / 1e3:.0f} kB")


def sequence():
    """The whole command, with its start and its report."""
    tracker = CONFIGS / "trackers" / "tracker.c"
    print("| The 6.97 h dynamic test | Time | Times real time |\n|---|---|---|")
    for name, resource, load in (
        (
            "Ideal source, C tracker at 10 Hz",
            "ideal",
            f"tracker_rate_hz = 10, tracker = '{tracker}:mppt_step'",
        ),
        ("Virtual supply at 50 Hz, built-in tracker at 4 Hz", "virtual", ""),
    ):
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "suite.toml").write_text(
                f"bench = '{CONFIGS / 'string-600v.toml'}'\n[[cases]]\nname = 'a'\n"
                f"kind = 'en50530-dynamic'\nvirtual.load = {{ {load} }}\n"
                "expect.min_mppt_efficiency = 0.9"  # no row is valid on a supply, but that passes
            )
            command = [sys.executable, "-m", "pvemu", "test", "suite.toml", "--resource", resource]
            started_s = time.perf_counter()
            subprocess.run(command, cwd=folder, check=True, capture_output=True)
            took_s = time.perf_counter() - started_s
        print(f"| {name} | {took_s:.3g} s | {6.97 * 3600 / took_s:.0f} |", flush=True)


def firmware():
    from experiments.benches import pvemu_json
    from experiments.cortex import Cortex

    grid = ["--grid-irradiance=100;150;200;300;400;600;800;1000", "--grid-cell-temp=-10;15;40;65"]
    print(
        "| Table | Error bound | Flash | Of which code | Instructions: worst lookup | Selecting |"
    )
    print("|---|---|---|---|---|---|")
    for name, options in (("64 points", []), ("8 × 4 curves of 64", grid)):
        with tempfile.TemporaryDirectory() as folder:
            header, module = Path(folder, "roof.h"), CONFIGS / "kc200gt.toml"
            made = pvemu_json("table", module, "--format=c", "--points=64", "-o", header, *options)
            target = Cortex(header)
        target.call("select_curve", 950_000, 50_000)
        selecting, most = target.instructions, 0
        for voltage_uv in range(0, 33_000_000, 100_000):
            target.call("current_ua", voltage_uv)
            most = max(most, target.instructions)
        sizes = f"{target.flash_bytes} B | {target.code_bytes} B"
        print(f"| {name} | {100 * made['max_error']:.2g} % | {sizes} | {most} | {selecting} |")


if __name__ == "__main__":
    for section in (peers, vectors, loop, growth, sequence, firmware):
        if section.__name__ in sys.argv or not sys.argv[1:]:
            section()
            print()
