"""Cell technologies, and what is typical of each. docs/explanations/methods.md has the sources."""

import math
import re
from typing import NamedTuple

from pvemu.model.core import KeyPoints
from pvemu.model.physics import STC_IRRADIANCE_W_M2, STC_TEMP_C, ZERO_CELSIUS_K, thermal_voltage_v


class Technology(NamedTuple):
    name: str
    band_gap_ev: float
    cell_voc_v: tuple[float, float]  # the plausible range
    isc_per_k: float
    voc_per_k: float | None  # None: from the cell's voltage, as for crystalline silicon
    pmp_per_k: float | None
    ideality: float  # crystalline: n of older cells; thin film: a/Voc, as junctions may be stacked
    efficiency_200: float  # at 200 W/m², relative to STC
    trust: float  # how far the datasheet's own curve shape may move that figure

    @property
    def crystalline(self) -> bool:
        return self.voc_per_k is None


_SILICON_V = (0.45, 0.80)
TECHNOLOGIES = {
    technology.name: technology
    for technology in (
        Technology("mono-si", 1.12, _SILICON_V, 5e-4, None, None, 1.15, 0.965, 0.3),
        Technology("multi-si", 1.12, _SILICON_V, 5e-4, None, None, 1.25, 0.91, 0.5),
        Technology("hjt", 1.12, _SILICON_V, 4e-4, None, None, 1.1, 0.97, 0.3),
        Technology("c-si", 1.12, _SILICON_V, 5e-4, None, None, 1.2, 0.935, 0.4),
        Technology("cdte", 1.45, (0.6, 1.1), 4e-4, -0.0027, -0.0028, 0.040, 0.95, 0.2),
        Technology("cigs", 1.15, (0.4, 0.8), 1e-4, -0.0032, -0.004, 0.060, 0.88, 0.2),
        Technology("a-si", 1.7, (0.7, 2.6), 9e-4, -0.0036, -0.0025, 0.058, 0.9, 0.2),
        Technology("multi-junction", 1.85, (0.8, 3.6), 6e-4, -0.0023, -0.0025, 0.033, 0.94, 0.3),
        Technology("thin-film", 1.4, (0.4, 2.6), 5e-4, -0.0031, -0.0032, 0.052, 0.91, 0.2),
    )
}
# The ways that people and files name them, in the order in which they are tried.
_KEYWORDS = {
    "hjt": r"hjt|hit\b|shj|hetero",
    "cdte": r"cdte|cadmium",
    "cigs": r"cig?s|copper",
    "a-si": r"a[-_ ]?si|amorph|micromorph",
    "multi-junction": r"(multi|triple|dual|double|quad\w*)[-_ ]?j|\b[2-5]j\b|gainp|ingap|gaas|iii",
    "thin-film": r"thin",
    "multi-si": r"multi|poly|mc[-_ ]?si",
    "mono-si": r"mono|perc|topcon|ibc|back[-_ ]?contact|[np][-_ ]?type|single",
    "c-si": r"c[-_ ]?si|silicon|crystal",
}

# Silicon cells of every kind converge on these as their voltage rises through this range.
_OLDER_CELL_V, _MODERN_CELL_V = 0.615, 0.65
_MODERN = {"ideality": 1.08, "efficiency_200": 0.968, "trust": 0.3}
TYPICAL_CELL_V = 0.66
_BEST_FILL_FACTOR = 0.82  # of thin films
_ZERO_KELVIN_CELL_V = 1.24  # where a silicon cell's Voc would be at 0 K


def named(text: str | None) -> Technology | None:
    names = (name for name, words in _KEYWORDS.items() if re.search(words, text or "", re.I))
    return TECHNOLOGIES.get(next(names, ""))


def guessed(rated: KeyPoints, cells: int) -> Technology:
    fill_factor = rated.imp_a * rated.vmp_v / (rated.isc_a * rated.voc_v)
    if fill_factor > _BEST_FILL_FACTOR and rated.voc_v / cells > 0.85:
        return TECHNOLOGIES["multi-junction"]
    silicon = fill_factor > 0.68 and rated.voc_v / cells < _SILICON_V[1]
    return TECHNOLOGIES["c-si" if silicon else "thin-film"]


class Typical(NamedTuple):
    """A technology's habits, for one module."""

    ideality_v: float
    efficiency_200: float
    trust: float
    voc_per_k: float
    pmp_per_k: float | None


def cell_voltage_lost_v(irradiance_w_m2: float | None) -> float:
    """Roughly how much lower than in full sun a cell's Voc is under indoor light."""
    if irradiance_w_m2 is None or irradiance_w_m2 >= 100:
        return 0.0
    return 1.5 * thermal_voltage_v(STC_TEMP_C) * math.log(STC_IRRADIANCE_W_M2 / irradiance_w_m2)


def typical(technology: Technology, voc_v: float, cells: int, dimmer_v: float) -> Typical:
    if technology.voc_per_k is not None:
        return Typical(
            technology.ideality * voc_v,
            technology.efficiency_200,
            technology.trust,
            technology.voc_per_k,
            technology.pmp_per_k,
        )
    cell_v = voc_v / cells
    if not _SILICON_V[0] - dimmer_v <= cell_v <= _SILICON_V[1]:
        # The cells are miscounted, most often as halves or as pairs.
        cell_v = next((v for v in (2 * cell_v, cell_v / 2) if 0.55 < v < 0.76), TYPICAL_CELL_V)
    modern = min(1.0, max(0.0, (cell_v - _OLDER_CELL_V) / (_MODERN_CELL_V - _OLDER_CELL_V)))
    ideality, efficiency_200, trust = (
        (1 - modern) * getattr(technology, name) + modern * value for name, value in _MODERN.items()
    )
    return Typical(
        ideality * thermal_voltage_v(STC_TEMP_C) * voc_v / cell_v,
        efficiency_200,
        trust,
        (1 - _ZERO_KELVIN_CELL_V / cell_v) / (STC_TEMP_C + ZERO_CELSIUS_K),
        None,
    )
