"""Working a simulator that has the curve of EN 50530 built in, and takes only its conditions."""

from pvemu.errors import BenchFault
from pvemu.instruments.dialect import BuiltInCurve
from pvemu.instruments.supplies.driver import CURVE_REFUSED, Supply, decimal
from pvemu.model.methods.en50530 import Generator

_LONGEST_START_S, _START_POLL_S = 2.0, 0.1


class CurveProgrammer:
    def __init__(self, supply: Supply, commands: BuiltInCurve) -> None:
        self._supply, self._commands = supply, commands
        self.start_afresh()

    def start_afresh(self) -> None:
        """The output is off, and the instrument may hold any curve."""
        self._defined: Generator | None = None
        self._is_on = False

    def forget_curve(self) -> None:
        self._defined = None

    def program(
        self, generator: Generator, tops: tuple[float, float], irradiance_w_m2: float, temp_c: float
    ) -> None:
        """`tops` are the most voltage and current, for an instrument that has limits of its own."""
        supply, commands = self._supply, self._commands
        self._values = values = {
            "technology": commands.technologies[generator.technology],
            "voc": supply.volts(generator.voc_v),
            "vmp": supply.volts(generator.vmp_v),
            "isc": supply.amps(generator.isc_a),
            "pmp": decimal(generator.pmp_w, 3),
            "top_voltage": supply.volts(tops[0]),
            "top_current": supply.amps(tops[1]),
            "irradiance": f"{irradiance_w_m2:.0f}",
            "temperature": f"{temp_c:.1f}",
        }
        is_new = not generator == self._defined == supply.session.defined_curve
        if is_new:
            supply.send(commands.stop if self._is_on else (), True)
            supply.send(commands.define, False, **values)
            # After a refusal, the old curve would be the one to run.
            self._supply.require_no_errors(CURVE_REFUSED)
            self._defined = supply.session.defined_curve = generator
        supply.send(commands.light, True, **values)
        self._supply.require_no_errors(CURVE_REFUSED)
        if is_new and self._is_on:
            self._start()

    def note_switched_on(self) -> None:
        self._is_on = True
        if self._defined:
            self._start()

    def check_running(self) -> None:
        if self._is_on and self._defined and (reply := self._other_state()):
            raise BenchFault(f"the simulator's curve is not running: it reports {reply}")

    def _start(self) -> None:
        supply, clock = self._supply, self._supply.session.clock
        if not self._commands.start:
            return
        supply.send(self._commands.start, False)
        deadline_s = clock.now_s() + _LONGEST_START_S
        while self._other_state() and clock.now_s() < deadline_s:
            clock.sleep_until(clock.now_s() + _START_POLL_S)
        self._supply.require_no_errors(CURVE_REFUSED)
        self.check_running()
        supply.send(self._commands.after_start, True, **self._values)
        supply.errors()

    def _other_state(self) -> str | None:
        running = self._commands.running
        return self._supply.wrong_reply(running) if running else None
