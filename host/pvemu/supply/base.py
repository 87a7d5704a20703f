"""What the rest of pvemu needs of a supply."""

from abc import ABC, abstractmethod
from typing import NamedTuple


class Rating(NamedTuple):
    voltage_v: float
    current_a: float


class Supply(ABC):
    """Every failure is a BenchFault."""

    identity: str = ""  # empty until the instrument has answered

    @abstractmethod
    def connect(self) -> None:
        """Open the link and identify the instrument."""

    @abstractmethod
    def recover(self) -> None:
        """Make the link fit for use again after a failed or interrupted exchange."""

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def rating(self) -> Rating: ...

    @abstractmethod
    def protect(self, voltage_v: float) -> None:
        """Set the over-voltage trip, or the instrument's highest if that is lower."""

    @abstractmethod
    def set_voltage(self, voltage_v: float) -> None: ...

    @abstractmethod
    def set_current(self, current_a: float) -> None: ...

    @abstractmethod
    def setpoints(self) -> tuple[float, float]: ...

    @abstractmethod
    def measure(self) -> tuple[float, float]:
        """Voltage and current."""

    @abstractmethod
    def switch(self, on: bool) -> None: ...

    @abstractmethod
    def is_on(self) -> bool: ...

    @abstractmethod
    def errors(self) -> list[str]:
        """Empty the error queue."""
