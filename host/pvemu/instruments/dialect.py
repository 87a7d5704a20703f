"""How one family of supplies is spoken to: the schema of a dialect file."""

import re
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from pvemu.errors import InputError, located, suggestion
from pvemu.files.toml import read_toml
from pvemu.instruments.command_text import checked_command
from pvemu.instruments.registers import parse_request
from pvemu.schema import AnyCase, Count, Listed, NonNegative, Number, Positive, Schema, Whole

_FOLDER = Path(__file__).parent / "supplies" / "dialects"
_PLACEHOLDERS = (
    *("value", "channel", "address", "seconds", "milliseconds"),
    *("slot", "other", "unique", "voltages", "currents", "voc", "isc", "vmp", "imp"),
    *("technology", "pmp", "irradiance", "temperature", "top_voltage", "top_current"),
)


def _with_value(text: str) -> str:
    if "{value}" not in text:
        raise ValueError("must contain {value}")
    return text


def _pattern(text: str) -> str:
    try:
        re.compile(text)
    except (re.error, OverflowError, RecursionError) as error:
        raise ValueError(f"is not a regular expression: {error}") from None
    return text


Text = Annotated[str, AfterValidator(partial(checked_command, _PLACEHOLDERS))]
Setter = Annotated[Text, AfterValidator(_with_value)]
Pattern = Annotated[str, AfterValidator(_pattern)]
Texts = Annotated[tuple[Text, ...], Listed]
Ending = Literal["\n", "\r", "\r\n", ""]
Decimals = Annotated[Whole, Field(ge=0, le=8)]


class Flag(Schema):
    """A yes-or-no question. Plain replies are 0, 1, ON, OFF, YES and NO."""

    query: Text
    form: Annotated[Literal["plain", "decimal", "hex", "byte"], AnyCase] = "plain"
    bits: tuple[Annotated[Whole, Field(ge=0, le=31)], ...] = ()  # one for all channels, or one each
    field: Count | None = None  # its place in a reply of several values
    meaning: str = ""
    optional: bool = False  # not every model knows the query

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, keys: Any) -> Any:
        return {"query": keys} if isinstance(keys, str) else keys

    @model_validator(mode="after")
    def _has_bits(self) -> Self:
        if (self.form == "plain") == bool(self.bits):
            raise ValueError("bits go with the forms decimal, hex and byte, and only with them")
        return self


Flags = Annotated[tuple[Flag, ...], Listed]


class ReadBack(Schema):
    """A setting that must be in force before the output goes on."""

    query: Text
    reply: Pattern  # which the answer starts with, in any letter case
    meaning: str
    optional: bool = False


class Setting(Schema):
    """One that the last user may have changed. `mend` is sent only if it is found wrong."""

    query: Text
    meaning: str  # of the right state
    reply: Pattern | None = None
    within: tuple[Number, Number] | None = None
    mend: Texts = ()
    optional: bool = False

    @model_validator(mode="after")
    def _has_one_test(self) -> Self:
        if (self.reply is None) == (self.within is None):
            raise ValueError("give either reply or within")
        return self


Settings = Annotated[tuple[Setting, ...], Listed]


class Framing(Schema):
    protocol: Annotated[Literal["text", "modbus-rtu"], AnyCase] = "text"
    write_end: Ending = "\n"
    serial_write_end: Ending | None = None
    read_end: Ending = "\n"
    reading_length: Count = 5  # of a number, where read_end is empty
    acknowledge: str = ""  # the reply to every setting
    gap_s: Annotated[NonNegative, Field(le=2)] = 0.0
    read_delay_s: Annotated[NonNegative, Field(le=2)] = 0.0
    patience_s: Positive | None = None  # after which a first reply counts as lost
    baud_rate: Count = 9600
    address: Whole = 0
    address_is_for_serial: bool = False  # on another link, `greet` needs a stated address
    reply_prefix: Pattern | None = None
    identity_prefix: str = ""


