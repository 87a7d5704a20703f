"""What judging works from: the criteria, the evidence, and the route's own part in both."""

import math
from typing import NamedTuple

from pvemu.analysis.diagnostics import TickDiagnostics
from pvemu.analysis.totals import Totals
from pvemu.record.manifest import Accuracy

_STILL = 0.01  # of the readings; with fewer moves at no known rate, a device counts as still


class BenchProperties(NamedTuple):
    """None stands for what nobody has stated or measured."""

    tracker_rate_hz: float | None = None  # 0 for a device that does not track
    ripple_ratio: float | None = None
    lead_resistance_ohm: float | None = None
    delay_s: float | None = None  # from a setpoint to a reading of it, besides the link's time
    capacitance_f: float | None = None  # of the supply across which a covered module lies
    served_rate_hz: float | None = None  # the quickest tracker of the loop, as `pvemu check` says
    can_be_covered: bool | None = None  # a covered module could play the profile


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


class Term(NamedTuple):
    """A part of the budget. A negative end is a correction, which moves the interval."""

    name: str
    below: float
    above: float
    cause: str = ""  # where a term has several
    is_of_path: bool = False  # it is one of several views of the path that the tracker took


class Evidence(NamedTuple):
    """What the terms are worked out from. There must be some light."""

    totals: Totals
    criteria: ValidityCriteria
    seen: TickDiagnostics
    observed_rate_hz: float | None = None

    @property
    def known(self) -> BenchProperties:
        return self.criteria.properties

    def share(self, energy_j: float) -> float:
        return energy_j / self.totals.available_j

    @property
    def loss(self) -> float:
        """L: what the device lost against the peak of the hill that it was on."""
        return self.share(self.seen.hill_loss_j)

    @property
    def curvature(self) -> float:
        """k: at a relative distance x from that peak, a device loses k·x²."""
        return max(self.share(self.seen.curvature_j), 1.0)

    @property
    def tick_s(self) -> float:
        """The time between two readings, and their delay. A move falls more often in a long one."""
        totals, stale_s = self.totals, self.seen.stale_s / max(1, self.seen.commands)
        return totals.mean(totals.squared_intervals_s2) + max(stale_s, self.known.delay_s or 0.0)

    @property
    def tracker_rate_hz(self) -> float | None:
        """The stated rate, or else the observed one. It is None for a device of no known rate."""
        if (stated_hz := self.known.tracker_rate_hz) is not None:
            return stated_hz
        return self.observed_rate_hz or (
            None if self.seen.moves > _STILL * self.totals.samples else 0.0
        )

    @property
    def steps_per_answer(self) -> float:
        """How often the tracker acts before the bench has followed one of its moves."""
        rate_hz, answer_s = self.tracker_rate_hz, self.criteria.route.answer_s(self)
        if rate_hz == 0 or not answer_s:
            return 0.0
        return math.inf if rate_hz is None else rate_hz * answer_s


class RouteTerms:
    """What judging needs of a route. As it stands, it is a source with no supply."""

    has_supply = False  # and so something that could be wrong
    answers_at_once = False  # the instrument follows the device by itself, with no steps of current
    assumptions: tuple[str, ...] = ()

    def answer_s(self, evidence: Evidence) -> float:
        """Return the time from a move of the device until it is back on the curve."""
        return 0.0 if self.answers_at_once else evidence.tick_s

    def served_rate_hz(self, evidence: Evidence) -> float | None:
        """Return the quickest tracker for which `pvemu check` advises it, if that is known."""
        return evidence.known.served_rate_hz

    def own_terms(self, evidence: Evidence) -> list[Term]:
        return []

    def remedy(self, term: Term, evidence: Evidence) -> str | None:
        """Return the cause of a term and what to change, where this route has its own words."""
        return None
