"""What every supply must do. The commands depend only on the replies, so it can be replayed."""

from collections.abc import Callable, Sequence
from pathlib import Path

from pydantic import BaseModel

from pvemu.bench.config import Bench
from pvemu.bench.connect import Announcer, Connection, StandIn, connect_channels
from pvemu.scenario.timeline import Frame, make_frame

_POLL_S, _MOST_POLLS = 0.15, 25
_STEP = 0.6  # of the first reading, or of the irradiance
_TOLERANCE, _TOLERANCE_OF_RATING = 0.02, 0.001
_LEAST_LOAD = 0.2  # of Vmp and of Imp
MOST_CURVE_ERROR = 0.03  # a four-point formula takes most of this
_UNITS = "VA"

Reading = tuple[float, float]


class Check(BaseModel):
    name: str
    passed: bool
    detail: str = ""


def check_conformance(
    bench: Bench,
    checks: list[Check],
    transcript: Path | None = None,
    announcers: Sequence[Announcer] = (),
    stand_in: StandIn | None = None,
) -> None:
    """It connects twice. Results are added to `checks`, so that a fault loses none of them."""
    for name in ("connects", "connects again"):
        connection = connect_channels(bench, transcript, announcers, stand_in=stand_in)
        with connection.closing_on_failure():
            trial = _Trial(bench, connection, checks)
            checks.append(Check(name=name, passed=True, detail=trial.describe()))
            trial.run(is_thorough=name == "connects")
        connection.close()


class _Trial:
    def __init__(self, bench: Bench, connection: Connection, checks: list[Check]) -> None:
        self._connection, self._checks = connection, checks
        (self._channel,), (timeline,) = connection.channels, bench.timelines()
        self._output, self._frame = self._channel.output, timeline.first
        self._channel.admit(timeline)
        self._stall_s = connection.stall_s_without_loop()

    def describe(self) -> str:
        supply = self._output.supply
        found = f"{supply.session.identity}, with driver {supply.dialect.name}"
        return "; ".join([found, *self._output.notes])

    def run(self, is_thorough: bool) -> None:
        output, frame, interlock = self._output, self._frame, self._connection.interlock
        interlock.switch_on({output: lambda: self._offer(frame)}, self._stall_s)
        first = self._expect("switches on", self._gives_power)
        if first and is_thorough:
            if output.simulator:
                self._try_curves()
            else:
                self._try_setpoints(first)
            output.supply.session.recover()
            self._expect("goes on over a new link", lambda _: True)
        output.check()
        interlock.switch_off()
        self._expect(
            "switches off", lambda reading: abs(reading[1]) < self._tolerance(1, frame.isc_a)
        )
        output.supply.require_no_errors()

    def _offer(self, frame: Frame) -> None:
        if self._output.simulator:
            self._output.upload(frame)
        else:
            self._output.setpoints.set(*self._peak())

    def _peak(self) -> Reading:
        return self._frame.vmp_v, self._frame.pmp_w / self._frame.vmp_v

    def _gives_power(self, reading: Reading) -> bool:
        peak = self._peak()
        if any(found < _LEAST_LOAD * wanted for found, wanted in zip(reading, peak, strict=True)):
            return False
        if self._output.simulator:
            return self._frame.table.curve_error(*reading) < MOST_CURVE_ERROR
        excesses = [(reading[n] - peak[n]) / self._tolerance(n, peak[n]) for n in (0, 1)]
        return abs(max(excesses)) < 1

    def _try_setpoints(self, first: Reading) -> None:
        for which, name in enumerate(("regulates its voltage", "regulates its current")):
            wanted = list(self._peak())
            goal = wanted[which] = _STEP * first[which]
            self._output.setpoints.set(*wanted)

            def is_there(reading: Reading, which: int = which, goal: float = goal) -> bool:
                return abs(reading[which] - goal) < self._tolerance(which, goal)

            self._expect(name, is_there, f" for a setpoint of {goal:.4g} {_UNITS[which]}")

    def _try_curves(self) -> None:
        now = self._frame.conditions
        dimmer = now._replace(irradiance_w_m2=_STEP * now.irradiance_w_m2)
        frame = make_frame(self._channel.input.array, dimmer)
        self._offer(frame)
        self._expect("takes a new curve", lambda r: frame.table.curve_error(*r) < MOST_CURVE_ERROR)

    def _tolerance(self, which: int, value: float) -> float:
        return _TOLERANCE * value + _TOLERANCE_OF_RATING * self._output.supply.nominal[which]

    def _expect(
        self, name: str, is_right: Callable[[Reading], bool], asked: str = ""
    ) -> Reading | None:
        """Twice running, so that a reading on its way elsewhere does not count."""
        clock, interlock, times = self._connection.clock, self._connection.interlock, 0
        for _ in range(_MOST_POLLS):
            clock.sleep_until(clock.now_s() + _POLL_S)
            interlock.check()
            reading = self._output.measure() if interlock.is_on() else self._output.supply.measure()
            times = times + 1 if is_right(reading) else 0
            if passed := times == 2:
                break
            if interlock.is_on():
                self._output.check_next()
        detail = f"it reads {reading[0]:.4g} V, {reading[1]:.4g} A{asked}"
        if not passed and name == "switches on":
            voltage_v, current_a = self._peak()
            detail += f". Is a resistor of about {voltage_v / current_a:.2g} ohms connected?"
        self._checks.append(Check(name=name, passed=passed, detail=detail))
        return reading if passed else None
