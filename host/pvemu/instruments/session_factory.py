"""Choosing the kind of session for a dialect."""

from pvemu.instruments.clock import Clock
from pvemu.instruments.dialect import Dialect
from pvemu.instruments.links.link import Link
from pvemu.instruments.session import InstrumentSession


def make_session(
    link: Link, clock: Clock, dialect: Dialect, baud_rate: int | None, address: int | None
) -> InstrumentSession:
    if dialect.link.protocol == "text":
        return InstrumentSession(link, clock, dialect, baud_rate, address)
    from pvemu.instruments.modbus_session import ModbusSession  # few benches need pymodbus

    return ModbusSession(link, clock, dialect, baud_rate, address)
