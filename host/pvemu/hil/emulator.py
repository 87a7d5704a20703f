"""A bench in use."""

import atexit
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from os import PathLike
from pathlib import Path
from types import TracebackType
from typing import Self

from pvemu.control.clock import Clock, RealClock
from pvemu.control.keeper import Keeper
from pvemu.control.law import Resolution
from pvemu.control.limits import check_limits
from pvemu.control.loop import Loop
from pvemu.control.output import Output
from pvemu.control.signals import signals
from pvemu.errors import BenchFault, InputError, OutputUnconfirmed, located
from pvemu.hil.bench import Bench, read_bench
from pvemu.hil.journal import Journal
from pvemu.hil.profile_settings import MAX_DURATION_S
from pvemu.hil.virtual import open_virtual
from pvemu.model.curve import Curve
from pvemu.results.metrics import Demands, Result, Tally
from pvemu.results.stored import Instrument
from pvemu.scenario.profile import Conditions, Profile, constant
from pvemu.scenario.timeline import Timeline
from pvemu.schema import checked
from pvemu.supply.generic import GenericSupply
from pvemu.supply.link import Link

# Unless the bench says otherwise, reading noise is taken to stay under the smaller of these.
_NOISE_OF_RATING = 0.0005
_NOISE_OF_CURVE = 0.003


def open_bench(
    path: str | PathLike[str],
    *,
    resource: str | None = None,
    out: str | PathLike[str] | None = None,
) -> "Emulator":
    """Connect to a bench file's supply, with the output off. Use the result in a `with` block.

    `resource` replaces the file's; `out` names the run directory.
    """
    return Emulator(read_bench(Path(path), resource), Path(out) if out else None)


