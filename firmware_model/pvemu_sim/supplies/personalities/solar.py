"""Solar array simulators. Each keeps running its last good curve when it refuses a new one."""

import math
from itertools import pairwise

from pvemu_sim.supplies import scpi
from pvemu_sim.supplies.channel import Channel, Level, inert
from pvemu_sim.supplies.firmware import CURRENT, VOLTAGE, Commands, Firmware, only_while
from pvemu_sim.supplies.personalities.curves import Points, four_point
from pvemu_sim.supplies.personalities.keysight import ChannelList, SystemSupply
from pvemu_sim.supplies.scpi import Command, ScpiError


class _Lists:
    """A table as it is being entered."""

    def __init__(self) -> None:
        self.values: dict[str, list[float]] = {"V": [], "A": []}

    def points(self, most: int) -> Points:
        voltages, currents = self.values["V"], self.values["A"]
        if len(voltages) != len(currents) or not 3 <= len(voltages) <= most:
            raise ScpiError(-221)
        return list(zip(voltages, currents, strict=True))


def _values(channel: Channel, unit: str, texts: tuple[str, ...]) -> list[float]:
    high = (channel.voltage if unit == "V" else channel.current).high
    return [scpi.number(text, unit, 0.0, high) for text in texts]


class E4360(ChannelList, SystemSupply):
    spec_keys = {
        "identity": "Agilent Technologies,E4360A,MY00000001,A.02.05",
        "max_voltage_v": 65.0,
        "max_current_a": 8.5,
        "response_time_s": 0.0005,
        "output_capacitance_f": 0.1e-6,
        "command_time_s": 0.004,
        "measure_time_s": 0.02,
    }
    other_channels = (None,)
    left_over_lines = {
        "settings": (
            "MEM:TABL:SEL PVEMU{n}A",
            "MEM:TABL:VOLT 0,5,6",
            "MEM:TABL:CURR 0.5,0.4,0",
            "CURR:TABL:NAME PVEMU{n}A,(@{n})",
            "CURR:MODE TABL,(@{n})",
        )
    }
    _LEAST_OHM, _MOST_W, _MOST_VALUES_A_LINE = 0.25, 510.0, 100

    def reset(self) -> None:
        self._tables: dict[str, _Lists] = {}
        self._editing = ""
        self._active: dict[Channel, str] = {}
        self._modes = dict.fromkeys(self.channels, "FIX")
        self._fetched_a: dict[Channel, float] = {}
        super().reset()

    def _edit(self, _: Channel, name: str) -> None:
        if not (name.isalnum() and name[0].isalpha() and len(name) <= 12):
            raise ScpiError(-141)
        self._editing = name.upper()
        self._tables.setdefault(self._editing, _Lists())

    def _delete(self, _: Channel, name: str) -> None:
        if name.upper() not in self._tables:
            raise ScpiError(-141)
        if name.upper() in (self._editing, *self._active.values()):
            raise ScpiError(-221)
        del self._tables[name.upper()]

    def _entry(self, node: str, unit: str) -> Commands:
        def edited() -> list[float]:
            if not self._editing:
                raise ScpiError(326)
            return self._tables[self._editing].values[unit]

        def append(channel: Channel, *texts: str) -> None:
            if self._editing in self._active.values():
                raise ScpiError(-221)
            edited().extend(_values(channel, unit, texts))

        return {
            f"MEMory:TABLe:{node}": self.on_channel(append, 1, self._MOST_VALUES_A_LINE),
            f"MEMory:TABLe:{node}:POINts?": self.on_channel(lambda _: f"{len(edited()):+d}"),
        }

    def _checked(self, name: str) -> Points:
        if name not in self._tables:
            raise ScpiError(326)
        points = self._tables[name].points(4000)
        for (from_v, from_a), (to_v, to_a) in pairwise(points):
            too_steep = (to_v - from_v) * (1 + 1e-9) < self._LEAST_OHM * (from_a - to_a)
            if to_v <= from_v or to_a > from_a or too_steep or to_v * to_a > self._MOST_W:
                raise ScpiError(-222)
        # Missing ends are extended: the first current, and the last slope.
        (from_v, from_a), (to_v, to_a) = points[-2:]
        if to_a > 0:
            if to_a == from_a:
                raise ScpiError(-222)
            points.append((to_v + to_a * (to_v - from_v) / (from_a - to_a), 0.0))
        return points if points[0][0] == 0 else [(0.0, points[0][1]), *points]

    def _activate(self, channel: Channel, name: str) -> None:
        points = self._checked(name.upper())
        self._active[channel] = name.upper()
        if self._modes[channel] == "TABL":
            channel.follow(points)

    def _set_mode(self, channel: Channel, mode: str) -> None:
        if scpi.is_keyword(mode, "TABLe"):
            channel.follow(self._checked(self._active.get(channel, "")))
            self._modes[channel] = "TABL"
        elif scpi.is_keyword(mode, "FIXed"):
            self._modes[channel] = "FIX"
            self._active.pop(channel, None)
            channel.stage.follow([])
            channel.apply()
        else:
            raise ScpiError(-224)

    def _fixed(self, pick: str) -> Command:
        def run(channel: Channel, text: str) -> None:
            if self._modes[channel] != "FIX":
                raise ScpiError(315)
            getattr(channel, pick).set(text)

        return self.on_channel(run, 1, 1)

    def _sample(self, channel: Channel) -> str:
        self._fetched_a[channel] = channel.read_current_a()
        return self.number(channel.read_voltage_v(), "V")

    def commands(self) -> Commands:
        return {
            **self.common(),
            **self.setpoints(),
            **self.output(),
            **self.protection(),
            **self.meters(power=""),
            **self._entry("VOLTage", "V"),
            **self._entry("CURRent", "A"),
            VOLTAGE: self._fixed("voltage"),
            CURRENT: self._fixed("current"),
            "MEASure[:SCALar]:VOLTage[:DC]?": self.on_channel(self._sample, measures=True),
            "FETCh:CURRent?": self.on_channel(
                lambda c: self.number(self._fetched_a.get(c, 9.91e37), "A")
            ),
            "MEMory:TABLe:SELect": self.on_channel(self._edit, 1, 1),
            "MEMory:DELete[:NAME]": self.on_channel(self._delete, 1, 1),
            "[SOURce:]CURRent:TABLe:NAME": self.on_channel(self._activate, 1, 1),
            "[SOURce:]CURRent:MODE": self.on_channel(self._set_mode, 1, 1),
            "[SOURce:]CURRent:MODE?": self.on_channel(lambda channel: self._modes[channel]),
            "SYSTem:CHANnel:MODel?": self.on_channel(lambda _: "E4361A"),
            "STATus:QUEStionable:CONDition?": self.on_channel(
                lambda channel: str(self.questionable_bits.get(channel.stage.tripped or "", 0))
            ),
        }


