"""Connecting to a bench's supplies, real or virtual, and letting go of them again."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from threading import Event

from pvemu.bench.config import Bench, Input
from pvemu.bench.meter import BenchMeter
from pvemu.bench.settings import SupplySettings
from pvemu.bench.supply_channel import SupplyChannel
from pvemu.bench.virtual.instruments import VirtualInstruments
from pvemu.bench.virtual.simulated import SideClock, SimulatedClock
from pvemu.errors import BenchFault, InputError, ignoring_faults
from pvemu.instruments.clock import Clock, RealClock
from pvemu.instruments.dialect import ChannelRating
from pvemu.instruments.links.factory import make_link
from pvemu.instruments.links.link import Link
from pvemu.instruments.links.transcript import TranscribedLink
from pvemu.instruments.meters.power_meter import Meter
from pvemu.instruments.session import InstrumentSession
from pvemu.instruments.supplies.driver import Supply
from pvemu.instruments.supplies.identify import connect
from pvemu.instruments.supplies.rating import learn_rating
from pvemu.safety.claim import Claim, new_owner, reserved, terms_for
from pvemu.safety.discharge import warn_while_charged
from pvemu.safety.guard import DEFAULT_RETRY_S, Guard
from pvemu.safety.interlock import Interlock, State
from pvemu.safety.output import Output
from pvemu.safety.same_unit import claim_identified
from pvemu.safety.signals import signals

_DISCHARGE_READINGS = 5
_LEAST_STALL_S = 5.0
Announcer = Callable[[BaseException | None], bool]  # as Observer.announce_off
StandIn = Callable[[Clock], Link]  # in place of a virtual supply


def reserve_channels(bench: Bench) -> AbstractContextManager[None]:
    """Claim the channels for work that connects several times, and must keep them in between."""
    real = (each for each in bench.inputs if not each.is_virtual)
    return reserved((each.address, each.settings.supply.channel) for each in real)


class Connection:
    """Made by `connect_channels`."""

    interlock: Interlock

    def __init__(
        self,
        bench: Bench,
        transcript: Path | None,
        announcers: Sequence[Announcer],
        stand_in: StandIn | None,
        is_plain: bool,
    ) -> None:
        self._stand_in, self._is_plain = stand_in, is_plain
        self._bench, self._transcript, self._announcers = bench, transcript, announcers
        self.clock: Clock = SimulatedClock() if bench.is_simulated else RealClock()
        self.virtual = VirtualInstruments(bench, self.clock)
        retry_s = bench.loop.guard_retry_s
        self.guard = Guard(DEFAULT_RETRY_S if retry_s is None else retry_s)
        self.channels: list[SupplyChannel] = []
        self.meter: Meter | None = None
        self._links: list[Link] = []
        self._cleanup = ExitStack()

    def open(self, off_button: Event | None) -> None:
        self._cleanup.enter_context(signals.caught())
        with ExitStack() as undo:  # until the interlock exists, nothing has been written
            undo.callback(self.virtual.close)
            undo.callback(self._close_links)
            undo.callback(self.guard.dismiss)
            self._identify_supplies(undo)
            outputs = [channel.output for channel in self.channels]
            self.guard.brief(outputs)
            self.interlock = Interlock(outputs, self.guard, off_button)
            undo.pop_all()

    def take_over(self) -> None:
        with self.closing_on_failure():
            self.interlock.take_over()
            if self._bench.meter:
                self._connect_meter(self._bench.meter)

    def close(self, failure: BaseException | None = None) -> None:
        """If off could not be confirmed, another call tries again."""
        with signals.shielded():
            try:
                self.interlock.stop(failure)
            except BaseException as error:
                failure = error
                raise
            finally:
                self._let_go(failure)

    @contextmanager
    def closing_on_failure(self) -> Iterator[None]:
        try:
            yield
        except BaseException as failure:
            self.close(failure)
            raise

    def stall_s_without_loop(self) -> float:
        """The longest pause that the guard allows to work which waits between its readings."""
        return max(_LEAST_STALL_S, 1.5 * self._bench.longest_timeout_s)

    def warn_while_charged(self, more_readings: int = 0) -> None:
        channels = {channel.supply: channel for channel in self.channels}
        warn_while_charged([*channels], more_readings, lambda each: channels[each].read_while_off())

    def _let_go(self, failure: BaseException | None) -> None:
        with ExitStack() as afterwards:
            if self.interlock.state is State.LATCHED:
                afterwards.callback(self.virtual.close)
            afterwards.callback(self._close_links)
            if self.interlock.state is State.LATCHED:
                afterwards.callback(self.interlock.release)
                told = [announce(failure) for announce in self._announcers]
                self.warn_while_charged(_DISCHARGE_READINGS if any(told) else 0)

    def _identify_supplies(self, undo: ExitStack) -> None:
        """Every channel is claimed before any link is opened."""
        owner, claims = new_owner(), {}
        for each in self._bench.inputs:
            if not each.is_virtual:
                limits, number = each.settings.limits, each.settings.supply.channel
                limit_v = limits.voltage_v if limits else 0.0
                claims[each.name] = claim = Claim(terms_for(each.address, number, owner, limit_v))
                undo.callback(claim.release)
                claim.take()
        if claims:
            self.guard.start()
        for each in self._bench.inputs:
            held = claims.get(each.name)
            given, limits = each.settings.supply, each.settings.limits
            wanted_v = limits.voltage_v if limits else math.inf
            session = self._session_for(each, held)
            rating = given.rating or (
                None if session.dialect.has_ratings else _assumed_rating(each)
            )
            supply = Supply(session, given.channel, rating, wanted_v)
            if held:
                claim_identified(held, supply)
            else:
                learn_rating(supply)
            route = each.route.on_supply(supply, each)
            output = Output(supply, each.settings.limits, held, route.output_drop_v(each))
            route = route.without_calibration() if self._is_plain else route
            channel = SupplyChannel(each, output, route, self.virtual.devices.get(each.name))
            self.channels.append(channel)
            self._cleanup.callback(channel.holder.close)

    def _session_for(self, source: Input, claim: Claim | None) -> InstrumentSession:
        settings = source.settings.supply
        on_line = [each for each in self.channels if _shares_line(each, source, claim)]
        neighbours = [each for each in on_line if _is_addressed(each.supply.session, settings)]
        for other in neighbours:
            if other.supply.channel == settings.channel:
                raise InputError(
                    f"inputs: {other.input.name} and {source.name} are on the same channel, since "
                    f"{other.input.resource} and {source.resource} are one supply"
                )
        if neighbours:
            return neighbours[0].supply.session
        if on_line:
            link = on_line[0].supply.session.link
        elif self._stand_in:
            link = self._adopt(self._stand_in(self.clock))
        else:
            link = self._adopt(
                make_link(source.address) if claim else self.virtual.supply_link(source)
            )
        return connect(link, self.clock, source.dialect, settings.baud_rate, settings.address)

    def _connect_meter(self, settings: BenchMeter) -> None:
        clock, sync_clock = self.clock, None
        if isinstance(clock, SimulatedClock):
            clock = SideClock(clock)
            sync_clock = clock.catch_up
        if settings.is_virtual:
            link = self.virtual.meter_link(settings, clock)
        else:
            link = make_link(settings.address)
        self.meter = settings.connect(self._adopt(link), clock, sync_clock)
        for channel in self.channels:
            channel.meter = self.meter

    def _adopt(self, link: Link) -> Link:
        if self._transcript:
            link = TranscribedLink(link, self.clock, self._transcript)
            self._cleanup.callback(link.finish)
        self._links.append(link)
        return link

    def _close_links(self) -> None:
        if self.meter:
            self.meter.stop()
        for link in self._links:
            link.close()
        self._cleanup.close()


def connect_channels(
    bench: Bench,
    transcript: Path | None = None,
    announcers: Sequence[Announcer] = (),
    off_button: Event | None = None,
    stand_in: StandIn | None = None,
    is_plain: bool = False,
) -> Connection:
    """It leaves each output off, with its protection set. `is_plain` needs no calibration."""
    connection = Connection(bench, transcript, announcers, stand_in, is_plain)
    connection.open(off_button)
    connection.take_over()
    return connection


def confirm_outputs_off(bench: Bench) -> None:
    """Connect, switch every output off, read that back, and disconnect again.

    Nothing else is set or cleared, since a trip must still forbid the next run. A supply that
    cannot be reached is a BenchFault, and the others are switched off all the same.
    """
    try:
        connection = Connection(bench, None, (), None, is_plain=True)
        connection.open(None)
    except BenchFault:
        for each in bench.inputs if len(bench.inputs) > 1 else ():
            with ignoring_faults():
                confirm_outputs_off(replace(bench, inputs=(each,)))
        raise
    connection.close()


def _assumed_rating(source: Input) -> ChannelRating:
    """Return a rating for an instrument that cannot tell its own. A virtual one needs no limits."""
    limits, spec = source.settings.limits, source.settings.virtual.supply
    if limits:
        return ChannelRating(voltage_v=limits.voltage_v, current_a=limits.current_a)
    return ChannelRating(voltage_v=spec.max_voltage_v, current_a=spec.max_current_a)


def _is_addressed(session: InstrumentSession, settings: SupplySettings) -> bool:
    """Units that share an RS-485 line are told apart by their addresses."""
    framing = session.dialect.link
    has_addresses = bool(session.dialect.commands.greet) or framing.protocol != "text"
    wanted = framing.address if settings.address is None else settings.address
    return not has_addresses or session.address in (wanted, settings.address)


def _shares_line(channel: SupplyChannel, source: Input, claim: Claim | None) -> bool:
    theirs = channel.output.claim
    if claim and theirs:
        return claim.terms.location.is_same(theirs.terms.location)
    return channel.input.resource == source.resource
