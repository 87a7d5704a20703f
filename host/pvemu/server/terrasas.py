"""The commands of an Elgar TerraSAS, as its public clients use them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from pvemu.bench.conditions import steady
from pvemu.bench.session import NotNow, Session
from pvemu.errors import InputError, located
from pvemu.files.modules import CURVE_SUFFIXES, read_datasheet, stated_description
from pvemu.files.toml import read_toml
from pvemu.model.array import Array
from pvemu.model.core import KeyPoints
from pvemu.model.given_curve import DrawnModule, Stretching
from pvemu.model.methods import fit
from pvemu.model.methods.en50530 import generator_of
from pvemu.model.physics import MAX_IRRADIANCE_W_M2, MAX_TEMP_C, MIN_TEMP_C, STC_IRRADIANCE_W_M2
from pvemu.scenario.profile import STC, Conditions, Offer
from pvemu.scenario.settings import ProfileSettings
from pvemu.scenario.timeline import Timeline
from pvemu.server import curves
from pvemu.server.curves import LEAST_A, LEAST_V, MOST_A, MOST_V
from pvemu.server.stand_in import Commands, StandIn, name_from, plain_text
from pvemu_sim.supplies import scpi
from pvemu_sim.supplies.scpi import Command, ScpiError

STANDARD, OWN = "EN 50530 CURVE", "BENCH"
_TECHNOLOGIES = {"CSI": "c-si", "TF": "thin-film"}
_CURVE_FILES = (".toml", ".pan", ".crv", *CURVE_SUFFIXES)  # an error may quote a line of a file
_MOST_STORED = 1000  # curves, and as many profiles
_MOST_POWER_W, _LEAST_POWER_W = 1e9, 1e-6
_VOLTS, _AMPS = ("V", LEAST_V, MOST_V), ("A", LEAST_A, MOST_A)
_PER_CENT_PER_K = ("", -1.99, 1.99)
_Range = tuple[str, float, float]
_Stored = TypeVar("_Stored")


class _Profile(NamedTuple):
    settings: ProfileSettings
    folder: Path  # from which it names its weather file


@dataclass
class _Choice:
    """What a channel has been told. Its curve is a copy, and reaches the output with EXECute."""

    array: Array
    curve_name: str = OWN
    conditions: Conditions = STC
    power_w: float | None = None
    profile: _Profile | None = None
    profile_name: str = ""


class TerraSas(StandIn):
    model, usual_port, reply_end = "TerraSAS", 4944, b"\r"
    flag_words, error_form, no_error = ("OFF", "ON"), "{}, {}", "0, No errors"

    def __init__(self, session: Session, identity: str | None, library: Path) -> None:
        self._curves: dict[str, Array] = {}
        self._profiles: dict[str, _Profile] = {}
        super().__init__(session, identity, library)

    def reset(self) -> None:
        self._technology = _TECHNOLOGIES["CSI"]
        self._entered: dict[str, list[float]] = {}
        self._choices = [_Choice(each.array) for each in self.session.bench.inputs]
        self.outputs.start_with([self._offer(index) for index in self.outputs.everyone])

    def unlisted(self) -> list[int]:
        return self.outputs.everyone

    def commands(self) -> Commands:
        outputs, each, asking = self.outputs, self.on_each, self.asking_each
        return {
            "SYSTem:GROup:CATalog?": Command(lambda: "G.0"),
            "STATus:OPERation:CONDition?": asking(
                lambda n: outputs.status(n) | outputs.each[n].playing
            ),
            "MEASure[:SCALar]:MPPaccuracy[:DC]?": asking(self._accuracy_percent),
            "CURVe:EN50530:SIMtype": Command(self._set_technology, 2, 2),
            "CURVe:EN50530:MPPparms": self._entry(
                "standard", ("W", _LEAST_POWER_W, _MOST_POWER_W), _VOLTS
            ),
            "CURVe:EN50530:ADD": Command(self._add_standard),
            "CURVe:VIparms": self._entry("ends", _VOLTS, _AMPS),
            "CURVe:MPPparms": self._entry("peak", _VOLTS, _AMPS),
            "CURVe:FORMfactor": self._entry("peak", ("", 0.3, 0.95)),
            "CURVe:BETAparms": self._entry("heat", _PER_CENT_PER_K, _PER_CENT_PER_K),
            "CURVe:KFactor": self._entry("dim", _VOLTS, ("", 100, 800)),
            "CURVe:ADD": Command(self._add_four_point, 1, 1),
            "CURVe:READFile": Command(self._read_curve, 1, 1),
            "CURVe:DELEte": Command(lambda name: _delete(self._curves, name), 1, 1),
            "CURVe:CATalog?": Command(lambda: _catalogue(self._curves)),
            "[SOURce:]CURVe": each(self._choose_curve, 1),
            "[SOURce:]CURVe?": asking(lambda n: self._choices[n].curve_name),
            **self._condition("IRRadiance", "irradiance_w_m2", 0, MAX_IRRADIANCE_W_M2),
            **self._condition("TEMPerature", "cell_temp_c", MIN_TEMP_C, MAX_TEMP_C),
            "[SOURce:]EN50530:POWer": each(self._set_power, 1),
            "[SOURce:]EXECute": self.on_channels(self._execute),
            "PROFile:READFile": Command(self._read_profile, 1, 1),
            "PROFile:DELEte": Command(lambda name: _delete(self._profiles, name), 1, 1),
            "PROFile:CATalog?": Command(lambda: _catalogue(self._profiles)),
            "[SOURce:]PROFile": each(self._choose_profile, 1),
            "[SOURce:]PROFile?": asking(lambda n: self._choices[n].profile_name or "P.0"),
            "TRIGger[:IMMediate]": self.on_channels(self._trigger),
            "TRIGger:PAUse": self.on_channels(outputs.pause),
            "TRIGger:RESet": self.on_channels(self._rewind),
            "ABORt": self.on_channels(self._abort),
        }

    def _accuracy_percent(self, index: int) -> float:
        voltage_v, current_a, available_w = self.outputs.readings()[index]
        share = voltage_v * current_a / available_w if available_w else 0.0
        return share if math.isnan(share) else 100 * min(max(share, 0.0), 1.0)

    # Curves

    def _entry(self, key: str, *ranges: _Range) -> Command:
        def enter(*texts: str) -> None:
            self._entered[key] = [scpi.number(t, *r) for t, r in zip(texts, ranges, strict=True)]

        return Command(enter, len(ranges), len(ranges))

    def _numbers(self, key: str, command: str) -> list[float]:
        if key not in self._entered:
            raise NotNow(f"send {command} first")
        return self._entered[key]

    def _set_technology(self, technology: str, kind: str) -> None:
        if technology.upper() not in _TECHNOLOGIES or kind.upper() not in ("STA", "DYN"):
            raise ScpiError(-224, "give CSI or TF, and then STA or DYN")
        self._technology = _TECHNOLOGIES[technology.upper()]

    def _add_standard(self) -> None:
        pmp_w, vmp_v = self._numbers("standard", "CURVe:EN50530:MPPparms")
        _store(self._curves, STANDARD, _standard(self._technology, pmp_w, vmp_v))

    def _add_four_point(self, name: str) -> None:
        voc_v, isc_a = self._numbers("ends", "CURVe:VIparms")
        peak = self._numbers("peak", "CURVe:MPPparms or CURVe:FORMfactor")
        if len(peak) == 1:
            curve = curves.with_fill_factor(voc_v, isc_a, *peak)
        else:
            curve = curves.through_four_values(KeyPoints(isc_a, voc_v, peak[1], peak[0]))
        dim_v, dim_w_m2 = self._entered.get("dim", (voc_v, 100.0))
        if dim_v > voc_v:
            raise NotNow(f"KFactor has {dim_v:g} V, which is above the Voc of {voc_v:g} V")
        voltage_per_k, power_per_k = (each / 100 for each in self._entered.get("heat", (0, 0)))
        per_log_sun = (1 - dim_v / voc_v) / math.log(STC_IRRADIANCE_W_M2 / dim_w_m2)
        stretching = Stretching(voltage_per_k, power_per_k, per_log_sun)
        name = name_from(name)
        _store(self._curves, name, Array(DrawnModule(plain_text(name)[:80], curve, stretching)))

    def _read_curve(self, name: str) -> None:
        path = self._file(name := name_from(name), _CURVE_FILES)
        _store(self._curves, name, Array(fit(read_datasheet(path))))

    def _choose_curve(self, index: int, name: str) -> None:
        choice, name = self._choices[index], name_from(name) or OWN
        own = self.session.bench.inputs[index].array
        choice.array = own if name == OWN else _find(self._curves, name)
        choice.curve_name, choice.power_w = name, None

    def _condition(self, node: str, key: str, least: float, most: float) -> Commands:
        def enter(index: int, text: str) -> None:
            choice = self._choices[index]
            changed: dict[str, Any] = {key: scpi.number(text, "", least, most)}
            choice.conditions = choice.conditions._replace(**changed)

        query = self.asking_each(lambda n: getattr(self._choices[n].conditions, key))
        return {f"[SOURce:]{node}": self.on_each(enter, 1), f"[SOURce:]{node}?": query}

    def _set_power(self, index: int, text: str) -> None:
        choice = self._choices[index]
        if not generator_of(choice.array):
            raise NotNow(f"choose '{STANDARD}' first")
        choice.power_w = scpi.number(text, "W", 0, _MOST_POWER_W)

    def _offer(self, index: int) -> Offer:
        choice = self._choices[index]
        if choice.power_w is None or not (generator := generator_of(choice.array)):
            return choice.array, choice.conditions
        if choice.power_w < _LEAST_POWER_W:
            return choice.array, choice.conditions._replace(irradiance_w_m2=0.0)
        return _standard(generator.technology, choice.power_w, generator.vmp_v), choice.conditions

    def _execute(self, chosen: list[int]) -> None:
        if any(self.outputs.each[index].playing for index in chosen):
            raise NotNow("a profile is playing. Send ABORt first")
        self._hold(chosen, self._offer)

    def _hold(self, chosen: list[int], offer_of: Callable[[int], Offer]) -> None:
        self.outputs.assign(dict(zip(chosen, steady(map(offer_of, chosen), 0.0), strict=True)))

    # Profiles

    def _read_profile(self, name: str) -> None:
        path = self._file(name := name_from(name), (".toml",))
        with located(path.name):
            keys = read_toml(path)
            settings = ProfileSettings.parse(keys.get("profile", keys))
        _store(self._profiles, name, _Profile(settings, self.library))

    def _choose_profile(self, index: int, name: str) -> None:
        choice, source, name = (
            self._choices[index],
            self.session.bench.inputs[index],
            name_from(name),
        )
        if self.outputs.each[index].playing:
            raise NotNow("a profile is playing. Send ABORt first")
        own = _Profile(source.settings.profile, source.folder)
        choice.profile = own if name == OWN else _find(self._profiles, name) if name else None
        choice.profile_name = name

    def _timeline(self, index: int) -> Timeline:
        if not (profile := self._choices[index].profile):
            raise NotNow(f"channel {index + 1} has no profile. Choose one with SOURce:PROFile")
        source = replace(self.session.bench.inputs[index], folder=profile.folder)
        timeline = source.timeline(profile.settings, self.outputs.each[index].timeline.array)
        if not timeline.duration_s:
            raise InputError("the profile needs duration_s, or segments that take time")
        return timeline

    def _trigger(self, chosen: list[int]) -> None:
        idle = [index for index in chosen if not self.outputs.each[index].playing]
        self.outputs.assign({index: self._timeline(index) for index in idle})
        self.outputs.play(chosen)

    def _rewind(self, chosen: list[int]) -> None:
        self.outputs.assign({n: self._timeline(n) for n in chosen if self._choices[n].profile})

    def _abort(self, chosen: list[int]) -> None:
        self.outputs.pause(chosen)
        self._hold([n for n in chosen if self.outputs.each[n].playing], self.outputs.offered)

    def _file(self, name: str, suffixes: tuple[str, ...]) -> Path:
        """It is looked for among the folder's own files, so that no name leads out of it."""
        try:
            files = sorted(each for each in self.library.iterdir() if each.is_file())
        except OSError as error:
            raise ScpiError(-256, f"the library cannot be read: {error.strerror}") from None
        for path in files:
            if name in (path.name, path.stem) and path.suffix.lower() in suffixes:
                return path
        raise ScpiError(-256, f"the library folder has no file named {name:.80}")


def _standard(technology: str, pmp_w: float, vmp_v: float) -> Array:
    return Array(fit(stated_description({"en50530": technology, "pmp_w": pmp_w, "vmp_v": vmp_v})))


def _store(stored: dict[str, _Stored], name: str, item: _Stored) -> None:
    if name in ("", OWN) or len(name) > 200 or not name.isprintable():
        raise ScpiError(-224, f"a name needs 1 to 200 characters, and {OWN} is the bench's own")
    if name not in stored and len(stored) >= _MOST_STORED:
        raise ScpiError(-225, f"{_MOST_STORED} are stored already. Delete some")
    stored[name] = item


def _find(stored: dict[str, _Stored], name: str) -> _Stored:
    if name not in stored:
        raise ScpiError(-224, f"nothing is stored as {name:.80}")
    return stored[name]


def _delete(stored: dict[str, _Stored], name: str) -> None:
    _find(stored, name := name_from(name))
    del stored[name]


def _catalogue(stored: dict[str, _Stored]) -> str:
    return ",".join([OWN, *stored])
