"""What a device says of itself, in the same words for every protocol."""

import math
import re
from typing import NamedTuple

SILENT, UNKNOWN = "silent", "unknown"
# A state is stored as its place here, so new ones go at the end.
STATES = (
    *(SILENT, "off", "sleeping", "starting", "tracking", "throttled", "stopping", "fault"),
    *("standby", "absorption", "float", "equalising", UNKNOWN),
)
LIMITED = frozenset({"throttled", "absorption", "float", "equalising"})
RUNNING = LIMITED | {"tracking"}
UNTOLD = frozenset({SILENT, UNKNOWN})  # these say nothing of whether it runs


class TelemetryError(Exception):
    """The device gave no usable answer, which is normal while it has no power."""


class InputReading(NamedTuple):
    voltage_v: float = math.nan
    current_a: float = math.nan
    power_w: float = math.nan


class DeviceReport(NamedTuple):
    """NaN and empty text stand for what it does not say."""

    state: str = SILENT
    output_power_w: float = math.nan
    inputs: tuple[InputReading, ...] = ()
    name: str = ""
    serial: str = ""
    firmware: str = ""
    trouble: str = ""  # why it is silent


def plain_text(data: bytes) -> str:
    text = data.partition(b"\0")[0].decode(errors="replace")
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", "?", text).strip()
