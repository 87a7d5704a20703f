"""Digests, which tell whether a suite can be resumed and whether two cases can be compared."""

import hashlib
import json
import re
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from pvemu.bench.config import Bench
from pvemu.files.paths import note_inputs
from pvemu.model.array import array_keys
from pvemu.suites.actions import Actions
from pvemu.suites.case import CaseSettings, Point
from pvemu.suites.repeats import converters

# These keys of a case do not change what the device is offered, or do so through its timelines.
_NOT_CONDITIONS = {"name", "expect", "before", "after", "virtual", "sweep", "wait_for_start_s"}
_NOT_CONDITIONS |= {"module", "array", "profile", "inputs"}


def conditions_digest(case: CaseSettings, points: list[Point], bench: Bench) -> str:
    """Return a digest of what a case plays. The device and the instruments are no part of it."""
    keys = case.model_dump(exclude=_NOT_CONDITIONS, exclude_defaults=True)
    digest = hashlib.sha256(json.dumps(keys, sort_keys=True).encode())
    for event in (event for load in converters(bench) for event in load.events or ()):
        digest.update(event.model_dump_json(exclude_defaults=True).encode())
    for line in (line for point in points for line in point.timelines):
        array, profile = line.array, line.profile
        wiring = array_keys(array) | {"bypass_diodes": array.bypass_diodes}
        # A fit's last digits differ from one computer to the next.
        curves = array.curve(), line.first, line.last
        ratings = [f"{x:.4g}" for c in curves for x in (c.isc_a, c.voc_v, c.vmp_v, c.pmp_w)]
        digest.update(json.dumps([wiring, ratings], sort_keys=True).encode())
        columns = [profile.time_s, profile.irradiance_w_m2, profile.cell_temp_c]
        columns += [] if profile.scale is None else [profile.scale]
        for values in columns + (profile.shade.numbers() if profile.shade else []):
            digest.update(values.astype("<f4").tobytes())
    return digest.hexdigest()


def action_digests(actions: Iterable[Actions]) -> dict[str, str]:
    """Return a digest of each file that is a word of an action, other than an installed program."""
    found = {}
    named = {(each.folder, word) for each in actions for word in each.words()}
    for folder, word in sorted(named):
        with suppress(OSError):
            if (path := folder / word).is_file():
                with path.open("rb") as file:
                    digest = hashlib.file_digest(file, "sha256")
                found[f"the file {word}, which an action names,"] = digest.hexdigest()
    return found


def digests(cases: Iterable[tuple[Bench, list[Point]]]) -> dict[str, str]:
    """Return digests of what the keys of the files leave out, by a message's words for each."""
    found: dict[str, Any] = defaultdict(hashlib.sha256)
    for bench, points in cases:
        meter = bench.meter
        for keys in filter(None, (meter.settings, meter.dialect)) if meter else ():
            found["the meter"].update(keys.model_dump_json(exclude_defaults=True).encode())
        found["the meter"].update(b"")  # so that a meter which is added later shows as a change
        for each in bench.inputs:
            # Only a user's own: a newer pvemu may mend a built-in one.
            is_own = each.dialect and each.settings.supply.driver.lower().endswith(".toml")
            text = (
                each.dialect.model_dump_json(exclude_defaults=True)
                if each.dialect and is_own
                else ""
            )
            found["the driver file"].update(text.encode())
            if each.route.needs_calibration:
                found["the covered module's file"].update(repr(each.calibration).encode())
            if each.is_virtual:
                device = bench.virtual_device(each)
                found["the tracker"].update(device.tracker_name.encode())
                for path in _with_imports(device.tracker_files()):
                    note_inputs(path)
                    found["the tracker"].update(path.read_bytes())
        for line in (line for point in points for line in point.timelines):
            for values in (
                line.profile.time_s,
                line.profile.irradiance_w_m2,
                line.profile.cell_temp_c,
            ):
                found["a file of the profile"].update(values.astype("<f4").tobytes())
    return {name: digest.hexdigest() for name, digest in found.items()}


def _with_imports(paths: list[Path]) -> list[Path]:
    """A Python file's own modules are those beside it that it names in an import."""
    for path in paths:
        text = path.read_text(encoding="utf-8", errors="replace") if path.suffix == ".py" else ""
        lines = re.findall(r"^\s*(?:from|import)\s.*", text, re.MULTILINE)
        for name in sorted(set(re.findall(r"\w+", " ".join(lines)))):
            named = [path.with_name(f"{name}.py"), *sorted(path.with_name(name).glob("**/*.py"))]
            paths += [each for each in named if each.is_file() and each not in paths]
    return paths
