"""The commands of a Keysight E4360, and those of the E4350 that its clients send."""

import math
from dataclasses import dataclass, replace

from pvemu.bench.conditions import steady
from pvemu.errors import InputError
from pvemu.model.core import KeyPoints
from pvemu.model.curve import Curve
from pvemu.model.given_curve import FixedArray
from pvemu.scenario.profile import STC, Offer
from pvemu.scenario.timeline import Timeline
from pvemu.server import curves
from pvemu.server.curves import MOST_A, MOST_V
from pvemu.server.stand_in import Commands, StandIn, name_from
from pvemu_sim.supplies import scpi
from pvemu_sim.supplies.scpi import Command, ScpiError

_MODES = {"FIXed": "FIX", "SAS": "SAS", "TABLe": "TABL"}
_REMOTE_STATES = {"LOCal": "LOC", "REMote": "REM", "RWLock": "RWL"}
_MOST_POINTS, _MOST_TABLES = 4000, 60
_E4361A_V = 65.0
_QUANTITIES = {"VOLTage": (0, "V", MOST_V), "CURRent": (1, "A", MOST_A)}
_FOUR_VALUES = {
    "CURRent:SAS:ISC": "isc_a",
    "CURRent:SAS:IMP": "imp_a",
    "VOLTage:SAS:VOC": "voc_v",
    "VOLTage:SAS:VMP": "vmp_v",
}


@dataclass(frozen=True)
class _Settings:
    """Of one channel."""

    four_values: KeyPoints
    mode: str = "FIX"
    levels: tuple[float, ...] = (0.0, 0.0)  # the voltage and the current of fixed mode
    table_name: str = ""
    table: Curve | None = None

    def curve(self) -> Curve | None:
        if self.mode == "SAS":
            return curves.through_four_values(self.four_values)
        return self.table if self.mode == "TABL" else curves.of_plain_supply(*self.levels)


