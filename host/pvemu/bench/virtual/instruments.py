"""Making a bench's virtual instruments, and the links to them."""

import os
from contextlib import AbstractContextManager, ExitStack

import numpy as np

from pvemu.bench.config import Bench, Input
from pvemu.bench.meter import BenchMeter
from pvemu.bench.virtual.device import VirtualDevice
from pvemu.bench.virtual.settings import parse_supply
from pvemu.bench.virtual.simulated import SimulatedClock, SimulatedLink
from pvemu.errors import BenchFault, InputError
from pvemu.instruments.clock import Clock
from pvemu.instruments.devices.port import SUNSPEC
from pvemu.instruments.links.factory import make_link
from pvemu.instruments.links.link import Address, Link
from pvemu.instruments.links.serial_port import SerialLink
from pvemu.model.array import Array
from pvemu.model.core import Floats
from pvemu.model.curve import Curve, DiodeCurve
from pvemu.model.physics import STC_IRRADIANCE_W_M2, STC_TEMP_C
from pvemu_sim.devices.telemetry import Telemetry
from pvemu_sim.ports.servers import on_pty, on_tcp
from pvemu_sim.ports.sunspec import SunSpecPort
from pvemu_sim.ports.ve_direct import VeDirectPort
from pvemu_sim.servers import PtyServer, SerialOverTcpServer, Server, TcpServer
from pvemu_sim.supplies.dark_module import SPAN_K, DarkCurves, DarkModuleSpec
from pvemu_sim.supplies.instrument import Device
from pvemu_sim.supplies.personalities.meter import Analyser, PowerMeter

_HEAT_CAPACITY_J_K_W = 60.0  # of a glass module, for each watt of its rating
_POINTS = 400


def start_server(server: Server, cleanup: ExitStack) -> str:
    try:
        return cleanup.enter_context(server).resource
    except OSError as error:
        raise BenchFault(f"cannot serve the virtual supply: {error.strerror or error}") from None


class VirtualInstruments:
    def __init__(self, bench: Bench, clock: Clock) -> None:
        self._bench, self._clock = bench, clock
        self.supplies: list[Device] = []
        self.devices: dict[str, VirtualDevice] = {}  # by input name
        self._servers = ExitStack()

    def supply_link(self, source: Input) -> Link:
        """Return a link to a new supply, with the loads of every input that is on it."""
        loads = {}
        for each in self._bench.inputs:
            if each.resource == source.resource:
                self.devices[each.name] = device = self._bench.virtual_device(each)
                self._servers.callback(device.close)
                timeout_s = None if self._clock.simulated else source.address.timeout_s
                loads[each.settings.supply.channel] = device.load_for_supply(timeout_s)
        virtual = source.settings.virtual
        self.supplies.append(virtual.device(loads, source.settings.supply.address))
        for each in self._bench.inputs:
            stage = self.supplies[-1].stages[each.settings.supply.channel - 1 :][:1]
            if each.resource != source.resource or not stage:
                continue
            stage[0].diode_v = each.diode_drop_v
            if each.settings.dark_module:
                spec = each.settings.virtual.dark_module or DarkModuleSpec()
                stage[0].connect_dark_module(spec, dark_curves(each.array))
        return self._link(
            self.supplies[-1], self._clock, source.address.timeout_s, virtual.is_serial
        )

    def meter_link(self, meter: BenchMeter, clock: Clock) -> Link:
        device, settings = Device(parse_supply({"model": meter.virtual_model}), {}), meter.settings
        converters = [self.devices[each.name].telemetry for each in self._bench.inputs]
        if isinstance(device.firmware, Analyser):
            device.firmware.wire(converters, settings.dc_channels, settings.ac_channels)
        elif isinstance(device.firmware, PowerMeter):
            device.firmware.converters = list(filter(None, converters))
        return self._link(device, clock, settings.timeout_s, serial=False)

    def check_trackers(self) -> None:
        for device in self.devices.values():
            device.check()

    def close(self) -> None:
        self._servers.close()

    def _link(self, device: Device, clock: Clock, timeout_s: float, serial: bool) -> Link:
        if isinstance(clock, SimulatedClock):
            return SimulatedLink(device, clock, timeout_s, serial)
        if serial and not hasattr(os, "openpty"):
            line = SerialOverTcpServer(device)
            address = Address(start_server(line, self._servers), timeout_s)
            return SerialLink(address, f"socket://127.0.0.1:{line.port}")
        server = PtyServer(device) if serial else TcpServer(device)
        return make_link(Address(start_server(server, self._servers), timeout_s))


def telemetry_server(
    protocol: str, device: Telemetry | None, host: str, port: int
) -> AbstractContextManager[str]:
    """`protocol` is "sunspec" for Modbus TCP, "sunspec-rtu" or "ve.direct"."""
    if device is None:
        raise InputError("--telemetry needs a load with a tracker, such as --load inverter:3000")
    if protocol == SUNSPEC:
        return on_tcp(SunSpecPort([device]).answer_tcp, port, host)
    if protocol == "sunspec-rtu":
        return on_pty(SunSpecPort([device]).answer_rtu)
    return on_pty(None, VeDirectPort(device).next_block)


def dark_curves(array: Array) -> DarkCurves:
    cool, warm = (array.curve(STC_IRRADIANCE_W_M2, STC_TEMP_C + k) for k in (0.0, SPAN_K))
    current_a = np.append(0.0, np.geomspace(1e-6, 3.0, _POINTS) * cool.isc_a)
    cool_v, warm_v = (_dark_voltage_v(each, current_a).tolist() for each in (cool, warm))
    return DarkCurves(current_a.tolist(), cool_v, warm_v, _HEAT_CAPACITY_J_K_W * cool.pmp_w)


def _dark_voltage_v(curve: Curve, current_a: Floats) -> Floats:
    """The junction's voltage is the same as in the light, but the series drop is reversed."""
    if isinstance(curve, DiodeCurve):
        lit_a = curve.photocurrent_a
        return np.asarray(curve.voltage(lit_a - current_a) + lit_a * curve.series_resistance_ohm)
    share = current_a / curve.isc_a
    lit_v = curve.voltage(curve.isc_a * (1 - share).clip(0, 1))
    return np.asarray(np.maximum.accumulate(lit_v) + 0.05 * curve.voc_v * share)
