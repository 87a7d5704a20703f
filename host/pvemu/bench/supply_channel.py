"""An input that a supply's channel feeds."""

import math
import warnings

from pvemu.analysis.criteria import BenchProperties
from pvemu.bench.channel import Channel
from pvemu.bench.config import Input
from pvemu.bench.device import DeviceSettings
from pvemu.bench.virtual.device import VirtualDevice
from pvemu.bench.virtual.settings import VIRTUAL
from pvemu.control.curve_point import CurvePoint
from pvemu.control.followers import STEPS_OF_NOISE
from pvemu.control.law import Resolution
from pvemu.errors import PvemuWarning
from pvemu.instruments.meters.power_meter import Meter
from pvemu.instruments.supplies.driver import Supply
from pvemu.model.curve import Curve
from pvemu.record.columns import Sample
from pvemu.record.journal import MeterRead
from pvemu.record.manifest import Accuracy, Instrument
from pvemu.routes.base import Route
from pvemu.safety.limits import LONGEST_UNREAD_S
from pvemu.safety.output import Output
from pvemu.scenario.timeline import Frame, Timeline
from pvemu_sim.devices.converter import Converter

# Unless the bench says otherwise, reading noise is taken to stay under the smaller of these.
_NOISE_OF_RATING = 0.0005
_NOISE_OF_CURVE = 0.003


class SupplyChannel(Channel):
    def __init__(
        self, source: Input, output: Output, route: Route, device: VirtualDevice | None = None
    ) -> None:
        super().__init__(source, device)
        self.route = route
        self.output, self.supply = output, output.supply
        self.identity = self.supply.session.identity
        self.resource = self.supply.session.link.resource
        if self.resource == VIRTUAL:
            self.resource = source.resource  # which tells several virtual supplies apart
        self.is_virtual = source.is_virtual or self.identity.startswith("pvemu,")
        self.most_noise_a = _NOISE_OF_RATING * self.supply.rating.current_a
        self.holder = route.holder(source, output, self._resolution(), self.wait_s())
        self.follower, self.column_group = self.holder.follower, self.holder.column_group
        self.properties = self.holder.properties(properties_of(source, self.supply, device))
        self._outputs_w: tuple[float, ...] = ()
        self.meter: Meter | None = None
        self.is_hurried = False

    def wait_s(self) -> float:
        """After a command, for a supply that is known to be slow to show it in a reading."""
        response, numbers = self.input.response, self.supply.dialect.numbers
        is_own = response and response.identity == self.identity
        measured_s = response.reading_refresh_s if response and is_own else None
        return (measured_s or numbers.reading_refresh_s) + numbers.settling_s

    def published_reading_s(self) -> float:
        """Return the time of the readings of one tick, as the driver file gives it."""
        query_s = self.supply.dialect.numbers.reading_time_s
        is_twice = self.supply.reads_separately and query_s >= LONGEST_UNREAD_S
        return 2 * query_s if is_twice else query_s

    def link_recoveries(self) -> int:
        return self.supply.session.recoveries

    def present_frame(self) -> Frame:
        return self.follower.frame if self.latest else self.frame

    def limits(self) -> tuple[float, float]:
        return self.output.limits[:2]

    def admit(self, timeline: Timeline) -> None:
        self.route.refuse(timeline, self.input.array)
        self.output.admit(timeline)
        self.holder.admit(timeline)

    def offered_curve(self, irradiance_w_m2: float) -> Curve | None:
        return self.holder.offered_curve(irradiance_w_m2)

    def load_first_curve(self) -> None:
        self.holder.note_switching_on()
        self.follower.start(self.frame)

    def command(self, time_s: float) -> None:
        assert self.latest is not None
        self.follower.is_hurried = self.is_hurried
        self.follower.command(self.frame_at(time_s), self.latest.voltage_v, self.latest.current_a)

    def sample(self, time_s: float, interval_s: float, scored: bool, overrun: bool) -> None:
        follower, frame = self.follower, self.follower.frame
        voltage_v, current_a, is_inferred = follower.measure()
        judged = frame.pmp_w >= self._dim_w
        error = frame.table.curve_error(voltage_v, current_a) if judged else math.nan
        point = follower.on_curve(voltage_v, current_a) if frame.pmp_w > 0 else CurvePoint()
        output_w = metered_input_w = math.nan
        if self.meter:  # the output is recorded with the first input, but is of the whole device
            reading = self.meter.reading(time_s)
            output_w = math.nan if self.index else reading.output_w
            metered_input_w = reading.input_w(self.index)
            if (
                len(reading.outputs_w) > 1
                and reading.outputs_w != self._outputs_w
                and not self.index
            ):
                self._outputs_w = reading.outputs_w
                self.recording.note(MeterRead(reading.outputs_w))
        self.note_telemetry(time_s)
        self.latest = sample = Sample(
            time_s=time_s,
            interval_s=interval_s,
            irradiance_w_m2=frame.irradiance_w_m2,
            cell_temp_c=frame.cell_temp_c,
            voltage_v=voltage_v,
            current_a=current_a,
            power_w=voltage_v * current_a,
            available_power_w=frame.pmp_w,
            curve_error=error,
            voltage_setpoint_v=follower.setpoints[0],
            current_setpoint_a=follower.setpoints[1],
            output_power_w=output_w,
            scored=scored,
            catching_up=False,
            overrun=overrun,
            current_inferred=is_inferred,
            metered_input_power_w=metered_input_w,
            voc_v=frame.voc_v,
            isc_a=frame.isc_a,
            vmp_v=frame.vmp_v,
            **point._asdict(),
            **self.holder.columns(current_a),
        )
        for listener in self.listeners:
            listener(sample)
        if self.device and (inside := self.device.telemetry):
            inside.shift_s = time_s - inside.device.time_s
            if inside.names():
                self.record.values.add(time_s, inside.latest())
        self.holder.check(sample)

    def read_while_off(self) -> tuple[float, float]:
        reading = self.supply.measure()
        for listener in self.off_listeners:
            listener(*reading)
        return reading

    def check_next(self) -> None:
        self.output.check_next()

    def check(self) -> None:
        self.output.check()

    def accuracy(self) -> Accuracy | None:
        return self.input.settings.supply.accuracy

    def describe_instrument(self, timeline: Timeline) -> Instrument:
        session = self.supply.session
        return Instrument(
            identity=self.identity,
            resource=self.resource,
            driver=session.dialect.name,
            channel=self.supply.channel,
            virtual=self.is_virtual,
            simulated_time=session.clock.simulated,
            notes=self.output.notes + self.holder.notes(timeline),
        )

    def _resolution(self) -> Resolution:
        given, rating = self.input.settings.supply, self.supply.rating
        rated = self.input.array.curve()
        step_v, step_a = self.supply.model_steps()
        noise_v = min(_NOISE_OF_RATING * rating.voltage_v, _NOISE_OF_CURVE * rated.voc_v)
        noise_a = min(_NOISE_OF_RATING * rating.current_a, _NOISE_OF_CURVE * rated.isc_a)
        return Resolution(
            given.voltage_resolution_v or max(noise_v, STEPS_OF_NOISE * step_v),
            given.current_resolution_a or max(noise_a, STEPS_OF_NOISE * step_a),
        )


