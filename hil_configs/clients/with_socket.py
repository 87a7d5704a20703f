"""Score an interval over a plain socket, as LabVIEW, C# or MATLAB would.

Start `pvemu serve hil_configs/clients/bench.toml`, and then `python with_socket.py [PORT]`.
"""

import socket
import sys
import time

port = int(sys.argv[1]) if sys.argv[1:] else 4944
link = socket.create_connection(("127.0.0.1", port), timeout=10)


def ask(line):
    link.sendall(line.encode() + b"\r")
    reply = b""
    while not reply.endswith(b"\r"):
        if not (more := link.recv(4096)):
            sys.exit("the connection was closed")
        reply += more
    return reply.decode().strip()


def send(line):
    if not (error := ask(f"{line}\rSYSTem:ERRor?")).startswith("0"):
        sys.exit(f"{line}: {error}")


try:
    send("CURVe:EN50530:SIMtype CSI, DYN")
    send("CURVe:EN50530:MPPparms 2000, 400")
    send("CURVe:EN50530:ADD")
    send('SOURce:CURVe "EN 50530 CURVE", (@1)')
    send("SOURce:EXECute (@1)")
    send("OUTPut ON, (@1)")
    time.sleep(2)  # the tracker finds the peak
    send("PVEMU:SCORe:STARt")
    time.sleep(1)
    send("PVEMU:SCORe:STOP")
    efficiency, low, high, valid, *_ = map(float, ask("PVEMU:SCORe:RESult?").split(","))
    print(f"MPPT efficiency {efficiency:.2%}, {'valid' if valid else ask('PVEMU:SCORe:REASon?')}")
finally:
    send("OUTPut OFF")
