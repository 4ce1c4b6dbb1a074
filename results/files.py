"""Writing files whole, though another program may have them open.

Windows lets nobody replace a file that is being read, which Excel does for as long as it shows it.
"""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path

import pandas as pd

_SECONDS = 1.0
"""For a virus scanner or an indexer to let go."""


def attempts(seconds: float) -> Iterator[AbstractContextManager[None]]:
    """Contexts in which to try a write again. Leave the loop on success. The last one raises."""
    deadline, pause = time.monotonic() + seconds, 0.01
    while time.monotonic() < deadline:
        yield suppress(PermissionError)
        time.sleep(pause := min(2 * pause, 0.25))
    yield nullcontext()


def retry(change: Callable[[], object], seconds: float) -> None:
    for attempt in attempts(seconds):
        with attempt:
            change()
            break


@contextmanager
def drafted(path: Path) -> Iterator[Path]:
    """A file to write, which then takes the place of `path`, whole or not at all."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.draft")
    try:
        yield draft
        retry(lambda: draft.replace(path), _SECONDS)
    finally:
        draft.unlink(missing_ok=True)


class Folder:
    """A file that is held open stays as it is, and its new content goes beside it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.diverted: dict[str, str] = {}
        """By the name of each file that was held, the name that was written."""

    def write(self, name: str, content: bytes) -> None:
        path = self.path / name
        path.parent.mkdir(exist_ok=True)
        try:
            _replace(path, content)
        except PermissionError:
            if not path.exists():
                raise
            if not _holds(path, content):
                self.diverted[name] = _beside(path, content).relative_to(self.path).as_posix()
                return
        for stale in path.parent.glob(f"{path.stem}.new*{path.suffix}"):
            with suppress(OSError):
                if stale in _stand_ins(path):
                    stale.unlink()


def _replace(path: Path, content: bytes) -> None:
    with drafted(path) as draft:
        draft.write_bytes(content)


def _holds(path: Path, content: bytes) -> bool:
    with suppress(OSError):
        return path.read_bytes() == content
    return False


def _stand_ins(path: Path) -> list[Path]:
    return [path.with_stem(f"{path.stem}.new{number}") for number in ("", *range(2, 10))]


def _beside(path: Path, content: bytes) -> Path:
    """The first stand-in may be open too."""
    *others, last = _stand_ins(path)
    for other in others:
        with suppress(PermissionError):
            _replace(other, content)
            return other
    _replace(last, content)
    return last


def as_csv(table: pd.DataFrame, *, header: bool = True) -> bytes:
    safe = table.apply(lambda column: column.map(_as_text) if column.dtype.kind == "O" else column)
    return (
        safe.rename(columns=_as_text)
        .to_csv(index=False, header=header, lineterminator="\n")
        .encode()
    )


def _as_text(cell: object) -> object:
    """A leading apostrophe stops a spreadsheet from running a name as a formula."""
    risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if risky else cell