def properties_of(
    source: Input, supply: Supply, virtual: VirtualDevice | None = None
) -> BenchProperties:
    """Of a virtual device, it takes what the maker of a real one would know."""
    device, load = source.settings.device or DeviceSettings(), source.settings.virtual.load
    rate_hz, ripple_ratio = device.tracker_rate_hz, device.ripple_ratio
    if rate_hz is None and source.is_virtual:
        rate_hz = 0.0
        if isinstance(load, Converter):
            is_stated = "tracker_rate_hz" in load.model_fields_set
            rate_hz = (
                None
                if virtual and virtual.has_main_loop and not is_stated
                else load.tracker_rate_hz
            )
            ripple_ratio = load.ripple_ratio or 0.0 if ripple_ratio is None else ripple_ratio
    response, identity = source.response, supply.session.identity
    if response and response.identity != identity:
        message = (
            f"supply.commissioning is of {response.identity}, not {identity}, so it is not used"
        )
        warnings.warn(message, PvemuWarning, stacklevel=2)
        response = None
    return BenchProperties(
        tracker_rate_hz=None if isinstance(rate_hz, str) else rate_hz,
        ripple_ratio=ripple_ratio,
        lead_resistance_ohm=source.settings.supply.lead_resistance_ohm,
        delay_s=response.delay_s if response else supply.dialect.numbers.reading_refresh_s or None,
    )
