"""A power meter on the output of the virtual converters."""

from collections.abc import Sequence

from pvemu_sim.devices.telemetry import Telemetry
from pvemu_sim.supplies.firmware import Commands, Firmware
from pvemu_sim.supplies.scpi import Command


class PowerMeter(Firmware):
    spec_keys = {"identity": "pvemu,Virtual power meter,0,1.0"}
    converters: Sequence[Telemetry] = ()

    def _read(self) -> str:
        total_w = sum(converter.output_power_w() for converter in self.converters)
        return self.number(total_w * self.noise.gauss(1.0, 0.0005), "W")

    def commands(self) -> Commands:
        return {
            **self.common(),
            "MEASure[:SCALar]:POWer[:ACTive]?": Command(self._read, measures=True),
        }
