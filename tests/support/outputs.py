"""An output and its interlock on a virtual supply, with nothing else around them."""

import re
from types import SimpleNamespace

import pytest

from experiments.benches import make_device, overhear, simulated_supply
from experiments.guards import RecordingGuard
from experiments.supplies import SERIAL, SMALL_LIMITS
from pvemu.instruments.clock import RealClock
from pvemu.instruments.dialect import built_in
from pvemu.instruments.links.factory import make_link
from pvemu.instruments.links.link import Address
from pvemu.instruments.supplies.driver import Supply
from pvemu.instruments.supplies.identify import connect
from pvemu.safety.claim import Claim, terms_for
from pvemu.safety.interlock import Interlock
from pvemu.safety.limits import Limits
from pvemu.safety.output import Output
from pvemu.safety.same_unit import claim_identified
from pvemu_sim.devices.loads import Resistor
from pvemu_sim.supplies.faults import Fault


def raises(kind, message):
    """With the whole of that message; `...` stands for any text."""
    pattern = ".*".join(map(re.escape, message.split("...")))
    return pytest.raises(kind, match=f"(?s)^{pattern}$")


class Simulated:
    """One output on a 12 ohm load. `before` maps a command to what happens just before it."""

    def __init__(self, driver="generic", limits=SMALL_LIMITS, channel=1, **spec):
        channel = 3 if driver == "keysight-e36300" else channel
        self.device = make_device(Resistor(resistance_ohm=12), channel, model=driver, **spec)
        self.stage, self.firmware = self.device.stage, self.device.firmware
        self.channel = self.firmware.channels[channel - 1]
        self.before, self.ignored = {}, set()
        self.sent = overhear(self.device, self._hear)
        self.supply = simulated_supply(self.device, driver, channel, serial=driver in SERIAL)
        self.clock = self.supply.session.clock
        self.output = Output(self.supply, limits and Limits(**limits))

    def _hear(self, line):
        self.before.pop(line, lambda: None)()
        return any(line.startswith(start) for start in self.ignored)

    def inject(self, kind, duration_s=0.0):
        self.device.inject(Fault(kind=kind, duration_s=duration_s))

    def wait(self, duration_s=0.5):
        self.clock.time_s += duration_s
        self.device.advance_to(self.clock.time_s)

    def load_first_curve(self):
        self.output.setpoints.set(20, 1.5)


def interlocked(*supplies, on=False, **options):
    guard = RecordingGuard()
    interlock = Interlock([each.output for each in supplies], guard, **options)
    interlock.take_over()

    def switch_on():
        interlock.switch_on({each.output: each.load_first_curve for each in supplies}, 3.0)

    if on:
        switch_on()
    for each in supplies:
        each.sent.clear()
    return SimpleNamespace(interlock=interlock, guard=guard, switch_on=switch_on)


def claimed_output(resource, driver="generic", channel=1, timeout_s=5.0, owner="test"):
    """On a served supply, in real time."""
    address = Address(resource, timeout_s)
    claim = Claim(terms_for(address, channel, owner, SMALL_LIMITS["voltage_v"]))
    claim.take()
    supply = Supply(connect(make_link(address), RealClock(), built_in(driver), None, None), channel)
    claim_identified(claim, supply)
    return Output(supply, Limits(**SMALL_LIMITS), claim)