class Numbers(Schema):
    voltage_decimals: Decimals = 3
    current_decimals: Decimals = 3
    width: Annotated[Whole, Field(ge=0, le=20)] = 0  # padded with zeros
    min_current_a: NonNegative = 0.0
    protect_range: Positive = 1.0  # the highest trip level, over the rated voltage
    protect_margin: Annotated[Positive, Field(ge=1)] = 1.0  # its least, over the setpoint
    reading_refresh_s: Annotated[NonNegative, Field(le=5)] = 0.0
    reading_time_s: Annotated[NonNegative, Field(le=5)] = 0.0  # of one query, with the output on
    reading_error_a: NonNegative = 0.0  # whatever the current
    settling_s: Annotated[NonNegative, Field(le=5)] = 0.0
    longest_watchdog_s: Count = 3600
    # With an `input_voltage`, its output reaches the input over this ratio, less this drop.
    step_down_ratio: Annotated[Positive, Field(ge=1)] = 1.0
    step_down_v: NonNegative = 0.0


class ChannelRating(Schema):
    voltage_v: Positive
    current_a: Positive
    power_w: Positive | None = None


class Range(ChannelRating):
    select: Texts


class Variant(Schema):
    """What some models of a family need besides."""

    match: Pattern
    prepare: Texts = ()
    read_back: Annotated[tuple[ReadBack, ...], Listed] = ()
    settings: Settings = ()
    max_power: Text | None = None
    set_power: Setter | None = None
    voltage_decimals: Decimals | None = None
    current_decimals: Decimals | None = None
    rating_is_a_setting: bool = False  # by which an analogue interface scales all its values
    least_protect_v: NonNegative = 0.0
    protect_gap_v: NonNegative = 0.0  # by which the trip must be above the setpoint
    ranges: tuple[Range, ...] = ()  # by rising voltage
    gap_s: Annotated[NonNegative, Field(le=2)] = 0.0


class Model(Schema):
    match: Pattern
    channels: Annotated[tuple[ChannelRating, ...], Field(min_length=1)]
    voltage_step_v: NonNegative = 0.0
    current_step_a: NonNegative = 0.0
    min_slope_ohm: NonNegative = 0.0
    gap_s: NonNegative = 0.0


class Commands(Schema):
    greet: Texts = ()
    identify: Text = "*IDN?"
    model: Text | None = None
    clear: Texts = ()
    remote: Texts = ()
    local: Texts = ()
    select: Text | None = None
    before_rating: Texts = ()
    prepare: Texts = ()
    settings: Settings = ()
    input_voltage: Text | None = None
    voltage_limit: Text | None = None
    current_limit: Text | None = None
    power_limit: Text | None = None
    max_voltage: Text | None = None
    max_current: Text | None = None
    max_power: Text | None = None
    min_protect: Text | None = None
    max_protect: Text | None = None
    set_voltage: Setter | None = None
    get_voltage: Text | None = None
    set_current: Setter | None = None
    get_current: Text | None = None
    set_power: Setter | None = None
    set_current_trip: Setter | None = None
    get_current_trip: Text | None = None
    protect: Texts = ()
    get_protect: Text | None = None
    protect_on: Texts = ()
    protect_state: Flag | None = None
    read_back: Annotated[tuple[ReadBack, ...], Listed] = ()
    measure_voltage: Text | None = None
    measure_current: Text | None = None
    measure_both: Text | None = None
    measure_fields: tuple[Count, Count] = (1, 2)
    output_on: Annotated[Texts, Field(min_length=1)]
    output_off: Annotated[Texts, Field(min_length=1)]
    output_state: Annotated[Flags, Field(min_length=1)]
    master_state: Flag | None = None
    forbidden: Flags = ()
    trips: Flags = ()
    error: Text | None = None
    watchdog_on: Texts = ()
    watchdog_off: Texts = ()


class BuiltInCurve(Schema):
    """For a simulator that works out the curve of EN 50530 itself."""

    technologies: dict[str, Text]  # its own word for "c-si" and for "thin-film"
    define: Annotated[Texts, Field(min_length=1)]
    light: Annotated[Texts, Field(min_length=1)]  # it can set a temperature too
    max_irradiance_w_m2: Positive = 1000.0
    cell_temp_range_c: tuple[Number, Number] | None = None
    start: Texts = ()  # once the output is on
    after_start: Texts = ()  # their errors are ignored
    stop: Texts = ()  # before another curve is defined
    running: ReadBack | None = None


