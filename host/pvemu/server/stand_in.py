"""What every simulator that pvemu stands in for does alike: lines, errors, status and scoring."""

import math
import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import reduce
from operator import or_
from pathlib import Path
from typing import ClassVar

from pvemu import __version__
from pvemu.analysis.result import Result
from pvemu.bench.player import Interval
from pvemu.bench.session import NotNow, Session
from pvemu.errors import InputError
from pvemu.scenario.settings import MAX_DURATION_S
from pvemu.server.curves import MOST_A, MOST_V
from pvemu.server.outputs import Outputs
from pvemu_sim.supplies import scpi
from pvemu_sim.supplies.scpi import Command, Parser, ScpiError
from pvemu_sim.supplies.status import Status

Commands = dict[str, Command]

MOST_COMMANDS = 100  # in a line
_MOST_RECORDED = 2000  # characters of a line
_MOST_UNCHANGING = 100  # different lines that are recorded between two changes
_MOST_TEXT = 230  # of an error, since SCPI allows 255 with its number
_NOT_A_NUMBER = "9.91E37"
_CHANNELS = re.compile(r"(\d{1,4})(?::(\d{1,4}))?")
_MAY_SWITCH_OFF = re.compile(rb"(?i)OUTP(?:UT)?(?::STATE?)?[ \t]+(?:OFF|0(?![.\d]))|\*RST")


def may_switch_off(line: bytes) -> bool:
    """Tell that without parsing it, and so also of a line that is still waiting."""
    return bool(_MAY_SWITCH_OFF.search(line))


def number_text(value: float | None) -> str:
    return _NOT_A_NUMBER if value is None or math.isnan(value) else f"{value:.8g}"


def name_from(text: str) -> str:
    return text[1:-1] if text[0] == text[-1] in "\"'" else text


def plain_text(text: str) -> str:
    """Return it as a reply can hold it: in ASCII, on one line, with no quote or semicolon."""
    spelt = unicodedata.normalize("NFKD", text.replace("×", "x").replace("±", "+-"))
    words = spelt.encode("ascii", "ignore").decode().replace('"', "'").replace(";", ",").split()
    return re.sub(r"[^ -~]", "?", " ".join(words))


