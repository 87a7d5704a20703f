"""Elgar TerraSAS, as its public clients use it."""

from collections.abc import Callable
from functools import cached_property, partial

from pvemu_sim.supplies import scpi
from pvemu_sim.supplies.channel import Channel, Level
from pvemu_sim.supplies.firmware import OFF_ON, OVER_VOLTAGE, Commands
from pvemu_sim.supplies.personalities import curves
from pvemu_sim.supplies.personalities.keysight import ChannelList
from pvemu_sim.supplies.scpi import Command, ScpiError

_STANDARD = "EN 50530 CURVE"
_VOLTAGE_PER_K = -0.0036  # of a four-point curve; a guess at what its last user entered
Drawing = Callable[[float, float], curves.Points]  # for an irradiance and a temperature


class TerraSas(ChannelList):
    """Nothing reaches a channel before EXECute, which looks its curve up again by name.

    ADD also writes a file, whose name stays taken: DELEte only unloads the curve.
    """

    spec_keys = {
        "identity": "AMETEK,TerraSAS,0,1.0",  # a guess
        "max_voltage_v": 600.0,
        "max_current_a": 25.0,
        "voltage_step_v": 0.01,
        "voltage_noise_v": 0.02,
        "response_time_s": 0.001,
        "output_capacitance_f": 10e-6,
        "bleed_resistance_ohm": 50e3,
        "command_time_s": 0.01,
        "measure_time_s": 0.01,
    }
    flag_words = OFF_ON
    other_channels = (None,)
    line_end = reply_end = b"\r"
    number_form = "%.6f"
    left_over_lines = {
        "settings": (
            *("CURV:VI 20,1", "CURV:MPP 16,0.9", 'CURV:ADD "pvemu {n}a"', 'CURV:ADD "pvemu {n}b"'),
            *("SOUR:IRR 300,(@{n})", "SOUR:TEMP 60,(@{n})"),
        )
    }

    @cached_property
    def files(self) -> set[str]:
        return set()

    def reset(self) -> None:
        self._stored: dict[str, Drawing] = {}
        self._numbers: dict[str, tuple[float, float]] = {}
        self._constants: tuple[float, ...] = curves.C_SI
        self._chosen = dict.fromkeys(self.channels, "")
        self._light_w_m2 = dict.fromkeys(self.channels, 1000.0)
        self._heat = {channel: Level("", 100, 25.0) for channel in self.channels}
        super().reset()

    def _pair(self, name: str, most: tuple[float, float]) -> Command:
        def enter(first: str, second: str) -> None:
            self._numbers[name] = (
                scpi.number(first, "", 0, most[0]),
                scpi.number(second, "", 0, most[1]),
            )

        return Command(enter, 2, 2)

    def _entered(self, name: str) -> tuple[float, float]:
        if not all(self._numbers.get(name, (0, 0))):
            raise ScpiError(-221)
        return self._numbers[name]

    def _set_type(self, technology: str, kind: str) -> None:
        if technology.upper() not in ("CSI", "TF") or kind.upper() not in ("STA", "DYN"):
            raise ScpiError(-224)
        self._constants = curves.C_SI if technology.upper() == "CSI" else curves.THIN_FILM

    def _add_standard(self) -> None:
        (pmp, vmp), constants = self._entered("standard"), self._constants
        voc, isc = vmp / constants[0], pmp / vmp / constants[1]
        self._stored[_STANDARD] = partial(curves.en50530, constants, voc, isc)

    def _add(self, name: str) -> None:
        (voc, isc), (vmp, imp) = self._entered("ends"), self._entered("peak")
        points = curves.four_point(voc, vmp, isc, imp)
        if name.strip('"') in self.files:
            raise ScpiError(-221)
        self.files.add(name.strip('"'))
        self._stored[name.strip('"')] = lambda light, temp_c: [
            (v * (1 + _VOLTAGE_PER_K * (temp_c - 25)), a * light / 1000) for v, a in points
        ]

    def _known(self, name: str) -> str:
        if name.strip('"') not in self._stored:
            raise ScpiError(-224)
        return name.strip('"')

    def _delete(self, name: str) -> None:
        del self._stored[self._known(name)]

    def _choose(self, channel: Channel, name: str) -> None:
        self._chosen[channel] = self._known(name)

    def _set_light(self, channel: Channel, text: str) -> None:
        if not text.isdecimal():
            raise ScpiError(-104)
        self._light_w_m2[channel] = scpi.number(text, "", 0, 1999)

    def _execute(self, channel: Channel) -> None:
        draw = self._stored[self._known(self._chosen[channel])]
        points = draw(self._light_w_m2[channel], self._heat[channel].value)
        if points[-1][0] > channel.voltage.high or points[0][1] > channel.current.high:
            raise ScpiError(-222)
        channel.follow(points)

    def _abort(self, _: Channel) -> None:
        raise ScpiError(-221)  # no profile is running

    def commands(self) -> Commands:
        ratings = self.spec.max_voltage_v, self.spec.max_current_a
        return {
            "*IDN?": Command(lambda: self.spec.identity),
            "*RST": Command(self.reset),
            **self.output(),
            **self.meters(),
            **self.level(OVER_VOLTAGE, lambda channel: channel.over_voltage),
            **self.level("SOURce:TEMPerature", lambda channel: self._heat[channel]),
            "OUTPut:PROTection:CLEar": self.on_channel(Channel.clear_trip),
            "SYSTem:ERRor?": self.error_query(", ", "No errors"),
            "SYSTem:CHANnel:COUNt?": Command(lambda: str(len(self.channels))),
            "CURVe:EN50530:SIMtype": Command(self._set_type, 2, 2),
            "CURVe:EN50530:MPPparms": self._pair("standard", (ratings[0] * ratings[1], ratings[0])),
            "CURVe:EN50530:ADD": Command(self._add_standard),
            "CURVe:VIparms": self._pair("ends", ratings),
            "CURVe:MPPparms": self._pair("peak", ratings),
            "CURVe:ADD": Command(self._add, 1, 1),
            "CURVe:DELEte": Command(self._delete, 1, 1),
            "CURVe:CATalog?": Command(lambda: ",".join(self._stored) or " "),
            "SOURce:CURVe": self.on_channel(self._choose, 1, 1),
            "SOURce:IRRadiance": self.on_channel(self._set_light, 1, 1),
            "SOURce:EXECute": self.on_channel(self._execute),
            "ABORt": self.on_channel(self._abort),
        }
