"""Finding out how much a supply's channel can give."""

import math
import operator
import re

from pvemu.errors import BenchFault, InputError
from pvemu.instruments import replies
from pvemu.instruments.dialect import ChannelRating
from pvemu.instruments.supplies.driver import Rating, Supply

_STATE_RATING = "State it in [supply]: rating = { voltage_v = ..., current_a = ..., power_w = ... }"
_SAME_SCALE = 0.001


def learn_rating(supply: Supply) -> None:
    """Find the rating in the dialect's models, the identity, the instrument or the bench file."""
    commands, identity = supply.dialect.commands, supply.session.identity
    channels = "{channel}" in commands.model_dump_json()
    if supply.channel > 1 and not channels:
        raise InputError(f"supply.channel: driver {supply.dialect.name} has only one channel")
    name = supply.ask(commands.model, str.strip) if commands.model else identity
    supply.model = next((m for m in supply.dialect.models if re.search(m.match, name, re.I)), None)
    stated = re.search(supply.dialect.identity, identity, re.IGNORECASE)
    if ranges := supply.variant.ranges:
        chosen = next((each for each in ranges if each.voltage_v >= supply.wanted_v), ranges[-1])
        supply.rating, supply.select_range = _rating(chosen), chosen.select
    elif supply.model:
        index = 0 if commands.model else supply.channel - 1
        if index >= len(supply.model.channels):
            raise InputError(f"supply.channel: {name} has no programmable channel {supply.channel}")
        supply.rating = _rating(supply.model.channels[index])
        supply.session.gap_s = max(supply.session.gap_s, supply.model.gap_s)
    elif stated and stated.groupdict().get("voltage_v"):
        power_w = 1000 * float(stated.groupdict().get("power_kw") or math.inf)
        supply.rating = Rating(float(stated["voltage_v"]), float(stated["current_a"]), power_w)
    elif commands.max_voltage:
        supply.select()
        supply.send(commands.before_rating)
        max_power = supply.variant.max_power or commands.max_power
        queries = filter(None, (commands.max_voltage, commands.max_current, max_power))
        supply.rating = Rating(*(supply.ask(query, replies.number) for query in queries))
    elif not supply.stated_rating:
        raise InputError(
            f"driver {supply.dialect.name} has no rating for {name!r:.100}. {_STATE_RATING}"
        )
    if supply.variant.rating_is_a_setting:
        _require_stated_scale(supply)
    if supply.stated_rating:
        supply.rating = Rating(*map(min, supply.rating, _rating(supply.stated_rating)))
    supply.nominal = supply.rating
    _keep_to_own_limits(supply)


def _require_stated_scale(supply: Supply) -> None:
    """Refuse a wrong scale, which no reading could show: it spoils readings and setpoints alike."""
    commands, stated = supply.dialect.commands, supply.stated_rating
    if not stated:
        raise InputError(
            f"{supply.session.identity!r:.100} is an interface, which cannot know the rating on "
            f"its supply's nameplate. {_STATE_RATING}"
        )
    queries = commands.max_voltage, commands.max_current
    for query, found, rated, unit in zip(
        queries, supply.rating, _rating(stated), "VA", strict=False
    ):
        if query and not math.isclose(found, rated, rel_tol=_SAME_SCALE):
            raise BenchFault(
                f"the supply cannot be used as it is: {supply.fill(query)} gives {found:g} {unit}, "
                f"but supply.rating states {rated:g} {unit}. The interface scales every setpoint "
                "and reading by that maximum, so make both agree with the supply's nameplate"
            )


def _keep_to_own_limits(supply: Supply) -> None:
    """Someone set them to protect something, so they are obeyed and not raised."""
    commands = supply.dialect.commands
    queries = commands.voltage_limit, commands.current_limit, commands.power_limit
    for query, key, unit in zip(queries, Rating._fields, "VAW", strict=True):
        if query and supply.answers(query):
            limit = supply.ask(query, replies.limit)
            _lower(supply, key, limit, f"{supply.fill(query)} gives {limit:g} {unit}")
    if commands.input_voltage:
        input_v, numbers = (
            supply.ask(commands.input_voltage, replies.number),
            supply.dialect.numbers,
        )
        most_v = max(0.0, input_v / numbers.step_down_ratio - numbers.step_down_v)
        cause = f"its input is at {input_v:g} V, from which it makes at most {most_v:.4g} V"
        _lower(supply, "voltage_v", most_v, cause)


def _lower(supply: Supply, key: str, limit: float, cause: str) -> None:
    if limit < getattr(supply.rating, key):
        supply.rating = supply.rating._replace(**{key: limit})
        supply.lowered_by.append(cause)


def current_error_a(supply: Supply) -> float:
    """Return by how much a small current can be wrong: one step, or its published error."""
    return max(supply.current_step_a(), supply.dialect.numbers.reading_error_a)


def ways_to_fit(supply: Supply, needed: Rating) -> list[str]:
    """Return advice on its other channels and ranges that can give that much."""

    def fits(rated: ChannelRating) -> bool:
        ratings = filter(None, (rated, supply.stated_rating))
        return all(all(map(operator.le, needed, _rating(each))) for each in ratings)

    if ranges := supply.variant.ranges:
        return [
            f"its {each.voltage_v:g} V range would do: set limits.voltage_v to "
            f"{each.voltage_v:g} V or less"
            for each in ranges
            if each.select != supply.select_range and fits(each)
        ]
    if not supply.model or supply.dialect.commands.model:  # which describes one plug-in module
        return []
    channels = enumerate(supply.model.channels, start=1)
    others = [str(number) for number, each in channels if number != supply.channel and fits(each)]
    return [f"another channel would do: set supply.channel = {' or '.join(others)}"] * bool(others)


def _rating(rated: ChannelRating) -> Rating:
    return Rating(rated.voltage_v, rated.current_a, rated.power_w or math.inf)
