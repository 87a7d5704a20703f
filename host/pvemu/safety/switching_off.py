"""Getting an output off and reading that back, for the interlock and for the guard."""

from contextlib import suppress

from pvemu.errors import BenchFault, OutputUnconfirmed
from pvemu.instruments.supplies.driver import Supply

_PERSIST_TIMEOUTS = 2.0
_LEAST_ATTEMPTS = 2
_RETRY_PAUSE_S = 0.1
STILL_ON = "it still reports being on"


def try_switch_off(supply: Supply, take_control: bool) -> str | None:
    """One attempt. It returns why the output is not confirmed off, or None if it is."""
    try:
        supply.switch_off(take_control)
        if supply.is_on():
            return STILL_ON
    except BenchFault as fault:
        return str(fault)
    with suppress(BenchFault):  # left armed, it would latch a trip when the traffic stops
        supply.disarm_watchdog()
    return None


def switch_off(supply: Supply, take_control: bool) -> None:
    """Keep trying for a while, over new connections if need be."""
    clock, attempts = supply.session.clock, 1
    deadline_s = clock.now_s() + _PERSIST_TIMEOUTS * supply.session.link.timeout_s
    while cause := try_switch_off(supply, take_control or attempts > 1):
        if attempts >= _LEAST_ATTEMPTS and clock.now_s() >= deadline_s:
            raise unconfirmed(cause)
        attempts += 1
        clock.sleep_until(clock.now_s() + _RETRY_PAUSE_S)


def unconfirmed(cause: str) -> OutputUnconfirmed:
    return OutputUnconfirmed(
        "THE OUTPUT MAY STILL BE ON. Switch the supply off by hand. "
        f"Switching off could not be confirmed: {cause}"
    )
