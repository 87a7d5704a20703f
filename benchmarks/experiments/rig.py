"""The real loop and driver on a simulated supply, judged by the supply's true output."""

from types import SimpleNamespace

import numpy as np

from experiments.benches import make_device, simulated_supply
from experiments.oracles import curve_errors, pvlib_points
from pvemu.bench.settings import InputSettings
from pvemu.bench.supply_channel import SupplyChannel
from pvemu.control.loop import Loop
from pvemu.control.rate import FixedRate
from pvemu.routes.loop import CONTROL_LOOP
from pvemu.safety.guard import Guard
from pvemu.safety.interlock import Interlock
from pvemu.safety.output import Output
from pvemu.scenario.timeline import Frame
from pvemu_sim.devices.loads import ConstantCurrent, ConstantPower, ConstantVoltage, Resistor


def load_at(kind, share, curve, **more):
    """A load that meets the curve at a share of Voc, of Isc or of Pmp."""
    voltage_v = float(share * curve.voc_v)
    if kind == "resistor":
        return Resistor(resistance_ohm=voltage_v / curve.current(voltage_v), **more)
    if kind == "voltage":
        return ConstantVoltage(voltage_v=voltage_v, **more)
    if kind == "battery":
        ohm = min(0.5, voltage_v / curve.isc_a / 2)
        rest_v = voltage_v - ohm * curve.current(voltage_v)
        return ConstantVoltage(voltage_v=rest_v, resistance_ohm=ohm, **more)
    if kind == "current":
        return ConstantCurrent(current_a=float(share * curve.isc_a), **more)
    return ConstantPower(power_w=float(share * curve.pmp_w), restart_s=0.02, **more)


class Rig:
    def __init__(self, curve, load, rate_hz=100, limits=None, line=None, **spec):
        self.device = make_device(load, **spec)
        output = Output(simulated_supply(self.device), limits)
        interlock = Interlock([output], Guard())
        interlock.take_over()
        source = SimpleNamespace(
            is_virtual=True,
            resource="virtual",
            settings=InputSettings(module={}),
            response=None,
            array=SimpleNamespace(curve=lambda: curve),
        )
        self._channel = channel = SupplyChannel(source, output, CONTROL_LOOP)
        self.samples, self._truth = [], []
        channel.listeners.append(self._record)
        self._loop = Loop([channel], output.supply.session.clock, FixedRate(rate_hz), stall_s=10)
        self.set_curve(curve, line)
        interlock.switch_on({output: channel.load_first_curve}, stall_s=10)
        self._loop.settle()

    def _record(self, sample):
        self.samples.append(sample)
        self._truth.append((self.device.stage.voltage_v, self.device.stage.current_a))

    def set_curve(self, curve, line=None):
        key_points = curve.isc_a, curve.voc_v, curve.vmp_v, curve.pmp_w
        self._channel.hold(Frame(curve.table(), 0, 0, *key_points))
        self._line = line or (pvlib_points(curve, 400) if curve.pmp_w else None)

    def connect(self, load):
        self.device.stage.connect(load.build())

    def run(self, ticks):
        for _ in range(ticks):
            self._loop.idle()
        return np.array(self._truth[-ticks:])

    def errors(self, ticks):
        return curve_errors(*self._line, *self.run(ticks).T)

    def rms_error(self, ticks=30):
        return np.sqrt(np.mean(self.errors(ticks) ** 2))

    def ticks_to_recover(self):
        """Until the first tick from which the error stays within 1 %."""
        return 1 + max(np.flatnonzero(self.errors(25) > 0.01) + 1, default=0)
