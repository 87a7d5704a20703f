"""A supply's trips: setting the over-voltage trip, reading it back, and explaining them."""

import math

from pvemu.errors import InputError
from pvemu.instruments import replies
from pvemu.instruments.supplies.driver import Supply


def trip_level_for(supply: Supply, voltage_v: float) -> float | None:
    """That voltage, or the highest level if it is lower. None if there is no trip."""
    commands = supply.dialect.commands
    if not commands.protect:
        return None
    least_v = supply.variant.least_protect_v
    if commands.min_protect and commands.min_protect not in supply.unknown_queries:
        least_v = supply.ask(commands.min_protect, replies.number)
    if voltage_v < least_v:
        raise InputError(
            f"limits.voltage_v is {voltage_v:g} V, but this supply's over-voltage trip cannot "
            f"be set below {least_v:g} V"
        )
    if commands.max_protect:
        # Just under the maximum, which the instrument may have rounded up in its reply.
        return min(voltage_v, 0.999 * supply.ask(commands.max_protect, replies.number))
    return min(voltage_v, supply.dialect.numbers.protect_range * supply.nominal.voltage_v)


def protect(supply: Supply, level_v: float) -> None:
    commands, state = supply.dialect.commands, supply.dialect.commands.protect_state
    supply.send(commands.protect, value=supply.volts(level_v))
    if not (state and state.query in supply.unknown_queries):
        supply.send(commands.protect_on)


def protection_problem(supply: Supply, level_v: float) -> str | None:
    """Return how the over-voltage trip differs from what `protect` asked."""
    commands, state = supply.dialect.commands, supply.dialect.commands.protect_state
    supply.select()
    if commands.get_protect:
        found_v = supply.ask(commands.get_protect, replies.number)
        if not math.isclose(found_v, level_v, rel_tol=0.01, abs_tol=0.1):
            return f"is at {found_v:g} V, not the {level_v:g} V asked"
    if state and state.query not in supply.unknown_queries and not supply.flag(state):
        return "is switched off, although it was switched on"
    return None


def why_unverified(supply: Supply) -> str | None:
    """Return why reading the over-voltage trip back does not prove it, or None if it does."""
    commands, state = supply.dialect.commands, supply.dialect.commands.protect_state
    is_state_unknown = state.query in supply.unknown_queries if state else commands.protect_on
    if is_state_unknown or not commands.get_protect:
        return (
            "it does not report both its level and whether it is enabled. Check that at the supply"
        )
    return supply.dialect.trip_caveat or None


def inrush_advice(supply: Supply) -> str:
    """Return how a current trip can act although it is above every setpoint, and what helps."""
    return (
        "The supply's output capacitor gives a device whatever it draws at once, past the current "
        f"setpoint, so a converter that starts abruptly can reach the trip at "
        f"{supply.current_trip_a:.3g} A. Start the device more softly (on a virtual one, set "
        "start_fraction = 0.98), raise the trip if it goes higher, or use a supply of more current"
    )
