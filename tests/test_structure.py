"""Imports run one way, and the two ends of the wire share nothing."""

import ast
import subprocess
import sys

from support import ROOT

LAYERS = "errors schema model scenario files supply control results hil panel cli".split()
HOST, FIRMWARE = ROOT / "host" / "pvemu", ROOT / "firmware_model" / "pvemu_sim"


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path}: a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_each_part_imports_only_those_below_it():
    wrong = []
    for path in set(HOST.rglob("*.py")) - set(HOST.glob("__*__.py")):
        layer = path.relative_to(HOST).parts[0].removesuffix(".py")
        allowed = [*LAYERS[: LAYERS.index(layer) + 1], "__version__"]
        for name in imports(path):
            if (
                (name[0] == "pvemu" and name[1] not in allowed)
                or (name[0] == "pvemu_sim" and "hil" not in allowed)
                or ("_native" in name and path.name != "core.py")
            ):
                wrong.append(f"{path.relative_to(HOST)} imports {'.'.join(name)}")
    assert wrong == []


def test_the_virtual_bench_never_imports_the_controller():
    tops = {name[0] for path in FIRMWARE.rglob("*.py") for name in imports(path)}
    assert "pvemu_sim" in tops
    assert "pvemu" not in tops


def test_help_loads_no_heavy_library():
    script = "import sys, pvemu.cli.main; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "click" in loaded
    assert not {"numpy", "pydantic", "matplotlib", "pyvisa", "pvlib"} & set(loaded)
