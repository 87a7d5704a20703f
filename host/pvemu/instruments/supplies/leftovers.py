"""Putting right what a supply's last user has left set, with the output off."""

from pvemu.errors import BenchFault
from pvemu.instruments import replies
from pvemu.instruments.supplies.driver import Rating, Supply

_CURRENT_TRIP_MARGIN = 1.05  # over the most that will be asked
_ROUNDING = 0.99


def put_right(supply: Supply, limits: Rating) -> list[str]:
    """Set its mode, and return what had to be changed. A BenchFault names what cannot be."""
    settings = (*supply.dialect.commands.settings, *supply.variant.settings)
    known = (each for each in settings if each.query not in supply.unknown_queries)
    found = [(each, wrong) for each in known if (wrong := supply.wrong_reply(each))]
    supply.prepare(limits.power_w)
    changes = []
    for setting, was in found:
        supply.send(setting.mend)
        query = supply.fill(setting.query)
        if still := supply.wrong_reply(setting):
            raise BenchFault(
                f"the supply cannot be used as it is: pvemu needs {setting.meaning}, but {query} "
                f"gives {still}. Change that at the supply"
            )
        changes.append(f"pvemu has set the supply to {setting.meaning}; {query} gave {was}")
    return changes + _lift_current_trip(supply, limits.current_a)


def _lift_current_trip(supply: Supply, limit_a: float) -> list[str]:
    """Constant current is normal here. A trip that is above the limit is left as a safeguard."""
    commands, query = supply.dialect.commands, supply.dialect.commands.get_current_trip
    top_a = supply.dialect.numbers.protect_range * supply.nominal.current_a
    if not commands.set_current_trip or query in supply.unknown_queries:
        return []
    if query is None:
        supply.send([commands.set_current_trip], value=supply.amps(supply.nominal.current_a))
        return []
    supply.select()
    supply.current_trip_a = found_a = supply.ask(query, replies.number)
    if found_a >= min(_CURRENT_TRIP_MARGIN * limit_a, _ROUNDING * top_a):
        return []
    supply.send([commands.set_current_trip], value=supply.amps(top_a))
    supply.current_trip_a = top_a
    return [f"pvemu has raised the supply's over-current trip from {found_a:g} to {top_a:.4g} A"]
