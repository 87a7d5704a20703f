"""An input whose curve a covered module holds."""

from pvemu.bench.config import Input
from pvemu.bench.dark.settings import refuse_what_cannot_be_commanded
from pvemu.bench.supply_channel import SupplyChannel
from pvemu.bench.virtual.device import VirtualDevice
from pvemu.control.photocurrent import PhotocurrentFollower
from pvemu.errors import InputError
from pvemu.instruments.supplies.rating import current_error_a
from pvemu.model.curve import Curve
from pvemu.record.columns import COVERED
from pvemu.record.manifest import Instrument
from pvemu.safety.covered.check import CoveredModuleCheck
from pvemu.safety.covered.heat import HeatCount
from pvemu.safety.output import Output
from pvemu.scenario.timeline import Timeline

_MOST_EXTRAPOLATION = 1.15  # of the highest current that was measured
_LEAST_ROOM = 1.06  # the voltage setpoint over Vmp
_OTHER_MODULE = 0.1  # of Voc, which is more than the temperature of a room explains


class DarkChannel(SupplyChannel):
    follower: PhotocurrentFollower
    column_group = COVERED

    def __init__(self, source: Input, output: Output, device: VirtualDevice | None) -> None:
        super().__init__(source, output, device)
        settings, (curve, capacitance_f) = source.settings.dark_module, source.calibration
        assert settings is not None
        rated_a, limit_s = source.array.curve().isc_a, settings.max_open_circuit_s
        virtual_module = (
            source.dark_module_path.resolve(),
            source.name,
            source.settings.virtual.dark_module,
        )
        heat, step_a = HeatCount(output.claim, virtual_module), current_error_a(self.supply)
        self._check = CoveredModuleCheck(curve, rated_a, heat, limit_s, step_a, self.wait_s())
        self.follower = PhotocurrentFollower(
            output, self._check, rated_a, source.settings.supply.diode_drop_v or 0.0
        )
        self._sampled_s = self.supply.session.clock.now_s()
        self.properties = self.properties._replace(
            has_dark_module=True, capacitance_f=settings.capacitance_f or capacitance_f
        )

    def offered_curve(self, irradiance_w_m2: float) -> Curve:
        follower = self.follower
        return follower.dark.offered(follower.source_a(irradiance_w_m2), follower.diode_drop_v)

    def admit(self, timeline: Timeline) -> None:
        refuse_what_cannot_be_commanded(timeline, self.input.array)
        super().admit(timeline)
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

    def load_first_curve(self) -> None:
        self._check.note_switching_on(off_s=self.supply.session.clock.now_s() - self._sampled_s)
        super().load_first_curve()

    def sample(self, time_s: float, interval_s: float, scored: bool, overrun: bool) -> None:
        super().sample(time_s, interval_s, scored, overrun)
        assert self.latest is not None
        self._sampled_s, follower = self.supply.session.clock.now_s(), self.follower
        follower.follow_warming(self.latest.voltage_v, self.latest.current_a, interval_s)
        self._check.check(follower.setpoints, *follower.reading, interval_s)

    def probe_if_in_doubt(self) -> None:
        self._check.probe_if_in_doubt()

    def is_probing(self) -> bool:
        return self._check.is_probing

    def close(self) -> None:
        self._check.heat.add(self.supply.session.clock.now_s() - self._sampled_s, 0.0, 0.0)
        self._sampled_s = self.supply.session.clock.now_s()
        self._check.heat.save()

    def describe_instrument(self, timeline: Timeline) -> Instrument:
        instrument = super().describe_instrument(timeline)
        top_a, curve = self._brightest(timeline)
        if (highest_v := self.follower.highest_v(top_a)) < curve.voc_v:
            instrument.notes.append(
                f"the limits cut the covered module's curve off at {highest_v:.4g} V, below its "
                f"Voc of {curve.voc_v:.4g} V"
            )
        dark, rated = self.follower.dark, self.input.array.curve()
        lit_v = dark.voltage_v(rated.isc_a) - rated.isc_a * dark.series_ohm
        if abs(lit_v / rated.voc_v - 1) > _OTHER_MODULE:
            instrument.notes.append(
                f"dark_module.file is of a module with a Voc of about {lit_v:.3g} V, but [module] "
                f"and [array] have {rated.voc_v:.3g} V. The device is offered the file's curve"
            )
        return instrument.model_copy(update={"dark_module": True})

    def _route_columns(self, current_a: float) -> dict[str, float]:
        return {
            "vmp_fall_v_k": self.follower.dark.fall_v_k(self.follower.frame.vmp_v),
            "unknown_k": self.follower.unknown_k,
            "probed": self._check.has_seen_module,
        }

    def _brightest(self, timeline: Timeline) -> tuple[float, Curve]:
        """Return the highest current, and its curve at the supply's terminals."""
        top_a = self.follower.source_a(float(timeline.profile.irradiance_w_m2.max()))
        return top_a, self.follower.dark.offered(top_a)
