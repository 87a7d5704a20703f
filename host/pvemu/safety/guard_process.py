"""The guard's own end. It hears heartbeats on standard input, and opens no link until they stop."""

import json
import os
import queue
import signal
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from pvemu.errors import BenchFault
from pvemu.instruments.clock import RealClock
from pvemu.instruments.dialect import Dialect
from pvemu.instruments.links.factory import make_link
from pvemu.instruments.links.link import Address
from pvemu.instruments.session import Session
from pvemu.instruments.supplies.driver import Supply
from pvemu.safety.guard import ARMED, NOTE, READY, SWITCHED_OFF
from pvemu.safety.output import switch_off


def main() -> None:
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        if hasattr(signal, name):  # it ends with its controller, after any switching off
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    line = sys.stdin.buffer.readline()
    if not line.endswith(b"\n"):
        return
    orders = json.loads(line)
    supplies = [_supply(keys) for keys in orders["outputs"]]
    os.write(sys.stdout.fileno(), READY)

    heard: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(heard,), daemon=True).start()
    armed = False
    while True:
        try:
            beat = heard.get(timeout=orders["stall_s"] if armed else None)
        except queue.Empty:
            beat = None
        if armed and not beat:
            _intervene(supplies, orders, hung=beat is None)
        if beat == b"":
            return
        armed = beat == ARMED


def _listen(heard: queue.SimpleQueue[bytes]) -> None:
    while data := os.read(sys.stdin.fileno(), 4096):
        heard.put(data[-1:])
    heard.put(b"")


def _supply(keys: dict[str, Any]) -> Supply:
    link, dialect = make_link(Address(*keys["address"])), Dialect.parse(keys["dialect"])
    session = Session(link, RealClock(), dialect, keys["baud_rate"], keys["bus_address"])
    session.identity, session.gap_s = keys["identity"], keys["gap_s"]
    return Supply(session, keys["channel"])


def _intervene(supplies: list[Supply], orders: dict[str, Any], hung: bool) -> None:
    failures = _switch_all_off(supplies)
    if failures and hung:
        # Some instruments take one client only, and the hung controller is it.
        with suppress(OSError):
            os.kill(orders["controller"], getattr(signal, "SIGKILL", signal.SIGTERM))
        failures = _switch_all_off(supplies)
    outcome = "; ".join(failures) or SWITCHED_OFF
    message = f"the controller {'hung' if hung else 'was killed'}; {outcome}\n"
    for run_dir in orders["run_dirs"]:
        with suppress(OSError):
            Path(run_dir, NOTE).write_text(message, encoding="utf-8")
    with suppress(OSError):
        os.write(sys.stderr.fileno(), f"pvemu: {message}".encode(errors="replace"))


def _switch_all_off(supplies: list[Supply]) -> list[str]:
    failures = []
    for supply in supplies:
        try:
            switch_off(supply)
        except BenchFault as fault:
            failures.append(str(fault))
        supply.session.hang_up()
    return failures
