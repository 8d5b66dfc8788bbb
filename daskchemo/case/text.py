"""The one place where a user's file becomes text."""

import codecs
import locale
from pathlib import Path

from ..errors import InputError

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_text(path: Path, role: str, megabytes: int) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, with any line ending.

    Anything else is taken to be in this machine's legacy code page, or else the Western one. A
    wrong guess can garble a title, a comment or a header, but never a number.
    """
    try:
        with path.open("rb") as file:
            data = file.read(megabytes * 2**20 + 1)
    except OSError as error:
        raise InputError(f"cannot read {role} {path}: {error.strerror}; check the path") from None
    if len(data) > megabytes * 2**20:
        raise InputError(f"{role} {path} is over the limit of {megabytes} MB; make it smaller")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise InputError(f"{role} {path} is a workbook or an archive; save it as plain text")
    text = data.decode(_encoding(data), errors="replace")
    if "\0" in text.rstrip("\0"):
        raise InputError(f"{role} {path} is not text; save it as UTF-8")
    return text.lstrip("\ufeff").rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    head = data[:200]
    if head.count(0) > len(head) // 4:  # UTF-16 with no mark: every other byte is zero
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        own = codecs.lookup(locale.getencoding()).name
        return "cp1252" if own in ("utf-8", "ascii") else own
    return "utf-8"
