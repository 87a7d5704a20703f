"""Jitter of a 100 Hz loop with and without the panel: the figures in docs/explanations/speed.md.

The supply is a virtual one in a process of its own, and every client talks to loopback.
A virtual machine's host can take more time than the panel does, so the cases take turns, and each
is shown for the round in which the host took least.
"""

import itertools
import shutil
import socket
import tempfile
import time
from contextlib import ExitStack, chdir, contextmanager
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

from experiments.benches import process, read_samples, write_bench
from experiments.panels import panel

RATE_HZ, DURATION_S, ROUNDS = 100, 5, 5


def repeated(act):
    """Return how often it was done in a second."""
    count, end_s = 0, time.monotonic() + DURATION_S
    while time.monotonic() < end_s:
        act()
        count += 1
    return count / DURATION_S


@contextmanager
def browser_page(client):
    with sync_playwright() as playwright:
        flags = ["--disable-background-networking", "--disable-quic"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        page = browser.new_page()
        page.goto(client.url)
        page.wait_for_selector("#output.off")
        client.do("on")
        yield page
        client.do("off")


def nobody(client):
    client.do("on")
    time.sleep(DURATION_S)


def open_page(client):
    with browser_page(client):
        time.sleep(DURATION_S)


def reloading_page(client):
    with browser_page(client) as page:
        repeated(lambda: (page.reload(), time.sleep(0.3)))


def slow_clients(client):
    """Each asks for more than it ever reads, and one hangs up every half second."""

    def connect():
        link = stack.enter_context(socket.socket())
        link.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        link.connect(("127.0.0.1", client.port))
        link.sendall(b"GET /page/view HTTP/1.1\r\nHost: localhost\r\n\r\n" * 20)
        return link

    client.do("on")
    with ExitStack() as stack:
        links = [connect() for _ in range(20)]
        repeated(lambda: (links.pop(0).close(), links.append(connect()), time.sleep(0.5)))


def polling_script(client):
    client.do("on")
    repeated(client.wait_for)


def changing_script(client):
    client.do("on")
    levels = itertools.cycle(range(800, 1000, 10))
    repeated(lambda: client.do("conditions", irradiance_w_m2=next(levels)))


CLIENTS = {
    "No panel": None,
    "Panel, no client": nobody,
    "An open page": open_page,
    "A page reloaded over and over": reloading_page,
    "20 clients that never read, and hang up": slow_clients,
    "A script that reads without pause": polling_script,
    "A script that sets conditions without pause": changing_script,
}


def cpu_times():
    """Stolen and total, where the system tells."""
    stat = Path("/proc/stat")
    times = [int(word) for word in stat.read_text().split()[1:9]] if stat.exists() else [0]
    return np.array([times[-1], sum(times)])


def measure(bench, use, run_dir):
    """The share of processor time that was stolen, and the run's directory."""
    before = cpu_times()
    if use is None:
        with process("-m", "pvemu", "run", bench, "--out", run_dir) as run:
            run.communicate()
    else:
        with panel("panel", bench, "--out", run_dir) as client:
            use(client)
            client.do("off")
    stolen, total = cpu_times() - before
    return stolen / max(1, total), run_dir


def print_row(label, stolen, run_dir):
    samples = read_samples(run_dir)
    jitter_ms = 1000 * np.abs(samples["interval_s"] - 1 / RATE_HZ)
    figures = " | ".join(f"{each:.2f}" for each in np.percentile(jitter_ms, (50, 99, 100)))
    rate_hz = 1 / samples["interval_s"].mean()
    print(f"| {label} | {rate_hz:.1f} | {figures} | {100 * stolen:.0f} % |")


def best_rounds(clients, measure, rounds):
    """Yield each label with its round in which the host took least, while its files exist."""
    with (
        tempfile.TemporaryDirectory() as folder,
        chdir(folder),
        process("-m", "pvemu", "sim", "--port", "0", "--load", "resistor:3.4") as supply,
    ):
        resource = supply.stdout.readline().strip()
        bench = write_bench(resource, loop={"rate_hz": RATE_HZ}, profile={"duration_s": DURATION_S})
        runs = {label: [] for label in clients}
        for number, label in enumerate([*clients] * rounds):
            runs[label].append(measure(bench, clients[label], f"run-{number}"))
        yield from ((label, min(own)) for label, own in runs.items())


def main():
    print(
        "| Case | Rate, Hz | Median jitter, ms | 99th percentile | Worst "
        "| Processor time lost to the host |\n|---|---|---|---|---|---|"
    )
    for label, best in best_rounds(CLIENTS, measure, ROUNDS):
        print_row(label, *best)


if __name__ == "__main__":
    main()
