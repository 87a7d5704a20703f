"""Choosing the kind of link for an address."""

from pvemu.instruments.links.link import Address, Link
from pvemu.instruments.links.serial_port import SerialLink, port_name


def make_link(address: Address) -> Link:
    if address.visa_library is None and (port := port_name(address.resource)):
        return SerialLink(address, port)
    from pvemu.instruments.links.visa import VisaLink  # pyvisa is slow to import

    return VisaLink(address)
