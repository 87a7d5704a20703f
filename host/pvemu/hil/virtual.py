"""The virtual bench: its settings, and the link to it in real or simulated time."""

from collections.abc import Mapping
from contextlib import ExitStack
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, SerializeAsAny

from pvemu.control.clock import Clock, RealClock
from pvemu.errors import BenchFault, InputError, suggestion
from pvemu.schema import AnyCase, Schema, Whole, parse
from pvemu.supply.link import Link, LinkError
from pvemu_sim.catalog import LOADS
from pvemu_sim.converter import Converter
from pvemu_sim.device import Device
from pvemu_sim.loads import LoadSpec
from pvemu_sim.servers import PtyServer, Server, TcpServer
from pvemu_sim.spec import MODELS, SupplySpec

VIRTUAL = "virtual"


def _pick(keys: Any, key: str, choices: Mapping[str, Any], default: str | None) -> str:
    if not isinstance(keys, Mapping):
        raise InputError(f"must be a table of keys, not {keys!r:.60}")
    if key not in keys and default is None:
        raise InputError(f"{key} is required; choose from {', '.join(choices)}")
    name = str(keys.get(key, default)).strip().lower()
    if name not in choices:
        raise InputError(f"unknown {key} {name}; {suggestion(name, choices)}")
    return name


def parse_supply(keys: Any) -> SupplySpec:
    model = _pick(keys, "model", MODELS, "generic")
    changes = {key: value for key, value in keys.items() if key != "model"}
    return parse(SupplySpec, {**MODELS[model], **changes})


def parse_load(keys: Any) -> LoadSpec:
    kind = _pick(keys, "kind", LOADS, None)
    return parse(LOADS[kind][0], {**keys, "kind": kind})


class VirtualSettings(Schema):
    time: Annotated[Literal["real", "simulated"], AnyCase] = "real"
    link: Annotated[Literal["tcp", "pty"], AnyCase] = "tcp"
    seed: Whole = 0
    supply: Annotated[SupplySpec, BeforeValidator(parse_supply)] = Field(default_factory=SupplySpec)
    load: Annotated[SerializeAsAny[LoadSpec], BeforeValidator(parse_load)] = Field(
        default_factory=Converter
    )

    def device(self) -> Device:
        return Device(self.supply, self.load.build(), self.seed)


class SimulatedBench(Link):
    """Link and clock in one: time passes only while the controller sleeps or awaits a reply."""

    simulated = True
    resource = VIRTUAL

    def __init__(self, device: Device, timeout_s: float, serial: bool = False) -> None:
        self.device, self._timeout_s, self._serial = device, timeout_s, serial

    def now_s(self) -> float:
        return self.device.stage.time_s

    def sleep_until(self, time_s: float) -> None:
        self.device.advance_to(time_s)

    def open(self) -> None:
        self._port = self.device.open_port(self._serial)

    def close(self) -> None:
        """What was sent is still obeyed, as it would be over a wire."""

    def write(self, line: str) -> None:
        self._port.write(line.encode("ascii") + b"\n")

    def read(self) -> str:
        device, output = self.device, self._port.output
        deadline_s = device.stage.time_s + self._timeout_s
        while (end := output.find(b"\n")) < 0:
            if device.next_event_s > deadline_s:
                device.advance_to(deadline_s)
                raise LinkError(f"{self.resource} did not answer within {self._timeout_s:g} s")
            device.advance_to(device.next_event_s)
        line = output[:end].decode("latin-1")
        del output[: end + 1]
        return line


def start_server(server: Server, cleanup: ExitStack) -> str:
    try:
        return cleanup.enter_context(server).resource
    except OSError as error:
        raise BenchFault(f"cannot serve the virtual supply: {error.strerror or error}") from None


def open_virtual(
    settings: VirtualSettings, timeout_s: float, cleanup: ExitStack
) -> tuple[Link, Clock]:
    device, serial = settings.device(), settings.link == "pty"
    if settings.time == "simulated":
        bench = SimulatedBench(device, timeout_s, serial)
        return bench, bench
    from pvemu.supply.visa import VisaLink

    resource = start_server(PtyServer(device) if serial else TcpServer(device), cleanup)
    return VisaLink(resource, timeout_s), RealClock()
