"""The socket on which one of pvemu's servers listens."""

import errno
import socket
from ipaddress import IPv4Address, IPv6Address, ip_address

from pvemu.errors import InputError


def address_of(name: str) -> IPv4Address | IPv6Address | None:
    try:
        return ip_address(name.strip("[]"))
    except ValueError:
        return None


def is_loopback(name: str) -> bool:
    address = address_of(name)
    return address.is_loopback if address else name.lower() == "localhost"


def listen(host: str, port: int, whose: str) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except (OSError, TypeError, ValueError) as error:
        number = getattr(error, "errno", None)
        causes = {errno.EADDRINUSE: "is in use", errno.EACCES: "is not allowed to this user"}
        if number in causes:
            message = f"{whose}'s port {port} {causes[number]}; name another, or 0 for any"
        else:
            message = f"cannot serve {whose} on {host}: it is not an address of this computer"
        raise InputError(message) from None
