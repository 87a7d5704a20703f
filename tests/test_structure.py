"""Imports run one way, and the two ends of the wire share nothing."""

import ast
import graphlib
import re
from functools import cache

from experiments import ROOT
from experiments.benches import process

LAYERS = """errors schema threads child_process listening model scenario files
    instruments safety control record analysis routes bench commission suites reports panel server
    cli pytest_plugin""".split()
HOST, FIRMWARE = ROOT / "host" / "pvemu", ROOT / "firmware_model" / "pvemu_sim"


@cache
def nodes(path):
    kinds = ast.Import | ast.ImportFrom | ast.Attribute
    return [each for each in ast.walk(ast.parse(path.read_text())) if isinstance(each, kinds)]


def imports(path):
    for node in nodes(path):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path}: a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_each_part_imports_only_those_before_it():
    wrong = []
    for path in set(HOST.rglob("*.py")) - set(HOST.glob("__*__.py")):
        layer = path.relative_to(HOST).parts[0].removesuffix(".py")
        allowed = [*LAYERS[: LAYERS.index(layer) + 1], "__version__"]
        for name in imports(path):
            if (path, name[-1]) == (HOST / "bench" / "controller.py", "write_report"):
                continue  # a run ends with its report, which is loaded only then
            if (
                (name[0] == "pvemu" and name[1] not in allowed)
                or (name[0] == "pvemu_sim" and "bench" not in allowed)
                or ("_native" in name and path.name != "core.py")
            ):
                wrong.append(f"{path.relative_to(HOST)} imports {'.'.join(name)}")
    assert wrong == []


def test_the_virtual_bench_never_imports_the_controller():
    tops = {name[0] for path in FIRMWARE.rglob("*.py") for name in imports(path)}
    assert "pvemu_sim" in tops
    assert "pvemu" not in tops


def test_help_loads_no_heavy_library():
    with process("-X", "importtime", "-m", "pvemu", "--help") as child:
        text, loaded = child.communicate()
    assert "demo" in text and "click" in loaded and "pvemu.cli.panel_command" in loaded
    heavy = ("numpy", "pydantic", "matplotlib", "pyvisa", "pvlib", "flask", "waitress")
    assert [name for name in heavy if name in loaded] == []


def module_name(path):
    top = HOST if path.is_relative_to(HOST) else FIRMWARE
    return ".".join(path.relative_to(top.parent).with_suffix("").parts).removesuffix(".__init__")


def test_there_is_no_import_circle():
    """Imports inside functions count too. The package's own page only loads names lazily."""
    paths = {*HOST.rglob("*.py"), *FIRMWARE.rglob("*.py")} - {HOST / "__init__.py"}
    modules = {module_name(path): path for path in paths}

    def module_of(name):
        return next(filter(modules.get, (".".join(name), ".".join(name[:-1]))), None)

    graph = {
        name: {module_of(each) for each in imports(path)} - {None, name}
        for name, path in modules.items()
    }
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(modules)


def test_no_package_reaches_for_anothers_private_names():
    """model/ shares some within itself, to keep them out of the classes that pvemu exports."""
    documented = {"_replace", "_asdict", "_fields", "_field_defaults", "_make", "_exit", "_handle"}
    wrong = []
    for path in {*HOST.rglob("*.py"), *FIRMWARE.rglob("*.py")} - {*HOST.glob("model/**/*.py")}:
        own = re.findall(r"(?:self\.|def )(_\w+)", path.read_text())
        for node in nodes(path):
            name = node.attr if isinstance(node, ast.Attribute) else ""
            if re.match(r"_[^_]", name) and name not in {*own, *documented}:
                wrong.append(f"{module_name(path)}: {ast.unparse(node)}")
        ours = [name for name in imports(path) if "pvemu" in name[0] and path.name != "native.py"]
        wrong += [".".join(name) for name in ours if re.match(r"_[^_]", name[-1])]
    assert wrong == []


def test_only_routes_tells_one_route_from_another():
    """Others ask what a route can do. One place picks it, and `check` describes all four."""
    asks = r"is_ideal|is_native|has_dark_module"
    asks += r"|(manifest|criteria|run|first)\.ideal|instrument\.(native|dark_module)"
    asks += r"|\b(IDEAL_SOURCE|COVERED_MODULE|CONTROL_LOOP|SIMULATOR|stored_flag)\b|route\.name"
    paths = {*HOST.rglob("*.py"), *HOST.rglob("*.html")} - {*HOST.glob("routes/*")}
    asking = {
        path.relative_to(HOST).as_posix() for path in paths if re.search(asks, path.read_text())
    }
    assert asking == {"bench/config.py", "commission/advice.py"}
