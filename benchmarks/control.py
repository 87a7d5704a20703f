"""How well the loop holds the curve: the figures in docs/explanations/accuracy.md."""

import numpy as np

import pvemu
from experiments import CONFIGS
from experiments.rig import Rig, load_at

SHARES = np.linspace(0.03, 0.98, 40)
KINDS = ("resistor", "voltage", "current", "power")


def steady_error(curve, kind):
    worst = 0.0
    for share in SHARES:
        rig = Rig(curve, load_at(kind, share, curve))
        rig.run(20)
        worst = max(worst, rig.rms_error(100))
    return worst


def load_step_ticks(curve, kind):
    rng, worst = np.random.default_rng(0), 0
    for share in np.tile(SHARES, 4):
        rig = Rig(curve, load_at(rng.choice(KINDS), rng.choice(SHARES), curve))
        rig.run(15)
        rig.connect(load_at(kind, share, curve))
        worst = max(worst, rig.ticks_to_recover())
    return worst


def light_step_ticks(bright, dim, kind):
    worst = 0
    for rated_for in (bright, dim) if kind in ("resistor", "current") else (dim,):
        for share in SHARES:
            rig = Rig(bright, load_at(kind, share, rated_for))
            rig.run(15)
            rig.set_curve(dim)
            worst = max(worst, rig.ticks_to_recover())
    return worst


def main():
    module = pvemu.fit(pvemu.read_datasheet(CONFIGS / "kc200gt.toml"))
    bright, dim = module.curve(1000), module.curve(200)
    print("| Load | RMS error, 1000 W/m² | 200 W/m² | Load step | Irradiance step |")
    print("|---|---|---|---|---|")
    for kind in KINDS:
        errors = " | ".join(f"{100 * steady_error(curve, kind):.2f} %" for curve in (bright, dim))
        ticks = f"{load_step_ticks(bright, kind)} | {light_step_ticks(bright, dim, kind)}"
        print(f"| {kind} | {errors} | {ticks} |")
    print("\n| Table points | Worst error |\n|---|---|")
    for points in (16, 64, 256, 1024):
        print(f"| {points} | {100 * bright.table(points).max_error:.2g} % |")


if __name__ == "__main__":
    main()
