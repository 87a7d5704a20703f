"""Building a tracker in C or C++ into a shared library."""

import glob
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import weakref
from functools import cache
from pathlib import Path, PureWindowsPath

import pvemu_sim
from pvemu.errors import InputError
from pvemu.files.paths import beside, note_inputs
from pvemu_sim.devices.converter import Build
from pvemu_sim.devices.tracker_code import FLOAT_SIGNATURE

HEADER = Path(pvemu_sim.__file__).with_name("include") / "pvemu_tracker.h"
_CPP_SUFFIXES = (".cpp", ".cc", ".cxx", ".c++")
_LIBRARY = "tracker.dll" if os.name == "nt" else "tracker.so"


def is_source(path: Path) -> bool:
    return path.suffix.lower() in (".c", *_CPP_SUFFIXES)


class Libraries:
    """Each is built once, and is kept for as long as this object is."""

    def __init__(self) -> None:
        self._built: dict[tuple[Path, str, Build, Path], Path] = {}

    def build(self, main: Path, name: str, build: Build, folder: Path) -> Path:
        """The paths in `build` are relative to `folder`."""
        _refuse_float_signature(main, name)
        if (key := (main.resolve(), name, build, folder.resolve())) not in self._built:
            work = Path(tempfile.mkdtemp(prefix="pvemu-"))
            weakref.finalize(self, shutil.rmtree, work, ignore_errors=True)
            sources = list(dict.fromkeys([main.resolve(), *_find_sources(build, folder)]))
            includes = _find_includes(build, folder)
            folders = {*includes, *(each.parent for each in sources)}
            note_inputs(*sources, *(header for each in folders for header in _headers(each)))
            if PureWindowsPath(_compiler(is_cpp=False)[0]).stem.lower() in ("cl", "clang-cl"):
                _compile_with_msvc(sources, includes, build, work, name)
            else:
                _compile(sources, includes, build, work)
            self._built[key] = work / _LIBRARY
        return self._built[key]

    def objects_of(self, library: Path) -> list[Path]:
        is_built = any(library.samefile(each) for each in self._built.values())
        return sorted(library.parent.glob("*.o")) if is_built else []


def _refuse_float_signature(main: Path, name: str) -> None:
    """A library does not record its functions' types, so only the source can tell for sure."""
    try:
        text = main.read_text(encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    text = re.sub(r"//[^\n]*|/\*.*?\*/", " ", text, flags=re.DOTALL)
    definition = re.search(rf"\b(\w+\s+{name}\s*\([^()]*\))\s*\{{", text)
    if definition and re.search(r"\bfloat\b", definition[1]):
        raise InputError(f"{name} {FLOAT_SIGNATURE}")


def _find_sources(build: Build, folder: Path) -> list[Path]:
    found = []
    for pattern in build.sources:
        path = beside(folder, pattern)
        named = str(beside(Path(glob.escape(str(folder))), pattern))
        matches = [path] if path.is_file() else sorted(map(Path, glob.glob(named, recursive=True)))  # noqa: PTH207
        if not matches:
            raise InputError(f"compile.sources: no file matches {path}")
        if other := next((each for each in matches if not is_source(each)), None):
            raise InputError(
                f"compile.sources: {other} is not a .c or .cpp file. To compile it, "
                "#include it from one"
            )
        found += [each.resolve() for each in matches]
    return found


def _find_includes(build: Build, folder: Path) -> list[Path]:
    folders = [beside(folder, each).resolve() for each in build.include_dirs]
    if missing := next((each for each in folders if not each.is_dir()), None):
        raise InputError(f"compile.include_dirs: there is no folder {missing}")
    return [*folders, HEADER.parent]


def _headers(folder: Path) -> list[Path]:
    return [*folder.glob("*.h"), *folder.glob("*.hpp")]


def _compiler(is_cpp: bool) -> list[str]:
    named = os.environ.get("CXX" if is_cpp else "CC", "").strip()
    if named:
        if Path(named).is_file():
            return [named]
        return [word.strip('"') for word in shlex.split(named, posix=os.name != "nt")]
    usual = ("c++", "g++", "clang++", "cl") if is_cpp else ("cc", "gcc", "clang", "cl")
    return [next(filter(shutil.which, usual), usual[0])]


@cache
def _is_gcc(*compiler: str) -> bool:
    try:
        told = subprocess.run(
            [*compiler, "--version"], capture_output=True, stdin=subprocess.DEVNULL
        )
    except (OSError, ValueError):
        return False  # compiling will say why
    return b"Free Software Foundation" in told.stdout


def _compile(sources: list[Path], includes: list[Path], build: Build, work: Path) -> None:
    options = [*(f"-I{each}" for each in includes), *(f"-D{each}" for each in build.defines)]
    objects, has_cpp = [], False
    for number, source in enumerate(sources):
        is_cpp = source.suffix.lower() in _CPP_SUFFIXES
        has_cpp |= is_cpp
        flags = [f for f in build.flags if not f.startswith("-std=") or ("++" in f) == is_cpp]
        # Such variables would outlive a reset, since the library could never be unloaded.
        flags += ["-fno-gnu-unique"] * (is_cpp and _is_gcc(*_compiler(is_cpp)))
        objects.append(str(work / f"{number}.o"))
        command = ["-O2", "-fPIC", *options, *flags, "-c", str(source), "-o", objects[-1]]
        _run([*_compiler(is_cpp), *command], "does not compile")
    # Firmware is full of names such as `step` and `index`, which the C library has too.
    own_names_first = ["-Wl,-Bsymbolic"] if sys.platform == "linux" else []
    flags = [each for each in build.flags if not each.startswith("-std=")]
    command = ["-shared", *own_names_first, "-o", str(work / _LIBRARY), *objects, *flags, "-lm"]
    _run([*_compiler(has_cpp), *command], "does not link")


def _compile_with_msvc(
    sources: list[Path], includes: list[Path], build: Build, work: Path, name: str
) -> None:
    """It exports only what it is told to. /Brepro keeps the time out of the object files."""
    compiler, objects = [*_compiler(is_cpp=False), "/nologo"], []
    options = [*(f"/I{each}" for each in includes), *(f"/D{each}" for each in build.defines)]
    for number, source in enumerate(sources):
        objects.append(str(work / f"{number}.o"))
        kind = "/Tp" if source.suffix.lower() in _CPP_SUFFIXES else "/Tc"
        command = ["/O2", "/EHsc", "/Brepro", *options, *build.flags, "/c", f"{kind}{source}"]
        _run([*compiler, *command, f"/Fo{objects[-1]}"], "does not compile")
    text = sources[0].read_text(encoding="utf-8", errors="replace")
    exports = [
        f"/EXPORT:{each}" for each in (name, f"{name}_reset") if re.search(rf"\b{each}\s*\(", text)
    ]
    _run([*compiler, "/LD", f"/Fe{work / _LIBRARY}", *objects, "/link", *exports], "does not link")


def _run(command: list[str], failure: str) -> None:
    try:
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace"
        )
    except (OSError, ValueError) as error:
        raise InputError(
            f"needs a compiler, but {command[0]} cannot be run: "
            f"{getattr(error, 'strerror', error)}. Name one in CC or CXX"
        ) from None
    if done.returncode:
        raise InputError(f"{failure}:\n{(done.stdout + done.stderr).strip():.2000}")
