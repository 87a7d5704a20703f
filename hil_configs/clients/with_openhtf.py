"""Score an interval in an OpenHTF test, whose phases and tearDown each run in another thread.

Start `pvemu serve hil_configs/clients/bench.toml`, and then `python with_openhtf.py [PORT]`.
"""

import sys
import time

import openhtf as htf
import pyvisa

ADDRESS = f"TCPIP0::127.0.0.1::{sys.argv[1] if sys.argv[1:] else 4944}::SOCKET"


class Simulator(htf.plugs.BasePlug):
    def __init__(self):
        self.link = pyvisa.ResourceManager("@py").open_resource(
            ADDRESS, read_termination="\r", write_termination="\r", timeout=10_000
        )

    def send(self, line):
        self.link.write(line)
        if not (error := self.link.query("SYST:ERR?")).startswith("0"):
            raise RuntimeError(f"{line}: {error}")

    def tearDown(self):
        self.send("OUTP OFF")
        self.link.close()


@htf.plug(simulator=Simulator)
def start(test, simulator):
    simulator.send("SOUR:IRR 600;EXEC;:OUTP ON")
    time.sleep(2)  # the tracker finds the peak


@htf.plug(simulator=Simulator)
@htf.measures(htf.Measurement("efficiency").in_range(0.95), htf.Measurement("valid").equals(1))
def score(test, simulator):
    simulator.send("PVEMU:SCOR:STAR")
    time.sleep(1)
    simulator.send("PVEMU:SCOR:STOP")
    efficiency, _, _, valid, *_ = simulator.link.query_ascii_values("PVEMU:SCOR:RES?")
    test.measurements.efficiency, test.measurements.valid = efficiency, valid
    print(f"MPPT efficiency {efficiency:.2%}")


sys.exit(not htf.Test(start, score).execute(test_start=lambda: "device 1"))
