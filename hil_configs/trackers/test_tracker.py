"""Run with `pytest hil_configs/trackers`. On hardware, add `--pvemu-bench my-bench.toml`."""

import pytest


@pytest.mark.pvemu(tracker="tracker.c:mppt_step")
@pytest.mark.parametrize("irradiance_w_m2", [1000, 200])
def test_it_holds_the_peak(emulator, irradiance_w_m2):
    emulator.set_conditions(irradiance_w_m2=irradiance_w_m2, cell_temp_c=45)
    emulator.hold(duration_s=3)  # time to find it
    assert emulator.hold(duration_s=5).mppt_efficiency > 0.995
