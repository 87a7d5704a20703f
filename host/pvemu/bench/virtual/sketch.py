"""An Arduino sketch as C++: its files joined, with the prototypes that Arduino's tools add."""

import json
import re
from collections.abc import Iterator
from pathlib import Path

from pvemu.errors import located
from pvemu.files.text import read_text

_NO_CODE = re.compile(
    r"""//(?:\\\n|[^\n])*|/\*.*?\*/|R"(\w*)\(.*?\)\1"|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])+'""",
    re.DOTALL,
)
_TOKEN = re.compile(r"^[ \t]*#(?:\\\n|[^\n])*|[{};]", re.MULTILINE)
_FUNCTION = re.compile(r"(?P<start>[\w\s:<>,*&]*[\s*&]\w+\s*\()(?P<arguments>[^{}]*)\)\s*")
_CONDITION = re.compile(r"\s*#\s*(if|elif|else|endif)")
_OWN_MAIN = re.compile(
    r"\bvoid\s+setup\s*\([^)]*\)\s*\{|\bPVEMU_(MAIN|TRACKER)\b|\bint\s+main\s*\("
)
_REGISTER = re.compile(
    r"(TCCR|OCR|ICR|TCNT|TIMSK|TIFR|ASSR|GTCCR|ADC[SLH]?|ADMUX|DIDR|PORT|DDR|PIN|UCSR|UBRR|UDR|TW|SP[CSD]R"
    r"|MCU[CS]R|WDTCSR|SREG|SMCR|PRR|CLKPR|EICRA|EIMSK|PCICR|PCMSK|ACSR|WGM|COM\d|CS\d|TOIE|OCIE)[0-9A-Z]{0,3}|ISR"
)
_ON_THE_CHIP = "Or build it with Arduino's tools, and give the .hex or .elf file as the tracker"


def files_of(main: Path) -> tuple[list[Path], list[Path]]:
    """Return the .ino files in their order, and the other sources.

    A file with a main function of its own is another program that lies in the same folder.
    """
    folder = main.parent
    found = sorted(
        [*folder.iterdir(), *folder.glob("src/**/*")], key=lambda each: str(each).lower()
    )
    wanted = (
        each for each in found if each.suffix.lower() in (".ino", ".c", ".cpp") and each.is_file()
    )
    others = [each for each in wanted if each != main and not each.name.startswith(".")]
    has_setup = _OWN_MAIN.search(_code(text_of(main)))
    others = [e for e in others if not (has_setup and _OWN_MAIN.search(_code(text_of(e))))]
    tabs = [each for each in others if each.suffix.lower() == ".ino" and each.parent == folder]
    return [main, *tabs], [each for each in others if each.suffix.lower() != ".ino"]


def text_of(path: Path) -> str:
    with located(path):
        return "\n".join(read_text(path).splitlines()) + "\n" if path.stat().st_size else ""


def joined(tabs: list[Path]) -> str:
    """The compiler's messages then name the user's own files and lines."""
    text = "".join(f"{_line(1, each)}{text_of(each)}" for each in tabs)
    found = list(_prototypes(_code(text)))
    functions = [at for at, line in found if not line.startswith("#")]
    if not functions:
        return f"#include <Arduino.h>\n{text}"
    # They go before the first function, and outside any #if that is open there.
    open_at: list[int] = []
    for at, line in (each for each in found if each[0] < functions[0]):
        kind = _CONDITION.match(line)
        if kind and kind[1] == "if":
            open_at.append(at)
        elif kind and kind[1] == "endif":
            del open_at[-1:]
    first = [*open_at, functions[0]][0]
    marks = list(re.finditer(r'^#line 1 ".*"\n', text[:first], re.MULTILINE))
    number = text.count("\n", marks[-1].end(), first) + 1
    lines = "".join(f"{line}\n" for at, line in found if at >= first)
    rest = _line(number, tabs[len(marks) - 1]) + text[first:]
    return f"#include <Arduino.h>\n{text[:first]}\n{lines}{rest}"


def _line(number: int, path: Path) -> str:
    return f"#line {number} {json.dumps(str(path), ensure_ascii=False)}\n"


def _code(text: str) -> str:
    """Return it with spaces in place of its comments and texts."""
    return _NO_CODE.sub(lambda found: re.sub(r"[^\n]", " ", found[0]), text)


def _prototypes(code: str) -> Iterator[tuple[int, str]]:
    """Yield each function's prototype and each line of an #if, with its place."""
    depth, start, depths = 0, 0, list[int]()
    for token in _TOKEN.finditer(code):
        if condition := _CONDITION.match(token[0]):
            yield token.start(), token[0].strip()
            # Each branch may open the same brace.
            if condition[1] == "if":
                depths.append(depth)
            elif depths and condition[1] == "endif":
                depths.pop()
            elif depths:
                depth = depths[-1]
        elif token[0] == "{":
            head = code[start : token.start()]
            found = (
                _FUNCTION.fullmatch(head.lstrip())
                if depth == 0 and len(head.strip()) < 2000
                else None
            )
            if found and not re.search(r"::\s*~?\w+\s*\($|\b(operator|extern)\b", found["start"]):
                arguments = re.sub(r"=(?:\([^()]*\)|[^,()])*", "", found["arguments"])
                yield (
                    token.start() - len(head.lstrip()),
                    " ".join(f"{found['start']}{arguments});".split()),
                )
            depth += 1
        elif token[0] == "}":
            depth = max(0, depth - 1)
        start = token.end()


def binary_names(sources: list[Path]) -> list[str]:
    """Return a definition for each of Arduino's names such as B0101 that they use."""
    names = {
        name for each in sources for name in re.findall(r"\bB[01]{1,8}\b", _code(text_of(each)))
    }
    return [f"{name}={int(name[1:], 2)}" for name in sorted(names)]


def advice(messages: str) -> str:
    """Return the way round a library or a register that the compiler has missed."""
    if header := re.search(
        r"error: '?([\w/.+-]+\.h\w*)(?:: No such file|' file not found)", messages
    ):
        if header[1].startswith(("avr/", "util/")):
            return (
                f"it needs {header[1]}, which is for the chip's own hardware. Put that part in "
                f"#ifndef PVEMU. {_ON_THE_CHIP}"
            )
        return (
            f"it needs the library with {header[1]}, which pvemu does not have. Add that library's "
            "files to compile.sources and its folder to compile.include_dirs, or put a small "
            f"stand-in {header[1]} beside the sketch. {_ON_THE_CHIP}"
        )
    names = re.findall(
        r"\W(\w+)\W (?:was not declared|undeclared)|undeclared identifier '(\w+)'", messages
    )
    missing = [a or b for a, b in names] + re.findall(r"\b(ISR) ?\(", messages)
    if registers := list(dict.fromkeys(filter(_REGISTER.fullmatch, missing))):
        return (
            f"it uses the chip's own registers or interrupts ({', '.join(registers[:6])}), which a "
            f"computer does not have. Put those lines in #ifndef PVEMU. {_ON_THE_CHIP}"
        )
    if missing:
        return (
            f"does not compile, since {missing[0]} is not declared. If the board's core has it, "
            f"write a stand-in under #ifdef PVEMU. {_ON_THE_CHIP}"
        )
    return ""