class N8957apv(SystemSupply):
    spec_keys = {
        "identity": "Keysight Technologies,N8957APV,DE00000001,A.01.05",
        "max_voltage_v": 1530.0,
        "max_current_a": 30.6,
        "voltage_step_v": 0.01,
        "voltage_noise_v": 0.03,
        "response_time_s": 0.002,
        "output_capacitance_f": 20e-6,
        "bleed_resistance_ohm": 50e3,
        "command_time_s": 0.004,
        "measure_time_s": 0.01,
    }
    operation_bits = {"cv": 1, "cc": 2, "off": 4}
    questionable_bits = {**SystemSupply.questionable_bits, "watchdog": 2048}
    left_over_lines = {"settings": ("SAS:MODE TABL", "SAS:SCAL:CURR 70", "SAS:SCAL:VOLT 90")}

    def reset(self) -> None:
        self._mode, self._running = "FIX", ""
        self._entered = {"1": _Lists(), "2": _Lists()}
        self._loaded: dict[str, Points] = {}
        self._delay = Level("S", 3600, 60.0)
        self.scales = {node: Level("", 100, 100.0, self._follow) for node in ("VOLTage", "CURRent")}
        super().reset()

    def _set_mode(self, mode: str) -> None:
        name = scpi.choice(mode, ("FIXed", "CURVe", "TABLe"))
        if not name.startswith(self._mode):
            self.program_output(self.selected, "OFF")
        self._mode = name.rstrip("ed")

    def _slot(self, slot: str) -> str:
        if self._mode != "TABL":
            raise ScpiError(-315)
        if slot not in self._entered:
            raise ScpiError(-222)
        return slot

    def _update(self, slot: str) -> None:
        points = self._entered[self._slot(slot)].points(1024)
        # The stricter of the two manuals' rules: equal neighbouring currents are refused.
        monotone = all(a[0] < b[0] and a[1] > b[1] for a, b in pairwise(points))
        if not monotone or points[0][0] > 0.01 or points[-1][1] > 0.0003:
            raise ScpiError(-222)
        self._loaded[slot] = points

    def _select(self, slot: str) -> None:
        if self._slot(slot) not in self._loaded:
            raise ScpiError(-221)
        self._running = slot
        self._follow()

    def _follow(self) -> None:
        share_v, share_a = (level.value / 100 for level in self.scales.values())
        if self._running:
            self.selected.follow(
                [(share_v * v, share_a * a) for v, a in self._loaded[self._running]]
            )

    def _when_fixed(self, command: Command) -> Command:
        return only_while(lambda: self._mode == "FIX", -315, command)

    def _activate(self, slot: str) -> None:
        self._update(slot)
        self._select(slot)

    def watchdog_expired(self) -> None:
        self.selected.stage.tripped = "watchdog"
        self.selected.stage.switch(False)

    def _watch(self, state: str) -> None:
        self.watchdog_s = self._delay.value if scpi.boolean(state) else math.inf

    def _entry(self, slot: str, node: str, unit: str) -> Commands:
        def enter(channel: Channel, *texts: str) -> None:
            self._entered[slot].values[unit] = _values(channel, unit, texts)

        header = f"[SOURce:]SASimulator:TABLe{slot}:{node}"
        count = Command(lambda: f"{len(self._entered[slot].values[unit]):+d}")
        return {header: self.on_channel(enter, 1, 1024), f"{header}:POINts?": count}

    def commands(self) -> Commands:
        table = {
            **self.common(),
            **self.setpoints(),
            **self.output(),
            **self.protection(),
            **self.meters(),
            **self.level("OUTPut:PROTection:WDOG:DELay", lambda _: self._delay),
            "OUTPut:PROTection:WDOG[:STATe]": Command(self._watch, 1, 1),
            "[SOURce:]SASimulator:MODE": Command(self._set_mode, 1, 1),
            "[SOURce:]SASimulator:MODE?": Command(lambda: self._mode),
            "[SOURce:]SASimulator:TABLe:UPDate": Command(self._update, 1, 1),
            "[SOURce:]SASimulator:TABLe:SELect": Command(self._select, 1, 1),
            "[SOURce:]SASimulator:TABLe:SELect?": Command(lambda: self._running or "1"),
            "[SOURce:]SASimulator:TABLe:ACTivate": Command(self._activate, 1, 1),
        }
        for slot in self._entered:
            table |= self._entry(slot, "VOLTage", "V") | self._entry(slot, "CURRent", "A")
        for node in self.scales:  # a reset makes new levels
            header = f"[SOURce:]SASimulator:SCALe:{node}"
            table |= self.level(header, lambda _, node=node: self.scales[node])  # type: ignore[misc]
        for header in (CURRENT, f"{CURRENT}?", "[SOURce:]CURRent:PROTection:STATe"):
            table[header] = self._when_fixed(table[header])
        return table


