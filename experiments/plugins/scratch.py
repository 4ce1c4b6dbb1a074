"""The folders that users' code works in.

Windows removes no folder that a process is in, no file that is open, and none that is read-only.
"""

import shutil
import stat
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_SECONDS = 3.0
"""For a process that was killed to let go."""


@contextmanager
def scratch(within: Path) -> Iterator[Path]:
    folder = Path(tempfile.mkdtemp(dir=within))
    try:
        yield folder
    finally:
        remove(folder)


def remove(folder: Path) -> None:
    """As far as it can be. What is left costs no result."""
    deadline = time.monotonic() + _SECONDS
    shutil.rmtree(folder, ignore_errors=True)
    while folder.exists() and time.monotonic() < deadline:
        with suppress(OSError):
            for path in (folder, *folder.rglob("*")):
                if not path.is_symlink():
                    path.chmod(stat.S_IRWXU)
        time.sleep(0.05)
        shutil.rmtree(folder, ignore_errors=True)
