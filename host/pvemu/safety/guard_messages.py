"""What the controller and its guard say to each other, as one JSON list on each line."""

from enum import StrEnum

NOTE = "guard.txt"  # left in the run directory if the guard had to act
SWITCHED_OFF = "the guard switched the output off and confirmed it"


class Order(StrEnum):
    BRIEF = "brief"  # the controller's process ID, how long to retry, and the outputs
    ARM = "arm"  # the longest pause allowed, and the run directories
    DISARM = "disarm"
    PROGRESS = "progress"
    ALIVE = "alive"
    TAKE_OVER = "take over"  # the numbers of the outputs that may be on, and the run directories


class Report(StrEnum):
    READY = "ready"
    ACTING = "acting"
    ATTEMPT = "attempt"  # an output's number, and why it is not confirmed off, or null
