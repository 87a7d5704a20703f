"""Reading text as people save it."""

import codecs
import gzip
import io
import re
import warnings
import zlib
from pathlib import Path

from pvemu.errors import InputError, PvemuWarning
from pvemu.files.paths import note_inputs

MAX_SETTINGS_BYTES = 4 << 20

_STRAY_BYTES = {0xDC00 + n: bytes([n]).decode("cp1252", "replace") for n in range(128, 256)}
# Numbers and keys are the same in all of these. Units are not, and so tell them apart.
_CODE_PAGES = ("cp1252", "cp850", "mac-roman", "cp932", "gbk", "cp949")
_UNIT_SIGNS = re.compile(r"[°º] ?[CF]\b|[ (\[/]℃|/c?m²|/㎡|\b[µμ]A\b")
_PADDING = re.compile(r'(?<=\n)\0++|(?<!\0)\0++(?=[\r\n\t,;"]|\Z)')
_GZIP = b"\x1f\x8b"
_ARCHIVES = (_GZIP, b"BZh91AY", b"\xfd7zXZ", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd")

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, max_bytes: int) -> bytes:
    """A gzip file is unpacked, and the limit holds for what comes out."""
    note_inputs(path)
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
        if data.startswith(_GZIP) and len(data) <= max_bytes:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(max_bytes + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError("is a damaged or unfinished gzip file") from None
    except OSError as error:
        hint = ""
        if re.search("[\b\t\n\f\r]", str(path)):  # "data\new.csv" is valid TOML
            hint = "; put a Windows path in single quotes, or use forward slashes"
        raise InputError(f"cannot be read: {error.strerror}{hint}") from None
    except ValueError:
        raise InputError("is not a file name") from None
    if len(data) > max_bytes:
        raise InputError(f"is larger than the limit of {max_bytes >> 20} MiB")
    return data


def read_text(path: Path, max_bytes: int = MAX_SETTINGS_BYTES) -> str:
    """A file's text with LF line ends, whatever its encoding."""
    return decode(read_bytes(path, max_bytes), path)


def decode(data: bytes, path: Path) -> str:
    if data.startswith(_ARCHIVES):
        raise InputError("is compressed; unpack it first")
    encoding = _marked_encoding(data)
    guess = ""
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"looks like {encoding.upper()} text but is damaged") from None
        text, guess = _decode_legacy(data)
    # Loggers pad their cells with zeros, and leave runs of them after a loss of power.
    if "\0" in text and (re.search("[\1-\6]", text) or "\0" in (text := _PADDING.sub("", text))):
        raise InputError("is not a text file")
    if guess and re.search(r"[^\x00-\x7f°º²³µμ±×©®™℃㎡\xa0]", text):
        message = f"{path} is not UTF-8 and was read as {guess}; check that names look right"
        warnings.warn(message, PvemuWarning, stacklevel=2)
    text = text.replace("\ufeff", "").removesuffix("\x1a")  # joined files have several marks
    if not text or text.isspace():
        raise InputError("is empty")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if fence := re.match(r"```\w*(?=\n)", text):  # copied from a page of Markdown
        text = text[fence.end() :].rstrip().removesuffix("```")
    return text


def _decode_legacy(data: bytes) -> tuple[str, str]:
    """The text, and the name of the code page that it was taken to be in."""
    head = data[:20_000]
    page = max(_CODE_PAGES, key=lambda name: len(_UNIT_SIGNS.findall(head.decode(name, "replace"))))
    mixed = data.decode(errors="surrogateescape")  # or UTF-8, edited in a legacy editor
    if page == "cp1252" or _UNIT_SIGNS.search(mixed[:20_000]):
        return mixed.translate(_STRAY_BYTES), "Windows-1252"
    return data.decode(page, "replace"), page


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > 0.8 * len(odd) and 0 not in even:
        return "utf-16-le"
    if even.count(0) > 0.8 * len(even) and 0 not in odd:
        return "utf-16-be"
    return None
