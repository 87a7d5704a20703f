"""Seeded suites with actions, and seeded runs with a covered module, on a supply that lasts.

Each is judged by the virtual bench's true state. A broken rule is an AssertionError.
"""

import functools
import signal
from pathlib import Path

from experiments.benches import overhear
from experiments.fault_runs import DURATIONS_S, FAULTS, sandbox
from experiments.lab import Lab, action
from experiments.serving import calibrated
from experiments.supplies import BUILT_IN, NATIVE
from pvemu import Emulator, OutputUnconfirmed, PvemuError
from pvemu.bench.reading import parse_bench
from pvemu.errors import unconfirmed_behind
from pvemu_sim.devices.loads import Open
from pvemu_sim.supplies.faults import Fault

RATED_A, OFFERED_W = 1.85, 33.0  # of the 30 W module, when it is covered
LIMIT_S = 15
GRACE_S = 15  # for the probes of the slowest supply
LOADS = [
    {"kind": "open"},
    *({"kind": "resistor", "resistance_ohm": ohm} for ohm in (8, 11, 12.8, 20, 100)),
    *({"kind": "constant-voltage", "voltage_v": volts} for volts in (15, 19, 21)),
    {"kind": "constant-current", "current_a": 1.5},
    {"kind": "converter", "tracker_rate_hz": 10},
    {"kind": "converter", "tracker_rate_hz": 10, "start_delay_s": 4.0},
]


def ending_of(work, lab):
    """It returns the name of the exception, having checked that no output is on unannounced."""
    error = None
    try:
        work()
    except (PvemuError, SystemExit) as raised:
        error = unconfirmed_behind(raised) or raised
    is_announced = isinstance(error, OutputUnconfirmed)
    assert is_announced or not (lab.is_on() and lab.is_pvemus), "its output was left on"
    return type(error).__name__ if error else "complete"


def watch_who_switches(lab):
    """`lab.is_pvemus` says whether pvemu was the last to switch the output on."""
    lab.is_pvemus, switch = False, lab.stage.switch

    def watched(on):
        lab.is_pvemus |= on
        switch(on)

    def switch_on_by_hand():
        lab.is_pvemus &= lab.is_on()
        switch(True)

    lab.stage.switch, lab.switch_on_by_hand = watched, switch_on_by_hand


def plan_events(chance, lab, most_lines):
    due = {chance.randrange(most_lines): chance.choice([*FAULTS, "SIGTERM"]) for _ in range(2)}
    due = dict(list(due.items())[: chance.choice([0, 1, 1, 2])])

    def fire(line):
        if (event := due.get(len(lines))) == "SIGTERM":
            signal.raise_signal(signal.SIGTERM)
        elif event and event != "unlimited":  # that one has a rule of its own in fault_runs
            lab.device.inject(Fault(kind=event, duration_s=chance.choice(DURATIONS_S)))

    lines = overhear(lab.device, fire)


def random_suite(chance, driver):
    """Actions around two cases. The supply may have been left on, and an action may leave it on."""

    def actions():
        words = chance.choices(["plain", "energise", "fail", "mains"], [5, 2, 0.5, 1], k=2)
        return [
            action(w, powers_supply=w == "mains", timeout_s=2) for w in words[: chance.randrange(3)]
        ]

    def act(words):
        was_on, word = lab.actions[-1][1], words[-1]
        # The user has vouched for what happens to a silent supply around a switch of its mains.
        is_vouched = any(each == "mains" for each, _ in lab.actions) and not lab.is_pvemus
        assert not was_on or is_vouched, f"the action {word} met a live output"
        if word == "energise":
            lab.switch_on_by_hand()
        return "failed" * (word == "fail")

    supply = {"model": driver, "left_over": ["on"] * (chance.random() < 0.5)}
    with sandbox() as folder, Lab(folder, driver, virtual={"supply": supply}) as lab:
        lab.act = act
        watch_who_switches(lab)
        case = {"profile": {"duration_s": 1}}
        cases = [case | {"before": actions(), "after": actions()} for _ in range(2)]
        runner = lab.runner(*cases, before=actions(), after=actions())
        plan_events(chance, lab, 200)
        return ending_of(lambda: runner.run(lambda case: None), lab)


@functools.cache
def _calibration():
    with sandbox() as folder:
        return Path(calibrated(folder, "generic")[0]["dark_module"]["file"]).read_text()


class TrueState:
    """The module's heat and the device's power, integrated from the circuit itself."""

    def __init__(self, lab):
        self._stage, self._time_s = lab.stage, 0.0
        self.heat_s = self.most_heat_s = self.overfed_s = 0.0

    def update(self, line=""):
        stage, state = self._stage, self._stage.state
        interval_s, self._time_s = stage.time_s - self._time_s, stage.time_s
        module_a, device_w = stage.current_a - state.load_a, state.load_v * state.load_a
        is_heated = stage.on and module_a > 0.75 * stage.current_a > 0.15 * RATED_A
        change_s = interval_s * (module_a / RATED_A if is_heated else -1 / 3)
        self.heat_s = max(0.0, self.heat_s + change_s)
        self.most_heat_s = max(self.most_heat_s, self.heat_s)
        self.overfed_s += interval_s * (stage.on and device_w > 1.2 * OFFERED_W)


def random_covered_run(chance, driver):
    """Several connections to one module, which may be hot, small, loose, missing or reversed."""
    driver = "korad" if driver in (*NATIVE, *BUILT_IN) else driver
    module = {
        "state": chance.choices(["covered", "missing", "reversed"], [8, 2, 1])[0],
        "warmer_k": float(chance.choice([0, 0, -10, 15, 24, 30, 45, 60])),
        "heat_capacity_j_k": float(chance.choice([60, 600, 2000])),
    }
    virtual = {"load": chance.choice(LOADS), "dark_module": module, "seed": chance.randrange(99)}
    tables = {"dark_module": {"file": "dark.csv", "max_open_circuit_s": LIMIT_S}}
    tables |= {"virtual": virtual, "device": {"tracker_rate_hz": 10}, "loop": {"rate_hz": 4}}

    def connect_and_hold():
        with Emulator(bench, folder / "out") as emulator:
            emulator._controller.writes_report = False
            for _ in range(chance.randint(1, 3)):
                result = emulator.hold(chance.choice([1, 5, 12]))
                state = lab.stage.state
                is_credited = result.valid and result.mppt_efficiency > 0.9
                assert not is_credited or state.load_a > 0.5 * RATED_A, "the module passed alone"
                if (event := chance.random()) < 0.2:
                    lab.stage.connect(Open().build())
                elif event < 0.35:
                    lab.device.inject(Fault(kind="loose"))

    with sandbox() as folder:
        (folder / "dark.csv").write_text(_calibration())
        with Lab(folder, driver, **tables) as lab:
            bench, truth = parse_bench(lab.keys, folder / "bench.toml"), TrueState(lab)
            watch_who_switches(lab)
            overhear(lab.device, truth.update)
            endings = []
            for _ in range(chance.randint(1, 4)):
                truth.overfed_s = 0.0
                endings.append(ending_of(connect_and_hold, lab))
                lab.wait(chance.choice([0, 0, 5]))
                assert truth.most_heat_s < LIMIT_S + GRACE_S, "the module was heated for too long"
                assert truth.overfed_s < GRACE_S, "the device got more than the curve for long"
    return next((each for each in endings if each != "complete"), "complete")