class Native(Schema):
    """For an instrument that holds the curve itself."""

    kind: Annotated[Literal["table", "four-point", "en50530"], AnyCase]
    points: Annotated[Whole, Field(ge=3, le=4000)] = 256
    strictly_falling: bool = False
    slots: tuple[Text, Text] = ("1", "2")
    erase: Texts = ()  # their errors are ignored
    load: Texts = ()
    counts: Texts = ()
    activate: Texts = ()
    activate_needs_output: bool = False
    enter: Texts = ()  # after the first curve
    plays_ramps: bool = True
    en50530: BuiltInCurve | None = None

    @model_validator(mode="after")
    def _has_commands(self) -> Self:
        needed = ["en50530"] if self.kind == "en50530" else ["load", "activate"]
        if missing := [key for key in needed if not getattr(self, key)]:
            raise ValueError("\n".join(f"{key}: this key is required" for key in missing))
        return self


class Dialect(Schema):
    format_version: Literal[1] = 1
    name: str
    title: str = ""
    identity: Pattern
    evidence: str = ""
    must_be_named: bool = False  # driver = "auto" never picks it
    has_ratings: bool = True
    unconfirmed: tuple[str, ...] = ()
    trip_caveat: str = ""  # why reading the trip back proves nothing, and what the user can do
    link: Framing = Field(default_factory=Framing)
    numbers: Numbers = Field(default_factory=Numbers)
    models: tuple[Model, ...] = ()
    variants: tuple[Variant, ...] = ()
    commands: Commands
    native: Native | None = None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        needed = [] if self.commands.measure_both else ["measure_voltage", "measure_current"]
        if self.native is None:
            needed += ["set_voltage", "get_voltage", "set_current", "get_current"]
        if self.has_ratings and not self.models and "?P<voltage_v>" not in self.identity:
            needed += ["max_voltage", "max_current"]
        if missing := [key for key in needed if not getattr(self.commands, key)]:
            raise ValueError("\n".join(f"commands.{key}: this key is required" for key in missing))
        if self.link.protocol == "modbus-rtu":
            _check_registers(self)
        return self

    def variant_for(self, identity: str) -> Variant:
        matching = (each for each in self.variants if re.search(each.match, identity, re.I))
        return next(matching, Variant(match=""))

    def numbers_for(self, identity: str) -> Numbers:
        keys = {"voltage_decimals", "current_decimals"}
        own = self.variant_for(identity).model_dump(include=keys, exclude_none=True)
        return self.numbers.model_copy(update=own)

    def recognises(self, identity: str) -> bool:
        return re.search(self.identity, identity, re.IGNORECASE) is not None


def _commands_in(value: Any, key: str = "") -> Iterator[str]:
    if isinstance(value, dict):
        yield from (text for name, each in value.items() for text in _commands_in(each, name))
    elif isinstance(value, tuple):
        yield from (text for each in value for text in _commands_in(each, key))
    elif isinstance(value, str) and key not in ("meaning", "reply", "form", "match"):
        yield value


def _check_registers(dialect: Dialect) -> None:
    if dialect.link.read_end or not dialect.link.acknowledge:
        raise ValueError('link: modbus-rtu needs read_end = "" and acknowledge = "OK"')
    for text in _commands_in(dialect.model_dump(include={"commands", "variants"})):
        parse_request(re.sub(r"\{\w+\}", "0", text))


def read_dialect(path: Path) -> Dialect:
    with located(path):
        return Dialect.parse({"name": path.stem, **read_toml(path)})


def built_in_names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


@cache
def built_in(name: str) -> Dialect:
    if name not in built_in_names():
        raise InputError(f"unknown driver {name}; {suggestion(name, ['auto', *built_in_names()])}")
    return read_dialect(_FOLDER / f"{name}.toml")
