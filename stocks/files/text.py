"""From bytes on disk to text. It must be Unicode, since no file says which code page it is in."""

import json
import re
import unicodedata
from pathlib import Path

from stocks.errors import InputError

MAX_FILE_BYTES = 50_000_000


def read_text(path: Path, limit: int = MAX_FILE_BYTES, *, errors: str = "strict") -> str:
    """With Unix line ends. `errors="replace"` is for a glance at what kind of file it is."""
    try:
        with path.open("rb") as file:
            raw = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(raw) > limit:
        raise InputError(f"{path}: is larger than the limit of {limit / 1e6:g} MB")
    try:
        text = raw.decode(json.detect_encoding(raw), errors)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: is not UTF-8 text. Save it as UTF-8.") from None
    if re.search(r"[\x00-\x08]", text):
        raise InputError(f"{path}: is not a text file. Save it as UTF-8 text.")
    text = re.sub(r"\r{1,2}\n|\r", "\n", text)
    return unicodedata.normalize("NFC", text.replace("\ufeff", "").rstrip("\x1a"))
