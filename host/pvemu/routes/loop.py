"""The control loop: pvemu moves a plain supply's setpoints after each reading."""

from pvemu.control.followers import SetpointFollower
from pvemu.control.law import Resolution
from pvemu.instruments.supplies.driver import Supply
from pvemu.routes.base import Holder, Route, Source
from pvemu.routes.simulator import SIMULATOR
from pvemu.safety.output import Output


class ControlLoop(Route):
    name, held_by = "control loop", "the control loop,"
    follows_with_setpoints = True

    def on_supply(self, supply: Supply, source: Source) -> Route:
        return SIMULATOR.on_supply(supply, source) if supply.dialect.native else self

    def holder(
        self, source: Source, output: Output, resolution: Resolution, delay_s: float
    ) -> Holder:
        return Holder(SetpointFollower(output, resolution))


CONTROL_LOOP = ControlLoop()
