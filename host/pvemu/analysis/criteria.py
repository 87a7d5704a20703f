"""What a run is held to, the parts of its uncertainty, and what its route adds to both."""

import math
from typing import NamedTuple

from pvemu.analysis.diagnostics import CoveredDiagnoser, LoadLineDiagnoser
from pvemu.analysis.totals import Totals
from pvemu.record.manifest import Accuracy

_LEAST = 0.0007  # what no reading shows
_OVERLAP = 0.2  # for errors that may not offset each other as fully as they seem to


class BenchProperties(NamedTuple):
    """None stands for what nobody has stated or measured."""

    tracker_rate_hz: float | None = None  # 0 for a device that does not track
    ripple_ratio: float | None = None
    lead_resistance_ohm: float | None = None
    delay_s: float | None = None  # from a setpoint to a reading of it, besides the link's time
    capacitance_f: float | None = None  # of the supply across which a covered module lies


class ValidityCriteria(NamedTuple):
    """What one input's run is held to, and what is known of its bench besides its readings."""

    route: "RouteTerms"
    rate_hz: float
    max_curve_error: float
    accuracy: Accuracy | None = None
    properties: BenchProperties = BenchProperties()
    rate_was_asked: bool = True  # and not chosen by pvemu
    curve_error_was_asked: bool = True  # and then reading noise counts towards it
    meter_is_own: bool = True  # and not that of several inputs together
    has_output_meter: bool = False
    mppt_from_dc: bool = False  # the meter's DC channel takes the place of the supply's readings
    meter_accuracy_ratio: float | None = None
    most_noise_a: float = 0.0  # that a current reading is taken to have


class UncertaintyBudget(NamedTuple):
    off_curve: float  # signed, and so is the only part that is known rather than feared
    lag: float  # these two are what the tracker may have lost by being misled
    coarse_steps: float
    sampling: float
    leads: float
    ripple: float
    answer_s: float  # from the device's move to the bench's answer
    moves_hz: float
    drift: float = 0.0  # of a covered module's temperature
    voltmeter: float = 0.0  # unlike the drop in the leads, its error has no known sign
    stepped_ramp: float = (
        0.0  # what a smooth ramp would have cost the tracker, and a stepped one did not
    )

    @property
    def total(self) -> float:
        error, misled = self.off_curve, max(self.lag, self.coarse_steps, self.stepped_ramp)
        own = max(abs(error), abs(error - misled)) + _OVERLAP * min(abs(error), misled)
        independent = math.hypot(self.sampling, _LEAST, self.voltmeter)
        return own + independent + self.leads + self.ripple + self.drift


class RouteTerms:
    """What judging needs of a route. These values are those of a source with no bench at all."""

    has_supply = False  # and so something that could be wrong
    answers_at_once = False  # the instrument follows the device by itself, with no steps of current
    unseen_share = 1.0  # of a move between two samples, which the bench does not follow
    assumptions: tuple[str, ...] = ()

    def diagnoser(self, criteria: ValidityCriteria) -> LoadLineDiagnoser | CoveredDiagnoser:
        return LoadLineDiagnoser(criteria.properties.tracker_rate_hz, criteria.most_noise_a)

    def own_terms(
        self, totals: Totals, criteria: ValidityCriteria, answer_s: float
    ) -> dict[str, float]:
        """Return the parts of the budget that this route works out in its own way."""
        return {}

    def own_cause(
        self, totals: Totals, criteria: ValidityCriteria, budget: UncertaintyBudget, largest: float
    ) -> str | None:
        """Return what to change, if one of those parts outweighs the `largest` of the others."""
        return None

    def off_curve_remedy(self, amount: str, factor: int) -> str:
        return (
            f"the supply gave {amount} than the curve would have. Its steps or its errors are too "
            f"large for this irradiance: use {factor} times the current, or a more accurate supply"
        )
