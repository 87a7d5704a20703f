"""Where a resource name leads, however it is spelt."""

import os
import re
import socket
from contextlib import suppress
from typing import NamedTuple

from pvemu.instruments.links.link import Address
from pvemu.instruments.links.serial_port import port_name

SERIAL = "serial"
_THIS_COMPUTER = ("this computer",)


class Location(NamedTuple):
    hosts: tuple[str, ...]  # every network address of its name
    protocol: str
    endpoint: str  # a port number, a device's name or a path

    @property
    def is_on_network(self) -> bool:
        return tuple(self.hosts) != _THIS_COMPUTER

    def shares_host(self, other: "Location") -> bool:
        return not set(self.hosts).isdisjoint(other.hosts)

    def is_same(self, other: "Location") -> bool:
        return self.shares_host(other) and self[1:] == other[1:]


def locate(address: Address) -> Location:
    resource = _without_alias(address)
    if port := port_name(resource):
        return Location(_THIS_COMPUTER, SERIAL, _true_port(port))
    interface, *fields = resource.lower().split("::")
    if fields[-1:] == ["instr"]:
        fields.pop()
    if interface.startswith("tcpip") and fields:
        return _on_network(*fields)
    if interface.startswith("usb"):  # its vendor, product and serial number say it all
        return Location(_THIS_COMPUTER, "usb", "::".join(map(_decimal, fields[:3])))
    kind = interface.rstrip("0123456789")
    board = interface.removeprefix(kind) or "0"
    return Location(_THIS_COMPUTER, kind, "::".join(map(_decimal, (board, *fields))))


def _without_alias(address: Address) -> str:
    if address.visa_library is not None:
        from pvemu.instruments.links.visa import resource_manager

        manager = resource_manager(address.visa_library)
        with suppress(Exception):  # opening it will say what is wrong
            return str(manager.resource_info(address.resource).resource_name or address.resource)
    return address.resource


def _true_port(port: str) -> str:
    if not port.startswith("/"):
        return port.upper()
    return os.path.realpath(port).replace("/dev/cu.", "/dev/tty.")  # macOS has two for each


def _on_network(host: str, endpoint: str = "inst0", kind: str = "", *_: str) -> Location:
    host, port = host.partition(",")[::2]
    if kind == "socket":
        return Location(_addresses(host), "socket", _decimal(endpoint))
    if endpoint.startswith("hislip"):
        return Location(_addresses(host), "hislip", endpoint.removesuffix(",4880"))
    # With a port of its own it may still be the unit that the port mapper names.
    return Location(_addresses(host), "vxi-11 by port" if port else "vxi-11", f"{endpoint},{port}")


def _addresses(host: str) -> tuple[str, ...]:
    try:
        found = {str(entry[4][0]) for entry in socket.getaddrinfo(host, None)}
    except (OSError, UnicodeError):
        return (host,)
    return tuple(sorted("127.0.0.1" if each == "0.0.0.0" else each for each in found))


def _decimal(text: str) -> str:
    if re.fullmatch(r"0x[0-9a-f]{1,8}|[0-9]{1,9}", text):
        return str(int(text, 16 if text.startswith("0x") else 10))
    return text
