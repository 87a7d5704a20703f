"""The power at which a device stops taking more."""

import math
from functools import partial
from typing import Any, ClassVar

from pvemu.analysis.measures import NEVER, OVER
from pvemu.analysis.trace import time_to_peak_s
from pvemu.bench.config import Bench
from pvemu.bench.goals import MPP_THRESHOLD
from pvemu.suites.case import Procedure, Threshold
from pvemu.suites.device_state import tracing
from pvemu.suites.kinds.search import Found, SearchCase, found_figures, steps_chart
from pvemu.suites.probing import DeviceMissed, Prober, Step
from pvemu.suites.record import CaseRecord
from pvemu.suites.sections import (
    Section,
    worst_points,
)

_SHARES = (0.25, 0.5, 0.625, 0.75, 0.875, 1.0)  # of pmp_w
_CHECK_STEP = 1.1
_LEVEL = 0.2  # of a rise of the offer, by which the power on a plateau rises at most
_FINEST = 1e-4
_BELOW = 0.8  # of the plateau


class ClippingCase(SearchCase):
    headline: ClassVar[dict[str, str]] = {"clips at": "clipping_power_w"}

    mpp_threshold: Threshold = MPP_THRESHOLD

    def procedure(self, bench: Bench) -> Procedure:
        rated = bench.inputs[0].array.curve()
        top_w, vmp_v = self.pmp_w or rated.pmp_w, self.vmp_v or rated.vmp_v
        arrays = (self.standard_array(share * top_w, vmp_v) for share in (_SHARES[0], 1.0))
        search = partial(self._search, top_w, vmp_v)
        measures = {"clipping_power_w", "clipping_current_a", "recovery_s"}
        return Procedure(
            [self.search_point(bench, "clipping", search, arrays, len(_SHARES) + 1)],
            f"Clipping, with up to {top_w:.5g} W at {vmp_v:.4g} V. {self.timing()}",
            measures=frozenset(measures | ({"clipping_output_power_w"} if bench.meter else set())),
        )

    @classmethod
    def section(cls, case: CaseRecord, has_curve_error: bool) -> Section:
        ((point, _),) = worst_points(case)
        return Section(charts=[steps_chart(point, "pmp_w", "Power on offer (W)", in_watts=True)])

    def _search(self, top_w: float, vmp_v: float, prober: Prober) -> dict[str, Any]:
        def probe(pmp_w: float) -> Step:
            step = prober.probe(self.standard_array(pmp_w, vmp_v), self.settle_s, self.measure_s)
            if not (step.is_running and step.power_w > 0 < step.current_a):
                prober.require_valid(step)
                raise DeviceMissed(
                    f"going by {prober.sign}, the device did not run with {step.pmp_w:.5g} W on "
                    "offer"
                )
            return step

        for share in _SHARES:
            if (first := probe(share * top_w)).share_taken < self.mpp_threshold:
                break
        else:
            return found_figures(**_levels(first, first, OVER))
        other_w = min(_CHECK_STEP * share, 1.0) * top_w
        if share == 1:
            other_w = (top_w + first.power_w / prober.inputs) / 2
        lower, upper = sorted((first, probe(other_w)), key=lambda step: step.pmp_w)
        # At a current limit the voltage still rises, and the power with it.
        rises = (upper.power_w / lower.power_w - 1, upper.current_a / lower.current_a - 1)
        if min(map(abs, rises)) > _LEVEL * (upper.pmp_w / lower.pmp_w - 1):
            prober.require_valid(first, self.mpp_threshold)
            raise DeviceMissed(
                f"the device took only {first.share_taken:.1%} of {first.pmp_w:.5g} W, but neither "
                "its power nor its current levelled off. If it tracks poorly, lower mpp_threshold"
            )
        return self._with_recovery(prober, lower, upper, vmp_v)

    def _with_recovery(
        self, prober: Prober, lower: Step, upper: Step, vmp_v: float
    ) -> dict[str, Any]:
        """That it tracks below the plateau also shows that the bench serves its tracker."""
        below_w = _BELOW * min(lower.power_w, lower.current_a * vmp_v) / prober.inputs
        array = self.standard_array(below_w, vmp_v)
        with tracing(prober.controller.channels) as traces:
            prober.settle(array, self.settle_s)
        worst_s = max(time_to_peak_s(trace, self.mpp_threshold) for trace in traces)
        prober.require_valid(prober.measure(array, self.measure_s), self.mpp_threshold)
        recovery = Found(NEVER if worst_s == math.inf else worst_s)
        return found_figures(**_levels(upper, lower), recovery_s=recovery)


def _levels(step: Step, other: Step, bound: str = "") -> dict[str, Found]:
    """Two steps on the plateau say how level it is."""
    found = {}
    for name in ("power_w", "output_power_w", "current_a"):
        if (value := getattr(step, name)) is not None:
            resolution = max(abs(value - getattr(other, name)), _FINEST * abs(value))
            found[f"clipping_{name}"] = Found(value, resolution, bound)
    return found | ({} if bound else {"clipping_voltage_v": Found(step.voltage_v)})
