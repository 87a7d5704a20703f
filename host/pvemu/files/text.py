"""Reading text as people save it."""

import codecs
import re
import warnings
from pathlib import Path

from pvemu.errors import InputError, PvemuWarning

MAX_SETTINGS_BYTES = 4 << 20

_STRAY_BYTE = re.compile("[\udc80-\udcff]")

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    except ValueError:
        raise InputError("is not a file name") from None
    if len(data) > max_bytes:
        raise InputError(f"is larger than the limit of {max_bytes >> 20} MiB")
    return data


def read_text(path: Path, max_bytes: int = MAX_SETTINGS_BYTES) -> str:
    """A file's text with LF line ends, whatever its encoding."""
    return decode(read_bytes(path, max_bytes), path)


def decode(data: bytes, path: Path) -> str:
    encoding = _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"looks like {encoding.upper()} text but is damaged") from None
        text = _decode_legacy(data, path)
    if "\0" in text:
        raise InputError("is not a text file")
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    if not text.strip():
        raise InputError("is empty")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode_legacy(data: bytes, path: Path) -> str:
    """Numbers and keys are the same in every legacy code page; only names can come out wrong."""
    text = _STRAY_BYTE.sub(
        lambda stray: stray[0].encode(errors="surrogateescape").decode("cp1252", "replace"),
        data.decode(errors="surrogateescape"),
    )
    if "\0" not in text and re.search(r"[^\x00-\x7f°²³µ±×\xa0]", text):
        message = f"{path} is not UTF-8 and was read as Windows-1252; check that names look right"
        warnings.warn(message, PvemuWarning, stacklevel=2)
    return text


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


def write_text(path: Path, text: str) -> None:
    try:
        path.write_text(text, encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
