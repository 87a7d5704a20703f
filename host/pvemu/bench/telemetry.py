"""Giving each channel the monitor of its device."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import ExitStack

from pvemu.bench.channel import Channel
from pvemu.bench.config import Bench, Input
from pvemu.bench.virtual.settings import VIRTUAL
from pvemu.bench.virtual.telemetry import VirtualMonitor
from pvemu.errors import InputError
from pvemu.instruments.devices.monitor import DeviceMonitor, PortMonitor
from pvemu.instruments.devices.port import TelemetryPort
from pvemu.instruments.links.link import Address
from pvemu.instruments.links.location import locate


def telemetry_port(source: Input) -> TelemetryPort | None:
    return source.settings.device.port() if source.settings.device else None


def _is_virtual(source: Input) -> bool:
    """A rehearsal of a real bench leaves its real device alone."""
    device = source.settings.device
    return source.is_rehearsed or bool(device and device.has_virtual_port)


def refuse_shared_ports(bench: Bench) -> None:
    """A poll that reached a supply could be taken for a command, or spoil one."""
    instruments = [each.address for each in bench.inputs if not each.is_virtual]
    if bench.meter and not bench.meter.is_virtual:
        instruments.append(bench.meter.address)
    for source in bench.inputs:
        if (port := telemetry_port(source)) and not _is_virtual(source):
            place = locate(Address(port.resource, port.timeout_s))
            if any(place.is_same(locate(each)) for each in instruments):
                raise InputError(
                    f"device.resource: {port.resource} is the port of a supply or of the meter"
                )


def start_monitors(channels: Sequence[Channel], cleanup: ExitStack) -> None:
    """Inputs that name the same port are the inputs of one device, in their order."""
    devices: dict[TelemetryPort, list[Channel]] = defaultdict(list)
    for channel in channels:
        if port := telemetry_port(channel.input):
            devices[port].append(channel)
    for port, own in devices.items():
        monitor: DeviceMonitor
        if _is_virtual(own[0].input):
            inputs = [each.device.telemetry for each in own if each.device]
            monitor = VirtualMonitor(port, list(filter(None, inputs)))
        else:
            monitor = PortMonitor(port)
            cleanup.callback(monitor.close)
            monitor.wait_for_first_poll()
        for index, channel in enumerate(own):
            channel.monitor = monitor
            resource = VIRTUAL if _is_virtual(own[0].input) else port.resource
            channel.record.device.listen(
                f"{resource} ({port.protocol})", index, len(own), port.interval_s
            )
