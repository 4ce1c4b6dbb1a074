"""From bytes on disk to text, whichever program saved them."""

import codecs
import re
import unicodedata
from pathlib import Path

from stocks.errors import InputError

MAX_FILE_BYTES = 50_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, notes: list[str], limit: int = MAX_FILE_BYTES) -> str:
    """The file's text with Unix line ends. A code page that had to be inferred is noted."""
    try:
        with path.open("rb") as file:
            raw = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(raw) > limit:
        raise InputError(f"{path}: is larger than the limit of {limit / 1e6:g} MB")
    encoding = _encoding(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise InputError(
            f"{path}, line {line}: is not {encoding} text. Save it as UTF-8."
        ) from None
    if "\0" in text:
        raise InputError(f"{path}: is not a text file. Save it as UTF-8 text.")
    if encoding.startswith("cp"):
        notes.append(f"{path}: not UTF-8, so read as Windows code page {encoding[2:]}")
    text = re.sub(r"\r+\n?", "\n", text) if "\r\r\n" in text else re.sub(r"\r\n?", "\n", text)
    return unicodedata.normalize("NFC", text.replace("\ufeff", "").rstrip("\x1a"))


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    if raw.count(0) > len(raw) / 4:
        return "utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError:
        if re.search(rb"[\xc3\xc5][\x80-\xbf][a-z]|[a-z][\xc3\xc5][\x80-\xbf]", raw):
            return "utf-8"  # with a stray byte, which is better reported than read as a code page
        return "cp932" if _is_japanese(raw) else "cp1252"
    return "utf-8"


def _is_japanese(raw: bytes) -> bool:
    """Western accents decode as lone kanji among Latin letters; Japanese comes in runs."""
    try:
        return bool(re.search(r"[\u3000-\u30ff\u4e00-\u9fff]{2}", raw.decode("cp932")))
    except UnicodeDecodeError:
        return False
