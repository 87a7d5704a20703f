"""Power meters on the virtual converters. The analysers' commands are from public programs."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import ClassVar, NamedTuple

from pvemu_sim.devices.telemetry import Snapshot, Telemetry
from pvemu_sim.supplies.firmware import Commands, Firmware
from pvemu_sim.supplies.scpi import Call, Command, ScpiError, boolean, is_keyword

_CYCLE_S = 0.2
_GAIN_ERROR, _NOISE = 0.0002, 0.0001
_LEFT_W, _GRID_V = 150.0, 120.0  # the first is what a last user's hold has kept


class Flaws(NamedTuple):
    """What can be wrong with a meter or its wiring. A plain meter has element 1 alone."""

    reversed_elements: tuple[int, ...] = ()
    stuck_elements: tuple[int, ...] = ()  # no command frees them
    stuck_from_s: float = 0.0  # of the converter's time
    stuck_at_w: float | None = None  # unless they keep their last value
    step_w: float = 0.0  # of a coarse display


class _Meter(Firmware):
    flaws = Flaws()

    def reset(self) -> None:
        super().reset()
        self._kept_w: dict[int, float] = {}

    def shown_w(self, element: int, power_w: float, time_s: float) -> float:
        flaws = self.flaws
        if element in flaws.reversed_elements:
            power_w = -power_w
        if flaws.step_w and math.isfinite(power_w):
            power_w = flaws.step_w * round(power_w / flaws.step_w)
        if element in flaws.stuck_elements and time_s >= flaws.stuck_from_s:
            stuck_w = power_w if flaws.stuck_at_w is None else flaws.stuck_at_w
            return self._kept_w.setdefault(element, stuck_w)
        return power_w


class PowerMeter(_Meter):
    spec_keys = {"identity": "pvemu,Virtual power meter,0,1.0"}
    converters: Sequence[Telemetry] = ()

    def _read(self) -> str:
        now = [converter.snapshot() for converter in self.converters]
        total_w = sum(each.output_w for each in now) * self.noise.gauss(1.0, 0.0005)
        return self.number(self.shown_w(1, total_w, now[0].metered_s if now else 0.0), "W")

    def commands(self) -> Commands:
        return {
            **self.common(),
            "MEASure[:SCALar]:POWer[:ACTive]?": Command(self._read, measures=True),
        }


class Analyser(_Meter):
    """Its values are means over a cycle, and stand until the next one has ended."""

    elements: ClassVar[int]
    no_value: ClassVar[str]
    holds: ClassVar[tuple[str, ...]] = ()  # their headers; its last user has left each on
    # Its wiring, which outlasts a reset.
    _inputs: Mapping[int, Telemetry | None] = {}
    _outputs: Sequence[int] = ()
    _converters: Sequence[Telemetry] = ()
    _last: Sequence[Snapshot] = ()

    def reset(self) -> None:
        super().reset()
        self._powers_w: dict[int, float] = {}
        self._holding = set(self.holds)
        self._held_w = dict.fromkeys(range(1, self.elements + 1), _LEFT_W)

    def hold_commands(self) -> Commands:
        def command(header: str) -> Command:
            def switch(text: str) -> None:
                if not boolean(text):
                    self._holding.discard(header)
                    return
                if not self._holding:
                    self._held_w = dict(self._powers_w)
                self._holding.add(header)

            return Command(switch, 1, 1)

        return {header: command(header) for header in self.holds}

    def wire(
        self, converters: Sequence[Telemetry | None], inputs: Sequence[int], outputs: Sequence[int]
    ) -> None:
        """An element for each converter's input, if any, and those that share their output."""
        self._converters, self._outputs = list(filter(None, converters)), outputs
        self._inputs = dict(zip(inputs, converters, strict=False))
        self._gains = [self.noise.uniform(-_GAIN_ERROR, _GAIN_ERROR) for _ in range(self.elements)]
        self._last = [each.snapshot() for each in self._converters]

    def power(self, element: int) -> str:
        if not 1 <= element <= self.elements:
            raise ScpiError(-222)
        powers_w = self._held_w if self._holding else self._powers_w
        power_w = powers_w.get(element, 0.0) if powers_w else math.nan
        power_w = self.shown_w(element, power_w, self._last[0].metered_s if self._last else 0.0)
        return self.no_value if math.isnan(power_w) else self.number(power_w, "W")

    def end_cycle(self) -> None:
        now = [each.snapshot() for each in self._converters]
        if now and now[0].metered_s - self._last[0].metered_s < _CYCLE_S - 1e-3:
            return
        means = dict(zip(self._converters, map(_mean_powers_w, self._last, now), strict=True))
        output_w = sum(each[1] for each in means.values()) / max(1, len(self._outputs))
        true_w = dict.fromkeys(self._outputs, output_w)
        true_w |= {n: means[each][0] for n, each in self._inputs.items() if each}
        self._last = now
        self._powers_w = {
            n: power_w * self.noise.gauss(1 + self._gains[n - 1], _NOISE)
            for n, power_w in true_w.items()
            if n <= self.elements
        }


def _mean_powers_w(before: Snapshot, now: Snapshot) -> tuple[float, float]:
    """The cycles that nobody has read are lost."""
    span_s = now.metered_s - before.metered_s
    if not 0 < span_s < 3 * _CYCLE_S:
        return now.input_v * now.input_a, now.output_w
    return (now.input_j - before.input_j) / span_s, (now.output_j - before.output_j) / span_s


