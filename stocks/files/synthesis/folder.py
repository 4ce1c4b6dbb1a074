"""Finding a run's files, and reading them a line at a time."""

import gzip
import zlib
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath

from stocks.errors import InputError

MAX_BYTES = 2_000_000_000
"""Of any file, once it is unzipped."""
MAX_LINE = 1_000_000
REPORT = "Report.sso"


def find(folder: Path, *names: str) -> Path | None:
    """The first of these that it has, in any case, gzipped or not."""
    files = {path.name.lower(): path for path in sorted(folder.iterdir()) if path.is_file()}
    wanted = (PureWindowsPath(name).name.lower() + end for name in names for end in ("", ".gz"))
    return next((files[name] for name in wanted if name in files), None)


def report_of(path: Path) -> Path | None:
    """The report that a source names, or that its folder holds."""
    if path.is_dir():
        return find(path, REPORT)
    return path if path.name.lower().removesuffix(".gz").endswith(".sso") else None


def lines(path: Path) -> Iterator[str]:
    too_large = InputError(f"{path}: is larger than the limit of {MAX_BYTES / 1e6:,.0f} MB")
    opener, size = gzip.open if path.suffix.lower() == ".gz" else open, 0
    try:
        if path.stat().st_size > MAX_BYTES:
            raise too_large
        with opener(path, "rt", encoding="utf-8-sig", errors="replace") as file:
            while line := file.readline(MAX_LINE):
                if (size := size + len(line)) > MAX_BYTES:
                    raise too_large
                if len(line) == MAX_LINE or "\0" in line:
                    raise InputError(f"{path}: is not text as Stock Synthesis writes it")
                yield line
    except EOFError:
        raise InputError(f"{path}: is cut short, so cannot be unzipped. Copy it again.") from None
    except (OSError, zlib.error) as error:
        raise InputError(f"{path}: cannot be read: {error}") from None


def is_number(word: str) -> bool:
    return word.lstrip("+-.")[:1].isdigit()


def rows_of_numbers(path: Path) -> Iterator[list[float]]:
    """The lines of an input file that hold only numbers, without their comments."""
    for line in lines(path):
        try:
            if row := [float(word) for word in line.partition("#")[0].split()]:
                yield row
        except ValueError:
            continue
