"""The process that reads a real device, so that no flood or hang on its port reaches the loop.

It takes a TelemetryPort as a line of JSON, and prints a DeviceReport after each poll.
"""

import json
import logging
import os
import sys
import threading
import time
from typing import Any

import serial
from pymodbus.client import ModbusSerialClient, ModbusTcpClient
from pymodbus.exceptions import ModbusException

from pvemu.instruments.devices.port import SUNSPEC, TelemetryPort
from pvemu.instruments.devices.report import DeviceReport, TelemetryError
from pvemu.instruments.devices.sunspec import SunSpecReader
from pvemu.instruments.devices.ve_direct import BAUD_RATE, BlockParser, report_of

_MODBUS_BAUD_RATE = 9600
# Modbus exceptions that say "not now": it is busy, or a gateway cannot reach it.
_BUSY_CODES, _BUSY_WAIT_S = (5, 6, 10, 11), 1.0
_BLOCK_EVERY_S, _LOOK_EVERY_S = 1.0, 0.05
_MOST_BYTES = 4096  # at each look, which is far more than the line can carry


class _ModbusSource:
    def __init__(self, port: TelemetryPort) -> None:
        self._unit, self._reader = port.address, SunSpecReader(self._read)
        patience: dict[str, Any] = {"timeout": port.timeout_s, "retries": 0}
        self._client: ModbusTcpClient | ModbusSerialClient
        if port.host:
            self._client = ModbusTcpClient(port.host, port=port.tcp_port, **patience)
        else:
            baud_rate = port.baud_rate or _MODBUS_BAUD_RATE
            self._client = ModbusSerialClient(port.serial_port, baudrate=baud_rate, **patience)

    def poll(self) -> DeviceReport:
        if not self._client.connect():
            raise TelemetryError("it cannot be opened")
        return self._reader.poll()

    def close(self) -> None:
        self._client.close()  # type: ignore[no-untyped-call]

    def _read(self, address: int, count: int) -> list[int] | None:
        try:
            reply = self._client.read_holding_registers(address, count=count, device_id=self._unit)
        except ModbusException as error:
            raise TelemetryError(str(error)) from None
        if reply.isError() and reply.exception_code in _BUSY_CODES:
            time.sleep(_BUSY_WAIT_S)
            raise TelemetryError(f"it is busy or unreachable (exception {reply.exception_code})")
        return None if reply.isError() else list(reply.registers)


class _TextSource:
    def __init__(self, port: TelemetryPort) -> None:
        self._port, self._parser = port, BlockParser()
        self._line: Any = None

    def poll(self) -> DeviceReport:
        port = self._port
        if self._line is None:
            url = port.serial_port or f"socket://{port.host}:{port.tcp_port}"
            self._line = serial.serial_for_url(url, port.baud_rate or BAUD_RATE, timeout=0)
        deadline_s = time.monotonic() + _BLOCK_EVERY_S + port.timeout_s
        newest = None
        while time.monotonic() < deadline_s:
            data = self._line.read(_MOST_BYTES)
            # Some products send their history in a second block.
            newest = [newest, *(each for each in self._parser.feed(data) if "V" in each)][-1]
            if newest and len(data) < _MOST_BYTES:
                break
            time.sleep(_LOOK_EVERY_S)
        if newest is None:
            raise TelemetryError("it sends no block with a right checksum")
        return report_of(newest)

    def close(self) -> None:
        line, self._line = self._line, None
        if line:
            line.close()


def _end_with_parent() -> None:
    sys.stdin.buffer.read()
    os._exit(0)


def main() -> None:
    logging.disable()  # pymodbus reports each failure, and silence is normal here
    if not (line := sys.stdin.buffer.readline()):
        return
    port = TelemetryPort(*json.loads(line))
    source = _ModbusSource(port) if port.protocol == SUNSPEC else _TextSource(port)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    while True:
        started_s = time.monotonic()
        try:
            report = source.poll()
        except Exception as error:  # the libraries raise many kinds
            report = DeviceReport(trouble=" ".join(str(error).split())[:200])
            source.close()
        try:
            os.write(1, json.dumps(report).encode() + b"\n")
        except OSError:
            os._exit(0)
        time.sleep(max(_LOOK_EVERY_S, started_s + port.interval_s - time.monotonic()))
