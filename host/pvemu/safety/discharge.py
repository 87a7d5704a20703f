"""An output that is off can still be charged: a supply cannot empty the capacitors on it."""

import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress

from pvemu.errors import BenchFault, PvemuWarning
from pvemu.instruments.supplies.driver import Supply
from pvemu.safety.signals import signals

TOUCH_SAFE_V = 60.0
_READ_EVERY_S = 1.0
Reader = Callable[[Supply], tuple[float, float]]  # of its voltage and current


def charge_warning(voltage_v: float, is_fresh: bool = True) -> str | None:
    """Return the warning for the last reading of an output that is off, if it needs one."""
    if abs(voltage_v) <= TOUCH_SAFE_V:
        return None
    if not is_fresh:
        return (
            f"the output is off, but its last reading was {voltage_v:.0f} V: do not touch the "
            "wiring until you have measured it"
        )
    return f"the output is off, but still reads {voltage_v:.0f} V: do not touch the wiring"


def warn_while_charged(
    supplies: Sequence[Supply], more_readings: int, read: Reader = Supply.measure
) -> None:
    """Read each output. One that is charged is read again each second, until it is not."""
    charged = [supply for supply in supplies if _warn_if_charged(supply, read)]
    for _ in range(more_readings):
        if not charged or signals.has_pending():
            break
        clock = charged[0].session.clock
        clock.sleep_until(clock.now_s() + _READ_EVERY_S)
        charged = [supply for supply in charged if _warn_if_charged(supply, read)]


def _warn_if_charged(supply: Supply, read: Reader) -> bool:
    with suppress(BenchFault):
        if supply.session.in_step and (warning := charge_warning(read(supply)[0])):
            warnings.warn(warning, PvemuWarning, stacklevel=1)
            return True
    return False