class YokogawaWt(Analyser):
    spec_keys = {"identity": "YOKOGAWA,WT1806-06-60-HE,0,F1.01", "measure_time_s": 0.02}
    elements, no_value, number_form = 6, "NAN", "%.5E"
    holds = "HOLD", "NUMeric:HOLD"

    def reset(self) -> None:
        super().reset()
        self._is_text, self._count = False, 15  # as a last user's program may have left it
        self._items = {1: ("U", "1")}

    def _set_format(self, name: str) -> None:
        if not (is_keyword(name, "ASCii") or is_keyword(name, "FLOat")):
            raise ScpiError(-141)
        self._is_text = is_keyword(name, "ASCii")

    def _set_count(self, text: str) -> None:
        if not (text.isdecimal() and len(text) < 4 and 1 <= int(text) <= 255):
            raise ScpiError(-222)
        self._count = int(text)

    def _item(self, index: int) -> Command:
        def choose(function: str, element: str = "1", order: str = "") -> None:
            if element not in map(str, range(1, self.elements + 1)):
                raise ScpiError(-222)
            self._items[index] = function.upper(), element

        return Command(choose, 1, 3)

    def _values(self) -> str:
        self.end_cycle()
        if not self._is_text:
            return f"#4{4 * self._count:04}" + "~\x95\x1b\xee" * self._count
        items = (self._items.get(index, ("NONE", "1")) for index in range(1, self._count + 1))
        others = {"U": self.number(_GRID_V, "V")}
        return ",".join(
            self.power(int(n)) if name == "P" else others.get(name, self.no_value)
            for name, n in items
        )

    def commands(self) -> Commands:
        return {
            **self.common(),
            **self.hold_commands(),
            "NUMeric:FORMat": Command(self._set_format, 1, 1),
            "NUMeric[:NORMal]:NUMber": Command(self._set_count, 1, 1),
            **{f"NUMeric[:NORMal]:ITEM{index}": self._item(index) for index in range(1, 16)},
            "NUMeric[:NORMal]:VALue?": Command(self._values, measures=True),
        }


class HiokiPw3390(Analyser):
    spec_keys = {"identity": "HIOKI,PW3390-03,000000000,V2.00", "measure_time_s": 0.02}
    elements, no_value, number_form = 4, "+9999.9E+99", "%+.4E"
    line_end = reply_end = b"\r\n"
    holds = ("HOLD",)
    _has_headers = True

    def _set_headers(self, text: str) -> None:
        self._has_headers = boolean(text)

    def _measure(self, *items: str) -> str:
        self.end_cycle()
        if not all(re.fullmatch(r"P\d", item, re.IGNORECASE) for item in items):
            raise ScpiError(-224)
        return ",".join(f"{item} " * self._has_headers + self.power(int(item[1])) for item in items)

    def commands(self) -> Commands:
        return {
            **self.common(),
            **self.hold_commands(),
            "*ESR?": Command(
                lambda: "*ESR " * self._has_headers + self.status.standard.take_event()
            ),
            "HEADer": Command(self._set_headers, 1, 1),
            "MEASure?": Command(self._measure, 1, 64, measures=True),
        }


class RsHmc8015(Analyser):
    spec_keys = {"identity": "Rohde&Schwarz,HMC8015,0,01.403", "measure_time_s": 0.02}
    elements, no_value, number_form = 1, "NAN", "%.4E"
    _functions: Sequence[str] = ("URMS", "IRMS", "P")

    def _choose(self, *functions: str) -> None:
        self._functions = [each.upper() for each in functions]

    def _data(self) -> str:
        self.end_cycle()
        return ",".join(self.power(1) if each == "P" else self.no_value for each in self._functions)

    def commands(self) -> Commands:
        return {
            **self.common(),
            "CHANnel:MEASurement:FUNCtions": Command(self._choose, 1, 250),
            "CHANnel:MEASurement:DATA?": Command(self._data, measures=True),
        }


class ZesLmg(Analyser):
    """In its short language, INIM waits for the cycle to end and then copies its values."""

    spec_keys = {
        "identity": "ZES ZIMMER Electronic Systems GmbH,LMG670,0,3.101",
        "measure_time_s": _CYCLE_S / 2,
    }
    elements, no_value, number_form = 7, "9.91E+37", "%.6E"
    _is_short = False

    def _set_language(self, name: str) -> None:
        if name.upper() not in ("SHORT", "SCPI"):
            raise ScpiError(-224)
        self._is_short = name.upper() == "SHORT"

    def _power(self, element: int) -> Command:
        return Command(lambda: self.power(element))

    def calls(self, message: str) -> Iterable[Call]:
        if not (self._is_short or message.lstrip().startswith("*")):
            raise ScpiError(-113)
        return super().calls(message)

    def commands(self) -> Commands:
        return {
            **self.common(),
            "*ZLANG": Command(self._set_language, 1, 1),
            "FRMT": Command(lambda name: None, 1, 1),
            "INIM": Command(self.end_cycle, measures=True),
            **{f"P{n}?": self._power(n) for n in range(1, self.elements + 1)},
        }


ANALYSERS: dict[str, type[Firmware]] = {
    "yokogawa-wt": YokogawaWt,
    "hioki-pw3390": HiokiPw3390,
    "rs-hmc8015": RsHmc8015,
    "zes-lmg": ZesLmg,
}
