"""What a user waits for, as whole commands beside a peer, for docs/explanations/speed.md.

Needs `pip install -e ".[dev,benchmarks]"`. Name sections to run only those, such as `run study`.

Each time is the best of three, on the ideal source and with its report.

- The plain loop is plain_loop.py. It runs the same trackers on pvlib's curves, in steps of 1 ms,
  and writes nothing. With no converter, it looks up one current for each call of the tracker.
- ngspice switches a buck at 50 kHz with no firmware. It is timed for 26 ms of the circuit, and
  that is scaled up.
- The shadow crosses the array once. PVMismatch models every cell, and gives a curve for each call
  of a 10 Hz tracker. Every 40th of those is timed.
"""

import csv
import subprocess
import sys
import tempfile
import time
import tomllib
from contextlib import chdir, suppress
from pathlib import Path

import numpy as np

from experiments import CONFIGS, require
from experiments.avr import flashed
from experiments.benches import write_toml
from experiments.switching import BOARD, END_S, switched
from pvemu.suites.plan import plan_suite
from pvemu.suites.runner import Runner

PATTERNS, SHADOW_S, ROUNDS = 250, 120, 3
MODULE = {"file": str(CONFIGS / "kc200gt.toml")}
IDEAL = {"module": MODULE, "supply": {"resource": "ideal"}}
SHADOW = {"transmittance": 0.3, "speed_modules_s": 0.15, "width_modules": 4, "direction_deg": 20}
PLAIN_LOOP = Path(__file__).with_name("plain_loop.py")
BARE_EMULATOR = """
#include <simavr/avr_uart.h>
#include <simavr/sim_elf.h>
int main(int count, char **arguments)
{
    static elf_firmware_t firmware;
    uint32_t flags = 0;
    avr_t *avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    elf_read_firmware(arguments[1], &firmware);
    avr_load_firmware(avr, &firmware);
    avr->frequency = 16000000, avr->vcc = avr->avcc = avr->aref = 5000, avr->log = 0;
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &flags);
    while (avr->cycle < SECONDS * 16000000ull && avr_run(avr) == cpu_Running) {}
    return avr->state != cpu_Running;
}
"""


def timed(*arguments):
    """Return the time that Python takes with these arguments, and what it has printed."""
    started_s = time.perf_counter()
    done = subprocess.run([sys.executable, *map(str, arguments)], check=True, capture_output=True)
    return time.perf_counter() - started_s, done.stdout.decode()


def best_s(*commands):
    """The best of a few for each, taken in turn so that all meet the same machine."""
    return np.min([[timed(*each)[0] for each in commands] for _ in range(ROUNDS)], axis=0)


def show(work, own_s, peer, peer_s):
    print(
        f"| {work} | {own_s:.3g} s | {peer} | {peer_s:.3g} s | {peer_s / own_s:.2g} |", flush=True
    )


def run():
    bench = write_toml("run.toml", IDEAL | {"profile": {"duration_s": 10}})
    own_s, peer_s = best_s(("-m", "pvemu", "run", bench), (PLAIN_LOOP, 0.001))
    show("A run of 10 s", own_s, "The plain loop", peer_s)


def comparison(count):
    """Return the arguments that run the example study with so many patterns, and no repeats."""
    keys = tomllib.loads((CONFIGS / "study" / "study.toml").read_text())
    keys["bench"] = str(CONFIGS / "study" / keys["bench"])
    keys["trackers"][0]["tracker"] = str(CONFIGS / "study" / keys["trackers"][0]["tracker"])
    keys["cases"][0] |= {"repeats": 1, "shade_patterns": {"count": count, "seed": 1}}
    return "-m", "pvemu", "compare-trackers", write_toml(f"study-{count}.toml", keys)


def most_memory_mb(*arguments):
    """Return the most that a process and all below it held at once. It needs Linux."""

    def held_kb(pid):
        with suppress(OSError):
            text = Path(f"/proc/{pid}/statm").read_text()
            tasks = Path(f"/proc/{pid}/task").glob("*/children")
            children = " ".join(each.read_text() for each in tasks).split()
            return 4 * int(text.split()[1]) + sum(map(held_kb, children))
        return 0

    most_kb, quiet = 0, {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, *arguments], **quiet) as child:
        while child.poll() is None:
            most_kb = max(most_kb, held_kb(child.pid))
            time.sleep(0.05)
    return most_kb / 1000


