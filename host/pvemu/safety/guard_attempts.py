"""The guard's attempts to switch outputs off: each link in a thread, about once a second."""

import itertools
import os
import threading
from collections import Counter, defaultdict
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from pvemu.errors import BenchFault
from pvemu.instruments.clock import RealClock, read_clock_s
from pvemu.instruments.dialect import Dialect
from pvemu.instruments.links.factory import make_link
from pvemu.instruments.links.link import Link
from pvemu.instruments.session import InstrumentSession
from pvemu.instruments.session_factory import make_session
from pvemu.instruments.supplies.driver import Supply
from pvemu.safety.claim import Claim, Terms
from pvemu.safety.guard_messages import Report
from pvemu.safety.switching_off import try_switch_off
from pvemu.threads import start_thread

_ATTEMPT_EVERY_S = 1.0
_LEAST_ATTEMPTS = 3
_PATIENT_EVERY = 5  # so many attempts apart, a slow supply gets its whole timeout


class GuardedOutput(NamedTuple):
    number: int
    supply: Supply
    claim: Claim


def guarded_outputs(descriptions: list[dict[str, Any]]) -> list[GuardedOutput]:
    """Return the outputs, with claims that last as long as the guard and not the controller."""
    outputs: list[GuardedOutput] = []
    for number, keys in enumerate(descriptions):
        claim = Claim(Terms.parse(keys["claim"])._replace(guard_pid=os.getpid()))
        claim.hold()
        terms = claim.terms
        shared = [each for each in outputs if each.claim.terms.location.is_same(terms.location)]
        sessions = [each.supply.session for each in shared]
        session = next((each for each in sessions if each.address == keys["bus_address"]), None)
        session = session or _session(terms, keys, sessions[0].link if sessions else None)
        outputs.append(GuardedOutput(number, Supply(session, terms.channel), claim))
    return outputs


def _session(terms: Terms, keys: dict[str, Any], link: Link | None) -> InstrumentSession:
    link, dialect = link or make_link(terms.address), Dialect.parse(keys["dialect"])
    session = make_session(link, RealClock(), dialect, keys["baud_rate"], keys["bus_address"])
    session.identity, session.gap_s = terms.identity, keys["gap_s"]
    return session


class Attempts:
    def __init__(
        self, outputs: list[GuardedOutput], retry_s: float, report: Callable[..., None]
    ) -> None:
        self._deadline_s, self._report = read_clock_s() + retry_s, report
        self._causes: dict[int, str | None] = {}
        self._failed: Counter[int] = Counter()
        by_link = defaultdict(list)
        for output in outputs:
            by_link[output.supply.session.link].append(output)
        self._wakers = [threading.Event() for _ in by_link]
        self._ends = [
            start_thread(partial(self._keep_trying, group, waker), "pvemu-off")
            for group, waker in zip(by_link.values(), self._wakers, strict=True)
        ]

    def have_ended(self) -> bool:
        return all(end.is_set() for end in self._ends)

    def have_failed(self, times: int) -> bool:
        """Return whether an output is still not off after so many attempts."""
        return any(self._failed[n] >= times for n, cause in self._causes.copy().items() if cause)

    def failures(self) -> list[str]:
        return [cause for cause in self._causes.copy().values() if cause]

    def hurry(self) -> None:
        for waker in self._wakers:
            waker.set()

    def _keep_trying(self, outputs: list[GuardedOutput], waker: threading.Event) -> None:
        sessions, link = [each.supply.session for each in outputs], outputs[0].supply.session.link
        for count in itertools.count(1):
            started_s = read_clock_s()
            patience_s = _ATTEMPT_EVERY_S if count % _PATIENT_EVERY else link.timeout_s
            with link.waiting_at_most(patience_s):
                outputs = [output for output in outputs if not self._switch_off(output)]
            for session in sessions:
                session.hang_up()
            if not outputs or (count >= _LEAST_ATTEMPTS and read_clock_s() > self._deadline_s):
                return
            waker.wait(started_s + _ATTEMPT_EVERY_S - read_clock_s())
            waker.clear()

    def _switch_off(self, output: GuardedOutput) -> bool:
        try:
            cause = try_switch_off(output.supply, take_control=True)
        except Exception as error:  # nothing may end the attempts, or pass for a success
            cause = repr(error)
        if cause:
            self._failed[output.number] += 1
        else:
            with suppress(BenchFault):
                output.supply.release()
        self._causes[output.number] = cause
        self._report(Report.ATTEMPT, output.number, cause)
        return not cause