class StandIn(ABC):
    """One thread gives it lines. Its state outlives connections."""

    model: ClassVar[str]
    usual_port: ClassVar[int]
    reply_end: ClassVar[bytes]
    flag_words: ClassVar[tuple[str, str]]
    error_form: ClassVar[str]
    no_error: ClassVar[str]

    def __init__(self, session: Session, identity: str | None, library: Path) -> None:
        """`library` is the folder of the files that a client can name."""
        self.session, self.library, self._status = session, library, Status()
        self.outputs = Outputs(session, self._tell)
        # A controller takes the first form to mean that no real power is switched.
        maker = "pvemu" if all(each.is_virtual for each in session.channels) else "pvemu serve"
        self._identity = identity or f"{maker},{self.model},0,{__version__}"
        self.on_news: Callable[[str], None] = lambda text: None
        self._interval: Interval | None = None
        self._unchanging: set[str] = set()
        self._may_switch_on, self._cut = True, list[int]()
        self.reset()
        self.table = self._common_commands() | self.commands()
        self._parser = Parser(self.table)
        self._queries = {id(each) for name, each in self.table.items() if name.endswith("?")}

    @abstractmethod
    def commands(self) -> Commands: ...

    @abstractmethod
    def reset(self) -> None:
        """Go back to the first settings. The outputs are off."""

    @abstractmethod
    def unlisted(self) -> list[int]:
        """Return the channels for a command that lists none."""

    def before(self, command: Command | None) -> None:  # noqa: B027
        """Look at each command before it runs. None stands for the end of a line."""

    def abandon_line(self) -> None:  # noqa: B027
        """Forget what a line that has a syntax error has left unfinished."""

    def answer(self, line: str, may_switch_on: bool = True) -> str | None:
        """Carry out a line, and return its reply if it has one."""
        self.catch_up()
        self._may_switch_on = may_switch_on
        replies: list[str] = []
        errors: list[ScpiError] = []
        has_changed = False

        def attempt(work: Callable[[], str | None]) -> bool:
            try:
                if (reply := work()) is not None:
                    replies.append(reply)
            except (ScpiError, InputError, NotNow) as refusal:
                errors.append(error := _as_scpi_error(refusal))
                self.report(error)
                return False
            return True

        try:
            for count, (command, parameters) in enumerate(self._parser.calls(line)):
                if count == MOST_COMMANDS:
                    raise ScpiError(-363, f"a line may have {MOST_COMMANDS} commands")
                attempt(lambda: self.before(command))  # noqa: B023
                is_done = attempt(lambda: command.run(*parameters))  # noqa: B023
                has_changed |= is_done and id(command) not in self._queries
            attempt(lambda: self.before(None))
        except ScpiError as error:
            self.abandon_line()
            errors.append(error)
            self.report(error)
        self._record(line, errors, has_changed)
        return ";".join(replies) if replies else None

    def catch_up(self) -> None:
        self._cut += self.outputs.catch_up()
        statuses = map(self.outputs.status, self.outputs.everyone)
        self._status.questionable.update(reduce(or_, statuses))

    def report(self, error: ScpiError) -> None:
        self._status.report(error.code, error.detail)

    def on_channels(
        self, run: Callable[..., str | None], least: int = 0, most: int | None = None
    ) -> Command:
        """Return a command that takes a list of channels last. `run` gets their indices first."""
        most = least if most is None else most

        def listed(*parameters: str) -> str | None:
            chosen = self.unlisted()
            if parameters and parameters[-1].startswith("("):
                chosen, parameters = self._indices(parameters[-1]), parameters[:-1]
            if not least <= len(parameters) <= most:
                raise ScpiError(-109 if len(parameters) < least else -108)
            return run(chosen, *parameters)

        return Command(listed, 0, most + 1)

    def on_each(self, run: Callable[..., object], count: int = 0) -> Command:
        """Return a command that runs for each listed channel's index."""

        def each(chosen: list[int], *parameters: str) -> None:
            for index in chosen:
                run(index, *parameters)

        return self.on_channels(each, count)

    def asking_each(self, value: Callable[[int], str | float | None]) -> Command:
        """Return a query that answers for each listed channel, with commas between."""

        def each(chosen: list[int]) -> str:
            values = map(value, chosen)
            return ",".join(v if isinstance(v, str) else number_text(v) for v in values)

        return self.on_channels(each)

    def _indices(self, text: str) -> list[int]:
        parts = [_CHANNELS.fullmatch(part.strip()) for part in text[2:-1].split(",")]
        if not (text.startswith("(@") and text.endswith(")") and all(parts)):
            raise ScpiError(-102, "a list of channels is written (@1), (@1,2) or (@1:3)")
        spans = [(int(part[1]), int(part[2] or part[1])) for part in parts if part]
        if not all(1 <= first <= last <= len(self.outputs.each) for first, last in spans):
            raise ScpiError(-222, f"the bench has {len(self.outputs.each)} channel(s)")
        return [*dict.fromkeys(n - 1 for first, last in spans for n in range(first, last + 1))]

    def _common_commands(self) -> Commands:
        outputs, readings = self.outputs, self.outputs.readings
        return {
            **self._status.commands(),
            "*IDN?": Command(lambda: self._identity),
            "*RST": Command(self._reset_all),
            "SYSTem:ERRor[:NEXT]?": Command(self._next_error),
            "SYSTem:CHANnel:COUNt?": Command(lambda: str(len(outputs.each))),
            "STATus:QUEStionable:CONDition?": self.asking_each(outputs.status),
            "OUTPut[:STATe]": self.on_channels(self._switch, 1),
            "OUTPut[:STATe]?": self.asking_each(lambda n: self.flag_words[outputs.may_be_on(n)]),
            "OUTPut:PROTection:CLEar": self.on_each(self._clear_trip),
            **self._trip_level("VOLTage", "trip_v", "V", MOST_V, 0),
            **self._trip_level("CURRent", "trip_a", "A", MOST_A, 1),
            "MEASure[:SCALar]:VOLTage[:DC]?": self.asking_each(lambda n: readings()[n][0]),
            "MEASure[:SCALar]:CURRent[:DC]?": self.asking_each(lambda n: readings()[n][1]),
            "MEASure[:SCALar]:POWer[:DC]?": self.asking_each(
                lambda n: math.prod(readings()[n][:2])
            ),
            "PVEMU:SCORe:STARt": Command(self._start_interval, 0, 1),
            "PVEMU:SCORe:STOP": Command(self._stop_interval),
            "PVEMU:SCORe:RUNNing?": Command(lambda: str(int(self._is_scoring()))),
            "PVEMU:SCORe:RESult?": self._of_result(_figures_text, ",".join([_NOT_A_NUMBER] * 7)),
            "PVEMU:SCORe:REASon?": self._of_result(_reasons_text, '""'),
        }

    def _switch(self, chosen: list[int], state: str) -> None:
        if not scpi.boolean(state):
            self._switch_off(chosen)
        elif self._may_switch_on:
            self.outputs.switch_on(chosen)
        else:
            raise NotNow("a later OFF has overtaken this ON")

    def _switch_off(self, chosen: list[int]) -> None:
        others, self._cut = set(self._cut) - set(chosen), []
        self.outputs.switch_off(chosen)
        if others:
            self._tell("an OFF had to wait, so every channel was switched off")

    def _reset_all(self) -> None:
        self._switch_off(self.outputs.everyone)
        self.outputs.require_usable()
        self.reset()

    def _clear_trip(self, index: int) -> None:
        self.outputs.require_usable()
        self.outputs.each[index].tripped = 0

    def _trip_level(self, node: str, key: str, unit: str, most: float, limit: int) -> Commands:
        """Any level is taken, since [limits] hold whatever it is."""

        def enter(index: int, text: str) -> None:
            self.outputs.protect(index, **{key: scpi.number(text, unit, 0, most)})

        def level(index: int) -> float:
            own: float = getattr(self.outputs.each[index], key)
            return own if own < math.inf else self.session.channels[index].limits()[limit]

        header = f"[SOURce:]{node}:PROTection[:LEVel]"
        return {header: self.on_each(enter, 1), f"{header}?": self.asking_each(level)}

    def _is_scoring(self) -> bool:
        return bool(self._interval and not (self._interval.is_over or self.outputs.failure))

    def _start_interval(self, text: str = "") -> None:
        self.outputs.require_usable()
        duration_s = scpi.number(text, "S", 0.01, MAX_DURATION_S) if text else None
        request = "score", {"duration_s": duration_s}
        self._interval = self.session.begin_interval(duration_s, request)

    def _stop_interval(self) -> None:
        if not self._interval:
            raise NotNow("no interval has been started")
        self._interval.stop()
        self.session.result_of(self._interval)

    def _of_result(self, text_of: Callable[[Result], str], without: str) -> Command:
        """It always answers, so that a client which asks too early does not hang."""

        def ask(listed: str = "") -> str:
            chosen = self._indices(listed) if listed else []
            if len(chosen) > 1:
                raise ScpiError(-222, "name one channel, or none for the whole device")
            if not (result := self._interval and self._interval.result):
                why = "it is still running" if self._is_scoring() else "none was scored to its end"
                self.report(ScpiError(-230, f"there is no result of an interval: {why}"))
                return without
            return text_of(
                [*result.inputs.values()][chosen[0]] if chosen and result.inputs else result
            )

        return Command(ask, 0, 1)

    def _next_error(self) -> str:
        code, text = self._status.take_error()
        return (
            self.error_form.format(code, plain_text(text)[:_MOST_TEXT]) if code else self.no_error
        )

    def _tell(self, text: str) -> None:
        self.report(ScpiError(-300, text))
        self.session.note(("notice", {"text": text}))
        self.on_news(text)

    def _record(self, line: str, errors: list[ScpiError], has_changed: bool) -> None:
        """A line that changes nothing is recorded once between two changes, to spare the disk."""
        line = line[:_MOST_RECORDED]
        if has_changed:
            self._unchanging.clear()
        elif line in self._unchanging or len(self._unchanging) >= _MOST_UNCHANGING:
            return
        else:
            self._unchanging.add(line)
        refusal = {"error": f"{errors[0].code}, {errors[0].text}"} if errors else {}
        self.session.note(("command", {"line": line, **refusal}))


def _as_scpi_error(refusal: Exception) -> ScpiError:
    if isinstance(refusal, ScpiError):
        return refusal
    return ScpiError(-222 if isinstance(refusal, InputError) else -221, str(refusal))


def _figures_text(result: Result) -> str:
    efficiencies = result.mppt_efficiency, result.mppt_efficiency_low, result.mppt_efficiency_high
    totals = result.duration_s, result.energy_wh, result.available_energy_wh
    return ",".join(map(number_text, (*efficiencies, int(result.valid), *totals)))


def _reasons_text(result: Result) -> str:
    return '"' + plain_text(". ".join(result.invalid_reasons)) + '"'
