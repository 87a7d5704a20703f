"""Noticing that a supply is in use already, where its address alone does not show that."""

from pvemu.instruments.supplies.driver import Supply
from pvemu.instruments.supplies.protection import protection_problem, trip_level_for
from pvemu.instruments.supplies.rating import learn_rating
from pvemu.safety.claim import Claim, Terms, in_use


def claim_identified(claim: Claim, supply: Supply) -> None:
    """Extend a claim on an address to the unit that answers there, and learn its rating."""
    # Two programs would undo each other's choice of channel, or of the one built-in curve.
    native = supply.dialect.native
    is_shared = bool(supply.dialect.commands.select or (native and native.en50530))
    whole = claim.terms.whole_instrument or is_shared
    claim.take(identity=supply.session.identity, whole_instrument=whole)
    # Where asking for the rating changes the mode, another program's run must be found first.
    if not (asks_last := bool(supply.dialect.commands.before_rating)):
        learn_rating(supply)
    for other in claim.namesakes():
        if _is_running_for(supply, other):
            raise in_use(claim.terms, other)
    if asks_last:
        learn_rating(supply)


def _is_running_for(supply: Supply, holder: Terms) -> bool:
    """Many units have no serial number. But a twin is not on, with the holder's own trip level."""
    if not supply.is_on():
        return False
    level_v = trip_level_for(supply, holder.limit_v)
    return level_v is None or protection_problem(supply, level_v) is None
