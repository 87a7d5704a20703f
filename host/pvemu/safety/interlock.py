"""Whether a bench's outputs are on, and whether they may go on. All of that state is in this file.

The interlock alone switches an output, and it alone arms and dismisses the guard.
docs/guides/safety.md draws the table below.
"""

import logging
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from enum import Enum
from functools import partial

from pvemu.errors import BenchFault, OffPressed, OutputUnconfirmed, ToldToStop
from pvemu.safety.guard import Guard
from pvemu.safety.output import Output
from pvemu.safety.signals import signals
from pvemu.safety.switching_off import STILL_ON, switch_off, try_switch_off, unconfirmed
from pvemu.threads import start_thread


class State(Enum):
    OFF = "off"  # confirmed, and it may go on
    ARMING = "arming"  # protection and setpoints are being set and read back
    ON = "on"
    UNCONFIRMED = "unconfirmed"  # stopped for good, but an output may still be on
    LATCHED = "latched"  # stopped for good, and confirmed off
    CLOSED = "closed"


class Event(Enum):
    ASKED_ON = "asked on"
    CONFIRMED_ON = "confirmed on"
    CONFIRMED_OFF = "confirmed off"
    STOPPED = "stopped"  # by a fault, a signal, someone else's OFF, or the end
    RELEASED = "released"


TRANSITIONS: dict[State, dict[Event, State]] = {
    State.OFF: {
        Event.ASKED_ON: State.ARMING,
        Event.CONFIRMED_OFF: State.OFF,
        Event.STOPPED: State.UNCONFIRMED,
    },
    State.ARMING: {
        Event.CONFIRMED_ON: State.ON,
        Event.CONFIRMED_OFF: State.OFF,
        Event.STOPPED: State.UNCONFIRMED,
    },
    State.ON: {Event.CONFIRMED_OFF: State.OFF, Event.STOPPED: State.UNCONFIRMED},
    State.UNCONFIRMED: {Event.CONFIRMED_OFF: State.LATCHED, Event.STOPPED: State.UNCONFIRMED},
    State.LATCHED: {Event.RELEASED: State.CLOSED},
    State.CLOSED: {},
}


