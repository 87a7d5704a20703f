"""`pvemu qualify`, and the replay of what it has written."""

import json
from pathlib import Path

import pytest

from experiments.benches import is_on, pvemu, pvemu_json, served, write_bench
from experiments.supplies import BUILT_IN, DRIVERS, tables_for
from pvemu.instruments import dialect
from pvemu_sim.devices.loads import Open

RECORDED = sorted(Path(__file__).with_name("qualifications").glob("*.json"))


def qualified(driver, exit_code=0, named=None, **virtual):
    tables = tables_for(driver) | {"virtual": {"supply": {"model": driver}, **virtual}}
    tables["supply"]["driver"] = named or driver
    found = pvemu_json("qualify", write_bench(**tables), "-o", "q.json", exit_code=exit_code)
    return found, json.loads(Path("q.json").read_text())


@pytest.mark.parametrize("driver", DRIVERS)
def test_each_driver_qualifies_and_its_transcript_replays(driver):
    found, record = qualified(driver, named=None if driver in BUILT_IN else "auto")
    assert record["passed"] and record["virtual"] and record["timing"]["driver"] == driver
    replayed = pvemu_json("qualify", "q.json", "--replay")
    assert replayed["checks"][:-1] == found["checks"][:-1]


@pytest.mark.parametrize("path", RECORDED, ids=lambda path: path.stem)
def test_the_recorded_qualifications_still_replay(path):
    assert pvemu_json("qualify", path, "--replay")["passed"]


def test_a_fault_still_leaves_the_transcript():
    found, record = qualified("rigol-dp800", 3, faults=[{"kind": "trip", "at_s": 0.5}])
    assert not (found["passed"] or record["passed"]) and "trip" in record["stopped_by"]
    assert any(":OUTP CH2,OFF" in line for line in record["transcript"])


def test_a_supply_whose_current_limit_does_nothing_fails():
    found, _ = qualified("generic", 3, faults=[{"kind": "unlimited"}])
    assert [c["name"] for c in found["checks"] if not c["passed"]] == ["regulates its current"]


@pytest.mark.slow
def test_a_missing_resistor_is_named():
    with served(Open()) as server:
        outcome = pvemu("qualify", write_bench(server.resource))
        assert outcome.exit_code == 3 and not is_on(server)
    assert "a resistor of about 3.5 ohms" in outcome.stdout
    assert outcome.stderr.count("The output is off.") == 1


@pytest.mark.parametrize(
    ("old", "new", "failure"),
    [
        ("> VOLT:PROT:STAT ON", "> VOLT:PROT:ON", "'VOLT:PROT:STAT ON\\n'"),
        ("< +2.500000E+01", "< 25 volts", "answered VOLT:PROT? with '25 volts"),
    ],
)
def test_a_replay_fails_where_the_driver_and_the_unit_differ(old, new, failure):
    qualified("generic")
    Path("q.json").write_text(Path("q.json").read_text().replace(old, new))
    outcome = pvemu("qualify", "q.json", "--replay")
    assert outcome.exit_code == 3 and failure in outcome.stdout
    assert "MAY STILL BE ON" not in outcome.output


def test_a_users_own_dialect_travels_in_the_file():
    Path("acme.toml").write_text((dialect._FOLDER / "magna-power.toml").read_text())
    qualified("magna-power", named="acme.toml")
    Path("acme.toml").unlink()
    assert "driver acme" in pvemu("qualify", "q.json", "--replay").stdout


def test_it_never_overwrites():
    Path("q.json").write_text("mine")
    assert pvemu("qualify", write_bench(), "-o", "q.json").exit_code == 2
    assert Path("q.json").read_text() == "mine"


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"transcript": ["nonsense"]}, "transcript[1]: cannot be read"),
        ({"transcript": ["0 > \\x"]}, "transcript[1]: cannot be read"),
        ({"format_version": 2}, "format_version"),
        ({"bench": {"module": {"file": "other.toml"}}}, "not as pvemu qualify writes it"),
        ({"bench": {"supply": 3}}, "not as pvemu qualify writes it"),
        ({"dialect": {"name": "x"}}, "dialect: identity"),
    ],
)
def test_a_damaged_file(change, cause):
    Path("q.json").write_text(json.dumps(qualified("generic")[1] | change))
    outcome = pvemu("qualify", "q.json", "--replay")
    assert outcome.exit_code == 2 and cause in outcome.stderr
