"""A covered module: its diodes shape the curve, and the supply gives only the photocurrent."""

import math

import numpy as np

from pvemu.analysis.budget import BY_RIPPLE, MISLED
from pvemu.analysis.criteria import BenchProperties, Evidence, Term
from pvemu.control.law import Resolution
from pvemu.control.photocurrent import PhotocurrentFollower
from pvemu.errors import InputError
from pvemu.instruments.supplies.driver import Supply
from pvemu.instruments.supplies.rating import current_error_a
from pvemu.model.array import Array
from pvemu.model.curve import Curve
from pvemu.model.physics import STC_TEMP_C
from pvemu.record.columns import COVERED, Sample
from pvemu.routes.base import Holder, Route, Source
from pvemu.routes.loop import CONTROL_LOOP
from pvemu.safety.covered.check import CoveredModuleCheck
from pvemu.safety.covered.heat import HeatCount
from pvemu.safety.output import Output
from pvemu.scenario.timeline import Timeline

_MOST_EXTRAPOLATION = 1.15  # of the highest current that was measured
_LEAST_ROOM = 1.06  # the voltage setpoint over Vmp
_OTHER_MODULE = 0.1  # of Voc, which is more than the temperature of a room explains
_STEPS_PER_TIME_CONSTANT = 0.3
_SERVED_LATENESS = 0.4  # of the quickest tracker that is served
_DRIFT, _SHAPE = "drift", "shape"
_MOST_DRIFT_K = 15.0
_SHAPE_IN_STEADY_LIGHT, _SHAPE_IN_CHANGING_LIGHT = 0.25, 1.0  # of the loss


class _PhotocurrentHolder(Holder):
    follower: PhotocurrentFollower
    column_group = COVERED

    def __init__(self, source: Source, output: Output, delay_s: float) -> None:
        settings, (curve, capacitance_f) = source.dark_module, source.calibration
        assert settings is not None
        self._array, self._clock = source.array, output.supply.session.clock
        self._capacitance_f = settings.capacitance_f or capacitance_f
        rated_a, limit_s = source.array.curve().isc_a, settings.max_open_circuit_s
        heat = HeatCount(output.claim, source.virtual_module)
        step_a = current_error_a(output.supply)
        self._check = CoveredModuleCheck(curve, rated_a, heat, limit_s, step_a, delay_s)
        super().__init__(PhotocurrentFollower(output, self._check, rated_a, source.diode_drop_v))
        self._sampled_s = self._clock.now_s()

    def properties(self, stated: BenchProperties) -> BenchProperties:
        return stated._replace(capacitance_f=self._capacitance_f)

    def offered_curve(self, irradiance_w_m2: float) -> Curve:
        follower = self.follower
        return follower.dark.offered(follower.source_a(irradiance_w_m2), follower.diode_drop_v)

    def admit(self, timeline: Timeline) -> None:
        top_a, curve = self._brightest(timeline)
        if top_a > _MOST_EXTRAPOLATION * (measured_a := self.follower.dark.top_a):
            raise InputError(
                f"the profile needs {top_a:.3g} A, but the covered module was measured only up to "
                f"{measured_a:.3g} A. Calibrate it again, with higher limits if need be"
            )
        if (highest_v := self.follower.highest_v(top_a)) < _LEAST_ROOM * curve.vmp_v:
            raise InputError(
                f"the covered module peaks at {curve.vmp_v:.4g} V, but at {top_a:.3g} A the limits "
                f"and the supply's rating allow only {highest_v:.4g} V. Its whole curve needs "
                f"{curve.voc_v:.4g} V and {curve.voc_v * top_a:.4g} W"
            )

    def note_switching_on(self) -> None:
        self._check.note_switching_on(off_s=self._clock.now_s() - self._sampled_s)

    def check(self, sample: Sample) -> None:
        self._sampled_s, follower = self._clock.now_s(), self.follower
        follower.follow_warming(sample.voltage_v, sample.current_a, sample.interval_s)
        self._check.check(follower.setpoints, *follower.reading, sample.interval_s)

    def probe_if_in_doubt(self) -> None:
        self._check.probe_if_in_doubt()

    def is_probing(self) -> bool:
        return self._check.is_probing

    def close(self) -> None:
        self._check.heat.add(self._clock.now_s() - self._sampled_s, 0.0, 0.0)
        self._sampled_s = self._clock.now_s()
        self._check.heat.save()

    def notes(self, timeline: Timeline) -> list[str]:
        notes = []
        top_a, curve = self._brightest(timeline)
        if (highest_v := self.follower.highest_v(top_a)) < curve.voc_v:
            notes.append(
                f"the limits cut the covered module's curve off at {highest_v:.4g} V, below its "
                f"Voc of {curve.voc_v:.4g} V"
            )
        dark, rated = self.follower.dark, self._array.curve()
        lit_v = dark.voltage_v(rated.isc_a) - rated.isc_a * dark.series_ohm
        if abs(lit_v / rated.voc_v - 1) > _OTHER_MODULE:
            notes.append(
                f"dark_module.file is of a module with a Voc of about {lit_v:.3g} V, but [module] "
                f"and [array] have {rated.voc_v:.3g} V. The device is offered the file's curve"
            )
        return notes

    def columns(self, current_a: float) -> dict[str, float]:
        return super().columns(current_a) | {
            "vmp_fall_v_k": self.follower.dark.fall_v_k(self.follower.frame.vmp_v),
            "unknown_k": self.follower.unknown_k,
            "probed": self._check.has_seen_module,
        }

    def _brightest(self, timeline: Timeline) -> tuple[float, Curve]:
        """Return the highest current, and its curve at the supply's terminals."""
        top_a = self.follower.source_a(float(timeline.profile.irradiance_w_m2.max()))
        return top_a, self.follower.dark.offered(top_a)


