"""Things that go wrong on a real bench."""

from typing import Literal

from pvemu_sim.spec import NonNegative, Spec

Kind = Literal[
    "drop",  # connections close, and none is accepted for the duration
    "unplug",  # the same, and a serial port vanishes for good
    "reboot",  # the same, and the instrument comes back reset
    "silence",  # commands are obeyed but not answered
    "hang",  # commands are neither obeyed nor answered
    "late",  # the next reply is held back for the duration
    "split",  # the second half of the next reply is
    "empty",  # the next reply is a bare terminator
    "garbled",  # a byte of the next reply is corrupted
    "overflow",  # the next reading is 9.91E+37
    "trip",  # the over-voltage protection trips
    "local",  # someone takes over at the front panel
    "off",  # someone switches the output off at the front panel
    "unlimited",  # the current limit is still stored and read back, but no longer acts
    "loose",  # a covered module across the output comes loose
]


class Fault(Spec):
    kind: Kind
    at_s: NonNegative = 0.0
    duration_s: NonNegative = 0.0
    after: Literal["switch-on", "start"] = "switch-on"
