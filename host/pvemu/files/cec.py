"""The California Energy Commission's lists of modules and inverters, as they ship inside pvlib."""

import csv
import re
from difflib import get_close_matches
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from pvemu.errors import InputError

Entry = dict[str, str]


def _bare(name: str) -> str:
    """So that pvlib's spelling, with underscores, matches too."""
    return re.sub(r"[^a-z0-9]", "", name.lower())


class CecList:
    """`kind` is "module" or "inverter"."""

    def __init__(self, kind: str, lister: str) -> None:
        self._kind, self._lister = kind, lister

    @cached_property
    def entries(self) -> list[Entry]:
        spec = find_spec("pvlib")  # importing it would take a second
        folder = Path(spec.origin).parent / "data" if spec and spec.origin else Path("pvlib")
        lists = sorted(folder.glob(f"sam-library-cec-{self._kind}s*.csv"))
        if not lists:
            raise InputError(
                f"the CEC {self._kind} list was not found; it comes with the pvlib package"
            )
        with lists[-1].open(encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file))[2:]  # after the rows of units and of SAM's names

    @cached_property
    def _by_name(self) -> dict[str, list[Entry]]:
        found: dict[str, list[Entry]] = {}
        for entry in self.entries:
            found.setdefault(_bare(entry["Name"]), []).append(entry)
        return found

    def search(self, text: str) -> list[Entry]:
        """The entries whose name has every word."""
        words = [_bare(word) for word in re.split(r"[\s_]+", text)]
        named = (same for name, same in self._by_name.items() if all(w in name for w in words))
        return [entry for same in named for entry in same]

    def near_misses(self, text: str) -> list[str]:
        wanted, by_name = _bare(text)[:80], self._by_name
        # A model number alone is compared with the ends of the names.
        ends = {name[-len(wanted) :]: name for name in by_name}
        close = get_close_matches(wanted, {*by_name, *ends}, n=8, cutoff=0.7)
        names = (by_name[name if name in by_name else ends[name]][0]["Name"] for name in close)
        return list(dict.fromkeys(names))[:5]

    def find(self, name: str) -> Entry:
        """Return the entry for a whole name, a whole model number, or a part that only one has."""
        found = self._by_name.get(_bare(name)) or self.search(name)
        for spelt in (lambda text: text, lambda text: re.sub(r"\W", "_", text)):
            found = [entry for entry in found if spelt(entry["Name"]) == name.strip()] or found
        ending = f" {name.strip().lower()}"  # a model number, which longer ones begin with
        found = [entry for entry in found if entry["Name"].lower().endswith(ending)] or found
        if len(found) > 1:
            names = "; ".join(entry["Name"] for entry in found[:5])
            raise InputError(
                f"{len(found)} {self._kind}s match, such as {names}. `{self._lister}` lists them"
            )
        if not found:
            near = self.near_misses(name)
            hint = f"try `{self._lister}` with fewer words"
            hint = f"did you mean {'; '.join(near)}?" if near else hint
            raise InputError(f"is not in the CEC list; {hint}")
        return found[0]


MODULES = CecList("module", "pvemu search")
INVERTERS = CecList("inverter", "pvemu search --inverters")


def read_cec(name: str) -> dict[str, Any]:
    return datasheet_keys(MODULES.find(name))


def inverter_keys(entry: Entry) -> dict[str, Any]:
    """Idcmax is only Pdco over Vdco, and Vdcmax repeats Mppt_high, so neither is used."""
    columns = {
        "rated_ac_power_w": "Paco",
        "rated_dc_power_w": "Pdco",
        "nominal_voltage_v": "Vdco",
        "self_use_w": "Pso",
        "night_power_w": "Pnt",
        "c0_per_w": "C0",
        "c1_per_v": "C1",
        "c2_per_v": "C2",
        "c3_per_v": "C3",
    }
    keys = {key: float(entry[column] or 0) for key, column in columns.items()}
    voltages_v = [float(entry[column]) for column in ("Mppt_low", "Vdco", "Mppt_high")]
    window = {"mpp_low_v": min(voltages_v), "mpp_high_v": max(voltages_v)}
    return {"cec": entry["Name"], **keys, **window}


def datasheet_keys(entry: Entry) -> dict[str, Any]:
    return {
        "name": entry["Name"],
        "technology": entry["Technology"],
        "cells_in_series": int(entry["N_s"]),
        "isc_a": float(entry["I_sc_ref"]),
        "voc_v": float(entry["V_oc_ref"]),
        "imp_a": float(entry["I_mp_ref"]),
        "vmp_v": float(entry["V_mp_ref"]),
        "isc_coeff": f"{float(entry['alpha_sc'])} A/K",
        "voc_coeff": f"{float(entry['beta_oc'])} V/K",
        "pmp_coeff": f"{float(entry['gamma_r'])} %/K",
        "noct_c": float(entry["T_NOCT"]),
        "area_m2": float(entry["A_c"]),
    }
