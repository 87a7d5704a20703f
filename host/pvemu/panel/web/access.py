"""Who may read the panel, and who may work it."""

import hmac
import re
import socket

from pvemu.listening import address_of, is_loopback
from pvemu.panel.refusal import Refusal


class Access:
    def __init__(self, host: str, token: str) -> None:
        address, self._token = address_of(host), token
        self._everywhere = bool(address and address.is_unspecified)
        name = f"[{host}]" if ":" in host else host
        self.own_name = (socket.gethostname() if self._everywhere else name).lower()

    def check_source(self, host: str, origin: str | None) -> None:
        """Keeps out other sites' pages, also those whose name has been pointed at this computer."""
        found = re.fullmatch(r"(\[[0-9a-f:]+\]|[\w.-]+)(:\d+)?", host.lower())
        if not (found and self._is_ours(found[1])):
            raise Refusal(403, f"the Host {host!r:.60} is not this panel's")
        if origin is not None and origin.lower() != f"http://{host.lower()}":
            raise Refusal(403, f"the Origin {origin!r:.60} is not this panel's")

    def may_control(self, authorization: str) -> bool:
        scheme, _, token = authorization.partition(" ")
        return scheme.lower() == "bearer" and hmac.compare_digest(
            token.strip().encode(), self._token.encode()
        )

    def _is_ours(self, name: str) -> bool:
        if self._everywhere and (address_of(name) or name == f"{self.own_name}.local"):
            return True
        return name == self.own_name or is_loopback(name)
