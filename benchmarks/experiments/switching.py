"""A charger as a switching circuit in ngspice, on a module of 54 cells and 5.2 A."""

import subprocess
from pathlib import Path

import numpy as np

from experiments import program

PERIOD_S = 20e-6
CHANGE_S = 1013 * PERIOD_S  # the second call of a tracker at 50 Hz
END_S = 0.026
BOARD = {
    "kind": "buck",
    "battery_v": 12.8,
    "battery_resistance_ohm": 0.03,
    "resistance_ohm": 0.06,
    "inductance_h": 47e-6,
    "input_capacitance_f": 330e-6,
    "output_capacitance_f": 470e-6,
    "switching_hz": 1 / PERIOD_S,
    "tracker_rate_hz": 50,
}


def switched(load, duties, voc_v, sun=1.0, is_blocked=False):
    """Return the output's voltage and current from ngspice, as means over each period.

    The second duty begins at CHANGE_S. With any "events", the battery is pulled then.
    """
    program("ngspice")
    is_buck = load["kind"] == "buck"
    main, other, coil = ("in sw", "0 sw", "sw out") if is_buck else ("sw 0", "sw out", "in sw")
    partner = f"S2 {other} 0 gate lower" if load.get("reverse_current") else f"D2 {other} sharp"
    gates = [f"PULSE(-1 1 0 1n 1n {each * PERIOD_S - 1e-9} {PERIOD_S})" for each in duties]
    Path("test.cir").write_text(f"""charger
Isun 0 cell {sun * 5.2}
Dcell cell 0 cells
Rshunt cell 0 300
Rseries cell module 0.4
{"Dblock module in sharp" if is_blocked else "Vwire module in 0"}
Cin in 0 {load["input_capacitance_f"]} ic={voc_v}
Vfirst first 0 {gates[0]}
Vsecond second 0 {gates[-1]}
Bgate gate 0 V = time < {CHANGE_S} ? V(first) : V(second)
S1 {main} gate 0 lower
{partner}
Rleak sw 0 100k
L1 {coil.split()[0]} coil {load["inductance_h"]} ic=0
R1 coil {coil.split()[1]} {load["resistance_ohm"]}
Vout out terminal 0
Cout terminal 0 {load["output_capacitance_f"]} ic={load["battery_v"]}
Iload terminal 0 {load.get("load_a", 0)}
Vpull pull 0 PWL(0 1 {CHANGE_S} 1 {CHANGE_S + 1e-9} {-1 if "events" in load else 1})
Sfuse terminal fuse pull 0 lower
Rbattery fuse battery {load["battery_resistance_ohm"]}
Vbattery battery 0 {load["battery_v"]}
.model cells D(is=3e-10 n={1.05 * 54})
.model sharp D(is=1e-6 n=0.005 rs=1e-4)
.model lower SW(ron=1e-4 roff=1e8)
.options temp=25 tnom=25 method=gear reltol=1e-5
.control
set wr_singlescale
tran {PERIOD_S / 40} {END_S} {CHANGE_S - 10 * PERIOD_S} {PERIOD_S / 40} uic
wrdata out.txt v(terminal) i(Vout)
.endc
.end
""")
    done = subprocess.run(["ngspice", "-b", "test.cir"], capture_output=True, text=True)
    assert "rror" not in done.stdout + done.stderr and "aborted" not in done.stderr, done.stderr
    time_s, *columns = np.loadtxt("out.txt").T
    edges_s = np.arange(CHANGE_S - 9 * PERIOD_S, END_S, PERIOD_S)
    sums = (np.append(0, np.cumsum(np.diff(time_s) * (y[1:] + y[:-1]) / 2)) for y in columns)
    return [np.diff(np.interp(edges_s, time_s, each)) / PERIOD_S for each in sums]
