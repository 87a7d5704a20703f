"""Connecting to a bench's supplies, real or virtual, and making them ready to use."""

from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from pvemu.bench.config import Bench, Input, MeterSettings
from pvemu.bench.virtual.settings import VIRTUAL, parse_supply
from pvemu.bench.virtual.simulated import SimulatedClock, SimulatedLink
from pvemu.control.law import Resolution
from pvemu.control.resolution import STEPS_OF_NOISE
from pvemu.errors import BenchFault, InputError, OutputUnconfirmed
from pvemu.instruments.clock import Clock, RealClock
from pvemu.instruments.dialect import built_in
from pvemu.instruments.links.factory import make_link
from pvemu.instruments.links.link import Address, Link
from pvemu.instruments.links.transcript import TranscribedLink
from pvemu.instruments.meters.power_meter import Meter
from pvemu.instruments.session import Session
from pvemu.instruments.supplies.driver import Supply
from pvemu.instruments.supplies.identify import GENERIC, connect
from pvemu.results.metrics import Accuracy
from pvemu.safety.output import Output
from pvemu_sim.devices.converter import ConverterLoad
from pvemu_sim.servers import PtyServer, Server, TcpServer
from pvemu_sim.supplies.instrument import Device
from pvemu_sim.supplies.personalities.meter import PowerMeter

# Unless the bench says otherwise, reading noise is taken to stay under the smaller of these.
_NOISE_OF_RATING = 0.0005
_NOISE_OF_CURVE = 0.003


class Socket(NamedTuple):
    """An input and the supply channel that feeds it."""

    input: Input
    output: Output

    @property
    def address(self) -> Address:
        supply = self.input.settings.supply
        return Address(self.input.resource, supply.timeout_s, supply.visa_library)

    @property
    def supply_is_virtual(self) -> bool:
        """Also one that `pvemu sim` serves."""
        return self.input.is_virtual or self.output.supply.session.identity.startswith("pvemu,")

    def accuracy(self) -> Accuracy | None:
        settings = self.input.settings
        if not self.input.is_virtual or settings.supply.accuracy:
            return settings.supply.accuracy
        spec = settings.virtual.supply  # whose readings are right to within a step
        step_a = spec.current_reading_step_a or spec.current_step_a
        return Accuracy(voltage_offset_v=spec.voltage_step_v, current_offset_a=step_a)

    def resolution(self) -> Resolution:
        given, rating = self.input.settings.supply, self.output.rating
        model, full_sun = self.output.supply.model, self.input.array.curve()
        step_v, step_a = (model.voltage_step_v, model.current_step_a) if model else (0.0, 0.0)
        noise_v = min(_NOISE_OF_RATING * rating.voltage_v, _NOISE_OF_CURVE * full_sun.voc_v)
        noise_a = min(_NOISE_OF_RATING * rating.current_a, _NOISE_OF_CURVE * full_sun.isc_a)
        return Resolution(
            given.voltage_resolution_v or max(noise_v, STEPS_OF_NOISE * step_v),
            given.current_resolution_a or max(noise_a, STEPS_OF_NOISE * step_a),
        )


def start_server(server: Server, cleanup: ExitStack) -> str:
    try:
        return cleanup.enter_context(server).resource
    except OSError as error:
        raise BenchFault(f"cannot serve the virtual supply: {error.strerror or error}") from None


class Rack:
    """`cleanup` switches everything off, then disconnects."""

    def __init__(self, bench: Bench, cleanup: ExitStack, transcript: Path | None = None) -> None:
        self._bench, self._cleanup, self._transcript = bench, cleanup, transcript
        self.clock: Clock = SimulatedClock() if bench.is_simulated else RealClock()
        self.devices: list[Device] = []
        self._converters: list[ConverterLoad] = []
        self.sockets: list[Socket] = []
        self._links = cleanup.enter_context(ExitStack())
        cleanup.callback(self._release)
        cleanup.callback(self.switch_off)
        sessions: dict[str, Session] = {}
        for each in bench.inputs:
            supply = each.settings.supply
            if each.resource not in sessions:
                link = self._supply_link(each)
                sessions[each.resource] = connect(
                    link, self.clock, each.dialect, supply.baud_rate, supply.address
                )
            output = Output(Supply(sessions[each.resource], supply.channel), each.settings.limits)
            self.sockets.append(Socket(each, output))
            output.prepare()
        self.meter = self._meter(bench.meter) if bench.meter else None

    def switch_off(self) -> None:
        """Every output, whatever becomes of the others."""
        failures = []
        # The reachable ones first, so that they do not wait for one that is not.
        for socket in sorted(self.sockets, key=lambda each: not each.output.supply.session.in_step):
            try:
                socket.output.switch_off()
            except OutputUnconfirmed as failure:
                failures.append(str(failure))
        if failures:
            raise OutputUnconfirmed("\n".join(failures))

    def _release(self) -> None:
        for socket in self.sockets:
            socket.output.release()

    def check_trackers(self) -> None:
        for converter in self._converters:
            if converter.failure:
                raise InputError(
                    f"the tracker in the virtual converter failed: {converter.failure}"
                )

    def _supply_link(self, each: Input) -> Link:
        supply, virtual = each.settings.supply, each.settings.virtual
        address = Address(each.resource, supply.timeout_s, supply.visa_library)
        if not each.is_virtual:
            return self._link(address)
        loads = {
            other.settings.supply.channel: other.settings.virtual.build_load(
                other.folder, self._bench.tracker
            )
            for other in self._bench.inputs
            if other.resource == each.resource
        }
        self._converters += [load for load in loads.values() if isinstance(load, ConverterLoad)]
        self.devices.append(virtual.device(loads))
        return self._link(address, self.devices[-1], virtual.is_serial)

    def _meter(self, settings: MeterSettings) -> Meter:
        device = None
        if settings.resource == VIRTUAL:
            device = Device(parse_supply({"model": "power-meter"}), {})
            assert isinstance(device.firmware, PowerMeter)
            device.firmware.converters = self._converters
        link = self._link(
            Address(settings.resource, settings.timeout_s, settings.visa_library), device
        )
        session = Session(link, self.clock, built_in(GENERIC), settings.baud_rate)
        session.identify()
        if device:  # it knows only its own commands
            settings = MeterSettings(resource=VIRTUAL, interval_s=settings.interval_s)
        for command in settings.setup:
            session.write(command)
        meter = Meter(session, settings.query, settings.interval_s)
        meter.read_w()
        return meter

    def _link(self, address: Address, device: Device | None = None, serial: bool = False) -> Link:
        link: Link
        if device is None:
            link = make_link(address)
        elif isinstance(self.clock, SimulatedClock):
            link = SimulatedLink(device, self.clock, address.timeout_s, serial)
        else:
            resource = start_server(PtyServer(device) if serial else TcpServer(device), self._links)
            link = make_link(Address(resource, address.timeout_s))
        if self._transcript:
            link = TranscribedLink(link, self.clock, self._transcript)
            self._links.callback(link.finish)
        self._links.callback(link.close)
        return link
