"""Where a device's telemetry is, and how it is spoken."""

import re
from typing import NamedTuple

from pvemu.errors import InputError
from pvemu.instruments.links.serial_port import port_name

SUNSPEC, VE_DIRECT = "sunspec", "ve.direct"
_MODBUS_PORT = 502
_HOST = r"([A-Za-z0-9][\w.-]*|\[[0-9A-Fa-f:.]+\])"


class TelemetryPort(NamedTuple):
    protocol: str
    host: str  # empty for a serial port
    tcp_port: int
    serial_port: str
    address: int
    baud_rate: int | None
    interval_s: float
    timeout_s: float

    @property
    def resource(self) -> str:
        return self.serial_port or f"TCPIP::{self.host}::{self.tcp_port}::SOCKET"


def split_resource(resource: str) -> tuple[str, int, str]:
    """A host and its port, or else a serial port."""
    if serial := port_name(resource):
        return "", 0, serial
    form = re.fullmatch(rf"(?i:TCPIP\d*)::{_HOST}::(\d{{1,5}})(?i:::SOCKET)", resource)
    form = form or re.fullmatch(rf"(?i:tcp://|socket://)?{_HOST}(?::(\d{{1,5}}))?", resource)
    if not (form and 0 < (number := int(form[2] or _MODBUS_PORT)) < 65536):
        raise InputError(
            f"{resource!r:.80} is not an address such as 192.168.1.30:502, or a serial port such "
            "as COM3 or /dev/ttyUSB0"
        )
    return form[1].strip("[]"), number, ""