class Chroma(Firmware):
    """Takes four values, which come into effect at TRIG or at switch-on."""

    spec_keys = {
        "identity": "CHROMA ATE,62150H-600S,000001,01.00",
        "max_voltage_v": 600.0,
        "max_current_a": 25.0,
        "voltage_step_v": 0.01,
        "voltage_noise_v": 0.02,
        "response_time_s": 0.002,
        "output_capacitance_f": 10e-6,
        "bleed_resistance_ohm": 50e3,
        "command_time_s": 0.004,
        "measure_time_s": 0.01,
    }
    number_form = "%.6e"
    left_over_lines = {"settings": ("SOUR:VOLT:PROT:HIGH 100", "SAS:VOC 90", "SAS:VMP 80")}

    def reset(self) -> None:
        self._mode = "CVCC"
        self._four = {
            name: Level(unit, high, 0.0)
            for names, unit, high in (
                (("VOC", "VMPp"), "V", self.spec.max_voltage_v),
                (("ISC", "IMPp"), "A", self.spec.max_current_a),
            )
            for name in names
        }
        super().reset()

    def _set_mode(self, mode: str) -> None:
        if mode.upper() not in ("SAS", "CVCC"):
            raise ScpiError(-224)
        if self.selected.stage.on:
            raise ScpiError(-221)
        self._mode = mode.upper()

    def _trigger(self) -> None:
        voc, vmp, isc, imp = (level.value for level in self._four.values())
        if self._mode != "SAS":
            raise ScpiError(-221)
        self.selected.follow(four_point(voc, vmp, isc, imp))

    def _retrigger(self) -> None:
        if not self.selected.stage.is_programmed_on:  # the manual has it for a running output only
            raise ScpiError(-221)
        self._trigger()

    def _switch(self, state: str) -> None:
        if scpi.boolean(state) and self._mode == "SAS":
            self._trigger()
        self.selected.switch(state)

    def commands(self) -> Commands:
        table = {
            **self.common(),
            **self.meters(),
            **self.level("SOURce:VOLTage:PROTect:HIGH", lambda channel: channel.over_voltage),
            "OUTPut": Command(self._switch, 1, 1),
            "CONFigure:OUTPut": Command(self._switch, 1, 1),
            "CONFigure:REMote": inert(1),
            "OUTPut:STATus?": Command(lambda: "ON" if self.selected.stage.on else "OFF"),
            "OUTPut:MODE": Command(self._set_mode, 1, 1),
            "OUTPut:MODE?": Command(lambda: self._mode),
            "TRIG": Command(self._retrigger),
        }
        for name in self._four:
            table |= self.level(f"SAS:{name}", lambda _, name=name: self._four[name])  # type: ignore[misc]
        return table