class CoveredModule(Route):
    name, held_by, stored_flag = "covered module", "a covered module, read", "dark_module"
    about_samples = (
        "Each current is the supply's reading less the covered module's current at that voltage."
    )
    needs_calibration = True
    assumptions = (
        "the supply's meter does not average, which would hide the loss from the tracker's "
        "oscillation",
        "the covered module's temperature stayed near the last one that was measured",
    )

    def on_supply(self, supply: Supply, source: Source) -> Route:
        if supply.dialect.native:
            raise InputError(
                f"dark_module: driver {supply.dialect.name} is for a simulator, which holds the "
                "curve itself"
            )
        return self

    def without_calibration(self) -> Route:
        return CONTROL_LOOP

    def output_drop_v(self, source: Source) -> float:
        """The module lies before the diode, so the follower allows for the drop itself."""
        return 0.0

    def refuse(self, timeline: Timeline, own: Array) -> None:
        profile, remedy = timeline.profile, ""
        if timeline.array is not own or own.module.method == "en50530":
            what = "take the shape of an EN 50530 curve, or of any other than its own"
        elif profile.scale is not None:
            what = "be given a Vmp or a Pmp"
        elif profile.shade:
            what = "show shade"
        elif np.any(np.abs(profile.cell_temp_c - STC_TEMP_C) > 1e-6):
            what = "be given a temperature"
            remedy = f"Leave the temperatures out, or at {STC_TEMP_C:g} °C. "
        else:
            return
        raise InputError(
            f"a covered module cannot {what}, since pvemu sets only its current. {remedy}"
            "Without [dark_module], the control loop or a simulator can do that"
        )

    def holder(
        self, source: Source, output: Output, resolution: Resolution, delay_s: float
    ) -> Holder:
        return _PhotocurrentHolder(source, output, delay_s)

    def answer_s(self, evidence: Evidence) -> float:
        """The supply's capacitor settles in that time. One that is not known may take any."""
        served_hz = self.served_rate_hz(evidence)
        return _SERVED_LATENESS / served_hz if served_hz else math.inf

    def served_rate_hz(self, evidence: Evidence) -> float | None:
        capacitance_f = evidence.known.capacitance_f
        peak_ohm = evidence.share(evidence.seen.peak_ohm_j)
        return served_rate_hz(capacitance_f, peak_ohm) if capacitance_f else None

    def own_terms(self, evidence: Evidence) -> list[Term]:
        return [_drift(evidence), _shape(evidence)]

    def remedy(self, term: Term, evidence: Evidence) -> str | None:
        rate_hz, served_hz = evidence.tracker_rate_hz, self.served_rate_hz(evidence)
        is_too_quick = bool(rate_hz and served_hz and rate_hz > served_hz)
        # A device that is led beside the peak by a wrong temperature also seems to track badly.
        may_be_drift = term.is_of_path and 2 * _drift(evidence).above > term.above
        if term.name == _DRIFT or (may_be_drift and not is_too_quick):
            return (
                "the device stayed beside the MPP, or the covered module's temperature has "
                "changed. Calibrate it again, or let the device draw nothing for 2 s after "
                "switch-on, so that pvemu can measure that change"
            )
        if term.name == _SHAPE and evidence.steps_per_answer <= _SERVED_LATENESS:
            return (
                "the device lost too much for a covered module's curve to stand for a lit one's. "
                "Use a simulator or the control loop"
            )
        if term.name not in (MISLED, _SHAPE) or term.cause == BY_RIPPLE:
            return None
        if not (rate_hz and served_hz):
            return (
                "the supply's capacitor may have misled the tracker, whose steps are quicker than "
                "the bench can see. State device.tracker_rate_hz and dark_module.capacitance_f, "
                "or use a simulator"
            )
        if not is_too_quick:
            return None
        return (
            f"the supply's capacitor lets a tracker step at most {served_hz:.0f} times a second "
            f"in this irradiance, and this one steps at {rate_hz:.3g} Hz. Use a supply with less "
            "capacitance, or a simulator"
        )


COVERED_MODULE = CoveredModule()


def can_be_covered(timeline: Timeline, own: Array) -> bool:
    try:
        COVERED_MODULE.refuse(timeline, own)
    except InputError:
        return False
    return True


def served_rate_hz(capacitance_f: float, peak_ohm: float) -> float:
    """With a covered module, a tracker must wait for the supply's capacitor."""
    return _STEPS_PER_TIME_CONSTANT / (capacitance_f * peak_ohm)


def _shape(evidence: Evidence) -> Term:
    """The curve has another shape than a lit one, and its peak moves otherwise with the light."""
    is_changing = evidence.seen.ramp_j or evidence.seen.light_steps
    doubt = (_SHAPE_IN_CHANGING_LIGHT if is_changing else _SHAPE_IN_STEADY_LIGHT) * evidence.loss
    doubt *= evidence.known.tracker_rate_hz != 0
    return Term(_SHAPE, doubt, doubt, is_of_path=True)


def _drift(evidence: Evidence) -> Term:
    """A device that sits beside the peak looks just like one at the peak of a warmer module."""
    seen = evidence.seen
    slope = abs(evidence.share(seen.warming_j_k))
    bend = evidence.curvature * evidence.share(seen.shift_j_k) ** 2
    usual_k, far_k = evidence.share(seen.unknown_k_j), min(slope / (2 * bend), _MOST_DRIFT_K)
    doubt = max(slope * usual_k + bend * usual_k**2, slope * far_k - bend * far_k**2)
    return Term(_DRIFT, doubt, doubt)
