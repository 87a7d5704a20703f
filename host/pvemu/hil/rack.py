"""Connecting to a bench's supplies, real or virtual, and making them ready to use."""

from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from pvemu.control.law import Resolution
from pvemu.control.output import Output
from pvemu.control.steps import STEPS_OF_NOISE
from pvemu.errors import BenchFault, OutputUnconfirmed
from pvemu.hil.bench import Bench, Input
from pvemu.hil.simulated import SimulatedClock, SimulatedLink
from pvemu.supply.clock import Clock, RealClock
from pvemu.supply.connect import connect
from pvemu.supply.driver import Supply
from pvemu.supply.link import Address, Link, make_link
from pvemu.supply.session import Session
from pvemu.supply.transcript import TranscribedLink
from pvemu_sim.device import Device
from pvemu_sim.servers import PtyServer, Server, TcpServer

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
        self.sockets: list[Socket] = []
        self._links = cleanup.enter_context(ExitStack())
        cleanup.callback(self._release)
        cleanup.callback(self.switch_off)
        sessions: dict[str, Session] = {}
        for each in bench.inputs:
            supply = each.settings.supply
            if each.resource not in sessions:
                link = self._link(each)
                sessions[each.resource] = connect(
                    link, self.clock, each.dialect, supply.baud_rate, supply.address
                )
            output = Output(Supply(sessions[each.resource], supply.channel), each.settings.limits)
            self.sockets.append(Socket(each, output))
            output.prepare()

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

    def _link(self, each: Input) -> Link:
        supply, virtual = each.settings.supply, each.settings.virtual
        link: Link
        if not each.is_virtual:
            link = make_link(Address(each.resource, supply.timeout_s, supply.visa_library))
        else:
            sharing = (
                other.settings for other in self._bench.inputs if other.resource == each.resource
            )
            device = virtual.device({other.supply.channel: other.virtual.load for other in sharing})
            self.devices.append(device)
            if isinstance(self.clock, SimulatedClock):
                link = SimulatedLink(device, self.clock, supply.timeout_s, virtual.is_serial)
            else:
                server = PtyServer(device) if virtual.is_serial else TcpServer(device)
                link = make_link(Address(start_server(server, self._links), supply.timeout_s))
        if self._transcript:
            link = TranscribedLink(link, self.clock, self._transcript)
            self._links.callback(link.finish)
        self._links.callback(link.close)
        return link
