"""One emulated input: its supply's channel, the curve that it follows, and its record."""

import math
from collections.abc import Callable

from pvemu.bench.config import Input
from pvemu.bench.run_record import RunRecord
from pvemu.control.followers import CurveFollower, SetpointFollower, TableFollower
from pvemu.control.law import Resolution
from pvemu.control.resolution import STEPS_OF_NOISE
from pvemu.control.sample import Sample
from pvemu.instruments.meters.power_meter import Meter
from pvemu.results.metrics import Accuracy
from pvemu.results.stored import Instrument
from pvemu.safety.output import Output
from pvemu.scenario.timeline import Frame, Timeline, make_frame

_DIM_SHARE = 0.01  # of the top available power; below it the error is mostly reading noise
_NOTABLE_SHAPE_ERROR = 0.001
# Unless the bench says otherwise, reading noise is taken to stay under the smaller of these.
_NOISE_OF_RATING = 0.0005
_NOISE_OF_CURVE = 0.003


class Channel:
    frame: Frame  # the curve that is held while nothing plays
    record: RunRecord

    def __init__(self, source: Input, output: Output) -> None:
        self.input, self.output, self.supply = source, output, output.supply
        self.follower: CurveFollower = (
            TableFollower(output)
            if output.uploader
            else SetpointFollower(output, self._resolution())
        )
        self.meter: Meter | None = None
        self.listeners: list[Callable[[Sample], None]] = []
        self.latest: Sample | None = None
        self._frame_at: Callable[[float], Frame] | None = None
        self._dim_w = 0.0

    @property
    def identity(self) -> str:
        return self.supply.session.identity

    @property
    def supply_is_virtual(self) -> bool:
        """Also one that `pvemu sim` serves."""
        return self.input.is_virtual or self.identity.startswith("pvemu,")

    def hold(self, frame: Frame) -> None:
        self.frame, self._frame_at = frame, None

    def play(self, frame_at: Callable[[float], Frame], top_power_w: float) -> None:
        self._frame_at, self._dim_w = frame_at, _DIM_SHARE * top_power_w

    def load_first_curve(self) -> None:
        self.follower.start(self.frame)

    def command(self, time_s: float) -> None:
        assert self.latest is not None
        frame = self._frame_at(time_s) if self._frame_at else self.frame
        self.follower.command(frame, self.latest.voltage_v, self.latest.current_a)

    def sample(self, time_s: float, interval_s: float, scored: bool, overrun: bool) -> None:
        follower, frame = self.follower, self.follower.frame
        voltage_v, current_a = self.output.measure()
        judged = frame.pmp_w >= self._dim_w
        error = frame.table.curve_error(voltage_v, current_a) if judged else math.nan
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
            output_power_w=self.meter.power_w(time_s) if self.meter else math.nan,
            scored=scored,
            catching_up=follower.catching_up(voltage_v, current_a, error),
            overrun=overrun,
        )
        for listener in self.listeners:
            listener(sample)

    def check_next(self) -> None:
        self.output.check_next()

    def check(self) -> None:
        self.output.check()

    def accuracy(self) -> Accuracy | None:
        settings = self.input.settings
        if not self.input.is_virtual or settings.supply.accuracy:
            return settings.supply.accuracy
        spec = settings.virtual.supply  # whose readings are right to within a step
        step_a = spec.current_reading_step_a or spec.current_step_a
        return Accuracy(voltage_offset_v=spec.voltage_step_v, current_offset_a=step_a)

    def shape_notes(self, timeline: Timeline) -> list[str]:
        """What a simulator's own rules or formula will do to the curves."""
        uploader = self.output.uploader
        if uploader is None:
            return []
        frames = [make_frame(timeline.array, each) for each in timeline.profile.typical(15)]
        bright = [frame for frame in frames if frame.pmp_w > _DIM_SHARE * timeline.envelope.pmp_w]
        error = max((uploader.shape_error(each.table, each.vmp_v) for each in bright), default=0.0)
        if error < _NOTABLE_SHAPE_ERROR:
            return []
        return [
            f"this simulator can only approximate the curve: expect up to {error:.2%} curve error"
        ]

    def describe_instrument(self, notes: list[str]) -> Instrument:
        session = self.supply.session
        return Instrument(
            identity=self.identity,
            resource=session.link.resource,
            driver=session.dialect.name,
            channel=self.supply.channel,
            native=self.output.uploader is not None,
            virtual=self.supply_is_virtual,
            simulated_time=session.clock.simulated,
            notes=notes,
        )

    def _resolution(self) -> Resolution:
        given, rating = self.input.settings.supply, self.supply.rating
        model, full_sun = self.supply.model, self.input.array.curve()
        step_v, step_a = (model.voltage_step_v, model.current_step_a) if model else (0.0, 0.0)
        noise_v = min(_NOISE_OF_RATING * rating.voltage_v, _NOISE_OF_CURVE * full_sun.voc_v)
        noise_a = min(_NOISE_OF_RATING * rating.current_a, _NOISE_OF_CURVE * full_sun.isc_a)
        return Resolution(
            given.voltage_resolution_v or max(noise_v, STEPS_OF_NOISE * step_v),
            given.current_resolution_a or max(noise_a, STEPS_OF_NOISE * step_a),
        )
