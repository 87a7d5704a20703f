"""What all supplies' firmware has in common."""

import math
import random
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any, ClassVar, get_args

from pvemu_sim.devices.loads import Load
from pvemu_sim.spec import LeftOver, SupplySpec
from pvemu_sim.supplies.channel import Channel, Level
from pvemu_sim.supplies.scpi import Call, Command, Parser, ScpiError, choice
from pvemu_sim.supplies.stage import PowerStage
from pvemu_sim.supplies.status import Status

VOLTAGE = "[SOURce:]VOLTage[:LEVel][:IMMediate][:AMPLitude]"
CURRENT = "[SOURce:]CURRent[:LEVel][:IMMediate][:AMPLitude]"
OVER_VOLTAGE = "[SOURce:]VOLTage:PROTection[:LEVel]"
OVER_CURRENT = "[SOURce:]CURRent:PROTection[:LEVel]"
OUTPUT = "OUTPut[:STATe]"

OFF_ON = ("OFF", "ON")

Commands = dict[str, Command]
Lines = dict[str, tuple[str, ...]]


class Firmware(ABC):
    spec_keys: ClassVar[dict[str, Any]] = {}  # how this model differs from the default SupplySpec
    has_published_timing: ClassVar[bool] = False  # for what sets the pace of a control loop
    # A channel's volts and amps, or None for those of the spec.
    first_channel: ClassVar[tuple[float, float] | None] = None
    other_channels: ClassVar[tuple[tuple[float, float] | None, ...]] = ()
    serial_only: ClassVar[bool] = False
    line_end: ClassVar[bytes] = b"\n"
    reply_end: ClassVar[bytes] = b"\n"
    has_error_queue: ClassVar[bool] = True
    compound: ClassVar[bool] = True  # takes `;`
    least_gap_s: ClassVar[float] = 0.0  # a command that comes sooner is lost
    most_clients: ClassVar[int] = 16
    armed_at_reset: ClassVar[bool] = True  # the over-voltage trip
    snap_v: ClassVar[float] = 0.0  # unless the spec gives it
    number_form: ClassVar[str] = "%+.6E"
    flag_words: ClassVar[tuple[str, str]] = ("0", "1")
    # What its last user may have sent, for each kind of `left_over`. {n} is the channel in use.
    left_over_lines: ClassVar[Lines] = {}
    operation_bits: ClassVar[Mapping[str, int]] = {"cv": 256, "cc": 1024}
    questionable_bits: ClassVar[Mapping[str, int]] = {
        "voltage": 1,
        "current": 2,
        "unregulated": 1024,
    }

    def __init__(self, spec: SupplySpec, loads: Mapping[int, Load], seed: int) -> None:
        self.spec, self.status = spec, Status()
        self._shown: object = None
        self._pairing = "OFF"  # it outlasts a reset
        self.noise, specs = random.Random(seed), []
        for rating in (self.first_channel, *self.other_channels):
            keys = dict(zip(("max_voltage_v", "max_current_a"), rating or (), strict=False))
            specs.append(spec.model_copy(update=keys))
        snap_v = self.snap_v if spec.snap_v is None else spec.snap_v
        self.channels = [
            Channel(PowerStage(each, loads.get(number) or Load()), self.noise, snap_v)
            for number, each in enumerate(specs, start=1)
        ]
        self.reset()

    def reset(self) -> None:
        self.selected = self.channels[0]
        self.watchdog_s = math.inf
        for channel in self.channels:
            channel.reset(self.armed_at_reset)

    def leave(self, kinds: Iterable[str], number: int) -> None:
        """Take on the state in which someone has left it."""
        channel = self.channels[number - 1]
        for kind in sorted(kinds, key=get_args(LeftOver).index):
            for line in self.left_over_lines.get(kind, ()):
                for command, parameters in self.calls(line.format(n=number)):
                    command.run(*parameters)
            if kind == "settings":
                channel.voltage.value = max(channel.voltage.value, 0.15 * channel.voltage.high)
                channel.current.value = 0.1 * channel.current.high
            elif kind == "delay" and not channel.stage.on_delay_s:
                channel.on_delay.set("1")
            elif kind == "errors" and self.has_error_queue:
                self.status.report(-113)
                self.status.report(-222)
            elif kind == "trip":
                channel.stage.tripped = "voltage"
            elif kind == "on" and not channel.stage.tripped:
                self.press_on(channel)

    def press_on(self, channel: Channel) -> None:
        channel.stage.switch(True)

    def couple(self, first: int, second: int, is_coupled: bool) -> None:
        one, other = self.channels[first - 1], self.channels[second - 1]
        one.follower, other.follower = (other, one) if is_coupled else (None, None)

    def press_local(self) -> None:
        """Someone takes over at the front panel, and turns the voltage down."""
        for channel in self.channels:
            if channel.stage.on:
                channel.voltage.value /= 2
                channel.apply()

    def press_off(self) -> None:
        for channel in self.channels:
            channel.stage.switch(False)

    def watchdog_expired(self) -> None:
        self.press_off()

    def refresh(self) -> None:
        """Bring the status registers up to date with the power stage."""
        stage = self.selected.stage
        if (state := (stage.mode, stage.tripped)) != self._shown:
            self._shown, status = state, self.status
            status.operation.update(self.operation_bits.get(stage.mode, 0))
            status.questionable.update(self.questionable_bits.get(stage.tripped or stage.mode, 0))

    def split(self, data: bytes, serial: bool) -> tuple[list[bytes], bytes]:
        """The whole messages in some input, and the rest."""
        lines = data.split(self.line_end)
        return lines, lines.pop()

    def calls(self, message: str) -> Iterable[Call]:
        return self._parser.calls(message)

    def reject(self, error: ScpiError) -> str | None:
        """Note an error, and give the reply to it if there is one."""
        self.status.report(error.code)
        return None

    @cached_property
    def _parser(self) -> Parser:
        return Parser(self.commands(), self.compound)

    @abstractmethod
    def commands(self) -> Commands: ...

    def common(self) -> Commands:
        return {
            **self.status.commands(),
            "*IDN?": Command(lambda: self.spec.identity),
            "*RST": Command(self.reset),
            "*TST?": Command(lambda: "0"),
            "SYSTem:VERSion?": Command(lambda: "1999.0"),
        }

    def error_query(self, separator: str, no_error: str) -> Command:
        """Return the error query of a model that writes an error in a form of its own."""

        def next_error() -> str:
            code, text = self.status.take_error()
            return f"{code}{separator}{text or no_error}"

        return Command(next_error)

    def channel(self, number: str) -> Channel:
        if not (number.isdecimal() and len(number) < 20 and 1 <= int(number) <= len(self.channels)):
            raise ScpiError(-222)
        return self.channels[int(number) - 1]

    def select(self, number: str) -> None:
        self.selected = self.channel(number)

    def selection(self) -> Commands:
        return {
            "INSTrument:NSELect": Command(self.select, 1, 1),
            "INSTrument:NSELect?": Command(lambda: str(self.channels.index(self.selected) + 1)),
        }

    def addressed(self, parameters: tuple[str, ...]) -> tuple[Channel, tuple[str, ...]]:
        """The channel that a command is for, and its other parameters."""
        return self.selected, parameters

    def on_channel(
        self, run: Callable[..., str | None], least: int = 0, most: int = 0, measures: bool = False
    ) -> Command:
        """A command whose handler takes the channel first."""

        def dispatch(*parameters: str) -> str | None:
            channel, rest = self.addressed(parameters)
            if not least <= len(rest) <= most:
                raise ScpiError(-108 if len(rest) > most else -109)
            return run(channel, *rest)

        return Command(dispatch, least, most + 1, measures)

    def number(self, value: float, unit: str) -> str:
        return self.number_form % value

    def flag(self, state: bool) -> str:
        return self.flag_words[state]

    def level(self, header: str, pick: Callable[[Channel], Level]) -> Commands:
        def query(channel: Channel, which: str = "") -> str:
            return self.number(pick(channel).query(which), pick(channel).unit)

        return {
            header: self.on_channel(lambda channel, text: pick(channel).set(text), 1, 1),
            f"{header}?": self.on_channel(query, 0, 1),
        }

    def switch(
        self, header: str, change: Callable[[Channel, str], None], state: Callable[[Channel], bool]
    ) -> Commands:
        return {
            header: self.on_channel(change, 1, 1),
            f"{header}?": self.on_channel(lambda channel: self.flag(state(channel))),
        }

    def setpoints(self) -> Commands:
        return self.level(VOLTAGE, lambda c: c.voltage) | self.level(CURRENT, lambda c: c.current)

    def output(self) -> Commands:
        return self.switch(OUTPUT, Channel.switch, lambda channel: channel.stage.on)

    def delays(self, on: str, off: str) -> Commands:
        """The state that it reports is then the programmed one."""
        return {
            **self.level(on, lambda channel: channel.on_delay),
            **self.level(off, lambda channel: channel.off_delay),
            **self.switch(OUTPUT, Channel.switch, lambda channel: channel.stage.is_programmed_on),
        }

    def pairing(self, first: int, second: int) -> Commands:
        def pair(mode: str) -> None:
            name = choice(mode, ("OFF", "SERies", "PARallel"))
            self._pairing = name.upper()
            self.couple(first, second, name != "OFF")

        return {"OUTPut:PAIR": Command(pair, 1, 1), "OUTPut:PAIR?": Command(lambda: self._pairing)}

    def trip_query(self, cause: str) -> Command:
        return self.on_channel(lambda channel: self.flag(channel.stage.tripped == cause))

    def protection(self) -> Commands:
        return {
            **self.level(OVER_VOLTAGE, lambda channel: channel.over_voltage),
            **self.switch(
                "[SOURce:]CURRent:PROTection:STATe", Channel.arm_current, lambda c: c.current_armed
            ),
            "[SOURce:]VOLTage:PROTection:TRIPped?": self.trip_query("voltage"),
            "[SOURce:]CURRent:PROTection:TRIPped?": self.trip_query("current"),
            "OUTPut:PROTection:CLEar": self.on_channel(Channel.clear_trip),
        }

    def trip_switch(self) -> Commands:
        header = "[SOURce:]VOLTage:PROTection:STATe"
        return self.switch(header, Channel.arm_voltage, lambda channel: channel.voltage_armed)

    def meters(self, power: str = "POWer") -> Commands:
        def meter(read: Callable[[Channel], float], unit: str) -> Command:
            return self.on_channel(lambda channel: self.number(read(channel), unit), measures=True)

        table = {
            "MEASure[:SCALar]:VOLTage[:DC]?": meter(Channel.read_voltage_v, "V"),
            "MEASure[:SCALar]:CURRent[:DC]?": meter(Channel.read_current_a, "A"),
        }
        if power:
            table[f"MEASure[:SCALar]:{power}[:DC]?"] = meter(Channel.read_power_w, "W")
        return table

    def all_readings(self, channel: Channel) -> list[str]:
        voltage_v, current_a = channel.read_voltage_v(), channel.read_current_a()
        values = ((voltage_v, "V"), (current_a, "A"), (voltage_v * current_a, "W"))
        return [self.number(*each) for each in values]


def only_while(is_allowed: Callable[[], bool], code: int, command: Command) -> Command:
    """At other times it is refused with that error."""

    def run(*parameters: str) -> str | None:
        if not is_allowed():
            raise ScpiError(code)
        return command.run(*parameters)

    return command._replace(run=run)


def on_settings(wrap: Callable[[Command], Command], table: Commands) -> Commands:
    """Its queries stay as they are."""
    return {key: each if key.endswith("?") else wrap(each) for key, each in table.items()}
