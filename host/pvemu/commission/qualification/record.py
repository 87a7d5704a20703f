"""Qualifying a supply, into one file."""

import platform
import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel

from pvemu import __version__
from pvemu.bench.config import Bench
from pvemu.bench.connect import reserve_channels
from pvemu.bench.off_notice import OffNotice
from pvemu.commission.check import commission
from pvemu.commission.qualification.conformance import MOST_CURVE_ERROR, Check, check_conformance
from pvemu.errors import InputError
from pvemu.instruments.dialect import built_in_names
from pvemu.record.directory import now_text
from pvemu.scenario.settings import ProfileSettings
from pvemu_sim.devices.loads import Resistor

NOT_TRIED = "that the over-voltage trip and the watchdog act, nor how accurate the readings are"


class Qualification(BaseModel):
    format_version: Literal[1] = 1
    pvemu_version: str
    started: str
    system: str
    virtual: bool
    bench: dict[str, Any]
    dialect: dict[str, Any] | None = None  # of a driver that is not built in
    passed: bool = False
    stopped_by: str = ""
    checks: list[Check] = []
    not_tried: str = NOT_TRIED
    timing: dict[str, Any] = {}  # as `pvemu check --energise --json` gives it
    transcript: list[str] = []
    timing_transcript: list[str] = []


def steady_bench(bench: Bench) -> Bench:
    """Return its one input, held at its brightest moment. A virtual one gets a resistor."""
    if not bench.has_supply:
        raise InputError("the ideal source has no supply to qualify; name one with --resource")
    if len(bench.inputs) > 1:
        raise InputError(f"{bench.path}: qualify takes a bench with one input")
    (source,), (timeline,) = bench.inputs, bench.timelines()
    brightest = max(timeline.sample_frames(), key=lambda frame: frame.pmp_w)
    if brightest.pmp_w <= 0:
        raise InputError(f"{bench.path}: profile: its irradiance is zero")
    profile = ProfileSettings(
        irradiance_w_m2=brightest.irradiance_w_m2, cell_temp_c=brightest.cell_temp_c
    )
    resistor = Resistor(resistance_ohm=brightest.vmp_v**2 / brightest.pmp_w)
    virtual = source.settings.virtual.model_copy(update={"load": resistor})
    settings = source.settings.model_copy(
        update={"profile": profile, "virtual": virtual, "dark_module": None}
    )
    source = replace(source, settings=settings)
    steady = replace(bench, inputs=(source,), meter=None)
    steady.refuse_past_limits(steady.timelines())
    return steady


def new_qualification(bench: Bench) -> Qualification:
    (source,) = bench.inputs
    keys = source.resolved(bench.loop)
    keys["profile"] = source.settings.profile.model_dump(exclude_unset=True)
    keys["supply"].pop("commissioning", None)
    keys.pop("virtual", None)
    is_own = source.settings.supply.driver.lower() not in ("auto", *built_in_names())
    own = source.dialect if is_own else None
    return Qualification(
        pvemu_version=__version__,
        started=now_text(),
        system=f"{platform.system()} {platform.release()}, Python {platform.python_version()}",
        virtual=source.is_virtual,
        bench=keys,
        dialect=own.model_dump(mode="json", exclude_none=True) if own else None,
    )


def qualify(bench: Bench, record: Qualification, say_off: Callable[[], None]) -> None:
    """It fills in `record` as it goes, which is worth keeping however it ends."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder, reserve_channels(bench):
        first, second = Path(folder, "conformance.txt"), Path(folder, "timing.txt")
        notice = OffNotice(say_off, lambda: False)
        try:
            check_conformance(bench, record.checks, first, [notice.announce_off])
            if all(check.passed for check in record.checks):
                notice.note_connecting()
                record.timing = commission(bench, True, second, say_off)
                record.checks.append(_judge_loop(record.timing))
            notice.say_if_due()
            record.passed = all(check.passed for check in record.checks)
        except BaseException as failure:
            record.stopped_by = str(failure) or "interrupted"
            raise
        finally:
            record.transcript, record.timing_transcript = _lines(first), _lines(second)


def _judge_loop(timing: dict[str, Any]) -> Check:
    error = timing["curve_error_rms"]
    detail = f"{error:.2%} RMS curve error at {timing['loop_rate_hz']:g} Hz"
    return Check(name="holds the curve", passed=error < MOST_CURVE_ERROR, detail=detail)


def _lines(path: Path) -> list[str]:
    with suppress(OSError):
        return path.read_text(encoding="utf-8").splitlines()
    return []
