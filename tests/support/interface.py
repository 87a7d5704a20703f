"""What a user's program can rely on, found by looking from outside."""

import dataclasses
import inspect
import json
from importlib.metadata import entry_points
from pathlib import Path

import click

import pvemu
from experiments import CONFIGS, KC200GT
from experiments.benches import pvemu_json, write_bench, write_toml
from experiments.panels import panel
from experiments.stand_ins import KINDS, standing_in

POSTS = {
    "on": {},
    "conditions": {"shade": 0.5},
    "score": {"duration_s": 0.05},
    "play": {},
    "pause": {},
    "rewind": {},
    "off": {},
    "profile": {"profile": {"duration_s": 300}},
    "source": {"module": KC200GT},
}


def _parameters(function):
    return [
        {
            "name": each.name,
            "kind": each.kind.name,
            "default": None if each.default is each.empty else repr(each.default),
        }
        for each in inspect.signature(function).parameters.values()
    ]


def python_names():
    """Each exported name and public member, with its parameters if it takes any."""
    found = {}
    for name in pvemu.__all__:
        value = getattr(pvemu, name)
        if not inspect.isclass(value):
            found[name] = _parameters(value)
            continue
        ours = [base for base in value.__mro__ if base.__module__.startswith("pvemu")]
        found[name] = None if issubclass(value, BaseException) else _parameters(value.__init__)
        for base in value.__mro__[1:]:
            if base.__name__ in pvemu.__all__ or base.__module__ == "builtins":
                found[f"{name} is a {base.__name__}"] = None
        for member in {member for base in ours for member in vars(base)}:
            if not member.startswith(("_", "model_")) or member in ("__enter__", "__exit__"):
                item = getattr(value, member)
                found[f"{name}.{member}"] = _parameters(item) if callable(item) else None
        if dataclasses.is_dataclass(value):
            found |= {f"{name}.{field.name}": None for field in dataclasses.fields(value)}

    sheet = pvemu.read_datasheet(CONFIGS / "kc200gt.toml")
    module = pvemu.fit(sheet)
    curve = module.curve()
    table = curve.table()
    for name, value in (
        ("Datasheet", sheet),
        ("Module", module),
        ("Array", pvemu.Array(module)),
        ("DiodeCurve", curve),
        ("Table", table),
        ("a peak", curve.peaks[0]),
        ("a curve fit", pvemu.fit_curve(table.voltage_v, table.current_a, 54, 25)),
    ):
        members = getattr(value, "_fields", None) or getattr(value, "__dict__", ())
        found |= {f"{name}.{member}": None for member in members if not member.startswith("_")}
    return found


def command_line():
    """Each command's arguments and flags: what they take, and whether they must be given."""
    (script,) = entry_points(group="console_scripts", name="pvemu")
    (group,) = (
        v for v in vars(inspect.getmodule(script.load())).values() if isinstance(v, click.Group)
    )
    found = {}
    for name in group.list_commands(None):
        parameters = group.get_command(None, name).params
        arguments = [each for each in parameters if isinstance(each, click.Argument)]
        found[name] = {
            f"argument {arguments.index(each) + 1}" if each in arguments else flag: {
                "required": each.required,
                "takes_value": not getattr(each, "is_flag", False),
                "default": each.default if isinstance(each.default, str | int | float) else None,
            }
            for each in parameters
            for flag in each.opts
        }
    return found


def _paths(value, prefix=""):
    if isinstance(value, dict):
        inner = (_paths(item, f"{prefix}.{key}") for key, item in value.items())
        return {f"{prefix}.{key}" for key in value}.union(*inner)
    if isinstance(value, list):
        return set().union(*(_paths(item, f"{prefix}[]") for item in value))
    return set()


def _stored(path):
    return json.loads(Path(path).read_text())


def output_keys():
    """The keys of what each command prints, and of what runs and suites store."""
    module, brief = CONFIGS / "kc200gt.toml", {"duration_s": 0.2}
    tables = {"meter": {"resource": "virtual"}, "supply": {"accuracy": {"current_ratio": 1e-4}}}
    bench = write_bench(load={"kind": "converter"}, profile=brief, **tables)
    inputs = [{"name": name, "supply": {"resource": f"virtual:{name}"}} for name in "ab"]
    several = write_bench(name="several.toml", inputs=inputs, profile=brief)
    step = {"segments": [{"hold_s": 0.2}, {"irradiance_w_m2": 500, "hold_s": 0.2}]}
    static = {"kind": "en50530-static", "levels": [1], "settle_s": 0, "measure_s": 0.2}
    cases = [{"name": "step", "profile": step}, {"name": "static", **static}]
    suite = write_toml("suite.toml", {"bench": write_bench(name="plain.toml"), "cases": cases})
    commands = {
        "fit": ["fit", module],
        "fit-curve": ["fit-curve", CONFIGS / "traced-curve.csv", "--cells=54", "--cell-temp=25"],
        "compare": ["compare", module],
        "search": ["search", "kc200gt"],
        "curve": ["curve", module],
        "table": ["table", module, "-o", "table.csv"],
        "init": ["init", "-o", "first.toml"],
        "preview": ["preview", bench],
        "preview, several inputs": ["preview", several],
        "check": ["check", "plain.toml", "--energise"],
        "check, several inputs": ["check", several],
        "run": ["run", bench, "--out", "run"],
        "run, several inputs": ["run", several, "--out", "runs"],
        "report": ["report", "run"],
        "score": ["score", "run"],
        "test": ["test", suite, "--out", "suite"],
        "compare-trackers": ["compare-trackers", suite, "--bench", bench, "--tracker=global-scan"],
        "diff": ["diff", "run", "run"],
        "diff, suites": ["diff", "suite", "suite"],
        "drivers": ["drivers"],
    }
    found = {name: _paths(pvemu_json(*words)) for name, words in commands.items()}
    for path in ("run/run.json", "runs/run.json", "suite/suite.json"):
        found[path] = _paths(_stored(path))
    for path in ("run/samples.csv", "table.csv", "suite/cases.csv", "suite/summary.csv"):
        found[path] = Path(path).read_text().partition("\n")[0].split(",")
    found["driver names"] = [each["name"] for each in pvemu_json("drivers")["drivers"]]
    return {name: sorted(keys) for name, keys in found.items()}


def route_keys():
    """The keys with which each route of the panel answers."""
    bench = write_bench(profile={"duration_s": 600})
    with panel("panel", bench) as client:
        replies = {"GET /api/state": client.wait_for()}
        replies |= {f"POST /api/{name}": client.do(name, **body) for name, body in POSTS.items()}
    return {route: sorted(_paths(reply)) for route, reply in replies.items()}


def scpi_headers():
    """The commands with which `pvemu serve` answers as each simulator."""
    found = {}
    for model in KINDS:
        with standing_in(write_bench("ideal"), model) as client:
            found[model] = sorted(client.stand_in.table)
    return found
