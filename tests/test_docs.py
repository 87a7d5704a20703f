"""The examples in the docs and in --help run, the links lead somewhere, and no key is left out."""

import importlib
import pkgutil
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import pvemu as package
from experiments import CONFIGS, ROOT, program
from experiments.benches import help_examples, pvemu, write_bench, write_toml
from pvemu.analysis.measures import MEASURES
from pvemu.bench import reading
from pvemu.cli.main import cli
from pvemu.schema import Schema
from pvemu_sim.boards.wiring import AnalogInput, Board, I2cPart
from pvemu_sim.devices.adc import Adc
from pvemu_sim.devices.catalog import LOADS
from pvemu_sim.devices.converter import Build
from pvemu_sim.devices.events import Event
from pvemu_sim.spec import SupplySpec
from pvemu_sim.supplies.faults import Fault

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(sh|python|toml|c)\n(.*?)^```", re.DOTALL | re.MULTILINE)
FILE_NAME = re.compile(r"(?:#|/\*) ([\w-]+\.\w+)(?: \*/)?\n")
ENDLESS = ("sim", "panel", "serve")  # they serve until stopped, and have tests of their own


@pytest.fixture
def checkout(monkeypatch):
    """The example files, with every virtual bench in simulated time."""
    shutil.copytree(CONFIGS, "hil_configs")
    read_toml = reading.read_toml

    def in_simulated_time(path):
        keys = read_toml(path)
        return {**keys, "virtual": {**keys.get("virtual", {}), "time": "simulated"}}

    monkeypatch.setattr(reading, "read_toml", in_simulated_time)


def succeed(*arguments):
    outcome = pvemu(*arguments)
    assert outcome.exit_code == 0, f"{arguments}: {outcome.stderr}"
    assert "not valid" not in outcome.output.lower()


def run_command(line):
    words = shlex.split(line, comments=True)
    if words[0] == "pytest":
        program("cc")
        subprocess.run([sys.executable, "-m", *words], check=True)
    elif words[0] == "pvemu" and words[1] not in ENDLESS:
        succeed(*words[1:])


def use_fragment(keys):
    if "cases" in keys:
        succeed("test", write_toml("suite.toml", keys))
    elif "commands" in keys:
        supply = {"driver": write_toml("acme.toml", keys)}
        assert reading.read_bench(Path(write_bench(supply=supply))).inputs
    else:
        succeed("preview", write_bench(**keys))


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.name
)
def test_examples_run(page, checkout):
    for language, text in BLOCK.findall(page.read_text()):
        if named := FILE_NAME.match(text):
            Path(named[1]).write_text(text)
        elif language == "sh":
            for line in text.splitlines():
                run_command(line)
        elif language == "toml":
            use_fragment(tomllib.loads(text))
        else:
            assert language == "python", "a C example needs a file name in its first line"
            exec(text, {})


@pytest.mark.parametrize("name", sorted(cli.commands))
def test_each_command_is_documented_and_its_example_parses(name, checkout):
    assert re.search(rf"`{name}\b", (ROOT / "docs/reference/commands.md").read_text())
    words = shlex.split(help_examples(name)[-1])
    assert words[:2] == ["pvemu", name]
    cli.commands[name].make_context(name, words[2:])
    assert all(Path(word).exists() for word in words if word.startswith("hil_configs/"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]
    assert page.name in (ROOT / "README.md").read_text() or page.name == "README.md"


def descendants(base):
    return [each for child in base.__subclasses__() for each in (child, *descendants(child))]


def test_every_file_key_and_public_name_is_in_the_reference():
    for found in pkgutil.walk_packages(package.__path__, "pvemu."):
        if not found.name.endswith("__main__"):
            importlib.import_module(found.name)
    models = [
        *descendants(Schema),
        SupplySpec,
        Fault,
        Adc,
        Event,
        Board,
        AnalogInput,
        I2cPart,
        Build,
        *(entry[0] for entry in LOADS.values()),
    ]
    names = {*package.__all__, *(key for model in models for key in model.model_fields)}
    names |= {
        limit + (measure.criterion or key)
        for key, measure in MEASURES.items()
        for limit in measure.limits
    }
    reference = (page for page in PAGES[2:] if page.parent.name != "guides")
    prose = " ".join(BLOCK.sub("", page.read_text()) for page in reference)  # no example counts
    words = set(re.findall(r"\w+", prose))
    assert sorted(names - words) == []


def test_the_manual_keeps_to_the_words_of_its_glossary():
    others = re.compile(r"\b(ticks?|scenarios?|dialects?|second-hand)\b", re.IGNORECASE)
    for page in PAGES:
        prose = re.sub(r"`[^`]*`", "", page.read_text())
        assert not others.findall(prose), page.name


def test_table_cells_begin_with_the_verb_or_the_noun():
    for page in PAGES:
        assert not re.findall(r"\| (?:It|They|These) .*", page.read_text()), page.name
