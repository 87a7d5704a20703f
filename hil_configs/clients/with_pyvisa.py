"""Score an interval with pyvisa, on a curve through four values.

Start `pvemu serve hil_configs/clients/bench.toml --as e4360`, and then
`python with_pyvisa.py [PORT]`.
"""

import sys
import time

import pyvisa

address = f"TCPIP0::127.0.0.1::{sys.argv[1] if sys.argv[1:] else 5025}::SOCKET"
with pyvisa.ResourceManager("@py").open_resource(
    address, read_termination="\n", write_termination="\n", timeout=10_000
) as simulator:

    def send(line):
        simulator.write(line)
        if int((error := simulator.query("SYST:ERR?")).partition(",")[0]):
            sys.exit(f"{line}: {error}")

    try:
        send("CURR:SAS:ISC 5.5;IMP 5;:VOLT:SAS:VOC 500;VMP 400;:CURR:MODE SAS")
        send("OUTP ON")
        time.sleep(2)  # the tracker finds the peak
        send("PVEMU:SCOR:STAR 1")
        while simulator.query("PVEMU:SCOR:RUNN?") == "1":
            time.sleep(0.1)
        efficiency, low, high, valid, *_ = simulator.query_ascii_values("PVEMU:SCOR:RES?")
        reason = simulator.query("PVEMU:SCOR:REAS?")
        print(f"MPPT efficiency {efficiency:.2%}, {'valid' if valid else reason}")
    finally:
        send("OUTP OFF")
