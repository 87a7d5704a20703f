"""100,000 points of one curve on each vector path, beside pvlib's one-diode solver."""

import timeit
from functools import partial
from pathlib import Path

import numpy as np
import pvlib

import pvemu
from pvemu.model import core

SHEET = pvemu.read_datasheet(Path(__file__).resolve().parents[1] / "hil_configs" / "kc200gt.toml")
POINTS, ROUNDS, CALLS = 100_000, 40, 3


def best_s(works):
    """The best of many for each, taken in turn so that all meet the same machine."""
    rounds = [[min(timeit.repeat(w, number=1, repeat=CALLS)) for w in works] for _ in range(ROUNDS)]
    return np.min(rounds, axis=0)


def spell(time_s):
    return f"{time_s * 1e3:.3g} ms" if time_s >= 1e-3 else f"{time_s * 1e6:.3g} µs"


def compare(quantity, solve_in_pvlib, for_voltage):
    one, two = pvemu.fit(SHEET).curve(), pvemu.fit(SHEET, "tellegen-double").curve()
    diode = (one.photocurrent_a, one.saturation_current_a, one.series_resistance_ohm)
    diode += (one.shunt_resistance_ohm, one.modified_ideality_v)
    sweep = np.linspace(0, one.isc_a if for_voltage else one.voc_v, POINTS)
    works = {
        f"{POINTS:,} {quantity}, {diodes}, `{path}`": partial(
            core.solve_by, path, curve._handle, sweep, for_voltage
        )
        for diodes, curve in (("one diode", one), ("two diodes", two))
        for path in reversed(core.PATHS)
    }
    peer_s, *times_s = best_s([partial(solve_in_pvlib, sweep, *diode), *works.values()])
    for work, own_s in zip(works, times_s, strict=True):
        ratio = peer_s / own_s
        verdict = f"{ratio:.1f}× faster" if ratio > 1 else f"{1 / ratio:.2f}× its time"
        print(f"| {work} | {spell(own_s)} | pvlib, one diode | {spell(peer_s)} | {verdict} |")


if __name__ == "__main__":
    print("| Work | pvemu | Peer | Its time | Ratio |\n|---|---|---|---|---|")
    compare("currents", pvlib.pvsystem.i_from_v, for_voltage=False)
    compare("voltages", pvlib.pvsystem.v_from_i, for_voltage=True)
