"""What a tracker is, and how it can fail."""

from typing import Any, NamedTuple

from pvemu_sim.devices.trackers import Tuning


class TrackerCode(NamedTuple):
    source: Any  # a built-in tracker's name, a Python object, or the path of a file
    name: str  # in that file; empty for the others
    tuning: Tuning
    parameters: dict[str, float]
    timeout_s: float | None
    seed: int = 0  # of the random numbers in a process of its own


class TrackerFault(Exception):
    """The tracker crashed, hung or gave a value that cannot be used."""


class UnusableTracker(Exception):
    """It cannot be loaded, or is not of a form that can be called."""


FLOAT_SIGNATURE = (
    "takes or returns float. A two-argument tracker must be `double NAME(double, double)`: "
    "wrap it in such a function, or use pvemu_tracker.h"
)