class Interlock:
    """One thread at a time may work it. Any thread may look at it, or press `off_button`.

    Whatever a method raises, it has first stopped the bench. If that could not be confirmed, what
    it raises is OutputUnconfirmed.
    """

    def __init__(
        self, outputs: Sequence[Output], guard: Guard, off_button: threading.Event | None = None
    ) -> None:
        self.state = State.OFF
        self._outputs, self._guard = outputs, guard
        self._off_button = off_button or threading.Event()
        self._live = set(outputs)  # not confirmed off; at first they are as the last user left them
        self._harmless_signals = signals.count_of_harmless()
        self._warning: OutputUnconfirmed | None = None

    def is_on(self) -> bool:
        return self.state is State.ON

    def is_stopped(self) -> bool:
        return self.state in (State.UNCONFIRMED, State.LATCHED, State.CLOSED)

    def may_be_on(self, output: Output | None = None) -> bool:
        """False only while that output, or every output, is confirmed off."""
        return self.state is State.ARMING or (output in self._live if output else bool(self._live))

    def check(self) -> None:
        """Raise if the outputs may not be on. It only looks, so the caller must stop the bench."""
        if len(signals.received) > self._harmless_signals:
            raise ToldToStop(signals.received[-1])
        if self._off_button.is_set():
            raise OffPressed
        self._guard.check()

    def take_over(self) -> None:
        """Switch off what the last user left, and set the protection."""
        with self._stopping_on_failure():
            self._switch_all_off(take_control=True)
            for output in self._outputs:
                output.prepare()

    def switch_on(self, first_curves: Mapping[Output, Callable[[], None]], stall_s: float) -> None:
        """`first_curves` load each output's first setpoints or curve."""
        with self._stopping_on_failure():
            self._advance(Event.ASKED_ON)  # before the look at OFF, so that no press is missed
            try:
                self._arm_and_switch_on(first_curves, stall_s)
            except OffPressed:
                self._switch_all_off()
            else:
                return
        raise OffPressed  # which leaves the bench usable, if the button is let go

    def confirm_still_off(self) -> None:
        with self._stopping_on_failure():
            for output in self._outputs:
                if output.supply.is_on():
                    self._live.add(output)
                    raise BenchFault("the supply's output was switched on, but not by pvemu")

    def switch_off(self, is_routine: bool = False) -> None:
        """Switch off and read that back. Unless the bench is stopped, it may go on again.

        With `is_routine`, the OFF button was pressed by a program, and means no hurry.
        """
        if self.is_stopped():
            self.stop()
            return
        with self._stopping_on_failure():
            self._switch_all_off(ask_first=self._ends_normally(is_routine))

    def stop(self, cause: BaseException | None = None) -> None:
        """Switch off for good. If that was not confirmed, another call tries again."""
        if self._warning and cause is self._warning:
            raise self._warning  # it has only just been tried
        if Event.STOPPED in TRANSITIONS[self.state]:
            with signals.shielded():
                ask_first = cause is None and self._ends_normally()
                self._advance(Event.STOPPED)
                self._switch_all_off(cause, ask_first)

    def release(self) -> None:
        """Give back the front panels and the claims, and dismiss the guard."""
        if self.state is State.LATCHED:
            with signals.shielded():
                self._advance(Event.RELEASED)
                self._give_back_front_panels()
                self._guard.dismiss()
                self._release_claims()

    def _advance(self, event: Event) -> None:
        if event not in TRANSITIONS[self.state]:
            raise BenchFault(f"the interlock is {self.state.value}, and cannot be {event.value}")
        self.state = TRANSITIONS[self.state][event]

    @contextmanager
    def _stopping_on_failure(self) -> Iterator[None]:
        try:
            yield
        except BaseException as failure:
            self.stop(failure)
            raise

    def _arm_and_switch_on(
        self, first_curves: Mapping[Output, Callable[[], None]], stall_s: float
    ) -> None:
        self.check()
        self.confirm_still_off()
        for output in self._outputs:
            output.arm(first_curves[output])
        self._guard.arm(stall_s)
        for output in self._outputs:
            output.verify()
        for output in self._outputs:
            self._live.add(output)
            output.arm_watchdog(stall_s)
            self.check()
            output.supply.switch_on()
            output.confirm_on(self.check)
        self._advance(Event.CONFIRMED_ON)

    def _ends_normally(self, is_routine: bool = False) -> bool:
        """If so, there is time to ask whether someone else has switched off first."""
        is_pressed = self._off_button.is_set() and not is_routine
        hurried = len(signals.received) > self._harmless_signals or is_pressed
        return self.is_on() and not hurried

    def _switch_all_off(
        self,
        cause: BaseException | None = None,
        ask_first: bool = False,
        take_control: bool = False,
    ) -> None:
        """Every output, whatever becomes of the others."""
        with signals.shielded():
            if self._warning:
                failures = self._try_again()
            else:
                act = partial(self._switch_one_off, ask_first=ask_first, take_control=take_control)
                failures = _on_each_link(self._outputs, act)
            if self._live:
                self._give_up(failures, cause)
            self._guard.disarm()
            if failures and not self.is_stopped():
                self._advance(Event.STOPPED)
            self._advance(Event.CONFIRMED_OFF)
            if failures:
                raise failures[0]

    def _switch_one_off(self, output: Output, ask_first: bool, take_control: bool) -> None:
        if output not in self._live:
            # It was confirmed off before, so a supply that has been unplugged since is no alarm.
            if try_switch_off(output.supply, take_control) != STILL_ON:
                return
            self._live.add(output)
        try:
            if ask_first:
                output.check_state()
        finally:
            switch_off(output.supply, take_control)
            self._live.discard(output)

    def _give_up(self, failures: list[BaseException], cause: BaseException | None) -> None:
        """Leave the links and the claims to the guard, and say so as loudly as possible."""
        self._advance(Event.STOPPED)
        self._give_back_front_panels()
        for output in self._outputs:
            output.supply.session.hang_up()
        promise = self._guard.hand_over([each for each in self._outputs if self._is_ours(each)])
        self._release_claims()

        lines = [str(cause)] if isinstance(cause, BenchFault) else []
        for failure in failures:
            is_warning = isinstance(failure, OutputUnconfirmed)
            lines.append(str(failure if is_warning else unconfirmed(str(failure) or repr(failure))))
        warning = OutputUnconfirmed("\n".join(dict.fromkeys(lines)) + promise)
        if self._warning is None:  # the exception may be long on its way, or be swallowed
            logging.getLogger("pvemu").critical("%s", warning)
        self._warning = warning
        raise warning

    def _try_again(self) -> list[BaseException]:
        """While the guard has a link, it is the one to try."""
        failures: list[BaseException] = []
        outcomes = self._guard.await_outcomes()
        for output, cause in outcomes.items():
            if cause:
                failures.append(unconfirmed(cause))
            else:
                self._live.discard(output)
        left = [each for each in self._outputs if each in self._live and each not in outcomes]
        return failures + _on_each_link(left, self._reclaim_and_switch_off)

    def _reclaim_and_switch_off(self, output: Output) -> None:
        if output.claim:
            output.claim.take()  # someone else may be using it by now
        self._switch_one_off(output, ask_first=False, take_control=True)

    def _is_ours(self, output: Output) -> bool:
        """Return whether it is live, real, and not in another program's hands."""
        return output in self._live and output.claim is not None and output.claim.is_held()

    def _give_back_front_panels(self) -> None:
        for output in self._outputs:
            if output not in self._live and output.supply.session.in_step:
                with suppress(BenchFault):
                    output.supply.release()

    def _release_claims(self) -> None:
        for output in self._outputs:
            if output.claim:
                output.claim.release()


def _on_each_link(outputs: Sequence[Output], act: Callable[[Output], None]) -> list[BaseException]:
    """All links at once, so that none waits for one that is silent. It returns what failed."""
    failures: list[BaseException] = []
    by_link = defaultdict(list)
    for output in outputs:
        by_link[output.supply.session.link].append(output)

    def work_through(group: list[Output]) -> None:
        for output in group:
            try:
                act(output)
            except BaseException as failure:
                failures.append(failure)

    if len(by_link) > 1 and not outputs[0].supply.session.clock.simulated:
        ends = [start_thread(partial(work_through, each), "pvemu-off") for each in by_link.values()]
        for end in ends:
            end.wait()
    else:
        work_through(list(outputs))
    return failures
