"""A program written against a release keeps working. Never edit the JSON files here."""

import json
import re
from pathlib import Path

import pytest

from experiments.benches import pvemu, write_bench, write_toml
from support import interface

RELEASES = {
    path.stem: json.loads(path.read_text()) for path in Path(__file__).parent.glob("*.json")
}
BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(params=sorted(RELEASES))
def released(request):
    return RELEASES[request.param]


def test_exported_names_and_signatures(released):
    present = interface.python_names()
    assert sorted(released["python"].keys() - present.keys()) == []
    for name, old in released["python"].items():
        if old is None:
            continue
        new, positional = present[name], [each for each in old if each["kind"] in BY_POSITION]
        assert [each["name"] for each in new[: len(positional)]] == [
            each["name"] for each in positional
        ], name
        by_name = {each["name"]: each for each in new}
        for each in old:
            now = by_name.pop(each["name"])
            assert now["kind"] in (each["kind"], "POSITIONAL_OR_KEYWORD"), name
            assert each["default"] in (None, now["default"]), name
        assert all(each["default"] or "VAR" in each["kind"] for each in by_name.values()), name


def test_commands_and_flags(released):
    present = interface.command_line()
    for command, old in released["commands"].items():
        new = present[command]
        for flag, was in old.items():
            assert new[flag] in (was, was | {"required": False}), (command, flag)
        assert not [flag for flag in new.keys() - old.keys() if new[flag]["required"]], command


@pytest.mark.parametrize("part", ["output_keys", "route_keys", "scpi_headers"])
def test_json_keys_columns_and_routes(part):
    present = getattr(interface, part)()  # once for all releases, since it takes seconds
    for release, released in RELEASES.items():
        old = released.get(part, {})
        lost = {name: set(keys) - set(present[name]) for name, keys in old.items()}
        assert {name: keys for name, keys in lost.items() if keys} == {}, release


def nested(place, keys):
    for name in reversed([name for name in place.split(".") if name]):
        keys = {name[:-2]: [keys]} if name.endswith("[]") else {name: keys}
    return keys


def unknown_keys(table, key_names):
    """Those that the command line calls unknown when a file holds them in that table."""
    keys = dict.fromkeys(key_names, "?") | table["with"]
    tables = nested(table["place"], keys)
    if table["file"] == "suite":
        outcome = pvemu("test", write_toml("suite.toml", {"cases": [{"name": "a"}]} | tables))
    elif table["file"] == "dialect":
        outcome = pvemu("preview", write_bench(supply={"driver": write_toml("acme.toml", tables)}))
    elif table["file"] == "meter":
        meter = {"driver": write_toml("acme.toml", tables), "resource": "virtual"}
        outcome = pvemu("preview", write_bench(meter=meter))
    elif table["place"]:
        outcome = pvemu("preview", write_bench(**tables))
    else:
        outcome = pvemu("preview", write_toml("bench.toml", tables))
    return re.findall(r"unknown key (\w+)", outcome.stderr)


def test_file_keys(released):
    for table in released["file_keys"]:
        # The made-up key shows that the file was read as far as this table.
        assert unknown_keys(table, [*table["keys"], "made_up"]) == ["made_up"], table


def test_the_pytest_plugins_options_marker_and_fixture(pytestconfig):
    for option in ("--pvemu-bench", "--pvemu-resource", "--pvemu-out"):
        pytestconfig.getoption(option)
    assert pytestconfig.getini("pvemu_bench") == ""
    assert any(line.startswith("pvemu(tracker") for line in pytestconfig.getini("markers"))
    assert any("emulator" in dir(plugin) for plugin in pytestconfig.pluginmanager.get_plugins())