class Emulator:
    """Made by `open_bench`.

    The output goes on with the first `hold`, `run` or `switch_on`. From then on the curve is held
    between calls too. After a fault or an interruption the output is off and stays off.
    """

    def __init__(self, bench: Bench, out: Path | None = None) -> None:
        self._bench, settings = bench, bench.settings
        self._profile = settings.profile.profile()
        self._timeline = Timeline(bench.array.curve, self._profile)
        self._frame = self._timeline.frames[0]
        if settings.limits:
            with located(bench.path):
                check_limits(self._timeline.envelope, settings.limits)

        self._cleanup = ExitStack()
        self._keeper = Keeper(
            lambda: self._loop.idle(self._frame), lambda: self._output.switch_off()
        )
        self._closed = self._on = False
        try:
            self._cleanup.enter_context(signals.caught())
            link, self._clock = self._open_link()
            self._output = Output(GenericSupply(link), settings.limits)
            self._cleanup.callback(link.close)
            self._cleanup.callback(self._output.switch_off)
            self._output.prepare()
            self._output.admit(self._timeline.envelope)
            self._journal = self._open_journal(link, out)
            self._loop = Loop(
                self._output,
                self._clock,
                settings.loop.rate_hz,
                self._resolution(),
                self._journal.add,
            )
        except BaseException:
            with signals.shielded():
                self._cleanup.close()
            raise
        atexit.register(self.close)

    @property
    def run_dir(self) -> Path:
        return self._journal.directory

    @property
    def identity(self) -> str:
        """The instrument's answer to *IDN?."""
        return self._output.supply.identity

    @property
    def curve(self) -> Curve:
        """The curve for the present conditions."""
        return self._bench.array.curve(*self._conditions)

    def set_conditions(
        self, irradiance_w_m2: float | None = None, cell_temp_c: float | None = None
    ) -> None:
        """Step to new conditions. Ones past the limits are refused, and nothing changes."""
        self._check_usable()
        now = self._conditions
        wanted = Conditions(
            now.irradiance_w_m2 if irradiance_w_m2 is None else irradiance_w_m2,
            now.cell_temp_c if cell_temp_c is None else cell_temp_c,
        )
        self._bench.array.curve(*wanted)  # checks the values
        timeline = Timeline(self._bench.array.curve, constant(Conditions(*map(float, wanted)), 0.0))
        self._output.admit(timeline.envelope)
        self._frame = timeline.frames[0]

    def hold(self, duration_s: float) -> Result:
        """Keep the present conditions for a time, and say how the load did."""
        profile = constant(
            self._conditions, checked("duration_s", duration_s, 1e-6, MAX_DURATION_S)
        )
        return self._play(profile, Timeline(self._bench.array.curve, profile))

    def run(self) -> Result:
        """Play the bench file's profile. Its last conditions then stay."""
        require_duration(self._bench)
        return self._play(self._profile, self._timeline)

    def switch_on(self) -> None:
        """Start holding the curve without scoring, for instance while a device starts up."""
        with self._in_control():
            self._start()

    def switch_off(self) -> None:
        with self._in_control():
            self._on = False
            self._output.switch_off()

    def close(self) -> None:
        """Switch off, disconnect and write the report."""
        self._close(None)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        failure: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self._close(failure)

    @property
    def _conditions(self) -> Conditions:
        return Conditions(self._frame.irradiance_w_m2, self._frame.cell_temp_c)

    def _open_link(self) -> tuple[Link, Clock]:
        settings = self._bench.settings
        if self._bench.is_virtual:
            return open_virtual(settings.virtual, settings.supply.timeout_s, self._cleanup)
        from pvemu.supply.visa import VisaLink

        supply = settings.supply
        return VisaLink(self._bench.resource, supply.timeout_s, supply.baud_rate), RealClock()

    def _open_journal(self, link: Link, out: Path | None) -> Journal:
        settings = self._bench.settings
        instrument = Instrument(
            identity=self.identity,
            resource=link.resource,
            driver=settings.supply.driver,
            virtual=self._bench.is_virtual or self.identity.startswith("pvemu,"),
            simulated_time=self._clock.simulated,
        )
        demands = Demands(settings.loop.rate_hz, settings.loop.max_curve_error)
        return Journal(self._bench, instrument, demands, out)

    def _resolution(self) -> Resolution:
        supply, rating, full_sun = (
            self._bench.settings.supply,
            self._output.rating,
            self._bench.array.curve(),
        )
        return Resolution(
            supply.voltage_resolution_v
            or min(_NOISE_OF_RATING * rating.voltage_v, _NOISE_OF_CURVE * full_sun.voc_v),
            supply.current_resolution_a
            or min(_NOISE_OF_RATING * rating.current_a, _NOISE_OF_CURVE * full_sun.isc_a),
        )

    def _start(self) -> None:
        if not self._on:
            self._loop.start(self._frame)
            self._on = True

    def _play(self, profile: Profile, timeline: Timeline) -> Result:
        self._check_usable()
        with self._closing_on_failure():
            self._journal.announce(profile)
        tally = Tally(self._journal.demands)
        with self._in_control():
            self._frame = timeline.frames[0]
            self._start()
            self._loop.play(timeline, tally.add)
            self._frame = timeline.frames[-1]
            return self._journal.conclude(tally)

    def _check_usable(self) -> None:
        if self._closed:
            raise BenchFault("this bench has been closed; open it again to go on")
        if failure := self._keeper.failure:
            self._close(failure)
            raise failure

    @contextmanager
    def _closing_on_failure(self) -> Iterator[None]:
        try:
            yield
        except BaseException as failure:
            self._close(failure)
            raise

    @contextmanager
    def _in_control(self) -> Iterator[None]:
        """Take the supply over from the keeper, and hand it back afterwards."""
        with self._closing_on_failure():
            self._keeper.stop()
            self._check_usable()
            yield
            if self._on and not self._clock.simulated:
                self._keeper.start()

    def _close(self, failure: BaseException | None) -> None:
        with signals.shielded():
            if self._closed:
                return
            self._closed = True
            atexit.unregister(self.close)
            self._keeper.stop()
            unseen: BaseException | None = None if failure else self._keeper.failure
            try:
                self._cleanup.close()
            except OutputUnconfirmed as unconfirmed:
                cause = failure or unseen
                before = f"{cause}\n" if isinstance(cause, BenchFault) else ""
                unseen = OutputUnconfirmed(f"{before}{unconfirmed}")
            # A failure to write must not hide the failure that ended the run.
            with suppress(*([BenchFault, InputError] if failure or unseen else [])):
                self._journal.finish(unseen or failure, not self._output.may_be_on)
                from pvemu.results.report import write_report

                write_report(self.run_dir)
            if unseen:
                raise unseen


def require_duration(bench: Bench) -> None:
    if bench.settings.profile.profile()[-1].time_s == 0:
        raise InputError(
            f"{bench.path}: profile.duration_s, or segments that take time, is required"
        )
