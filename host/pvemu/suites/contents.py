"""Digests of what a suite's results depend on, besides the keys of its files."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pvemu.bench.config import Bench
from pvemu.files.paths import note_inputs
from pvemu.suites.case import Point


def digests(cases: Iterable[tuple[Bench, list[Point]]]) -> dict[str, str]:
    """Each is under the words with which a message names it."""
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
            if each.uses_dark_module:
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
