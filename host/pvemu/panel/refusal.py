"""How the controller and the server refuse a request to the panel."""


class Refusal(Exception):
    """A request that was not carried out: the HTTP status, and why."""

    def __init__(self, status: int, reason: str) -> None:
        super().__init__(status, reason)
        self.status, self.reason = status, reason
