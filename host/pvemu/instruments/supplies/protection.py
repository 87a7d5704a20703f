"""Setting a supply's over-voltage trip, and reading it back."""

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
    """How the over-voltage trip differs from what `protect` asked."""
    commands, state = supply.dialect.commands, supply.dialect.commands.protect_state
    supply.select()
    if commands.get_protect:
        found_v = supply.ask(commands.get_protect, replies.number)
        if not math.isclose(found_v, level_v, rel_tol=0.01, abs_tol=0.1):
            return f"is at {found_v:g} V, not the {level_v:g} V asked"
    if state and state.query not in supply.unknown_queries and not supply.flag(state):
        return "is switched off, although it was switched on"
    return None


def can_verify_protection(supply: Supply) -> bool:
    state = supply.dialect.commands.protect_state
    return bool(supply.dialect.commands.get_protect) and not (
        state.query in supply.unknown_queries if state else supply.dialect.commands.protect_on
    )
