"""Benches and suites on the ideal source."""

from contextlib import contextmanager

import pvemu
from experiments.benches import write_bench, write_toml


def write_ideal_bench(load=None, **tables):
    return write_bench("ideal", load or {"kind": "converter"}, **{"limits": None, **tables})


@contextmanager
def opened(bench, tracker=None, resource=None):
    """With no report, which takes longer than most runs."""
    with pvemu.open_bench(bench, tracker=tracker, resource=resource) as emulator:
        emulator._controller.writes_report = False
        yield emulator


def run_ideal(load=None, tracker=None, **tables):
    with opened(write_ideal_bench(load, **tables), tracker) as emulator:
        return emulator.run()


def write_suite(*cases, load=None, **tables):
    named = [{"name": f"case {number}", **case} for number, case in enumerate(cases, start=1)]
    return write_toml("suite.toml", {"bench": write_ideal_bench(load, **tables), "cases": named})
