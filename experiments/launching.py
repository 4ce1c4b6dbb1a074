"""`python -m` looks for modules in the working folder first, unlike the command `rorqual`."""

import sys
from pathlib import Path


def put_working_folder_last() -> None:
    """So that a user's `results.py` hides no package of ours. Plug-ins there are still found."""
    here = Path.cwd()
    if here != Path(__file__).resolve().parent.parent and Path(sys.path[0]).resolve() == here:
        sys.path.append(sys.path.pop(0))