class E4360(StandIn):
    model, usual_port, reply_end = "E4360A", 5025, b"\n"
    flag_words, error_form, no_error = ("0", "1"), '{:+d},"{}"', '+0,"No error"'

    def reset(self) -> None:
        rated = [each.array.curve() for each in self.session.bench.inputs]
        self._settings = [_Settings(KeyPoints(c.isc_a, c.voc_v, c.imp_a, c.vmp_v)) for c in rated]
        self._gathered: dict[int, dict[str, float]] = {}
        self._tables: dict[str, tuple[list[float], list[float]]] = {}
        self._selected, self._remote_state = "", "LOC"
        self._measured: dict[int, tuple[float, ...]] = {}
        self.outputs.start_with([self._offer(index, None) for index in self.outputs.everyone])

    def unlisted(self) -> list[int]:
        return [0]

    def answer(self, line: str, may_switch_on: bool = True) -> str | None:
        """A line that starts with ++ is for a GPIB adapter."""
        return None if line.startswith("++") else super().answer(line, may_switch_on)

    def commands(self) -> Commands:
        asking = self.asking_each
        table = {
            "SYSTem:CHANnel:MODel?": asking(self._module_name),
            "SYSTem:COMMunicate:RLSTate": Command(self._set_remote_state, 1, 1),
            "SYSTem:COMMunicate:RLSTate?": Command(lambda: self._remote_state),
            "STATus:OPERation:CONDition?": asking(lambda n: 0),
            "[SOURce:]CURRent:MODE": self.on_channels(self._set_mode, 1),
            "[SOURce:]CURRent:MODE?": asking(lambda n: self._settings[n].mode),
            "[SOURce:]CURRent:TABLe:NAME": self.on_channels(self._activate, 1),
            "[SOURce:]CURRent:TABLe:NAME?": asking(lambda n: f'"{self._settings[n].table_name}"'),
            "MEMory:TABLe:SELect": self.on_channels(lambda _, name: self._select(name), 1),
            "MEMory:TABLe:CATalog?": Command(lambda: '"' + '","'.join(self._tables) + '"'),
            "MEMory:DELete[:NAME]": self.on_channels(lambda _, name: self._delete(name), 1),
            "MEMory:DELete:ALL": Command(lambda: self._tables.clear()),
        }
        for node, quantity in _QUANTITIES.items():
            table |= self._of_quantity(node, *quantity)
        self._gathering = []
        for header, key in _FOUR_VALUES.items():
            table[f"[SOURce:]{header}"], table[f"[SOURce:]{header}?"] = self._of_four_values(key)
            self._gathering.append(table[f"[SOURce:]{header}"])
        return table

    def before(self, command: Command | None) -> None:
        """The four values are checked together, once no more of them follow."""
        if command in self._gathering or not self._gathered:
            return
        gathered, self._gathered = self._gathered, {}
        wanted = {
            n: replace(self._settings[n], four_values=self._settings[n].four_values._replace(**own))
            for n, own in gathered.items()
        }
        try:
            for index, settings in wanted.items():
                timeline = self._timeline(index, curves.through_four_values(settings.four_values))
                self.session.channels[index].admit(timeline)
        except InputError as error:
            raise ScpiError(328 if "highest Voc" in str(error) else -222, str(error)) from None
        self._change(wanted)

    def abandon_line(self) -> None:
        self._gathered = {}

    def _of_four_values(self, key: str) -> tuple[Command, Command]:
        _, unit, most = _QUANTITIES["VOLTage" if key.endswith("_v") else "CURRent"]

        def gather(index: int, text: str) -> None:
            self._gathered.setdefault(index, {})[key] = scpi.number(text, unit, 0, most)

        query = self.asking_each(lambda n: getattr(self._settings[n].four_values, key))
        return self.on_each(gather, 1), query

    def _of_quantity(self, node: str, place: int, unit: str, most: float) -> Commands:
        def set_level(chosen: list[int], text: str) -> None:
            value, wanted = scpi.number(text, unit, 0, most), {}
            for index in chosen:
                if (settings := self._settings[index]).mode != "FIX":
                    raise ScpiError(315)
                levels = *settings.levels[:place], value, *settings.levels[place + 1 :]
                wanted[index] = replace(settings, levels=levels)
            self._change(wanted)

        def append(_: list[int], *texts: str) -> None:
            values = self._points()[place]
            if len(values) + len(texts) > _MOST_POINTS:
                raise ScpiError(-225, f"a table may have {_MOST_POINTS} points")
            values += [scpi.number(text, unit, 0, most) for text in texts]

        def measure(index: int) -> float:
            self._measured[index] = self.outputs.readings()[index]
            return self._measured[index][place]

        def fetch(index: int) -> float:
            is_known = index in self._measured and not self.outputs.failure
            return self._measured[index][place] if is_known else measure(index)

        level = f"[SOURce:]{node}[:LEVel][:IMMediate][:AMPLitude]"
        return {
            level: self.on_channels(set_level, 1),
            f"{level}?": self.asking_each(lambda n: self._settings[n].levels[place]),
            f"MEMory:TABLe:{node}": self.on_channels(append, 1, _MOST_POINTS),
            f"MEMory:TABLe:{node}:POINts?": self.asking_each(lambda n: len(self._points()[place])),
            f"MEASure[:SCALar]:{node}[:DC]?": self.asking_each(measure),
            f"FETCh[:SCALar]:{node}[:DC]?": self.asking_each(fetch),
        }

    def _set_mode(self, chosen: list[int], text: str) -> None:
        mode = _word(text, _MODES)
        self._change({index: replace(self._settings[index], mode=mode) for index in chosen})

    def _set_remote_state(self, text: str) -> None:
        self._remote_state = _word(text, _REMOTE_STATES)

    def _module_name(self, index: int) -> str:
        has_limits = self.session.bench.inputs[index].settings.limits
        most_v = self.session.channels[index].limits()[0] if has_limits else math.inf
        return "E4361A" if most_v <= _E4361A_V else "E4362A"

    def _select(self, name: str) -> None:
        name = name_from(name).upper()
        if not (0 < len(name) <= 80 and name.isprintable() and '"' not in name):
            raise ScpiError(-141, "a table's name needs 1 to 80 characters")
        if name not in self._tables and len(self._tables) >= _MOST_TABLES:
            raise ScpiError(-225, f"{_MOST_TABLES} tables are stored already. Delete some")
        self._tables.setdefault(name, ([], []))
        self._selected = name

    def _points(self) -> tuple[list[float], list[float]]:
        if self._selected not in self._tables:
            raise ScpiError(326, "send MEMory:TABLe:SELect first")
        return self._tables[self._selected]

    def _delete(self, name: str) -> None:
        if self._tables.pop(name_from(name).upper(), None) is None:
            raise ScpiError(-141, "there is no such table")

    def _activate(self, chosen: list[int], name: str) -> None:
        if (name := name_from(name).upper()) not in self._tables:
            raise ScpiError(326)
        table = curves.of_table(*self._tables[name])
        for index in chosen:  # in another mode, the refusal would otherwise come only later
            self.session.channels[index].admit(self._timeline(index, table))
        self._change({n: replace(self._settings[n], table_name=name, table=table) for n in chosen})

    def _offer(self, index: int, curve: Curve | None) -> Offer:
        if curve is None:
            return self.session.bench.inputs[index].array, STC._replace(irradiance_w_m2=0.0)
        return FixedArray(curve), STC

    def _timeline(self, index: int, curve: Curve | None) -> Timeline:
        return steady([self._offer(index, curve)], 0.0)[0]

    def _change(self, wanted: dict[int, _Settings]) -> None:
        self.outputs.assign({n: self._timeline(n, each.curve()) for n, each in wanted.items()})
        for index, settings in wanted.items():
            self._settings[index] = settings


def _word(text: str, words: dict[str, str]) -> str:
    return words[scpi.choice(text, words, f"give one of {', '.join(words.values())}")]
