"""One channel of a supply, driven as its dialect says. Every failure is a BenchFault."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeVar

from pvemu.errors import BenchFault
from pvemu.instruments import replies
from pvemu.instruments.command_text import filled_command
from pvemu.instruments.dialect import ChannelRating, Flag, Model, ReadBack, Setting
from pvemu.instruments.session import InstrumentSession, UnexpectedReply

T = TypeVar("T")
CURVE_REFUSED = "the supply refused a curve"
_MOST_ERRORS = 32
_SELECTION_LASTS_S = 0.5
_TRIAL_WATCHDOG_S = 10
_PLAUSIBLE = 1.5  # of the rating; a reading beyond it is corrupt, whatever it looks like


class Rating(NamedTuple):
    voltage_v: float
    current_a: float
    power_w: float = math.inf


def decimal(value: float, decimals: int, width: int = 0) -> str:
    """Rounded down, so that what is within a limit stays within it."""
    scale = 10**decimals
    return "%0*.*f" % (width, decimals, math.floor(value * scale + 1e-6) / scale)  # noqa: UP031


class Supply:
    def __init__(
        self,
        session: InstrumentSession,
        channel: int = 1,
        stated_rating: ChannelRating | None = None,
        wanted_v: float = math.inf,
    ) -> None:
        """`wanted_v` is the highest voltage that it will be asked for, and chooses its range."""
        self.stated_rating, self.wanted_v = stated_rating, wanted_v
        self.variant = session.dialect.variant_for(session.identity)
        self.select_range: tuple[str, ...] = ()
        session.gap_s = max(session.gap_s, self.variant.gap_s)
        self.session, self.channel, self.dialect = session, channel, session.dialect
        self._commands, self._numbers = self.dialect.commands, session.numbers
        self._filled: dict[str, str] = {}
        self._select = self._commands.select and self.fill(self._commands.select)
        # Filled in once, since every tick sends them.
        self._set_voltage = self.fill(self._commands.set_voltage or "")
        self._set_current = self.fill(self._commands.set_current or "")
        self._measure_voltage = self.fill(self._commands.measure_voltage or "")
        self._measure_current = self.fill(self._commands.measure_current or "")
        self.is_routine = False  # during a check that will soon be repeated
        self.reads_separately = not self._commands.measure_both
        self._length = self.dialect.link.reading_length
        self.rating = self.nominal = Rating(math.inf, math.inf)
        self.model: Model | None = None
        self.unknown_queries: set[str] = set()  # optional ones that this unit does not answer
        self.lowered_by: list[str] = []  # its own settings that take from its rating
        self.current_trip_a = math.inf  # the level of its over-current trip, once that is read
        self.has_watchdog = bool(self._commands.watchdog_on)

    def fill(self, template: str, **values: str) -> str:
        text = self._filled.get(template)
        if text is None:
            text = self._filled[template] = template.replace("{channel}", str(self.channel))
        return filled_command(text, **values) if values else text

    def send(self, templates: Iterable[str], repeatable: bool = True, **values: str) -> None:
        for template in templates:
            # Selected afresh each time, since the front panel or a recovery can change it.
            self.select(repeatable)
            self.session.write(self.fill(template, **values), repeatable and not self._select)

    def ask(self, template: str | None, parse: Callable[[str], T], **values: str) -> T:
        assert template is not None
        command = self.fill(template, **values)
        return self.session.query(command, parse, length=self._length, context=self._select)

    def flag(self, question: Flag) -> bool:
        return bool(self._true_flags([question]))

    def _true_flags(self, questions: Sequence[Flag]) -> list[Flag]:
        """Ask the query that they share, once."""

        def parse(reply: str) -> list[Flag]:
            return [each for each in questions if replies.flag(reply, each, self.channel)]

        return self.session.query(self.fill(questions[0].query), parse, True, 1, self._select)

    def select(self, repeatable: bool = True) -> None:
        if self._select:
            self.session.write(self._select, repeatable)
            self.session.selection = self._select, self.session.clock.now_s()

    def _select_for_reading(self) -> None:
        """Unlike a setting, a query to another channel does no harm, so it need not always."""
        command, selected_s = self.session.selection
        if command != self._select or self.session.clock.now_s() - selected_s > _SELECTION_LASTS_S:
            self.select()

    def _select_for_check(self) -> None:
        if self.is_routine:
            self._select_for_reading()
        else:
            self.select()

    def model_steps(self) -> tuple[float, float]:
        """Return the steps of voltage and current, or zero where the dialect gives none."""
        return (self.model.voltage_step_v, self.model.current_step_a) if self.model else (0.0, 0.0)

    def current_step_a(self) -> float:
        """Return the step of the current setpoint, as far as that is known."""
        return max(self.model_steps()[1], 10.0**-self._numbers.current_decimals)

    def volts(self, value: float) -> str:
        return decimal(value, self._numbers.voltage_decimals, self._numbers.width)

    def amps(self, value: float) -> str:
        return decimal(value, self._numbers.current_decimals, self._numbers.width)

    def take_control(self) -> None:
        for command in self._commands.remote:
            self.session.write(self.fill(command))

    def release(self) -> None:
        for command in self._commands.local:
            self.session.write(self.fill(command), repeatable=False)

    def clear(self) -> None:
        """Forget errors from before our time."""
        for command in self._commands.clear:
            self.session.write(self.fill(command))
        self.errors()

    def prepare(self, power_w: float) -> None:
        commands = self._commands
        self.select()
        for question in commands.forbidden:
            if self.flag(question):
                raise BenchFault(f"the supply cannot be used as it is: {question.meaning}")
        self.send((*self.select_range, *commands.prepare, *self.variant.prepare))
        if set_power := self.variant.set_power or commands.set_power:
            self.send([set_power], value=decimal(min(power_w, self.rating.power_w), 0))

    def answers(self, query: str) -> bool:
        """Try an optional query, and note it if it meets silence. That leaves an error queued."""
        self.select()
        if not (is_known := self.session.answers(self.fill(query))):
            self.unknown_queries.add(query)
        return is_known

    def find_unknown_queries(self) -> None:
        """Try each optional query. Whatever it answers, one that answers is checked from now on."""
        commands, variant = self._commands, self.variant
        checks: list[ReadBack | Setting] = [*commands.read_back, *commands.settings]
        checks += [*variant.read_back, *variant.settings]
        queries = [each.query for each in checks if each.optional]
        queries += filter(None, (commands.get_current_trip, commands.min_protect))
        flags = (commands.protect_state, *commands.trips)
        queries += [each.query for each in flags if each and each.optional]
        for query in dict.fromkeys(queries):
            self.answers(query)

    def wrong_reply(self, check: ReadBack | Setting) -> str | None:
        """Return its answer unless that is the right one. One that makes no sense is wrong."""
        self.select()
        try:
            if isinstance(check, Setting) and check.within:
                value = self.ask(check.query, replies.number)
                return None if check.within[0] <= value <= check.within[1] else f"{value:g}"
            reply = self.ask(check.query, replies.word)
        except UnexpectedReply as error:
            return ascii(error.reply.strip()[:60])[1:-1] or "an empty line"
        return None if replies.fits(reply, check.reply or "") else reply

    def wrong_settings(self) -> list[str]:
        """Return what is wrong with its mode and remote control."""
        return [
            f"{each.meaning} ({self.fill(each.query)} gives {reply})"
            for each in (*self._commands.read_back, *self.variant.read_back)
            if each.query not in self.unknown_queries and (reply := self.wrong_reply(each))
        ]

    def try_watchdog(self) -> None:
        """Find out whether this model has a watchdog. The error queue must be empty."""
        if self.has_watchdog:
            self.arm_watchdog(_TRIAL_WATCHDOG_S)
            is_refused = bool(self.errors())
            self.disarm_watchdog()
            if is_refused:
                self.has_watchdog = False
                self.errors()

    def arm_watchdog(self, timeout_s: float) -> None:
        seconds = min(math.ceil(timeout_s), self._numbers.longest_watchdog_s)
        if self.has_watchdog:
            times = {"seconds": str(seconds), "milliseconds": str(1000 * seconds)}
            self.send(self._commands.watchdog_on, True, **times)

    def disarm_watchdog(self) -> None:
        if self.has_watchdog:
            self.send(self._commands.watchdog_off, repeatable=False)

    def set_voltage(self, text: str) -> None:
        self._set(self._set_voltage.replace("{value}", text))

    def set_current(self, text: str) -> None:
        self._set(self._set_current.replace("{value}", text))

    def _set(self, command: str) -> None:
        self.select()
        self.session.write(command, not self._select)

    def setpoints(self) -> tuple[float, float]:
        self._select_for_check()
        commands = self._commands
        voltage_v = self.ask(commands.get_voltage, replies.number)
        return voltage_v, self.ask(commands.get_current, replies.number)

    def measure(self) -> tuple[float, float]:
        """Voltage and current."""
        if not self._commands.measure_both:
            return self.add_current(self.measure_voltage())
        if self._select:
            self._select_for_reading()
        return self.ask(self._commands.measure_both, self._both)

    def measure_voltage(self) -> float:
        if not self.reads_separately:
            return self.measure()[0]
        if self._select:
            self._select_for_reading()
        query = self.session.query
        return query(self._measure_voltage, self._voltage, True, self._length, self._select)

    def add_current(self, voltage_v: float) -> tuple[float, float]:
        """Read the current, and return it with the voltage that has just been read."""
        query, recoveries = self.session.query, self.session.recoveries
        current_a = query(self._measure_current, self._current, True, self._length, self._select)
        if self.session.recoveries != recoveries:  # the two may be seconds apart
            voltage_v = self.measure_voltage()
        return voltage_v, current_a

    def _voltage(self, reply: str) -> float:
        return _within(replies.number(reply), _PLAUSIBLE * self.nominal.voltage_v)

    def _current(self, reply: str) -> float:
        # A capacitor's discharge can be far beyond the rating.
        return _within(replies.number(reply), 100 * self.nominal.current_a)

    def _both(self, reply: str) -> tuple[float, float]:
        voltage, current = replies.fields(reply, *self._commands.measure_fields)
        return self._voltage(voltage), self._current(current)

    def refuse_energising_others(self) -> None:
        master = self._commands.master_state
        if master and self.model and not self.flag(master):
            for channel in range(1, len(self.model.channels) + 1):
                other = Supply(self.session, channel)
                other.select()
                if channel != self.channel and other.flag(self._commands.output_state[0]):
                    raise BenchFault(
                        f"the master switch would also energise channel {channel}; deselect it"
                    )

    def switch_on(self) -> None:
        self.send(self._commands.output_on, repeatable=False)

    def switch_off(self, take_control: bool = False) -> None:
        """`take_control` first takes it back from the front panel."""
        commands = self._commands
        steps = [
            *(commands.remote if take_control else ()),
            *filter(None, [self._select]),
            *commands.output_off,
        ]
        self.session.write_if_out_of_step([self.fill(step) for step in steps])
        if take_control:
            self.take_control()
        self.send(commands.output_off)

    def is_on(self) -> bool:
        self._select_for_check()
        return all(self.flag(question) for question in self._commands.output_state)

    def trips(self) -> list[str]:
        """Return the trips that are latched. A register that holds several is read once."""
        questions = [q for q in self._commands.trips if q.query not in self.unknown_queries]
        if questions:
            self._select_for_check()
        return [
            latched.meaning or query
            for query in dict.fromkeys(each.query for each in questions)
            for latched in self._true_flags([each for each in questions if each.query == query])
        ]

    def errors(self) -> list[str]:
        """Empty the error queue."""
        found: list[str] = []
        while self._commands.error and len(found) < _MOST_ERRORS:
            if not (text := self.ask(self._commands.error, replies.error)):
                break
            found.append(text)
        return found

    def require_no_errors(self, lead: str = "the supply reports") -> None:
        if errors := self.errors():
            raise BenchFault(f"{lead}: {'; '.join(errors)}")


def _within(value: float, most: float) -> float:
    if abs(value) > most:
        raise ValueError(value)
    return value
