"""What an emulator writes down about its run."""

from collections import Counter
from datetime import datetime
from itertools import pairwise
from pathlib import Path

from pvemu import __version__
from pvemu.control.sample import Sample
from pvemu.errors import PvemuError
from pvemu.hil.bench import Bench
from pvemu.results.curves import choose_curves
from pvemu.results.metrics import Demands, Result, Tally, result_keys
from pvemu.results.record import Recorder, claim_directory
from pvemu.results.stored import Instrument
from pvemu.scenario.profile import Conditions, Profile


class Journal:
    def __init__(
        self, bench: Bench, instrument: Instrument, demands: Demands, out: Path | None
    ) -> None:
        self._bench, self.demands = bench, demands
        self.total = Tally(demands)
        self._held_ms: Counter[Conditions] = Counter()
        self._holds: list[dict[str, object]] = []
        self.directory = claim_directory(out)
        module = bench.array.module
        self._recorder = Recorder(
            self.directory,
            {
                "pvemu_version": __version__,
                "started": datetime.now().astimezone().isoformat(timespec="seconds"),
                "status": "running",
                "output_confirmed_off": False,
                "results": None,
                "instrument": instrument.model_dump(),
                **demands._asdict(),
                "source": {
                    "name": module.name,
                    "method": module.method,
                    "series": bench.array.series,
                    "parallel": bench.array.parallel,
                    "warnings": module.warnings,
                    "assumptions": module.assumptions,
                },
                "bench": bench.resolved(),
            },
        )

    def add(self, sample: Sample) -> None:
        self._recorder.add(sample)
        if sample.scored:
            self.total.add(sample)

    def announce(self, profile: Profile) -> None:
        """Store the curves beforehand, so that even a killed run has a report."""
        for (start_s, start), (end_s, end) in pairwise(profile):
            self._held_ms[start] += 0 if start != end else round(1000 * (end_s - start_s))
            self._held_ms[end] += 0
        curves = choose_curves(self._bench.array.curve, self._held_ms)
        self._recorder.update(curves=[curve.model_dump() for curve in curves])

    def conclude(self, tally: Tally) -> Result:
        self._recorder.flush()
        result = tally.result(self.directory)
        self._holds.append(_stored(result))
        return result

    def finish(self, failure: BaseException | None, output_off: bool) -> None:
        status, reason = "complete", ""
        if isinstance(failure, PvemuError):
            status, reason = "fault" if failure.exit_status == 3 else "interrupted", str(failure)
        elif isinstance(failure, KeyboardInterrupt | SystemExit):
            status, reason = "interrupted", "it was told to stop"
        elif failure is not None:
            status, reason = "interrupted", f"{type(failure).__name__} in the controlling program"
        try:
            self._recorder.close()
        finally:
            self._recorder.update(
                status=status,
                stop_reason=reason,
                output_confirmed_off=output_off,
                results=_stored(self.total.result(self.directory, reason)),
                holds=self._holds,
            )


def _stored(result: Result) -> dict[str, object]:
    """Without the directory's own name, which changes when it is moved."""
    return {key: value for key, value in result_keys(result).items() if key != "run_dir"}
