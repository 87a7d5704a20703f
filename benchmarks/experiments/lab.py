"""A virtual supply that pvemu takes for a real one, in simulated time.

Unlike the virtual bench it outlasts each connection, so its output and its covered module stay as
they were left. The actions of a suite are not started: `act` gets their words.
"""

import os
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

from experiments.benches import write_toml
from experiments.guards import RecordingGuard
from experiments.supplies import tables_for
from pvemu.bench.reading import merged, parse_bench
from pvemu.bench.virtual.instruments import VirtualInstruments
from pvemu.bench.virtual.simulated import SimulatedClock, SimulatedLink
from pvemu.suites.plan import plan_suite
from pvemu.suites.record import ActionRecord
from pvemu.suites.runner import Runner

NOWHERE = "TCPIP::127.0.0.1::1::SOCKET"  # no link to it is ever made
RESISTOR = {"kind": "resistor", "resistance_ohm": 12}


class Lab:
    def __init__(self, folder, driver="generic", **tables):
        self.folder, self.clock = Path(folder), SimulatedClock()
        self.keys = merged(tables_for(driver, resource=NOWHERE, timeout_s=0.5), tables)
        self.keys = {key: value for key, value in self.keys.items() if value is not None}
        self.keys["virtual"] = {"load": RESISTOR, **self.keys.get("virtual", {})}
        bench = parse_bench(self.keys, self.folder / "bench.toml", "virtual")
        self._instruments = VirtualInstruments(bench, self.clock)
        self._is_serial = self._instruments.supply_link(bench.inputs[0]).is_serial
        self.device = self._instruments.supplies[0]
        self.stage = self.device.stage
        self.has_mains, self.actions = True, []  # each action's last word, and if it met an output
        self.act = lambda words: None

    def __enter__(self):
        clock = self.clock
        time = SimpleNamespace(
            time=clock.now_s,
            monotonic=clock.now_s,
            sleep=lambda duration_s: clock.sleep_until(clock.now_s() + duration_s),
        )
        stand_ins = {
            "bench.connect.Guard": RecordingGuard,
            "bench.connect.RealClock": lambda: clock,
            "bench.connect.make_link": self._link,
            "suites.actions._run": self._run_action,
            "suites.actions.time": time,
            "safety.covered.heat.time": time,
        }
        self._cleanup = ExitStack()
        self._cleanup.callback(self._instruments.close)
        claims = {"PVEMU_CLAIMS_DIR": str(self.folder / "claims")}
        self._cleanup.enter_context(mock.patch.dict(os.environ, claims))
        for name, stand_in in stand_ins.items():
            self._cleanup.enter_context(mock.patch(f"pvemu.{name}", stand_in))
        return self

    def __exit__(self, *exception):
        self._cleanup.close()

    def wait(self, duration_s=0.0):
        self.clock.time_s += duration_s
        self.device.advance_to(self.clock.time_s)

    def is_on(self):
        self.wait()
        return self.stage.on

    def runner(self, *cases, **keys):
        bench = write_toml(self.folder / "bench.toml", self.keys)
        named = [{"name": f"case {number}", **case} for number, case in enumerate(cases, start=1)]
        path = write_toml(self.folder / "suite.toml", {"bench": bench, "cases": named, **keys})
        return Runner(plan_suite(Path(path)), self.folder / "out")

    def _link(self, address):
        link = SimulatedLink(self.device, self.clock, address.timeout_s, self._is_serial)
        if not self.has_mains:
            link.write = lambda data: None
        return link

    def _run_action(self, when, action, *_):
        self.actions.append((action.command[-1], self.is_on()))
        ending = self.act(action.command) or ""
        keys = {"duration_s": 0, "log": "", "last_lines": ""}
        return ActionRecord(when=when, command=list(action.command), ending=ending, **keys)


def action(word, **keys):
    return {"command": ["python", word], **keys}
