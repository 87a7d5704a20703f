"""Building firmware into a shared library."""

import glob
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import weakref
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path, PureWindowsPath

import pvemu_sim
from pvemu.bench.virtual.recipes import Recipe, recipe_for
from pvemu.errors import InputError
from pvemu.files.paths import beside, note_inputs
from pvemu_sim.boards.wiring import Board
from pvemu_sim.devices.converter import Build

HEADER = Path(pvemu_sim.__file__).with_name("include") / "pvemu_tracker.h"
_CPP_SUFFIXES = (".cpp", ".cc", ".cxx", ".c++")
_NOT_IN_EVERY_COMPILER = {
    "-fno-gnu-unique",
    "-fpermissive",
    "-fno-unreachable-traps",
    "-fsanitize-coverage=trace-cmp",
}
_LIBRARY = "tracker.dll" if os.name == "nt" else "tracker.so"


def is_source(path: Path) -> bool:
    return path.suffix.lower() in (".c", *_CPP_SUFFIXES)


class Libraries:
    """Each is built once, and is kept for as long as this object is."""

    def __init__(self) -> None:
        self._built: dict[tuple[Path, str, Build, Path, Board | None], Path] = {}

    def build(
        self, main: Path, name: str, build: Build, folder: Path, board: Board | None = None
    ) -> Path:
        """The paths in `build` are relative to `folder`."""
        if (key := (main.resolve(), name, build, folder.resolve(), board)) not in self._built:
            work = Path(tempfile.mkdtemp(prefix="pvemu-"))
            weakref.finalize(self, shutil.rmtree, work, ignore_errors=True)
            recipe = recipe_for(main.resolve(), name, board, work)
            more = _find_sources(build, folder) if recipe.sources else []
            sources = list(dict.fromkeys([*recipe.sources, *more]))
            includes = [*_find_includes(build, folder), *recipe.includes, HEADER.parent]
            folders = {*includes, *(each.parent for each in sources)}
            note_inputs(*sources, *(header for each in folders for header in _headers(each)))
            recipe = recipe._replace(sources=sources, includes=includes)
            if PureWindowsPath(_compiler(is_cpp=False)[0]).stem.lower() in ("cl", "clang-cl"):
                _compile_with_msvc(recipe, build, work, name)
            else:
                _compile(recipe, build, work)
            self._built[key] = work / _LIBRARY
        return self._built[key]

    def objects_of(self, library: Path) -> list[Path]:
        is_built = any(library.samefile(each) for each in self._built.values())
        return sorted(library.parent.glob("*.o")) if is_built else []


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
    return folders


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
def _knows(flag: str, is_cpp: bool) -> bool:
    command = [*_compiler(is_cpp), "-Werror", flag, "-E", "-x", "c++" if is_cpp else "c", "-"]
    try:
        return not subprocess.run(command, capture_output=True, stdin=subprocess.DEVNULL).returncode
    except (OSError, ValueError):
        return False  # compiling will say why


def _compile(recipe: Recipe, build: Build, work: Path) -> None:
    options = [f"-I{each}" for each in recipe.includes]
    options += [f"-D{each}" for each in (*recipe.defines, *build.defines)]
    sources = [*recipe.sources, *recipe.runtime]

    def compiled(number: int) -> str:
        source, made = sources[number], str(work / f"{number}.o")
        is_cpp, is_users = source.suffix.lower() in _CPP_SUFFIXES, number < len(recipe.sources)
        # GCC's unique variables would outlive a reset.
        wishes = [*["-fno-gnu-unique"] * is_cpp, *recipe.wishes * is_users]
        flags = [
            each for each in wishes if each not in _NOT_IN_EVERY_COMPILER or _knows(each, is_cpp)
        ]
        for flag in build.flags if is_users else ():
            flags += [flag] * (not flag.startswith("-std=") or ("++" in flag) == is_cpp)
        command = ["-O2", "-fPIC", *options, *flags, "-c", str(source), "-o", made]
        _run([*_compiler(is_cpp), *command], "does not compile", recipe.advice)
        return made

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        objects = list(pool.map(compiled, range(len(sources))))
    # Firmware is full of names such as `step` and `index`, which the C library has too.
    own_names_first = ["-Wl,-Bsymbolic"] if sys.platform == "linux" else []
    flags = [each for each in build.flags if not each.startswith("-std=")]
    command = ["-shared", *own_names_first, "-o", str(work / _LIBRARY), *objects, *flags]
    has_cpp = any(each.suffix.lower() in _CPP_SUFFIXES for each in sources)
    _run([*_compiler(has_cpp), *command, *recipe.link_flags, "-lm"], "does not link", recipe.advice)


def _compile_with_msvc(recipe: Recipe, build: Build, work: Path, name: str) -> None:
    """It exports only what it is told to. /Brepro keeps the time out of the object files."""
    compiler, objects = [*_compiler(is_cpp=False), "/nologo"], []
    if any(each.name != "polling.c" for each in recipe.runtime):
        raise InputError("a sketch or a flashed file needs GCC or Clang. Name one in CC and CXX")
    sources, options = recipe.sources, [f"/I{each}" for each in recipe.includes]
    options += [f"/D{each}" for each in build.defines]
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


def _run(command: list[str], failure: str, advice: Callable[[str], str] = lambda text: "") -> None:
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
        messages = (done.stdout + done.stderr).strip()
        raise InputError(f"{advice(messages) or failure}:\n{messages:.2000}")
