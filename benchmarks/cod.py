"""North Sea cod, whose files are read where they lie, outside the project."""

import os
from pathlib import Path

_BESIDE = Path(__file__).parents[2] / "shared" / "data" / "public" / "north-sea-cod"
FOLDER = Path(os.environ.get("RORQUAL_COD") or _BESIDE)
ABSENT = ("North Sea cod", "skipped: set RORQUAL_COD to a folder of its Lowestoft files")
