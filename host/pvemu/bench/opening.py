"""Choosing the controller that a bench needs."""

from collections.abc import Sequence
from pathlib import Path

from pvemu.bench.config import Bench
from pvemu.bench.controller import Controller, Observer
from pvemu.bench.ideal.controller import IdealController
from pvemu.bench.supply_controller import SupplyController
from pvemu.scenario.timeline import Timeline


def open_controller(
    bench: Bench,
    timelines: Sequence[Timeline],
    out: Path | None = None,
    transcript: Path | None = None,
    observers: Sequence[Observer] = (),
) -> Controller:
    kind = SupplyController if bench.has_supply else IdealController
    return kind(bench, timelines, out, transcript, observers)
