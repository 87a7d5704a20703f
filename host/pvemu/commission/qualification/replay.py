"""Replaying a supply's qualification against today's driver."""

import warnings
from dataclasses import replace
from pathlib import Path

from pvemu.bench.config import Bench
from pvemu.bench.reading import merged, parse_bench
from pvemu.bench.virtual.settings import VIRTUAL
from pvemu.commission.qualification.conformance import Check, check_conformance
from pvemu.commission.qualification.record import Qualification
from pvemu.errors import BenchFault, InputError, located
from pvemu.instruments.dialect import Dialect, built_in_names
from pvemu.instruments.links.replay import ReplayLink
from pvemu.record.reader import read_json
from pvemu.schema import parse

_MOST_BYTES = 64 << 20
_REPLAYED_TABLES = {"module", "array", "supply", "limits", "profile"}


def replay(path: Path) -> list[Check]:
    """The conformance checks, with the recorded replies in place of the supply."""
    with located(path):
        record = parse(Qualification, read_json(path, _MOST_BYTES))
        link = ReplayLink(record.transcript)
        bench = _recorded_bench(record, path)
    checks: list[Check] = []
    with warnings.catch_warnings(action="ignore"):
        try:
            check_conformance(bench, checks, stand_in=lambda clock: link)
        except (BenchFault, InputError) as failure:
            # No output is behind this, so there is no call for a warning that one may be on.
            cause = str(failure).partition("THE OUTPUT")[0].strip() or "off was not confirmed"
            checks.append(Check(name="runs to its end", passed=False, detail=cause))
    unknown = ", ".join(dict.fromkeys(repr(data)[1:] for data in link.unknown))
    name = "sends only what the supply was sent"
    return [*checks, Check(name=name, passed=not unknown, detail=unknown[:300])]


def _recorded_bench(record: Qualification, path: Path) -> Bench:
    """It reads no file and opens no link that the record names."""
    keys = {key: record.bench[key] for key in record.bench.keys() & _REPLAYED_TABLES}
    supply = {"resource": VIRTUAL, "commissioning": None, "visa_library": None}
    keys = merged(keys, {"supply": supply | ({"driver": "auto"} if record.dialect else {})})
    keys["virtual"] = {"time": "simulated"}
    profile, module = keys.get("profile"), keys.get("module")
    if (
        str(keys["supply"].get("driver", "auto")).strip().lower() not in ("auto", *built_in_names())
        or not (isinstance(module, dict) and "file" not in module)
        or not (isinstance(profile, dict) and set(profile) <= {"irradiance_w_m2", "cell_temp_c"})
    ):
        raise InputError("bench: is not as pvemu qualify writes it")
    with located("bench"):
        bench = parse_bench(keys, Path(path.name))
    if not record.dialect:
        return bench
    with located("dialect"):
        return replace(
            bench, inputs=(replace(bench.inputs[0], dialect=Dialect.parse(record.dialect)),)
        )