def study():
    command, cases = comparison(PATTERNS), Path("study", "cases.csv")
    memory_mb = most_memory_mb(*command, "--out", "study")
    files_mb = sum(each.stat().st_size for each in Path("study").rglob("*.*")) / 1e6
    own_s, peer_s, bare_s = best_s(command, (PLAIN_LOOP, 0.001, cases), (PLAIN_LOOP, 0, cases))
    work = f"Four trackers on {PATTERNS} patterns"
    show(work, own_s, "The plain loop", peer_s)
    show(work, own_s, "The plain loop with no converter", bare_s)
    with Path("study", "summary.csv").open(encoding="utf-8") as file:
        means = {row["tracker"]: float(row["mean_efficiency"]) for row in csv.DictReader(file)}
    print(f"\nThe study takes {memory_mb:.0f} MB of memory and {files_mb:.0f} MB of files.")
    print("Its means:", ", ".join(f"{name}: {100 * mean:.1f} %" for name, mean in means.items()))
    print("The loop's:", ", ".join(timed(PLAIN_LOOP, 0.001, cases)[1].splitlines()), "\n")


def shadow():
    """PVMismatch gives one curve for each call of a 10 Hz tracker. Every 40th is timed."""
    require("pvmismatch")
    from pvmismatch.pvmismatch_lib.pvsystem import PVsystem

    from pvemu.bench.reading import read_bench

    profile = {"duration_s": SHADOW_S, "shade": [SHADOW]}
    keys = IDEAL | {"array": {"series": 14, "parallel": 2}, "profile": profile}
    bench = write_toml("shadow.toml", keys)
    (own_s,) = best_s(("-m", "pvemu", "run", bench))
    profile = read_bench(Path(bench)).timelines()[0].profile
    system, started_s = PVsystem(numberStrs=2, numberMods=14), time.perf_counter()
    for time_s in np.arange(2, SHADOW_S, 4):
        suns = profile.at(time_s).shade.transmittance.mean(axis=2).tolist()
        system.setSuns({string: dict(enumerate(row)) for string, row in enumerate(suns)})
    peer_s = 40 * (time.perf_counter() - started_s)
    show(f"{SHADOW_S} s of a shadow that moves over 2 × 14 modules", own_s, "PVMismatch", peer_s)


def faults():
    """ngspice switches the same kind of buck for a few milliseconds, with no firmware."""
    command = "-m", "pvemu", "test", CONFIGS / "charger" / "suite.toml"
    (own_s,) = best_s(command)
    simulated_s = Runner(plan_suite(command[-1])).total_s
    started_s = time.perf_counter()
    switched(BOARD, [0.5], voc_v=34)
    peer_s = (time.perf_counter() - started_s) * simulated_s / END_S
    show(f"The charger suite: {simulated_s:.0f} s at 2 kHz", own_s, "ngspice", peer_s)


def chip():
    """The example sketch from its HEX file, and simavr's own loop on that file with no circuit."""
    folder = CONFIGS / "trackers" / "arduino"
    tracker, duration_s = flashed(folder / "charger.ino", ".elf"), 44
    Path("bare.c").write_text(BARE_EMULATOR.replace("SECONDS", str(duration_s)))
    subprocess.run(["cc", "-O2", "bare.c", "-lsimavr", "-o", "bare"], check=True)
    bare = "-c", f"import subprocess; subprocess.run(['./bare', '{tracker}'], check=True)"
    run = "-m", "pvemu", "run", folder / "bench.toml"
    own_s, peer_s, host_s = best_s((*run, "--tracker", tracker), bare, run)
    show(f"{duration_s} s of a sketch, from its flashed file", own_s, "simavr alone", peer_s)
    show(f"{duration_s} s of that sketch, built for the host", host_s, "simavr alone", peer_s)


def growth():
    small_s, large_s = (timed(*comparison(count))[0] for count in (PATTERNS, 10 * PATTERNS))
    print(
        f"\nTen times the patterns take {large_s:.3g} s, or {large_s / small_s:.1f} times as long."
    )
    times_s = []
    for count in (PATTERNS * 2 // 5, PATTERNS * 4):
        sweep = {"profile.irradiance_w_m2": np.linspace(100, 1000, count).tolist()}
        case = {"name": "Light", "profile": {"duration_s": 10}, "sweep": sweep}
        suite = {"bench": write_toml("bench.toml", IDEAL), "cases": [case]}
        times_s.append(timed("-m", "pvemu", "test", write_toml("sweep.toml", suite))[0])
    ratio = times_s[1] / times_s[0]
    print(f"A sweep of {count} cases takes {times_s[1]:.3g} s, or {ratio:.1f} times a tenth of it.")


def main():
    print("| Work | pvemu | Peer | The peer's time | Ratio |\n|---|---|---|---|---|")
    for section in (run, shadow, faults, chip, study, growth):
        if section.__name__ in sys.argv or not sys.argv[1:]:
            with tempfile.TemporaryDirectory() as folder, chdir(folder):
                section()


if __name__ == "__main__":
    main()
