"""A 100 Hz loop under `pvemu serve` and its clients: the figures in docs/explanations/speed.md.

The supply is a virtual one in a process of its own, and every client talks to loopback.
The cases take turns, and each is shown for the round in which a virtual machine's host took least.
"""

import itertools
import time
from contextlib import suppress

import numpy as np

from experiments.benches import process, read_samples
from experiments.stand_ins import serve_command
from panel import DURATION_S, RATE_HZ, best_rounds, cpu_times, repeated

ROUNDS = 3


def silent(client, link):
    time.sleep(DURATION_S)


def polling(client, link):
    return repeated(lambda: (link.sendall(b"MEAS:POW?\r"), client.reply(link)))


def reconnecting(client, link):
    return repeated(lambda: client.ask("MEAS:POW?"))


def changing(client, link):
    levels = itertools.cycle(range(800, 1000, 10))
    return repeated(lambda: client.do(f"SOUR:IRR {next(levels)};EXEC"))


def flooding(client, link):
    link.settimeout(0.1)

    def send():
        with suppress(TimeoutError):
            link.sendall(b"SOUR:IRR 900;EXEC\r" * 1000)

    repeated(send)


CLIENTS = {
    "No server (`pvemu run`)": None,
    "A silent client": silent,
    "Readings without pause": polling,
    "The same, with a connection for each": reconnecting,
    "Changes of light without pause": changing,
    "A flood of changes, with no wait for replies": flooding,
}


def measure(bench, use, run_dir):
    """Return the share of processor time that was stolen, the run, the lines a second, and OFF."""
    before, rate_hz, off_s = cpu_times(), None, None
    if use is None:
        with process("-m", "pvemu", "run", bench, "--out", run_dir) as run:
            run.communicate()
    else:
        with serve_command(bench, "terrasas", "--out", run_dir) as client, client.connect() as link:
            client.do("OUTP ON")
            rate_hz, asked_s = use(client, link), time.monotonic()
            assert client.ask("OUTP OFF;OUTP?") == "OFF"
            off_s = time.monotonic() - asked_s
            client.finish()
    stolen, total = cpu_times() - before
    return stolen / max(1, total), run_dir, rate_hz, off_s


def main():
    print(
        "| Case | Rate, Hz | Median jitter, ms | 99th percentile | Requests a second "
        "| OFF confirmed in, ms |\n|---|---|---|---|---|---|"
    )
    for label, (_, run_dir, rate_hz, off_s) in best_rounds(CLIENTS, measure, ROUNDS):
        interval_s = read_samples(run_dir)["interval_s"]
        jitter_ms = np.percentile(1000 * np.abs(interval_s - 1 / RATE_HZ), (50, 99))
        cells = [f"{1 / interval_s.mean():.1f}", *(f"{each:.2f}" for each in jitter_ms)]
        cells += [f"{each:.0f}" if each else "" for each in (rate_hz, off_s and 1000 * off_s)]
        print(f"| {label} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
