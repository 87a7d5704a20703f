"""An output that is off can still be charged: a supply cannot empty the capacitors on it."""

import warnings
from collections.abc import Sequence
from contextlib import suppress

from pvemu.errors import BenchFault, PvemuWarning
from pvemu.instruments.supplies.driver import Supply
from pvemu.safety.signals import signals

TOUCH_SAFE_V = 60.0
_READ_EVERY_S = 1.0


def charge_warning(voltage_v: float) -> str | None:
    if abs(voltage_v) <= TOUCH_SAFE_V:
        return None
    return f"the output is off, but still reads {voltage_v:.0f} V: do not touch the wiring"


def warn_while_charged(supplies: Sequence[Supply], more_readings: int) -> None:
    """Read each output. One that is charged is read again each second, until it is not."""
    charged = [supply for supply in supplies if _warn_if_charged(supply)]
    for _ in range(more_readings):
        if not charged or signals.has_pending():
            break
        clock = charged[0].session.clock
        clock.sleep_until(clock.now_s() + _READ_EVERY_S)
        charged = [supply for supply in charged if _warn_if_charged(supply)]


def _warn_if_charged(supply: Supply) -> bool:
    with suppress(BenchFault):
        if supply.session.in_step and (warning := charge_warning(supply.measure()[0])):
            warnings.warn(warning, PvemuWarning, stacklevel=1)
            return True
    return False
