"""What an emulator writes down about one input."""

from collections import Counter
from collections.abc import Callable
from datetime import datetime
from pathlib import Path

from pvemu import __version__
from pvemu.control.sample import Sample
from pvemu.errors import PvemuError
from pvemu.hil.bench import LoopSettings
from pvemu.hil.rack import Socket
from pvemu.results.curves import choose_curves
from pvemu.results.metrics import Demands, Result, Tally, stored_result
from pvemu.results.record import Recorder
from pvemu.results.stored import Instrument
from pvemu.scenario.profile import Conditions
from pvemu.scenario.timeline import Timeline

_MOST_CONDITIONS = 100


def ending(failure: BaseException | None) -> tuple[str, str]:
    """A run's status, and the reason if it was cut short."""
    if isinstance(failure, PvemuError):
        return "fault" if failure.exit_status == 3 else "interrupted", str(failure)
    if isinstance(failure, KeyboardInterrupt | SystemExit):
        return "interrupted", "it was told to stop"
    if failure is not None:
        return "interrupted", f"{type(failure).__name__} in the controlling program"
    return "complete", ""


class Journal:
    def __init__(
        self,
        socket: Socket,
        loop: LoopSettings,
        directory: Path,
        notes: list[str],
        meter: str | None,
    ) -> None:
        assert loop.rate_hz is not None
        self.directory, self._array = directory, socket.input.array
        self._demands = Demands(loop.rate_hz, loop.max_curve_error, socket.accuracy())
        self._session = session = socket.output.supply.session
        self._total, self._current = Tally(self._demands), Tally(self._demands)
        self._held_ms: Counter[Conditions] = Counter()
        self._notes: dict[str, None] = {}
        self.observer: Callable[[Sample], None] | None = None
        self._holds: list[dict[str, object]] = []
        module = self._array.module
        instrument = Instrument(
            identity=session.identity,
            resource=session.link.resource,
            driver=session.dialect.name,
            channel=socket.output.supply.channel,
            native=socket.output.uploader is not None,
            virtual=socket.input.is_virtual or session.identity.startswith("pvemu,"),
            simulated_time=session.clock.simulated,
            notes=notes,
        )
        self._recorder = Recorder(
            directory,
            {
                "pvemu_version": __version__,
                "started": datetime.now().astimezone().isoformat(timespec="seconds"),
                "status": "running",
                "output_confirmed_off": False,
                "results": None,
                "instrument": instrument.model_dump(),
                "meter": meter,
                **self._demands._asdict(),
                "accuracy": self._demands.accuracy and self._demands.accuracy.model_dump(),
                "source": {
                    "name": module.name,
                    "method": module.method,
                    "series": self._array.series,
                    "parallel": self._array.parallel,
                    "warnings": module.warnings,
                    "assumptions": module.assumptions,
                },
                "bench": socket.input.resolved(loop),
            },
        )

    def add(self, sample: Sample) -> None:
        self._recorder.add(sample)
        if self.observer:
            self.observer(sample)
        if sample.scored:
            self._current.add(sample)

    def announce(self, timeline: Timeline) -> None:
        """Store the curves beforehand, so that even a killed run has a report."""
        self._held_ms.update(timeline.profile.typical())
        self._held_ms = Counter(dict(self._held_ms.most_common(_MOST_CONDITIONS)))
        self._notes.update(dict.fromkeys(timeline.profile.notes))
        curves = [curve.model_dump() for curve in choose_curves(timeline.array, self._held_ms)]
        self._recorder.update(curves=curves, scenario_notes=list(self._notes))

    def conclude(self) -> Result:
        """Of the samples scored since the last call."""
        self._recorder.flush()
        result = self._current.result(self.directory)
        self._holds += [stored_result(result)] if result.samples else []
        self._total.absorb(self._current)
        self._current = Tally(self._demands)
        return result

    def finish(self, failure: BaseException | None, output_off: bool) -> None:
        status, reason = ending(failure)
        self._total.absorb(self._current)
        try:
            self._recorder.close()
        finally:
            self._recorder.update(
                status=status,
                stop_reason=reason,
                output_confirmed_off=output_off,
                link_recoveries=self._session.recoveries,
                results=stored_result(self._total.result(self.directory, reason)),
                holds=self._holds,
            )
