"""Which measures a case can give on a bench, and what the others would need."""

from collections.abc import Iterable

from pvemu.bench.config import Bench
from pvemu.bench.telemetry import telemetry_port
from pvemu.errors import InputError
from pvemu.results.expectations import EACH_INPUT, measure_of
from pvemu.suites.case import CaseSettings, Procedure
from pvemu_sim.devices.converter import Charger

_METERED = ("conversion_efficiency", "overall_efficiency")
_CHARGING = ("battery_v", "battery_a")
_PLAIN_CASE = "a profile case or an EN 50530 case"
_NEEDS = {
    **dict.fromkeys(_CHARGING, f"a virtual buck or boost, in {_PLAIN_CASE}"),
    **dict.fromkeys(("eu_efficiency", "cec_efficiency"), "a static case with its levels"),
    **dict.fromkeys(_METERED, f"a [meter] on the bench, and {_PLAIN_CASE}"),
    **dict.fromkeys(("time_to_mpp_s", "oscillation", "global_peak"), "a profile case"),
    **dict.fromkeys(("mean_power_w", "mean_voltage_v", "mean_current_a"), "a profile case"),
    "recovery_s": "a profile with a step in it, or a clipping case",
    "mppt_efficiency": _PLAIN_CASE,
    "tracking_efficiency": f"the device's telemetry, and {_PLAIN_CASE}",
    "start_time_s": "wait_for_start_s",
    **dict.fromkeys(("start_voltage_v", "stop_voltage_v"), "a start-stop case"),
    **dict.fromkeys(("start_power_w", "stop_power_w"), "a start-stop case with power_range_w"),
    **dict.fromkeys(("mpp_low_v", "mpp_high_v"), "an mpp-window case"),
    **dict.fromkeys(("clipping_power_w", "clipping_current_a"), "a clipping case"),
    "clipping_output_power_w": "a clipping case, and a [meter] on the bench",
    **dict.fromkeys(("cec_conversion_efficiency", "night_power_w"), "a cec-efficiency case"),
}


def refuse_unmeasurable(
    expected: Iterable[str], case: CaseSettings, procedure: Procedure, bench: Bench
) -> None:
    measurable = {*procedure.measures, *(["start_time_s"] if case.wait_for_start_s else [])}
    # This also compiles each tracker, so that a mistake in one shows now.
    devices = [bench.virtual_device(each) for each in bench.inputs if each.is_virtual]
    is_search = procedure.points[0].search is not None
    if not is_search:
        measurable |= {"mppt_efficiency", *(_METERED if bench.meter else ())}
        if any(map(telemetry_port, bench.inputs)):
            measurable.add("tracking_efficiency")
        if any(isinstance(each.spec, Charger) for each in devices):
            measurable |= {*_CHARGING}
    for key in expected:
        if (measure := measure_of(key)) in _NEEDS and measure not in measurable:
            raise InputError(f"expect.{key} needs {_NEEDS[measure]}")
        if key == EACH_INPUT and is_search:
            raise InputError(f"expect.{key} needs {_PLAIN_CASE}")
