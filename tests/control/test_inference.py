"""The current that is taken from the setpoint."""

from unittest import mock

import pytest

from pvemu.control.inference import LeanReader
from pvemu.control.law import Resolution

LOAD_OHM, STEP_A = 12, 0.006
SETTLED = ((17.76, 0.910), (10.92, 10.92 / LOAD_OHM))


def inferred_currents_a(*time_steps):
    """Each time step is the setpoints, and what the supply would read."""
    output = mock.Mock()
    output.supply.current_step_a.return_value = 0.001
    reader, found_a = LeanReader(output), []
    for setpoints, reading in time_steps:
        output.measure.return_value = output.add_current.return_value = reading
        output.measure_voltage.return_value = reading[0]
        _, current_a, is_inferred = reader.read(setpoints, Resolution(0.015, STEP_A), True, True)
        found_a += [current_a] * is_inferred
    return found_a


def test_a_capacitors_current_is_not_taken_for_the_meters_offset():
    """A virtual Magna-Power with 2 mF gave these readings as the irradiance halved."""
    falling = [
        ((8.42, 0.923), (13.74, 0.924)),
        ((13.47, 0.923), (11.055, 0.942)),
        ((17.76, 0.911), (11.16, 0.924)),
    ]
    found_a = inferred_currents_a(*falling, *[SETTLED] * 5)
    assert len(found_a) >= 3 and found_a == pytest.approx([0.91] * len(found_a), abs=STEP_A)


def test_a_lasting_offset_is_learned_although_a_tracker_moves_the_voltage():
    steps = [((17.76, 0.910), (15 + 0.3 * (n % 2), 0.925)) for n in range(8)]
    found_a = inferred_currents_a(*steps)
    assert len(found_a) >= 3 and found_a == pytest.approx([0.925] * len(found_a))
