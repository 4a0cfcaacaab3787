"""From the bytes of a user's text file to its text."""

import codecs
import re
from pathlib import Path

from amfnet.errors import InputError

MAX_BYTES = 500_000_000
FALLBACK_ENCODING = "cp1252"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or zip archive; save the table as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the table as CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"\x89HDF": "a netCDF or HDF5 file, where a text table is expected",
    b"CDF\x01": "a netCDF file, where a text table is expected",
    b"CDF\x02": "a netCDF file, where a text table is expected",
}


def decode(path: str | Path, encoding: str | None = None) -> str:
    """The text of a file, with ``\\n`` line ends and no byte-order mark.

    A byte-order mark decides first, then ``encoding``. Otherwise UTF-16 and UTF-8 are recognised,
    and anything else is taken as Windows-1252, which can change only letters outside ASCII.
    """
    return decode_and_tell(Path(path), encoding)[0]


def _guessed(raw: bytes) -> str:
    """Windows-1252; or UTF-8 with a few such bytes, as where files were joined, if more of it is UTF-8."""
    text = raw.decode("utf-8", "surrogateescape")
    strays = len(_STRAY_BYTE.findall(text))
    if len(text) - len(text.encode("ascii", "ignore")) < 2 * strays:
        return raw.decode(FALLBACK_ENCODING, errors="replace")
    return _STRAY_BYTE.sub(
        lambda byte: byte[0].encode("utf-8", "surrogateescape").decode(FALLBACK_ENCODING, "replace"), text
    )


def decode_and_tell(path: Path, encoding: str | None) -> tuple[str, bool]:
    """The text, and whether its code page is a guess."""
    try:
        with path.open("rb") as file:
            raw = b"" if path.stat().st_size > MAX_BYTES else file.read(MAX_BYTES + 1)
        if max(len(raw), path.stat().st_size) > MAX_BYTES:
            raise InputError(f"{path}: is larger than the limit of {MAX_BYTES // 10**6} MB for a text file")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    for start, what in _NOT_TEXT.items():
        if raw.startswith(start):
            raise InputError(f"{path}: is {what}")
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), encoding)
    head = raw[:4096]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    guessed = False
    try:
        text = raw.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"{encoding!r} is not the name of a text encoding") from None
    except UnicodeError:
        if encoding:
            raise InputError(f"{path}: is not valid {encoding} text") from None
        text, guessed = _guessed(raw), True
    text = text.replace("\ufeff", "").rstrip("\x1a\0").replace("\r\r\n", "\n")
    if "\0" in text:
        raise InputError(f"{path}: is not a text file")
    if not text.strip():
        raise InputError(f"{path}: is empty")
    return text.replace("\r\n", "\n").replace("\r", "\n"), guessed
