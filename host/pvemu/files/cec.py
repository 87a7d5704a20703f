"""The California Energy Commission's module list, as it ships inside pvlib."""

import csv
import re
from difflib import get_close_matches
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from pvemu.errors import InputError

Entry = dict[str, str]


def _bare(name: str) -> str:
    """So that pvlib's spelling, with underscores, matches too."""
    return re.sub(r"[^a-z0-9]", "", name.lower())


@cache
def entries() -> list[Entry]:
    spec = find_spec("pvlib")  # importing it would take a second
    folder = Path(spec.origin).parent / "data" if spec and spec.origin else Path("pvlib")
    lists = sorted(folder.glob("sam-library-cec-modules*.csv"))
    if not lists:
        raise InputError("the CEC module list was not found; it comes with the pvlib package")
    with lists[-1].open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))[2:]  # after the rows of units and of SAM's names


@cache
def _by_name() -> dict[str, list[Entry]]:
    found: dict[str, list[Entry]] = {}
    for entry in entries():
        found.setdefault(_bare(entry["Name"]), []).append(entry)
    return found


def search(text: str) -> list[Entry]:
    """The modules whose name has every word."""
    words = [_bare(word) for word in re.split(r"[\s_]+", text)]
    return [e for name, same in _by_name().items() if all(w in name for w in words) for e in same]


def near_misses(text: str) -> list[str]:
    wanted = _bare(text)[:80]
    # A model number alone is compared with the ends of the names.
    ends = {name[-len(wanted) :]: name for name in _by_name()}
    close = get_close_matches(wanted, {*_by_name(), *ends}, n=8, cutoff=0.7)
    names = (_by_name()[name if name in _by_name() else ends[name]][0]["Name"] for name in close)
    return list(dict.fromkeys(names))[:5]


def read_cec(name: str) -> dict[str, Any]:
    """The keys of a datasheet, for a whole name or for a part that only one module has."""
    found = _by_name().get(_bare(name)) or search(name)
    for spelt in (lambda text: text, lambda text: re.sub(r"\W", "_", text)):
        found = [entry for entry in found if spelt(entry["Name"]) == name.strip()] or found
    if len(found) > 1:
        names = "; ".join(entry["Name"] for entry in found[:5])
        raise InputError(f"{len(found)} modules match, such as {names}. `pvemu search` lists them")
    if not found:
        near = near_misses(name)
        hint = f"did you mean {'; '.join(near)}?" if near else "try `pvemu search` with fewer words"
        raise InputError(f"is not in the CEC list; {hint}")
    return datasheet_keys(found[0])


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
